/** Which genes vary most between the cells. */
import { loess } from "../../compute/loess";
import { sequence } from "../../compute/shared";
import { columnMoments, type SparseRows } from "../../compute/sparse";
import { descendingOrder, indicesWhere, sum } from "../../compute/statistics";
import { UserError } from "../../support/errors";
import type { ClusterParameters } from "./parameters";

const DISPERSION_BINS = 20;
const LOESS_SPAN = 0.3;

function topGenes(scores: Float64Array, wanted: number): Int32Array {
  if (scores.length <= wanted) return sequence(scores.length);
  const ranked = descendingOrder(scores.map((score) => (Number.isNaN(score) ? -Number.MAX_VALUE : score)));
  const selected = Int32Array.from(ranked.slice(0, wanted).filter((gene) => !Number.isNaN(scores[gene]))).sort();
  if (selected.length < 2)
    throw new UserError("Fewer than 2 genes vary between the cells, so there is nothing to cluster.");
  return selected;
}

export interface Variability {
  /** Of the normalised counts, before the logarithm. */
  means: Float64Array;
  /** How much more than genes of similar mean it varies; NaN for a constant gene. */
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
  return { means, scores, selected: topGenes(scores, wanted) };
}

/** The method of Stuart et al. (2019), on the raw counts, which `factors` recover from the normalised ones. */
function standardisedVariances(matrix: SparseRows, factors: Float64Array, wanted: number): Variability {
  const { rowCount, columnCount, starts, columns, values } = matrix;
  const raw = new Float32Array(values.length);
  for (let row = 0; row < rowCount; row++)
    for (let p = starts[row]; p < starts[row + 1]; p++) raw[p] = Math.expm1(values[p]) / factors[row];
  const { mean, variance, stored } = columnMoments({ ...matrix, values: raw });
  const varying = indicesWhere(columnCount, (gene) => variance[gene] > 0);
  const [levels, spreads] = [mean, variance].map((moment) =>
    Float64Array.from(varying, (gene) => Math.log10(moment[gene])),
  );
  const deviations = new Float64Array(columnCount).fill(NaN);
  loess(levels, spreads, LOESS_SPAN).forEach((fitted, i) => (deviations[varying[i]] = 10 ** (fitted / 2)));
  const [squares, cap] = [
    mean.map((centre, gene) => (rowCount - stored[gene]) * (centre / deviations[gene]) ** 2),
    Math.sqrt(rowCount),
  ];
  for (let p = 0; p < raw.length; p++)
    squares[columns[p]] += Math.min(cap, (raw[p] - mean[columns[p]]) / deviations[columns[p]]) ** 2;
  const scores = squares.map((total) => total / (rowCount - 1));
  return { means: columnMoments(matrix, Math.expm1).mean, scores, selected: topGenes(scores, wanted) };
}

export function chooseGenes(
  matrix: SparseRows,
  factors: Float64Array,
  { flavor, nTopGenes }: Pick<ClusterParameters, "flavor" | "nTopGenes">,
): Variability {
  return flavor === "seurat" ? variableGenes(matrix, nTopGenes) : standardisedVariances(matrix, factors, nTopGenes);
}
