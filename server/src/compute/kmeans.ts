/** k-means from greedy k-means++ starts, with Elkan's (2003) bounds, which skip most distances and change no result. */
import type { Points } from "./pca";
import { Random } from "./random";
import { lowerBound } from "./sparse";
import { defineTask, type Report, type Workers } from "./workers";

const [STARTS, MAX_ROUNDS, TOLERANCE] = [10, 300, 1e-4];

function squaredDistance(a: Float32Array, atA: number, b: Float64Array, atB: number, length: number): number {
  let total = 0;
  for (let d = 0; d < length; d++) {
    const gap = a[atA + d] - b[atB + d];
    total += gap * gap;
  }
  return total;
}

function firstCentres({ count, dimensions, values }: Points, k: number, random: Random): Float64Array {
  const centres = new Float64Array(k * dimensions);
  let nearest = new Float64Array(count).fill(Infinity);
  let [tried, best] = [nearest.slice(), nearest.slice()];
  const totals = new Float64Array(count);
  for (let c = 0; c < k; c++) {
    for (let i = 0, total = 0; i < count; i++) totals[i] = total += c === 0 ? 1 : nearest[i];
    for (let trial = 0, least = Infinity; trial < (c === 0 ? 1 : 2 + Math.floor(Math.log(k))); trial++) {
      const point = lowerBound(totals, 0, count - 1, random.uniform() * totals[count - 1]);
      const candidate = new Float64Array(values.subarray(point * dimensions, (point + 1) * dimensions));
      let inertia = 0;
      for (let i = 0; i < count; i++)
        inertia += tried[i] = Math.min(nearest[i], squaredDistance(values, i * dimensions, candidate, 0, dimensions));
      if (inertia >= least) continue;
      [least, tried, best] = [inertia, best, tried];
      centres.set(candidate, c * dimensions);
    }
    [nearest, best] = [best, nearest];
  }
  return centres;
}

interface Start {
  points: Points;
  k: number;
  seed: number;
  start: number;
  tolerance: number;
}

export const kMeansTask = defineTask("k-means", ({ points, k, seed, start, tolerance }: Start) => {
  const { count, dimensions, values } = points;
  const centres = firstCentres(points, k, new Random(seed, 30 + start));
  const [sums, sizes] = [new Float64Array(centres.length), new Int32Array(k)];
  const labels = new Int32Array(count).fill(-1);
  // Bounds are stored beside the distance that each centre has travelled, so that a move updates none of them.
  const [travelled, upper, lower] = [new Float64Array(k), new Float64Array(count), new Float32Array(count * k)];
  const distance = (point: number, c: number): number =>
    squaredDistance(values, point * dimensions, centres, c * dimensions, dimensions);
  const enrol = (point: number, c: number, sign: number): void => {
    sizes[c] += sign;
    for (let d = 0; d < dimensions; d++) sums[c * dimensions + d] += sign * values[point * dimensions + d];
  };
  const measure = (point: number, c: number): number => {
    const length = Math.sqrt(distance(point, c));
    lower[point * k + c] = (length + travelled[c]) * (1 - 1e-6);
    return length;
  };
  const assign = (point: number): void => {
    const own = labels[point];
    let nearest = own;
    let least = own < 0 ? Infinity : upper[point] + travelled[own];
    for (let c = 0, isExact = own < 0; c < k; c++) {
      if (c === own || lower[point * k + c] - travelled[c] >= least) continue;
      if (!isExact) {
        least = measure(point, own);
        isExact = true;
        if (lower[point * k + c] - travelled[c] >= least) continue;
      }
      const length = measure(point, c);
      if (length < least) nearest = c;
      least = Math.min(least, length);
    }
    upper[point] = least - travelled[nearest];
    if (nearest === own) return;
    if (own >= 0) enrol(point, own, -1);
    enrol(point, (labels[point] = nearest), 1);
  };
  for (let round = 0, shift = Infinity; ; round++) {
    for (let i = 0; i < count; i++) assign(i);
    if (shift <= tolerance || round === MAX_ROUNDS) break;
    shift = 0;
    for (let c = 0; c < k; c++) {
      const next = Float32Array.from({ length: dimensions }, (_, d) =>
        sizes[c] > 0 ? sums[c * dimensions + d] / sizes[c] : centres[c * dimensions + d],
      );
      const squared = squaredDistance(next, 0, centres, c * dimensions, dimensions);
      travelled[c] += Math.sqrt(squared);
      shift += squared;
      centres.set(next, c * dimensions);
    }
  }
  return { labels, inertia: labels.reduce((total, c, i) => total + distance(i, c), 0) };
});

/** The best of ten starts. */
export async function kMeans(
  points: Points,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Int32Array> {
  const { count, dimensions, values } = points;
  const centre = new Float64Array(dimensions);
  for (let i = 0; i < values.length; i++) centre[i % dimensions] += values[i] / count;
  let spread = 0;
  for (let i = 0; i < count; i++) spread += squaredDistance(values, i * dimensions, centre, 0, dimensions);
  let done = 0;
  const tries = await Promise.all(
    Array.from({ length: STARTS }, (_, start) =>
      workers
        .run(kMeansTask, { points, k, seed, start, tolerance: (TOLERANCE * spread) / values.length })
        .finally(() => report?.(++done / STARTS)),
    ),
  );
  return tries.reduce((best, other) => (other.inertia < best.inertia ? other : best)).labels;
}
