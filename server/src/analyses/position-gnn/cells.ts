/** The cells and features that the analysis works on. */
import type { Features } from "../../compute/features";
import { canonicalize, lowerBound, selectSubmatrix, type SparseRows } from "../../compute/sparse";
import { indicesWhere } from "../../compute/statistics";
import { takeNumbers } from "../../model/columns";
import type { Dataset, Positions } from "../../model/dataset";
import { distinctNames } from "../../model/features";
import { loadRows } from "../../model/matrix";
import { geometryOf } from "../../ops/cell-map";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { usedWidths } from "./models";
import type { PositionParameters } from "./parameters";

const MIN_CELLS = 50;
const TARGET_SUM = 1e4;

export interface Cells extends Positions {
  ids: string[];
  /** Normalised genes, then proteins as measured. */
  rows: SparseRows;
  names: { genes: string[]; proteins: string[] };
  dropped: { fewCounts: number; notFinite: number };
}

function normalizeGenes({ rowCount, starts, columns, values }: SparseRows, geneCount: number): void {
  for (let row = 0; row < rowCount; row++) {
    const end = lowerBound(columns, starts[row], starts[row + 1], geneCount);
    let total = 0;
    for (let p = starts[row]; p < end; p++) total += values[p];
    for (let p = starts[row]; p < end; p++) values[p] = Math.log1p((TARGET_SUM * values[p]) / total);
  }
}

function readGenesThenProteins(dataset: Dataset): Promise<Pick<Cells, "ids" | "rows" | "names">> {
  return dataset.matrix.required(async (matrix) => {
    const ofType = (...types: string[]): Int32Array =>
      indicesWhere(matrix.features.length, (f) => types.includes(matrix.features[f].type));
    const [genes, proteins, both] = [ofType("gene"), ofType("protein"), ofType("gene", "protein")];
    const rows = await loadRows(matrix, both);
    const columnOf = new Map([...genes, ...proteins].map((feature, column) => [feature, column]));
    const moved = both.map((feature) => columnOf.get(feature) ?? 0);
    for (let p = 0; p < rows.columns.length; p++) rows.columns[p] = moved[rows.columns[p]];
    const all = distinctNames(matrix.features);
    const names = { genes: Array.from(genes, (f) => all[f]), proteins: Array.from(proteins, (f) => all[f]) };
    return { ids: await matrix.cellIds(), rows: canonicalize(rows), names };
  });
}

export async function readCells(dataset: Dataset, parameters: PositionParameters): Promise<Cells> {
  const { ids, rows, names } = await readGenesThenProteins(dataset);
  const { x, y, placed } = await geometryOf(dataset, ids);
  if (placed === 0)
    throw new UserError(
      `${dataset.path} gives no position for the matrix's cells. Add its cell table, with the same ids.`,
    );

  const geneCount = names.genes.length;
  const dropped = { fewCounts: 0, notFinite: 0 };
  const kept = indicesWhere(ids.length, (row) => {
    let [counts, everything] = [0, x[row] + y[row]];
    for (let p = rows.starts[row]; p < rows.starts[row + 1]; p++) {
      everything += rows.values[p];
      if (rows.columns[p] >= geneCount) continue;
      if (rows.values[p] < 0) throw new UserError(`${dataset.path} has negative gene counts. Supply the raw counts.`);
      counts += rows.values[p];
    }
    const fault = !Number.isFinite(everything)
      ? "notFinite"
      : geneCount > 0 && counts < parameters.minCounts && "fewCounts";
    if (fault) dropped[fault]++;
    return !fault;
  });
  if (kept.length < MIN_CELLS) {
    throw new UserError(
      `${dataset.path} has ${counted(kept.length, "cell")} with a position and enough counts, and at least ${MIN_CELLS} are needed. Lower --min-counts, or choose a larger run.`,
    );
  }

  const used = usedWidths(dataset.path, { genes: geneCount, proteins: names.proteins.length }, parameters);
  const columns = indicesWhere(rows.columnCount, (column) => (column < geneCount ? used.genes : used.proteins) > 0);
  const selected = selectSubmatrix(rows, kept, columns);
  normalizeGenes(selected, used.genes);
  return {
    ids: Array.from(kept, (row) => ids[row]),
    x: takeNumbers(x, kept),
    y: takeNumbers(y, kept),
    rows: selected,
    names: { genes: names.genes.slice(0, used.genes), proteins: names.proteins.slice(0, used.proteins) },
    dropped,
  };
}

export interface Scaler {
  means: number[];
  /** Population standard deviations. */
  deviations: number[];
}

/** A protein that never varies gets a deviation of 1. */
export function fitProteins({ rows, names }: Cells, among: Int32Array): Scaler {
  const first = names.genes.length;
  const [sums, squares] = [0, 0].map(() => new Float64Array(names.proteins.length));
  for (const row of among) {
    for (let p = rows.starts[row + 1] - 1; p >= rows.starts[row] && rows.columns[p] >= first; p--) {
      sums[rows.columns[p] - first] += rows.values[p];
      squares[rows.columns[p] - first] += rows.values[p] ** 2;
    }
  }
  const means = Array.from(sums, (total) => total / among.length);
  const variances = means.map((mean, c) => squares[c] / among.length - mean ** 2);
  return {
    means,
    deviations: variances.map((variance, c) => (variance > 1e-11 * means[c] ** 2 ? Math.sqrt(variance) : 1)),
  };
}

export function fitPositions({ x, y }: Positions, among: Int32Array): Scaler {
  const average = (of: (cell: number) => number): number =>
    among.reduce((total, cell) => total + of(cell), 0) / among.length;
  const means = [x, y].map((axis) => average((cell) => axis[cell]));
  const deviations = [x, y].map((axis, a) => Math.sqrt(average((cell) => (axis[cell] - means[a]) ** 2)));
  const flat = deviations.findIndex((deviation, a) => deviation <= 1e-9 * Math.abs(means[a]));
  if (flat >= 0)
    throw new UserError(
      `Every training cell has the same ${"xy"[flat]}, so there is nothing to learn. Check the cell table and the split.`,
    );
  return { means, deviations };
}

export function scaledFeatures({ rows, names }: Cells, proteins: Scaler): Features {
  return {
    rows,
    offsets: Float32Array.from([...names.genes.map(() => 0), ...proteins.means]),
    scales: Float32Array.from([...names.genes.map(() => 1), ...proteins.deviations.map((deviation) => 1 / deviation)]),
  };
}
