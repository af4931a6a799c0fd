/**
 * Euclidean nearest neighbours. Small sets are searched in full. Large ones are split into lists by k-means, and each
 * point looks in the lists nearest to it: as many as a sample shows to be needed for the target recall.
 */
import type { Points } from "../pca";
import { Random } from "../random";
import { float32s, int32s, sequence, sharedInt32s } from "../shared";
import { defineTask, type Range, type Report, type Workers } from "../workers";
import { Arena, type Packed } from "./arena";
import { Lists } from "./lists";
import { search, type Search } from "./search";

const EXACT_BELOW = 8192;
const SAMPLE_SIZE = 1024;
/** Extra candidates, in case rounding to 16 bits swapped near ties. */
const SPARE = 2;

/** Each point's nearest others, nearest first. */
export interface Neighbours {
  count: number;
  /** Neighbours per point; unless asked for, the point itself is not among them. */
  k: number;
  indices: Int32Array;
  distances: Float32Array;
}

function distance({ values, dimensions }: Points, a: number, b: number): number {
  let squares = 0;
  for (let i = a * dimensions, j = b * dimensions, end = i + dimensions; i < end; i++, j++) {
    const gap = values[i] - values[j];
    squares += gap * gap;
  }
  return Math.sqrt(squares);
}

interface Rerank {
  points: Points;
  queries: Int32Array;
  candidates: Int32Array;
  /** The row of `result` for each query. */
  rows: Int32Array;
  result: Neighbours;
  withSelf: boolean;
}

/** Keeps each query's best candidates by their true distances; ties go to the lowest index. */
export const rerankTask = defineTask(
  "rerank",
  ({ points, queries, candidates, rows, result, withSelf, from, to }: Rerank & Range) => {
    const { k, indices, distances } = result;
    const perQuery = candidates.length / queries.length;
    for (let q = from; q < to; q++) {
      const first = rows[q] * k;
      indices.fill(-1, first, first + k);
      distances.fill(Infinity, first, first + k);
      for (let c = q * perQuery; c < (q + 1) * perQuery; c++) {
        const other = candidates[c];
        if (other < 0 || (other === queries[q] && !withSelf)) continue;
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

/** Whom to look up among whom, as rows of the points. */
export interface Lookup {
  queries: Int32Array;
  members: Int32Array;
  /** A query that is a member finds itself. */
  withSelf: boolean;
}

/** Row i is for query i. `recall` is the share of true neighbours found, measured on a sample that played no part in the tuning. */
export async function nearestAmong(
  points: Points,
  { queries, members, withSelf }: Lookup,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Neighbours & { recall: number }> {
  const arena = new Arena(points.dimensions);
  const source = arena.quantize(points);
  const count = Math.min(members.length, k + 1 + SPARE);
  const allocate = (rows: number): Neighbours => ({
    count: rows,
    k,
    indices: int32s(rows * k),
    distances: float32s(rows * k),
  });
  const pointsAt = (rows: Int32Array): Int32Array => rows.map((row) => queries[row]);
  /** Searches for the queries `asked`, whose neighbours go into `rows` of the result. */
  const fill = async (
    result: Neighbours,
    rows: Int32Array,
    asked: Int32Array,
    among: Packed,
    probe?: Search["probe"],
  ): Promise<Neighbours> => {
    const own = sharedInt32s(pointsAt(asked));
    const candidates = await search(arena, { source, queries: own, among, count, probe }, workers, probe && report);
    await workers.overRanges(
      rerankTask,
      { points, queries: own, candidates, rows: sharedInt32s(rows), result, withSelf },
      own.length,
      32_768,
    );
    return result;
  };
  const [all, result] = [sequence(queries.length), allocate(queries.length)];
  if (members.length < EXACT_BELOW || queries.length < 4 * SAMPLE_SIZE)
    return { ...(await fill(result, all, all, arena.pack(source, members))), recall: 1 };

  const random = new Random(seed, 1);
  const lists = await Lists.of(arena, source, members, random, workers);
  const shuffled = random.permutation(queries.length);
  const [tuning, checking] = [0, 1].map((i) => shuffled.slice(i * SAMPLE_SIZE, (i + 1) * SAMPLE_SIZE));
  const truthFor = (sample: Int32Array): Promise<Neighbours> =>
    fill(allocate(SAMPLE_SIZE), sequence(SAMPLE_SIZE), sample, lists.packed);
  const probe = await lists.probeFor(pointsAt(tuning), await truthFor(tuning));
  const inOrder = await lists.sorted(queries);
  await fill(result, inOrder, inOrder, lists.packed, probe);
  const short = all.filter((row) => result.indices[(row + 1) * k - 1] < 0);
  await fill(result, short, short, lists.packed);

  const truth = await truthFor(checking);
  let hits = 0;
  checking.forEach((row, q) => {
    for (let j = 0; j < k; j++) if (result.distances[row * k + j] <= truth.distances[(q + 1) * k - 1]) hits++;
  });
  return { ...result, recall: hits / (SAMPLE_SIZE * k) };
}

export function nearestNeighbours(
  points: Points,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Neighbours & { recall: number }> {
  const everyone = sequence(points.count);
  return nearestAmong(points, { queries: everyone, members: everyone, withSelf: false }, k, seed, workers, report);
}
