/** Does a protein's intensity follow its gene's transcript density across the tissue? */
import { correlationPValue, partialCorrelation, pearson, spearman } from "../../compute/correlation";
import { meanByGroup } from "../../compute/by-group";
import { shiftedMapsTask, shiftPValue } from "../../compute/shifts";
import { adjustKnownPValues, indicesWhere } from "../../compute/statistics";
import type { Workers } from "../../compute/workers";
import type { OutputTable } from "../analysis";
import { tableOf } from "../outputs";
import { proteinValues, type Signals } from "../rna-protein/signals";
import type { Binning } from "./binning";
import type { Pair } from "./pairs";

const SHIFTS = 999;

export interface BinnedPair extends Pair {
  counts: Int32Array;
  /** Per bin; NaN in one with too few cells. */
  density: Float64Array;
  intensity: Float64Array;
  /** The same, for the bins that count. */
  points: [density: Float64Array, intensity: Float64Array];
  r: number;
  pSpatial: number;
}

export async function correlateBins(
  signals: Signals,
  binning: Binning,
  pair: Pair,
  counts: Int32Array,
  minCells: number,
  seed: number,
  workers: Workers,
): Promise<BinnedPair> {
  const { grid, binOf, cellCounts } = binning;
  const used = indicesWhere(grid.count, (bin) => cellCounts[bin] >= minCells);
  const intensity = meanByGroup(binOf, cellCounts, proteinValues(signals, pair.protein, false)).map((value, bin) =>
    cellCounts[bin] >= minCells ? value : NaN,
  );
  const density = intensity.map((value, bin) => (Number.isNaN(value) ? NaN : counts[bin] / (grid.width * grid.height)));
  const [x, y] = [density, intensity].map((map) => new Float64Array(used.length).map((_, i) => map[used[i]]));
  const r = pearson(x, y);
  const { columns, rows } = grid;
  const nulls = Number.isNaN(r)
    ? []
    : await workers.run(shiftedMapsTask, { columns, rows, first: density, second: intensity, count: SHIFTS, seed });
  return { ...pair, counts, density, intensity, points: [x, y], r, pSpatial: shiftPValue(Math.abs(r), nulls) };
}

export interface BinnedRow extends Record<string, string | number> {
  Protein: string;
  Gene: string;
  Pearson_r: number;
  q_value: number;
}

/** One row for each pair asked for, in that order. */
export function binnedSummary(
  pairs: Pair[],
  done: BinnedPair[],
  { cellCounts }: Binning,
  minCells: number,
): BinnedRow[] {
  const cells = cellCounts.filter((count) => count >= minCells);
  const found = pairs.map(({ protein, gene }) => done.find((pair) => pair.protein === protein && pair.gene === gene));
  const qValues = adjustKnownPValues(found.map((pair) => pair?.pSpatial ?? NaN));
  return pairs.map(({ protein, gene, problem }, i) => {
    const { points, r = NaN, pSpatial = NaN } = found[i] ?? {};
    const undefinedBecause =
      cells.length < 3 ? "fewer than 3 bins have enough cells" : "the protein or the gene is the same in every bin";
    return {
      Protein: protein,
      Gene: gene,
      Pearson_r: r,
      p_value: correlationPValue(r, cells.length),
      Spearman_rho: points ? spearman(...points) : NaN,
      partial_r: points ? partialCorrelation(...points, cells) : NaN,
      n_bins: points ? cells.length : NaN,
      p_spatial: pSpatial,
      q_value: qValues[i],
      status: problem ?? (Number.isNaN(r) ? undefinedBecause : "ok"),
    };
  });
}

export function summaryTable(rows: BinnedRow[]): OutputTable {
  const description =
    "Per pair. p_value treats bins as independent and is far too small; go by p_spatial and its q_value. partial_r allows for the cells in each bin.";
  return tableOf("protein_gene_correlation_summary", "Correlation across bins", description, rows);
}

export function binTable(
  id: string,
  { protein, gene, counts, intensity }: BinnedPair,
  { grid, cellCounts }: Binning,
  emptyValue: number,
): OutputTable {
  const whole = (at: (bin: number) => number): OutputTable["columns"][string] => ({ decimals: 0, at });
  const area = grid.width * grid.height;
  // Counts repeat, and spelling out a number is what takes the time.
  const spelt: string[] = [];
  return {
    id,
    title: `Bins of ${protein} and ${gene}`,
    description: "Every bin's cells, transcripts (also per µm²) and mean intensity.",
    rowCount: grid.count,
    columns: {
      bin_y: whole((bin) => Math.floor(bin / grid.columns)),
      bin_x: whole((bin) => bin % grid.columns),
      n_cells: whole((bin) => cellCounts[bin]),
      transcript_count: whole((bin) => counts[bin]),
      transcript_density: (bin) => (spelt[counts[bin]] ??= String(counts[bin] / area)),
      protein_avg_intensity: { decimals: 4, at: (bin) => (Number.isNaN(intensity[bin]) ? emptyValue : intensity[bin]) },
    },
  };
}
