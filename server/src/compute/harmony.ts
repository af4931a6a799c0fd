/** Harmony (Korsunsky et al. 2019): soft k-means that favours mixed batches, in turns with a ridge correction of each cluster. */
import { kMeansTask } from "./kmeans";
import { takePoints, unitLength, type Points } from "./pca";
import { Random } from "./random";
import { float32s } from "./shared";
import { defineTask, type Range, type Report, type Workers } from "./workers";

const CLUSTERS = { most: 100, pointsEach: 30 };
/** The softness of the clusters. */
const SIGMA = 0.1;
const BLOCKS = 20;
const CLUSTERING = { mostRounds: 20, tolerance: 1e-4 };
const TOLERANCE = 1e-4;
const STARTING_POINTS = 20_000;
const POINTS_PER_TASK = 16_384;
/** Most memberships are below this, and are left out of the sums. */
const NEGLIGIBLE = 1e-5;

export interface HarmonyOptions {
  /** How strongly clusters are pressed to hold every batch. */
  theta: number;
  /** The ridge penalty on a batch's shift. */
  lambda: number;
  mostIterations: number;
  seed: number;
}

interface Clustered {
  points: Points;
  clusterCount: number;
  /** Point × cluster. */
  memberships: Float32Array;
  batchOf: Int32Array;
  batchCount: number;
}

/** Overwrites `affinities` with each unit-length point's closeness to each centre. */
export const harmonyAffinityTask = defineTask(
  "harmony-affinity",
  (input: { points: Points; centres: Float64Array; affinities: Float32Array } & Range) => {
    const [{ centres, affinities }, { dimensions, values }] = [input, input.points];
    const clusterCount = centres.length / dimensions;
    for (let point = input.from; point < input.to; point++)
      for (let k = 0, at = point * dimensions; k < clusterCount; k++) {
        let cosine = 0;
        for (let d = 0; d < dimensions; d++) cosine += values[at + d] * centres[k * dimensions + d];
        affinities[point * clusterCount + k] = Math.exp((2 * (cosine - 1)) / SIGMA);
      }
  },
);

/** Batch × cluster × dimension: the points, summed by their memberships. */
export const harmonySumsTask = defineTask("harmony-sums", (input: Clustered & Range) => {
  const [{ clusterCount, memberships, batchOf }, { dimensions, values }] = [input, input.points];
  const sums = new Float64Array(input.batchCount * clusterCount * dimensions);
  for (let point = input.from; point < input.to; point++)
    for (let k = 0, from = point * dimensions; k < clusterCount; k++) {
      const weight = memberships[point * clusterCount + k];
      if (weight < NEGLIGIBLE) continue;
      const at = (batchOf[point] * clusterCount + k) * dimensions;
      for (let d = 0; d < dimensions; d++) sums[at + d] += weight * values[from + d];
    }
  return sums;
});

export const harmonyShiftTask = defineTask(
  "harmony-shift",
  (input: Clustered & Range & { shifts: Float32Array; corrected: Float32Array }) => {
    const [{ clusterCount, memberships, batchOf, shifts, corrected }, { dimensions, values }] = [input, input.points];
    corrected.set(values.subarray(input.from * dimensions, input.to * dimensions), input.from * dimensions);
    for (let point = input.from; point < input.to; point++)
      for (let k = 0, to = point * dimensions; k < clusterCount; k++) {
        const weight = memberships[point * clusterCount + k];
        if (weight < NEGLIGIBLE) continue;
        const at = (batchOf[point] * clusterCount + k) * dimensions;
        for (let d = 0; d < dimensions; d++) corrected[to + d] -= weight * shifts[at + d];
      }
  },
);

async function weightedSums(clustered: Clustered, workers: Workers): Promise<Float64Array> {
  const [total, ...rest] = await workers.overRanges(
    harmonySumsTask,
    clustered,
    clustered.points.count,
    POINTS_PER_TASK,
  );
  for (const part of rest) for (let i = 0; i < total.length; i++) total[i] += part[i];
  return total;
}

/** Adds up rows that lie `count` apart, and gives each sum unit length. */
function directionsOf(rows: Float64Array, count: number, dimensions: number): Float64Array {
  const centres = new Float64Array(count * dimensions);
  for (let i = 0; i < rows.length; i++) centres[i % centres.length] += rows[i];
  for (let at = 0; at < centres.length; at += dimensions) {
    const length = Math.hypot(...centres.subarray(at, at + dimensions)) || 1;
    for (let d = 0; d < dimensions; d++) centres[at + d] /= length;
  }
  return centres;
}

async function firstCentres(unit: Points, k: number, seed: number, workers: Workers): Promise<Float64Array> {
  const points = takePoints(unit, new Random(seed, 70).permutation(unit.count).slice(0, STARTING_POINTS));
  const { labels } = await workers.run(kMeansTask, { points, k, seed, start: 0, tolerance: 1e-4 });
  const sums = new Float64Array(k * unit.dimensions);
  points.values.forEach(
    (value, i) => (sums[labels[Math.floor(i / unit.dimensions)] * unit.dimensions + (i % unit.dimensions)] += value),
  );
  return directionsOf(sums, k, unit.dimensions);
}

/** The soft clusters, with how much of each batch each one holds. */
class Memberships {
  readonly values: Float32Array;
  /** Batch × cluster. */
  readonly observed: Float64Array;
  private readonly batchShares: Float64Array;

  constructor(
    private readonly batchOf: Int32Array,
    batchCount: number,
    private readonly clusterCount: number,
  ) {
    this.values = float32s(batchOf.length * clusterCount);
    this.observed = new Float64Array(batchCount * clusterCount);
    this.batchShares = new Float64Array(batchCount);
    for (const batch of batchOf) this.batchShares[batch] += 1 / batchOf.length;
  }

  /** Per batch and cluster, the logarithm of expected over observed. */
  private logShortfalls(): Float64Array {
    const { observed, clusterCount, batchShares } = this;
    const sizes = new Float64Array(clusterCount);
    observed.forEach((amount, i) => (sizes[i % clusterCount] += amount));
    return observed.map((amount, i) =>
      Math.log((sizes[i % clusterCount] * batchShares[Math.floor(i / clusterCount)] + 1) / (amount + 1)),
    );
  }

  /** Assigns the points afresh, a block at a time, and returns the objective. */
  update(affinities: Float32Array, theta: number, order: Int32Array): number {
    const { values, observed, clusterCount, batchOf } = this;
    // A point's distances and entropy add up to σ (Σ membership × log penalty − log normaliser).
    let objective = 0;
    for (let first = 0, size = Math.ceil(order.length / BLOCKS); first < order.length; first += size) {
      const block = order.slice(first, first + size).sort();
      for (const point of block)
        for (let k = 0, at = batchOf[point] * clusterCount; k < clusterCount; k++)
          observed[at + k] -= values[point * clusterCount + k];
      const logPenalties = this.logShortfalls().map((value) => theta * value);
      const penalties = logPenalties.map(Math.exp);
      for (const point of block) {
        const own = point * clusterCount;
        const at = batchOf[point] * clusterCount;
        let total = 0;
        for (let k = 0; k < clusterCount; k++) total += affinities[own + k] * penalties[at + k];
        for (let k = 0; k < clusterCount; k++) {
          values[own + k] = (affinities[own + k] * penalties[at + k]) / total;
          observed[at + k] += values[own + k];
          objective += values[own + k] * logPenalties[at + k];
        }
        objective -= Math.log(total);
      }
    }
    this.logShortfalls().forEach((value, i) => (objective -= theta * observed[i] * value));
    return SIGMA * objective;
  }
}

/** With one indicator per batch and a free intercept, each cluster's ridge regression has this closed form. */
function batchShifts(sums: Float64Array, observed: Float64Array, clusterCount: number, lambda: number): Float32Array {
  const [shifts, dimensions] = [float32s(sums.length), sums.length / observed.length];
  for (let k = 0; k < clusterCount; k++)
    for (let d = 0; d < dimensions; d++) {
      let [total, weight] = [0, 0];
      for (let row = k; row < observed.length; row += clusterCount) {
        total += sums[row * dimensions + d] / (observed[row] + lambda);
        weight += observed[row] / (observed[row] + lambda);
      }
      for (let row = k, intercept = weight > 0 ? total / weight : 0; row < observed.length; row += clusterCount)
        shifts[row * dimensions + d] =
          (sums[row * dimensions + d] - observed[row] * intercept) / (observed[row] + lambda);
    }
  return shifts;
}

/** `batchOf` is in shared memory, and numbers the batches from 0. */
export async function harmony(
  points: Points,
  batchOf: Int32Array,
  { theta, lambda, mostIterations, seed }: HarmonyOptions,
  workers: Workers,
  report?: Report,
): Promise<{ corrected: Points; iterations: number }> {
  const { count, dimensions } = points;
  const batchCount = batchOf.reduce((most, batch) => Math.max(most, batch), 0) + 1;
  const clusterCount = Math.max(1, Math.min(CLUSTERS.most, Math.round(count / CLUSTERS.pointsEach)));
  const [memberships, random] = [new Memberships(batchOf, batchCount, clusterCount), new Random(seed, 71)];
  const clustered = { clusterCount, memberships: memberships.values, batchOf, batchCount };
  const [affinities, corrected] = [float32s(count * clusterCount), { ...points, values: float32s(count * dimensions) }];
  let unit = unitLength(points);
  const assign = async (centres: Float64Array, pressure: number): Promise<number> => {
    await workers.overRanges(harmonyAffinityTask, { points: unit, centres, affinities }, count, POINTS_PER_TASK);
    return memberships.update(affinities, pressure, random.permutation(count));
  };
  const isSettled = (before: number, after: number, tolerance: number): boolean =>
    before - after < tolerance * Math.abs(before);

  await assign(await firstCentres(unit, clusterCount, seed, workers), 0);
  for (let iterations = 1, earlier = NaN; ; iterations++) {
    let objective = NaN;
    for (let round = 0, before = NaN; round < CLUSTERING.mostRounds; round++, before = objective) {
      const sums = await weightedSums({ ...clustered, points: unit }, workers);
      objective = await assign(directionsOf(sums, clusterCount, dimensions), theta);
      if (isSettled(before, objective, CLUSTERING.tolerance)) break;
    }
    const sums = await weightedSums({ ...clustered, points }, workers);
    const shifts = batchShifts(sums, memberships.observed, clusterCount, lambda);
    const input = { ...clustered, points, shifts, corrected: corrected.values };
    await workers.overRanges(harmonyShiftTask, input, count, POINTS_PER_TASK);
    report?.(iterations / mostIterations);
    if (iterations >= mostIterations || isSettled(earlier, objective, TOLERANCE)) return { corrected, iterations };
    [unit, earlier] = [unitLength(corrected), objective];
  }
}
