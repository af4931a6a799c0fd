/**
 * UMAP's layout (McInnes, Healy and Melville, 2018). Within an epoch each point moves itself alone, against the others'
 * positions from the epoch before. So threads never race, and the result does not depend on their number.
 */
import type { Graph } from "../graph";
import type { Points } from "../pca";
import { mix, Random } from "../random";
import { float32s } from "../shared";
import { defineTask, type Range, type Report, type Workers } from "../workers";
import { fitCurve, type Curve } from "./curve";
import { spectralLayout } from "./spectral";

const NEGATIVE_SAMPLES = 5;
const MAX_GRADIENT = 4;
/** The forces are tabulated by the upper 16 bits of the squared distance as a 32-bit float: steps of under 1%. */
const TABLE_SIZE = 1 << 15;

interface Epoch {
  graph: Graph<Float32Array>;
  maxWeight: number;
  attraction: Float32Array;
  repulsion: Float32Array;
  before: Float32Array;
  after: Float32Array;
  epoch: number;
  rate: number;
  seed: number;
}

const squared = new Float32Array(1);
const squaredBits = new Int32Array(squared.buffer);

function slotOf(dx: number, dy: number): number {
  squared[0] = dx * dx + dy * dy;
  return squaredBits[0] >> 16;
}

function clip(gradient: number): number {
  return gradient > MAX_GRADIENT ? MAX_GRADIENT : gradient < -MAX_GRADIENT ? -MAX_GRADIENT : gradient;
}

export const epochTask = defineTask("umapEpoch", (input: Epoch & Range) => {
  const { graph, attraction, repulsion, before, after, epoch, rate } = input;
  const { nodeCount, starts, targets, weights } = graph;
  const [visitsSoFar, visitsAfter] = [epoch / input.maxWeight, (epoch + 1) / input.maxWeight];
  const epochSeed = mix(mix(input.seed) + epoch) | 0;
  const nodeScale = nodeCount / 2 ** 31;
  for (let node = input.from; node < input.to; node++) {
    let x = before[2 * node];
    let y = before[2 * node + 1];
    let state = mix(epochSeed ^ mix(node)) | 0;
    for (let e = starts[node], end = starts[node + 1]; e < end; e++) {
      if (((weights[e] * visitsAfter) | 0) === ((weights[e] * visitsSoFar) | 0)) continue;
      // An edge pulls on both its ends and is visited from both, so each end is pulled twice.
      for (let pull = 0; pull < 2; pull++) {
        const dx = x - before[2 * targets[e]];
        const dy = y - before[2 * targets[e] + 1];
        const force = attraction[slotOf(dx, dy)];
        x += rate * clip(force * dx);
        y += rate * clip(force * dy);
      }
      let pushX = 0,
        pushY = 0;
      for (let sample = 0; sample < NEGATIVE_SAMPLES; sample++) {
        state = (Math.imul(state, 1664525) + 1013904223) | 0;
        const other = ((state >>> 1) * nodeScale) | 0;
        if (other === node) continue;
        const dx = x - before[2 * other];
        const dy = y - before[2 * other + 1];
        const force = repulsion[slotOf(dx, dy)];
        pushX += clip(force * dx);
        pushY += clip(force * dy);
      }
      x += rate * pushX;
      y += rate * pushY;
    }
    after[2 * node] = x;
    after[2 * node + 1] = y;
  }
});

function forceTables({ a, b }: Curve): Pick<Epoch, "attraction" | "repulsion"> {
  const [attraction, repulsion] = [float32s(TABLE_SIZE), float32s(TABLE_SIZE)];
  for (let slot = 0; slot < TABLE_SIZE; slot++) {
    squaredBits[0] = (slot << 16) + 0x8000;
    const d2 = squared[0];
    if (!(d2 > 1e-20 && d2 < 1e20)) continue;
    attraction[slot] = (-2 * a * b * d2 ** (b - 1)) / (1 + a * d2 ** b);
    repulsion[slot] = (2 * b) / ((0.001 + d2) * (1 + a * d2 ** b));
  }
  return { attraction, repulsion };
}

export interface UmapOptions {
  minDistance: number;
  spread: number;
  seed: number;
}

/** Interleaved x and y per node. `components` give the start if the graph has no usable spectral layout. */
export async function umapLayout(
  graph: Graph<Float32Array>,
  components: Points,
  { minDistance, spread, seed }: UmapOptions,
  workers: Workers,
  report?: Report,
): Promise<Float32Array> {
  const { nodeCount } = graph;
  const component = (d: number): Float64Array =>
    new Float64Array(nodeCount).map((_, i) =>
      d < components.dimensions ? components.values[i * components.dimensions + d] : 0,
    );
  const axes = (await spectralLayout(graph, components, seed, workers)) ?? [component(0), component(1)];
  const random = new Random(seed, 4);
  let [before, after] = [float32s(2 * nodeCount), float32s(2 * nodeCount)];
  axes.forEach((axis, d) => {
    const [low, high] = [axis.reduce((a, b) => Math.min(a, b)), axis.reduce((a, b) => Math.max(a, b))];
    // The jitter parts identical points, between which no force has a direction.
    axis.forEach((value, i) => (before[2 * i + d] = (10 * (value - low)) / (high - low || 1) + 1e-4 * random.normal()));
  });

  const maxWeight = graph.weights.reduce((a, b) => Math.max(a, b), 0);
  const fixed = { graph, maxWeight, seed, ...forceTables(fitCurve(minDistance, spread)) };
  const epochs = nodeCount <= 10_000 ? 500 : 200;
  const step = Math.max(4096, Math.ceil(nodeCount / (4 * workers.count)));
  for (let epoch = 0; epoch < epochs; epoch++) {
    await workers.overRanges(epochTask, { ...fixed, before, after, epoch, rate: 1 - epoch / epochs }, nodeCount, step);
    [before, after] = [after, before];
    report?.((epoch + 1) / epochs);
  }
  return before;
}
