/** From raw gene counts to the matrix that goes into the PCA. Each step follows scanpy's, and all stay sparse. */
import { float32s, int32s, sequence } from "../../compute/shared";
import { columnMoments, selectSubmatrix, type SparseRows } from "../../compute/sparse";
import { descendingOrder, indicesWhere, median, sum } from "../../compute/statistics";
import { counted } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { ClusterParameters } from "./parameters";

const DISPERSION_BINS = 20;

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

function rowSums({ rowCount, starts, values }: SparseRows): Float64Array {
  return new Float64Array(rowCount).map((_, row) => sum(values.subarray(starts[row], starts[row + 1])));
}

/** Cells first, then genes. `areas` is given when normalising by area, which a cell without one cannot be. */
export function filterCounts(counts: SparseRows, limits: ClusterParameters, areas?: Float64Array): Filtered {
  const { minCounts, minGenes, maxCounts = Infinity, minCells } = limits;
  const totals = rowSums(counts);
  const genesDetected = totals.map((_, cell) => counts.starts[cell + 1] - counts.starts[cell]);
  const reasons = Array.from(totals, (total, cell): string => {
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

/** In place, ln(1 + count × target / size). The size is the cell's total unless given; the target, the sizes' median. */
export function logNormalize(matrix: SparseRows, target?: number, sizes: Float64Array = rowSums(matrix)): void {
  const { starts, values } = matrix;
  target ??= median(sizes.filter((size) => size > 0));
  for (let cell = 0; cell < matrix.rowCount; cell++) {
    const factor = target / sizes[cell];
    // Most counts are 1, and logarithms are slow.
    const ofOne = Math.log1p(factor);
    for (let p = starts[cell]; p < starts[cell + 1]; p++)
      values[p] = values[p] === 1 ? ofOne : Math.log1p(values[p] * factor);
  }
}

export interface Variability {
  /** Of the normalised counts, before the logarithm. */
  means: Float64Array;
  /** Log dispersion, standardised among genes of similar mean; NaN for a constant gene. */
  scores: Float64Array;
  selected: Int32Array;
}

/** The method of Satija et al. (2015), which scanpy calls "seurat". */
export function variableGenes(matrix: SparseRows, wanted: number): Variability {
  const { mean: means, variance } = columnMoments(matrix, Math.expm1);
  const dispersions = variance.map((value, gene) => (value > 0 ? Math.log(value / means[gene]) : NaN));
  const levels = means.map(Math.log1p);
  const [low, high] = [levels.reduce((a, b) => Math.min(a, b)), levels.reduce((a, b) => Math.max(a, b))];
  const binOf = levels.map((level) =>
    Math.max(0, Math.ceil((DISPERSION_BINS * (level - low)) / (high - low || 1) - 1e-9) - 1),
  );
  const bins = Array.from({ length: DISPERSION_BINS }, (_, bin) => {
    const members = dispersions.filter((value, gene) => binOf[gene] === bin && !Number.isNaN(value));
    const centre = sum(members) / members.length;
    return {
      size: members.length,
      centre,
      spread: Math.sqrt(sum(members.map((value) => (value - centre) ** 2)) / (members.length - 1)),
    };
  });
  const scores = dispersions.map((value, gene) => {
    const { size, centre, spread } = bins[binOf[gene]];
    return Number.isNaN(value) ? NaN : size === 1 ? 1 : spread > 0 ? (value - centre) / spread : 0;
  });
  if (matrix.columnCount <= wanted) return { means, scores, selected: sequence(matrix.columnCount) };
  const ranked = descendingOrder(scores.map((score) => (Number.isNaN(score) ? -Number.MAX_VALUE : score)));
  const selected = Int32Array.from(ranked.slice(0, wanted).filter((gene) => !Number.isNaN(scores[gene]))).sort();
  if (selected.length < 2)
    throw new UserError("Fewer than 2 genes vary between the cells, so there is nothing to cluster.");
  return { means, scores, selected };
}

/**
 * The selected genes, standardised and clipped if `clipAt` is given. A gene's zeros all become one constant, which is
 * subtracted: that keeps the matrix sparse, and a centred PCA cannot tell.
 */
export function pcaInput(matrix: SparseRows, selected: Int32Array, clipAt?: number): SparseRows {
  const isWhole = selected.length === matrix.columnCount;
  if (isWhole && clipAt === undefined) return matrix;
  const { mean, variance, stored } = columnMoments(matrix);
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
