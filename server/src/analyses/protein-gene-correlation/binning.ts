/** Lays a grid over the tissue, and counts cells and transcripts in it. */
import { sumByGroup } from "../../compute/by-group";
import { Grid } from "../../compute/grid";
import type { Dataset, Positions, Transcripts } from "../../model/dataset";
import { extentOf, joinBoxes, type Box } from "../../protocol/geometry";
import { UserError } from "../../support/errors";
import { readMask, type Mask } from "./mask";
import type { CorrelationParameters } from "./parameters";

const USUAL = "50";

export interface Binning {
  grid: Grid;
  /** Per cell; −1 outside the mask. */
  binOf: Int32Array;
  cellCounts: Float64Array;
  /** Per gene, in the order asked for. */
  transcriptCounts: Int32Array[];
}

function gridOver(box: Box, { gridSize, gridCounts, mode }: CorrelationParameters): Grid {
  const [width, height] = [box[2] - box[0], box[3] - box[1]];
  if (!(width > 0 && height > 0))
    throw new UserError("The cells lie on one line, so no grid can be laid over them. Use --level cells.");
  const [y, x = y] = (gridCounts ?? gridSize ?? USUAL).split(",").map(Number);
  if (gridCounts ?? (mode === "compat" && !gridSize)) return new Grid(box, x, y);
  return mode === "compat" ? new Grid(box, Math.ceil(width / x), Math.ceil(height / y)) : Grid.ofSize(box, x, y);
}

/** µm per unit of the centroids, by comparing their extent with the transcripts'. */
function guessUnit(cells: Box, spots: Box, pixelUm: number, warnings: string[]): number {
  const ratios = [0, 1].map((axis) => (cells[axis + 2] - cells[axis]) / (spots[axis + 2] - spots[axis]));
  const unit = [1, pixelUm].find((candidate) =>
    ratios.every((ratio) => ratio * candidate >= 0.6 && ratio * candidate <= 1.4),
  );
  if (!unit)
    warnings.push("The units of the centroids could not be told from the transcripts, and are taken to be µm.");
  return unit ?? 1;
}

async function count(
  transcripts: Transcripts,
  cells: Positions,
  genes: string[],
  parameters: CorrelationParameters,
  mask: Mask | undefined,
  warnings: string[],
): Promise<Binning> {
  const { mode, cellUnits, pixelSizeUm, qvThreshold } = parameters;
  const isCompat = mode === "compat";
  const spots: (Box | undefined)[] = [];
  if (isCompat)
    await transcripts.scan(genes, qvThreshold, ({ x, y }) => (spots[0] = joinBoxes([spots[0], extentOf(x, y)])));
  const stored = extentOf(cells.x, cells.y) ?? [0, 0, 0, 0];
  const unit =
    cellUnits === "px"
      ? pixelSizeUm
      : cellUnits === "auto" && spots[0]
        ? guessUnit(stored, spots[0], pixelSizeUm, warnings)
        : 1;
  const [x, y] = [cells.x, cells.y].map((axis) => axis.map((value) => unit * value));
  const grid = gridOver(joinBoxes([extentOf(x, y), spots[0], isCompat ? mask?.box : undefined]) ?? stored, parameters);
  const binOf = grid.binsOf(x, y).map((bin, cell) => (mask?.holds(x[cell], y[cell]) === false ? -1 : bin));
  if (genes.length * grid.count > 1e8)
    throw new UserError("That many pairs on so fine a grid would not fit in memory. Choose larger bins.");
  const transcriptCounts = genes.map(() => new Int32Array(grid.count));
  await transcripts.scan(genes, qvThreshold, ({ x, y, name }) => {
    for (let i = 0; i < name.length; i++)
      if (grid.holds(x[i], y[i]) && mask?.holds(x[i], y[i]) !== false)
        transcriptCounts[name[i]][grid.binAt(x[i], y[i])]++;
  });
  return { grid, binOf, cellCounts: sumByGroup(binOf, grid.count), transcriptCounts };
}

export async function binTissue(
  dataset: Dataset,
  cells: Positions,
  genes: string[],
  parameters: CorrelationParameters,
  warnings: string[],
): Promise<Binning> {
  const mask = parameters.mask === undefined ? undefined : await readMask(parameters.mask, parameters.pixelSizeUm);
  const binning = await dataset.transcripts.required((transcripts) =>
    count(transcripts, cells, genes, parameters, mask, warnings),
  );
  if (binning.binOf.every((bin) => bin < 0))
    throw new UserError(
      `No cell lies inside the mask ${parameters.mask}. Check --pixel-size-um, and that the tissue is white in it.`,
    );
  if (binning.transcriptCounts.every((counts) => counts.every((count) => count === 0)))
    throw new UserError(
      `No transcript of ${genes.slice(0, 5).join(", ")} with a quality of ${parameters.qvThreshold} or more lies among the cells. Check --qv-threshold and --cell-units.`,
    );
  return binning;
}
