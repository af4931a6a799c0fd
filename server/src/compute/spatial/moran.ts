/** Moran's I of every column of a sparse matrix. Each point's neighbours share a weight of 1. */
import type { NeighbourTable } from "../neighbours/exact";
import { float64s } from "../shared";
import type { SparseRows } from "../sparse";
import { defineTask, type Range, type Report, type Workers } from "../workers";
import { hasEdge } from "./edges";
import { upperTail } from "./skewed-tail";

/** Per column: Σ 1, Σ x, Σ x², Σ x³ over the stored values; Σ degree × x; and Σ wᵢⱼ xᵢ xⱼ. */
const [STORED, SUM, SQUARES, CUBES, WEIGHTED, PRODUCTS, SUMS] = [0, 1, 2, 3, 4, 5, 6];

interface Weights {
  /** Of each edge that leaves the point. */
  weights: Float64Array;
  /** The weights that leave the point and arrive at it. */
  degrees: Float64Array;
}

/** The weight of a pair, both ways together. Zero for the second edge of a pair, which the first has counted. */
function pairWeight(table: NeighbourTable, weights: Float64Array, from: number, to: number): number {
  if (!hasEdge(table, to, from)) return weights[from];
  return from < to ? weights[from] + weights[to] : 0;
}

export const moranSumsTask = defineTask(
  "moran-sums",
  ({ matrix, table, weights, degrees, from, to }: { matrix: SparseRows; table: NeighbourTable } & Weights & Range) => {
    const [{ starts, columns, values, columnCount }, { k, indices }] = [matrix, table];
    const [sums, around] = [new Float64Array(SUMS * columnCount), new Float64Array(columnCount)];
    // A pair's second edge is skipped, so each point gathers about half of its neighbours.
    for (let point = from; point < to; point++) {
      const [first, end] = [starts[point], starts[point + 1]];
      for (let p = first; p < end; p++) around[columns[p]] = 0;
      for (let at = point * k; at < (point + 1) * k && indices[at] >= 0; at++) {
        const other = indices[at];
        const weight = pairWeight(table, weights, point, other);
        if (weight === 0) continue;
        for (let p = starts[other], last = starts[other + 1]; p < last; p++) around[columns[p]] += weight * values[p];
      }
      for (let p = first, degree = degrees[point]; p < end; p++) {
        const value = values[p];
        const at = SUMS * columns[p];
        sums[at + STORED]++;
        sums[at + SUM] += value;
        sums[at + SQUARES] += value * value;
        sums[at + CUBES] += value * value * value;
        sums[at + WEIGHTED] += degree * value;
        sums[at + PRODUCTS] += value * around[columns[p]];
      }
    }
    return sums;
  },
);

/** Cliff and Ord's S₀, S₁ and S₂, and the sum of the pairs' cubed weights. */
function weigh(table: NeighbourTable, count: number): Weights & Record<"s0" | "s1" | "s2" | "cubes", number> {
  const { k, indices } = table;
  const [weights, degrees] = [float64s(count), float64s(count)];
  let [s0, s1, s2, cubes] = [0, 0, 0, 0];
  for (let point = 0; point < count; point++) {
    let found = 0;
    while (found < k && indices[point * k + found] >= 0) found++;
    if (found === 0) continue;
    weights[point] = 1 / found;
    degrees[point] += 1;
    s0 += 1;
    for (let n = 0; n < found; n++) degrees[indices[point * k + n]] += 1 / found;
  }
  for (let point = 0; point < count; point++) {
    s2 += degrees[point] ** 2;
    for (let at = point * k; at < (point + 1) * k && indices[at] >= 0; at++) {
      const weight = pairWeight(table, weights, point, indices[at]);
      s1 += weight * weight;
      cubes += weight * weight * weight;
    }
  }
  return { weights, degrees, s0, s1, s2, cubes };
}

export interface Autocorrelation {
  /** The points at which the column is not zero. */
  stored: number;
  /** NaN for a constant column, like all that follow. */
  moran: number;
  z: number;
  /** One-sided, for normally distributed values. */
  pNormal: number;
  /** The same with the skew that a sparse column gives to I. */
  pValue: number;
}

export async function moransI(
  matrix: SparseRows,
  table: NeighbourTable,
  workers: Workers,
  report?: Report,
): Promise<Autocorrelation[]> {
  const n = matrix.rowCount;
  const { s0, s1, s2, cubes, ...weights } = weigh(table, n);
  const step = Math.max(8192, Math.ceil(n / 32));
  const parts = await workers.overRanges(moranSumsTask, { matrix, table, ...weights }, n, step, report);
  const expected = -1 / (n - 1);
  const variance = (n * n * s1 - n * s2 + 3 * s0 * s0) / ((n * n - 1) * s0 * s0) - expected ** 2;
  return Array.from({ length: matrix.columnCount }, (_, column) => {
    const total = (which: number): number => parts.reduce((all, sums) => all + sums[SUMS * column + which], 0);
    const [mean, squares] = [total(SUM) / n, total(SQUARES)];
    const spread = squares - n * mean ** 2;
    const covariation = total(PRODUCTS) - mean * total(WEIGHTED) + s0 * mean ** 2;
    const moran = spread > 1e-11 * squares ? ((n / s0) * covariation) / spread : NaN;
    const z = variance > 1e-14 ? (moran - expected) / Math.sqrt(variance) : NaN;
    // The leading term of I's third moment: each pair of neighbours with itself, three times over.
    const skewOfValues = (total(CUBES) / n - (3 * mean * squares) / n + 2 * mean ** 3) / (spread / n) ** 1.5;
    const pValue = upperTail(z, (skewOfValues ** 2 * cubes) / s1 ** 1.5);
    return { stored: total(STORED), moran, z, pNormal: upperTail(z), pValue };
  });
}
