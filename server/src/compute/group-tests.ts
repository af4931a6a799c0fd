/** For every column of a sparse, non-negative matrix, tests each group of rows against all the other rows. */
import betainc from "@stdlib/math-base-special-betainc";
import erfc from "@stdlib/math-base-special-erfc";
import { accumulate, float64s, sharedInt32s } from "./shared";
import { lowerBound, type SparseRows } from "./sparse";
import { sum } from "./statistics";
import { defineTask, type Range, type Report, type Workers } from "./workers";

/** Values that one task sorts at a time. */
const BAND_ENTRIES = 4_000_000;

/** The arrays are column × group, apart from `ties`, which is Σ(t³ − t) over each column's runs of equal values. */
export interface GroupSums {
  sizes: number[];
  rankSums: Float64Array;
  sums: Float64Array;
  squares: Float64Array;
  nonZero: Float64Array;
  ties: Float64Array;
}

/** Sorts the pairs by key, in four passes so that the result ends where it started. Positive floats sort as integers. */
function radixSort(keys: Int32Array, payload: Int32Array): void {
  let [fromKeys, fromPayload] = [keys, payload];
  let [toKeys, toPayload]: Int32Array[] = [new Int32Array(keys.length), new Int32Array(keys.length)];
  for (let shift = 0; shift < 32; shift += 8) {
    const next = new Int32Array(257);
    for (let i = 0; i < keys.length; i++) next[((fromKeys[i] >>> shift) & 255) + 1]++;
    accumulate(next);
    for (let i = 0; i < keys.length; i++) {
      const at = next[(fromKeys[i] >>> shift) & 255]++;
      toKeys[at] = fromKeys[i];
      toPayload[at] = fromPayload[i];
    }
    [fromKeys, toKeys, fromPayload, toPayload] = [toKeys, fromKeys, toPayload, fromPayload];
  }
}

function sumColumn(
  values: Float32Array,
  groups: Int32Array,
  rowCount: number,
  column: number,
  result: GroupSums,
): void {
  const { sizes, rankSums, sums, squares, nonZero, ties } = result;
  const offset = column * sizes.length;
  const zeros = rowCount - values.length;
  radixSort(new Int32Array(values.buffer, values.byteOffset, values.length), groups);
  ties[column] = zeros ** 3 - zeros;
  for (let from = 0, to = 0; from < values.length; from = to) {
    while (to < values.length && values[to] === values[from]) to++;
    ties[column] += (to - from) ** 3 - (to - from);
    for (let i = from; i < to; i++) {
      rankSums[offset + groups[i]] += zeros + (from + to + 1) / 2;
      sums[offset + groups[i]] += values[i];
      squares[offset + groups[i]] += values[i] * values[i];
      nonZero[offset + groups[i]]++;
    }
  }
  sizes.forEach((size, group) => (rankSums[offset + group] += ((size - nonZero[offset + group]) * (zeros + 1)) / 2));
}

interface Band {
  matrix: SparseRows;
  groupOf: Int32Array;
  /** Where each column would start if the matrix were stored by column. */
  columnStarts: Int32Array;
  result: GroupSums;
}

export const groupSumsTask = defineTask(
  "groupSums",
  ({ matrix, groupOf, columnStarts, result, from, to }: Band & Range) => {
    const { starts, columns } = matrix;
    const offsets = columnStarts.slice(from, to + 1).map((start) => start - columnStarts[from]);
    const [values, groups] = [new Float32Array(offsets[to - from]), new Int32Array(offsets[to - from])];
    const next = offsets.slice();
    for (let row = 0; row < matrix.rowCount; row++) {
      const end = starts[row + 1];
      for (let p = lowerBound(columns, starts[row], end, from); p < end && columns[p] < to; p++) {
        const at = next[columns[p] - from]++;
        values[at] = matrix.values[p];
        groups[at] = groupOf[row];
      }
    }
    for (let c = 0; c < to - from; c++) {
      const [first, last] = [offsets[c], offsets[c + 1]];
      sumColumn(values.subarray(first, last), groups.subarray(first, last), matrix.rowCount, from + c, result);
    }
  },
);

/** The matrix must store no zeros. */
export async function groupSums(
  matrix: SparseRows,
  groupOf: Int32Array,
  sizes: number[],
  workers: Workers,
  report?: Report,
): Promise<GroupSums> {
  const { columnCount, columns } = matrix;
  const [rankSums, sums, squares, nonZero] = [0, 0, 0, 0].map(() => float64s(columnCount * sizes.length));
  const result = { sizes, rankSums, sums, squares, nonZero, ties: float64s(columnCount) };
  const columnStarts = new Int32Array(columnCount + 1);
  for (let p = 0; p < columns.length; p++) columnStarts[columns[p] + 1]++;
  accumulate(columnStarts);
  const band = Math.ceil(columnCount / Math.max(workers.count, columns.length / BAND_ENTRIES));
  const input = { matrix, groupOf: sharedInt32s(groupOf), columnStarts, result };
  await workers.overRanges(groupSumsTask, input, columnCount, band, report);
  return result;
}

export interface Comparison {
  /** z for the rank-sum test, t for Welch's; 0 where undefined. */
  score: number;
  pValue: number;
  auc: number;
  meanIn: number;
  meanOut: number;
  shareIn: number;
  shareOut: number;
}

export type TestMethod = "wilcoxon" | "wilcoxon-ties" | "wilcoxon-continuity" | "welch";

/** One comparison per group, for one column. */
export function compareGroups(all: GroupSums, column: number, method: TestMethod): Comparison[] {
  const own = (array: Float64Array): Float64Array =>
    array.subarray(column * all.sizes.length, (column + 1) * all.sizes.length);
  const [rankSums, sums, squares, nonZero] = [all.rankSums, all.sums, all.squares, all.nonZero].map(own);
  const [n, total, totalSquares, totalNonZero] = [all.sizes, sums, squares, nonZero].map(sum);
  return all.sizes.map((nIn, group) => {
    const nOut = n - nIn;
    const [meanIn, meanOut] = [sums[group] / nIn, Math.max(0, total - sums[group]) / nOut];
    let score: number;
    let pValue: number;
    if (method === "welch") {
      const errorIn = Math.max(0, squares[group] - nIn * meanIn ** 2) / (nIn - 1) / nIn;
      const errorOut = Math.max(0, totalSquares - squares[group] - nOut * meanOut ** 2) / (nOut - 1) / nOut;
      const freedom = (errorIn + errorOut) ** 2 / (errorIn ** 2 / (nIn - 1) + errorOut ** 2 / (nOut - 1));
      score = (meanIn - meanOut) / Math.sqrt(errorIn + errorOut);
      pValue = Number.isFinite(score) ? betainc(freedom / (freedom + score ** 2), freedom / 2, 0.5) : 1;
    } else {
      const correction = method === "wilcoxon" ? 1 : 1 - all.ties[column] / (n ** 3 - n);
      const excess = rankSums[group] - (nIn * (n + 1)) / 2;
      score =
        (excess - (method === "wilcoxon-continuity" ? Math.sign(excess) / 2 : 0)) /
        Math.sqrt((correction * nIn * nOut * (n + 1)) / 12);
      pValue = Number.isFinite(score) ? erfc(Math.abs(score) / Math.SQRT2) : 1;
    }
    return {
      score: Number.isFinite(score) ? score : 0,
      pValue,
      auc: (rankSums[group] - (nIn * (nIn + 1)) / 2) / (nIn * nOut),
      meanIn,
      meanOut,
      shareIn: nonZero[group] / nIn,
      shareOut: (totalNonZero - nonZero[group]) / nOut,
    };
  });
}
