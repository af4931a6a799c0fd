/** From raw gene counts to the matrix that goes into the PCA. Each step follows scanpy's, and all stay sparse. */
import { float32s, int32s, sequence } from "../../compute/shared";
import { columnMoments, rowSums, selectSubmatrix, type ColumnMoments, type SparseRows } from "../../compute/sparse";
import { indicesWhere, median } from "../../compute/statistics";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { ClusterParameters } from "./parameters";

export interface Filtered {
  /** The kept cells and genes, in the storage of the matrix that was given. */
  matrix: SparseRows;
  keptCells: Int32Array;
  keptGenes: Int32Array;
  /** For every cell. The reason is empty if it was kept. */
  totals: Float64Array;
  genesDetected: Float64Array;
  reasons: string[];
  /** For every gene, the kept cells that have it. */
  cellsPerGene: Int32Array;
}

/** Cells first, then genes. `areas` is given when normalising by area, which a cell without one cannot be. */
export function filterCounts(
  counts: SparseRows,
  limits: ClusterParameters,
  areas?: Float64Array,
  isChosen?: (cell: number) => boolean,
): Filtered {
  const { minCounts, minGenes, maxCounts = Infinity, minCells } = limits;
  const totals = rowSums(counts);
  const genesDetected = totals.map((_, cell) => counts.starts[cell + 1] - counts.starts[cell]);
  const reasons = Array.from(totals, (total, cell): string => {
    if (isChosen && !isChosen(cell)) return "group";
    if (total < minCounts || total === 0) return "min_counts";
    if (genesDetected[cell] < minGenes) return "min_genes";
    if (total > maxCounts) return "max_counts";
    return areas && !(areas[cell] > 0) ? "no_area" : "";
  });
  const keptCells = indicesWhere(counts.rowCount, (cell) => reasons[cell] === "");
  if (keptCells.length < 3) {
    const blamed = [...new Set(reasons)].flatMap((reason) =>
      reason === "" ? [] : reason === "no_area" ? "--size-factor" : `--${reason.replace("_", "-")}`,
    );
    const remedy = blamed.length > 0 ? `Relax ${blamed.join(" or ")}.` : "Use a larger run.";
    throw new UserError(
      `Filtering leaves ${keptCells.length} of ${counted(counts.rowCount, "cell")}, and clustering needs 3. ${remedy}`,
    );
  }
  const cellsPerGene = new Int32Array(counts.columnCount);
  for (const cell of keptCells)
    for (let p = counts.starts[cell]; p < counts.starts[cell + 1]; p++) cellsPerGene[counts.columns[p]]++;
  const keptGenes = indicesWhere(counts.columnCount, (gene) => cellsPerGene[gene] >= minCells);
  if (keptGenes.length < 2) {
    throw new UserError(
      `Filtering leaves ${keptGenes.length} of ${counted(counts.columnCount, "gene")}, and clustering needs 2. Lower --min-cells.`,
    );
  }
  return {
    matrix: selectSubmatrix(counts, keptCells, keptGenes),
    keptCells,
    keptGenes,
    totals,
    genesDetected,
    reasons,
    cellsPerGene,
  };
}

/** In place, ln(1 + count × target / size). The size is the cell's total unless given; the target, the sizes' median. Returns each cell's factor. */
export function logNormalize(matrix: SparseRows, target?: number, sizes: Float64Array = rowSums(matrix)): Float64Array {
  const { starts, values } = matrix;
  const wanted = target ?? median(sizes.filter((size) => size > 0));
  const factors = sizes.map((size) => wanted / size);
  for (let cell = 0; cell < matrix.rowCount; cell++) {
    const factor = factors[cell];
    // Most counts are 1, and logarithms are slow.
    const ofOne = Math.log1p(factor);
    for (let p = starts[cell]; p < starts[cell + 1]; p++)
      values[p] = values[p] === 1 ? ofOne : Math.log1p(values[p] * factor);
  }
  return factors;
}

/**
 * The selected genes, standardised and clipped if `clipAt` is given. A gene's zeros all become one constant, which is
 * subtracted: that keeps the matrix sparse, and a centred PCA cannot tell. Another matrix's `moments` put this one into its space.
 */
export function pcaInput(
  matrix: SparseRows,
  selected: Int32Array,
  clipAt?: number,
  moments?: ColumnMoments,
): SparseRows {
  const isWhole = selected.length === matrix.columnCount;
  if (isWhole && clipAt === undefined) return matrix;
  const own = columnMoments(matrix);
  const [{ stored }, { mean, variance }] = [own, moments ?? own];
  const size = selected.reduce((total, gene) => total + stored[gene], 0);
  const input = selectSubmatrix(matrix, sequence(matrix.rowCount), selected, {
    columns: int32s(size),
    values: float32s(size),
  });
  if (clipAt === undefined) return input;
  const deviation = variance.map((value) => Math.sqrt(value) || 1);
  const scaled = (value: number, gene: number): number =>
    Math.max(-clipAt, Math.min(clipAt, (value - mean[gene]) / deviation[gene]));
  for (let p = 0; p < size; p++) {
    const gene = selected[input.columns[p]];
    input.values[p] = scaled(input.values[p], gene) - scaled(0, gene);
  }
  return input;
}
