/** The grid of regions of interest, and the patches chosen from it. */
import { meanByGroup, sumByGroup } from "../../compute/by-group";
import { Grid } from "../../compute/grid";
import { descendingOrder, indicesWhere } from "../../compute/statistics";
import type { Positions } from "../../model/dataset";
import { extentOf } from "../../protocol/geometry";
import type { ResistanceParameters } from "./parameters";
import type { Score } from "./scores";

export const USUAL_BINS = 24;
const [FINER_BY, TOP_QUANTILE, POOL_FACTOR] = [4, 0.9, 4];

export class Regions {
  readonly ofCell: Int32Array;
  readonly sizes: Float64Array;
  /** By x, then y. */
  readonly occupied: number[];

  constructor(
    readonly grid: Grid,
    { x, y }: Positions,
  ) {
    this.ofCell = grid.binsOf(x, y);
    this.sizes = sumByGroup(this.ofCell, grid.count);
    this.occupied = Array.from(indicesWhere(grid.count, (bin) => this.sizes[bin] > 0)).sort(
      (a, b) => (a % grid.columns) - (b % grid.columns) || a - b,
    );
  }

  /** The grid that the parameters ask for, and a slightly finer one. */
  static pair(cells: Positions, { regionBins = USUAL_BINS, roiSizeUm }: ResistanceParameters): Regions[] {
    const box = extentOf(cells.x, cells.y) ?? [0, 0, 0, 0];
    return [0, FINER_BY].map(
      (more) =>
        new Regions(
          roiSizeUm
            ? Grid.ofSize(box, (roiSizeUm * USUAL_BINS) / (USUAL_BINS + more))
            : new Grid(box, regionBins + more, regionBins + more),
          cells,
        ),
    );
  }

  means(values: ArrayLike<number>): Float64Array {
    return meanByGroup(this.ofCell, this.sizes, values);
  }

  /** Per region, whether its cells are in the top tenth when each is given its region's mean. */
  top(score: Score): Uint8Array {
    const means = this.means(score);
    const rising = this.occupied.toSorted((a, b) => means[a] - means[b]);
    let left = Math.ceil(TOP_QUANTILE * (this.ofCell.length - 1) - 1e-9);
    const cut = means[rising.find((region) => (left -= this.sizes[region]) < 0) ?? 0];
    return Uint8Array.from(means, (value) => Number(value >= cut));
  }
}

/** The Jaccard index of the top cells on two grids. */
export function reproducibility([coarse, fine]: Regions[], score: Score): number {
  const [first, second] = [coarse.top(score), fine.top(score)];
  let [both, either] = [0, 0];
  for (let cell = 0; cell < score.length; cell++) {
    both += first[coarse.ofCell[cell]] & second[fine.ofCell[cell]];
    either += first[coarse.ofCell[cell]] | second[fine.ofCell[cell]];
  }
  return both / either;
}

export interface Patch {
  region: number;
  control?: number;
}

/** The highest regions, highest first, each with the low region nearest to it in size. */
export function choosePatches(
  regions: Regions,
  score: Score,
  { topN, mode, minRoiCells = mode === "compat" ? 1 : 50 }: ResistanceParameters,
): Patch[] {
  const { sizes } = regions;
  const means = regions.means(score);
  const usable = regions.occupied.filter((region) => sizes[region] >= minRoiCells);
  const ranked = descendingOrder(usable.map((region) => means[region])).map((i) => usable[i]);
  // Among few regions, the top patches come from the upper half and the controls from the lower.
  const half = mode === "compat" ? ranked.length : Math.ceil(ranked.length / 2);
  const pool = ranked
    .slice(mode === "compat" ? 0 : half)
    .reverse()
    .slice(0, POOL_FACTOR * topN);
  return ranked.slice(0, Math.min(topN, half)).map((region) => {
    const [nearest] = descendingOrder(pool.map((other) => -Math.abs(sizes[other] - sizes[region])));
    return { region, control: pool.splice(nearest, 1).at(0) };
  });
}
