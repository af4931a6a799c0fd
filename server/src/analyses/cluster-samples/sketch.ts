/** Reads the samples one at a time, so that a study of any size needs the memory of one slide and of the sketch. */
import { Random } from "../../compute/random";
import { float32s, int32s, sequence } from "../../compute/shared";
import { canonicalize, copyRows, rowSums, selectSubmatrix, type SparseRows } from "../../compute/sparse";
import { indicesWhere, sum } from "../../compute/statistics";
import type { Dataset } from "../../model/dataset";
import { loadRows, MAX_ENTRIES } from "../../model/matrix";
import { UserError } from "../../support/errors";
import { placesAmong } from "../samples/samples";

const FEWEST_CELLS = 10;

export interface SampleCounts {
  cellIds: string[];
  /** Those with enough counts, which are the rows of `counts`. */
  keptCells: Int32Array;
  counts: SparseRows;
}

/** The columns are `genes`, in that order. */
export function readSampleCounts(dataset: Dataset, genes: string[], minCounts: number): Promise<SampleCounts> {
  return dataset.matrix.required(async (matrix) => {
    const places = placesAmong(matrix, genes);
    const features = indicesWhere(places.length, (f) => places[f] >= 0);
    const all = await loadRows(matrix, features);
    if (features.some((feature, column) => places[feature] !== column)) {
      for (let p = 0; p < all.columns.length; p++) all.columns[p] = places[features[all.columns[p]]];
      canonicalize(all);
    }
    const totals = rowSums(all);
    const keptCells = indicesWhere(totals.length, (cell) => totals[cell] > 0 && totals[cell] >= minCounts);
    if (keptCells.length < FEWEST_CELLS)
      throw new UserError(
        `${dataset.path} has ${keptCells.length} cells with ${minCounts} transcripts or more, and a sample needs ${FEWEST_CELLS}. Lower --min-counts, or leave it out.`,
      );
    return {
      cellIds: await matrix.cellIds(),
      keptCells,
      counts: selectSubmatrix(all, keptCells, sequence(genes.length)),
    };
  });
}

/** A uniform draw of the rows, ascending, with their counts. */
export function drawRows(counts: SparseRows, most: number, random: Random): { rows: Int32Array; counts: SparseRows } {
  const rows = random.permutation(counts.rowCount).slice(0, most).sort();
  return { rows, counts: copyRows(counts, rows) };
}

export function stackRows(parts: SparseRows[]): SparseRows {
  const [rowCount, size] = [sum(parts.map((part) => part.rowCount)), sum(parts.map(({ values }) => values.length))];
  if (size > MAX_ENTRIES) throw new UserError("The sketch holds too many counts. Lower --sketch-cells.");
  const [starts, columns, values] = [int32s(rowCount + 1), int32s(size), float32s(size)];
  let row = 0;
  for (const part of parts) {
    const offset = starts[row];
    columns.set(part.columns, offset);
    values.set(part.values, offset);
    for (let r = 1; r <= part.rowCount; r++) starts[++row] = offset + part.starts[r];
  }
  return { rowCount, columnCount: parts[0].columnCount, starts, columns, values };
}
