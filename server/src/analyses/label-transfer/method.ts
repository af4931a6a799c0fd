/** What the three methods have in common. */
import { sumByGroup } from "../../compute/by-group";
import type { SparseRows } from "../../compute/sparse";
import { sum } from "../../compute/statistics";
import type { Report, Workers } from "../../compute/workers";
import type { Clustering } from "../cluster/pipeline";
import type { Parameters } from "./parameters";
import type { Reference } from "./reference";

export interface Transfer {
  /** Raw counts of the shared genes. */
  query: SparseRows;
  reference: Reference;
  parameters: Parameters;
  seed: number;
  workers: Workers;
  report: Report;
  warnings: string[];
  /** Of the query's rows. */
  sketch?: Clustering["sketch"];
  clusterOf?: Int32Array;
}

/** Each array has an entry for each row of the query. */
export interface Labelling {
  /** −1 for no type at all. */
  first: Int32Array;
  second: Int32Array;
  score: Float32Array;
  margin: Float32Array;
  /** The method itself does not stand by the label. */
  isDoubtful: Uint8Array;
  /** Row × type. */
  scores: Float32Array;
  /** The method's own columns, by row. */
  columns: Record<string, (row: number) => string | number | boolean>;
  agreement?: Float32Array;
  anchors?: { reference: number; query: number; score: number }[];
  /** Of `decomposition`. */
  mixing?: { call: Int32Array; secondWeight: Float32Array; sigma: number; platformFactors: Float64Array };
}

export type Method = (transfer: Transfer) => Promise<Labelling>;

export const rounded = (value: number): number => Number(value.toFixed(5));

export const asShares = (values: Float64Array, total = sum(values)): Float64Array =>
  values.map((value) => value / total);

/** Group × column: the sum of the rows in each group, each times its weight. Rows of group −1 are left out. */
export function sumsByGroup(
  { rowCount, columnCount, starts, columns, values }: SparseRows,
  groupOf: Int32Array,
  groupCount: number,
  weights?: Float64Array,
): Float64Array[] {
  const sums = Array.from({ length: groupCount }, () => new Float64Array(columnCount));
  for (let row = 0; row < rowCount; row++) {
    const own = sums[groupOf[row]];
    for (let p = starts[row], weight = weights?.[row] ?? 1; own && p < starts[row + 1]; p++)
      own[columns[p]] += weight * values[p];
  }
  return sums;
}

export function meansByGroup(
  matrix: SparseRows,
  groupOf: Int32Array,
  groupCount: number,
  weights?: Float64Array,
): Float64Array[] {
  const sizes = sumByGroup(groupOf, groupCount);
  return sumsByGroup(matrix, groupOf, groupCount, weights).map((sums, group) =>
    sums.map((total) => total / (sizes[group] || 1)),
  );
}
