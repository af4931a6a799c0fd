/** Draws that a sampler needs by the hundred million. */
import type { Random } from "./random";

/** Marsaglia and Tsang's (2000) ziggurat: 128 strips of equal area under the normal density. */
const [STRIPS, TAIL, AREA] = [128, 3.442619855899, 9.91256303526217e-3];
const density = (x: number): number => Math.exp(-0.5 * x * x);
const EDGES = new Float64Array(STRIPS + 1);
EDGES.set([AREA / density(TAIL), TAIL]);
for (let i = 2; i < STRIPS; i++) EDGES[i] = Math.sqrt(-2 * Math.log(AREA / EDGES[i - 1] + density(EDGES[i - 1])));
const HEIGHTS = EDGES.map(density);

export function quickNormal(random: Random): number {
  for (;;) {
    const bits = random.bits();
    const strip = bits & (STRIPS - 1);
    const x = (((bits >> 7) + 0.5) / 2 ** 24) * EDGES[strip];
    if (Math.abs(x) < EDGES[strip + 1]) return x;
    if (strip === 0) return Math.sign(x) * normalTail(random);
    if (HEIGHTS[strip] + random.uniform() * (HEIGHTS[strip + 1] - HEIGHTS[strip]) < density(x)) return x;
  }
}

function normalTail(random: Random): number {
  for (;;) {
    const excess = -Math.log(random.uniform()) / TAIL;
    if (-2 * Math.log(random.uniform()) > excess * excess) return TAIL + excess;
  }
}

/** With scale 1, by Marsaglia and Tsang's (2000) method. */
export function gamma(random: Random, shape: number): number {
  const d = shape + (shape < 1 ? 2 / 3 : -1 / 3);
  const c = 1 / Math.sqrt(9 * d);
  for (;;) {
    const x = quickNormal(random);
    const root = 1 + c * x;
    if (root <= 0) continue;
    const v = root * root * root;
    const u = random.uniform();
    if (u < 1 - 0.0331 * x * x * x * x || Math.log(u) < 0.5 * x * x + d * (1 - v + Math.log(v)))
      return shape < 1 ? d * v * Math.exp(Math.log(random.uniform()) / shape) : d * v;
  }
}

/** A position, with chances in proportion to the exponentials of `logs`, which it overwrites. */
export function byLogWeights(random: Random, logs: Float64Array): number {
  let [most, total] = [-Infinity, 0];
  for (let i = 0; i < logs.length; i++) if (logs[i] > most) most = logs[i];
  for (let i = 0; i < logs.length; i++) logs[i] = total += logs[i] < most - 30 ? 0 : Math.exp(logs[i] - most);
  const drawn = random.uniform() * total;
  let chosen = 0;
  while (chosen < logs.length - 1 && logs[chosen] < drawn) chosen++;
  return chosen;
}
