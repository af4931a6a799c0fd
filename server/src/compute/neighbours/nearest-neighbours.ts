/**
 * Euclidean nearest neighbours. Small sets are searched in full. Large ones are split into lists by k-means, and each
 * point looks in the lists nearest to it: as many as a sample shows to be needed for the target recall.
 */
import type { Points } from "../pca";
import { Random } from "../random";
import { float32s, int32s, sequence } from "../shared";
import { defineTask, type Range, type Report, type Workers } from "../workers";
import { Arena, type Packed, type Rows } from "./arena";
import { search } from "./search";

const EXACT_BELOW = 8192;
/** A little above the promised 0.95, to allow for the sample's error. */
const TARGET_RECALL = 0.965;
const SAMPLE_SIZE = 1024;
const TRAINING_POINTS_PER_LIST = 48;
const TRAINING_ROUNDS = 6;
/** Extra candidates, in case rounding to 16 bits swapped near ties. */
const SPARE = 2;

/** Each point's nearest others, nearest first. */
export interface Neighbours {
  count: number;
  /** Neighbours per point, the point itself not among them. */
  k: number;
  indices: Int32Array;
  distances: Float32Array;
}

function distance({ values, dimensions }: Points, a: number, b: number): number {
  let squares = 0;
  for (let d = 0; d < dimensions; d++) squares += (values[a * dimensions + d] - values[b * dimensions + d]) ** 2;
  return Math.sqrt(squares);
}

interface Rerank {
  points: Points;
  queries: Int32Array;
  candidates: Int32Array;
  /** The row of `result` for each query. */
  rows: Int32Array;
  result: Neighbours;
}

/** Keeps each query's best candidates by their true distances; ties go to the lowest index. */
export const rerankTask = defineTask(
  "rerank",
  ({ points, queries, candidates, rows, result, from, to }: Rerank & Range) => {
    const { k, indices, distances } = result;
    const perQuery = candidates.length / queries.length;
    for (let q = from; q < to; q++) {
      const first = rows[q] * k;
      indices.fill(-1, first, first + k);
      distances.fill(Infinity, first, first + k);
      for (let c = q * perQuery; c < (q + 1) * perQuery; c++) {
        const other = candidates[c];
        if (other < 0 || other === queries[q]) continue;
        const d = Math.fround(distance(points, queries[q], other));
        let at = first + k;
        while (at > first && (d < distances[at - 1] || (d === distances[at - 1] && other < indices[at - 1]))) at--;
        if (at === first + k) continue;
        if (indices[at] >= 0) {
          indices.copyWithin(at + 1, at, first + k - 1);
          distances.copyWithin(at + 1, at, first + k - 1);
        }
        indices[at] = other;
        distances[at] = d;
      }
    }
  },
);

/** Lloyd's k-means on a sample. */
async function trainCentres(
  arena: Arena,
  source: Rows,
  count: number,
  random: Random,
  workers: Workers,
): Promise<Packed> {
  const { width } = arena;
  const queries = random.permutation(source.count).slice(0, count * TRAINING_POINTS_PER_LIST);
  const centres = arena.allocateRows(count);
  const [rows, means] = [arena.view(source), arena.view(centres)];
  for (let c = 0; c < count; c++) means.set(rows.subarray(queries[c] * width, (queries[c] + 1) * width), c * width);
  for (let round = 0; round < TRAINING_ROUNDS; round++) {
    const nearest = await arena.borrow(() =>
      search(arena, { source, queries, among: arena.pack(centres), count: 1 }, workers),
    );
    const [sums, sizes] = [new Float64Array(count * width), new Int32Array(count)];
    nearest.forEach((centre, q) => {
      sizes[centre]++;
      for (let d = 0; d < width; d++) sums[centre * width + d] += rows[queries[q] * width + d];
    });
    sums.forEach((total, i) => {
      const size = sizes[Math.floor(i / width)];
      if (size > 0) means[i] = Math.round(total / size);
    });
  }
  return arena.pack(centres);
}

/** How many lists a query must look in to find the target share of the sample's true neighbours. */
function probesNeeded(truth: Neighbours, listsByDistance: Int32Array, listOf: Int32Array, listCount: number): number {
  const ranks = truth.indices.map((neighbour, i) => {
    const first = Math.floor(i / truth.k) * listCount;
    return listsByDistance.indexOf(listOf[neighbour], first) - first;
  });
  return ranks.sort()[Math.floor(TARGET_RECALL * (ranks.length - 1))] + 1;
}

/** `recall` is the share of true neighbours found, measured on a sample that played no part in the tuning. */
export async function nearestNeighbours(
  points: Points,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Neighbours & { recall: number }> {
  const arena = new Arena(points.dimensions);
  const source = arena.quantize(points);
  const count = Math.min(points.count, k + 1 + SPARE);
  const allocate = (rows: number): Neighbours => ({
    count: rows,
    k,
    indices: int32s(rows * k),
    distances: float32s(rows * k),
  });
  const fill = async (
    result: Neighbours,
    rows: Int32Array,
    queries: Int32Array,
    candidates: Int32Array,
  ): Promise<Neighbours> => {
    await workers.overRanges(rerankTask, { points, queries, candidates, rows, result }, queries.length, 32_768);
    return result;
  };
  const exact = (queries: Int32Array, among: Packed): Promise<Int32Array> =>
    search(arena, { source, queries, among, count }, workers);

  const everyone = sequence(points.count);
  if (points.count < EXACT_BELOW) {
    return {
      ...(await fill(allocate(points.count), everyone, everyone, await exact(everyone, arena.pack(source)))),
      recall: 1,
    };
  }

  const random = new Random(seed, 1);
  const listCount = Math.round(2 * Math.sqrt(points.count));
  const centres = await trainCentres(arena, source, listCount, random, workers);
  const listOf = await search(arena, { source, queries: everyone, among: centres, count: 1 }, workers);
  const among = arena.pack(source, listOf, listCount);

  const shuffled = random.permutation(points.count);
  const [tuning, checking] = [0, 1].map((i) => shuffled.slice(i * SAMPLE_SIZE, (i + 1) * SAMPLE_SIZE));
  const truthFor = async (sample: Int32Array): Promise<Neighbours> =>
    fill(allocate(SAMPLE_SIZE), sequence(SAMPLE_SIZE), sample, await exact(sample, among));
  const listsByDistance = await search(arena, { source, queries: tuning, among: centres, count: listCount }, workers);
  const probe = { centres, count: probesNeeded(await truthFor(tuning), listsByDistance, listOf, listCount) };

  const queries = among.rowAt.filter((row) => row >= 0);
  const candidates = await search(arena, { source, queries, among, count, probe }, workers, report);
  const result = await fill(allocate(points.count), queries, queries, candidates);
  const short = everyone.filter((row) => result.indices[(row + 1) * k - 1] < 0);
  await fill(result, short, short, await exact(short, among));

  const truth = await truthFor(checking);
  let hits = 0;
  checking.forEach((row, q) => {
    for (let j = 0; j < k; j++) if (result.distances[row * k + j] <= truth.distances[(q + 1) * k - 1]) hits++;
  });
  return { ...result, recall: hits / (SAMPLE_SIZE * k) };
}
