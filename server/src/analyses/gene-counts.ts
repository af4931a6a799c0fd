/** The matrix's genes, in memory. */
import type { SparseRows } from "../compute/sparse";
import { indicesWhere } from "../compute/statistics";
import type { Dataset } from "../model/dataset";
import { distinctNames, type Feature } from "../model/features";
import { loadRows } from "../model/matrix";

export const HOLDS_FRACTIONS =
  "The matrix holds fractions. If it is already normalised, supply the raw counts instead.";

export interface GeneCounts {
  counts: SparseRows;
  cellIds: string[];
  genes: Feature[];
  geneNames: string[];
}

export function readGeneCounts(dataset: Dataset): Promise<GeneCounts> {
  return dataset.matrix.required(async (matrix) => {
    const genes = indicesWhere(matrix.features.length, (f) => matrix.features[f].type === "gene");
    const names = distinctNames(matrix.features);
    return {
      counts: await loadRows(matrix, genes),
      cellIds: await matrix.cellIds(),
      genes: Array.from(genes, (f) => matrix.features[f]),
      geneNames: Array.from(genes, (f) => names[f]),
    };
  });
}
