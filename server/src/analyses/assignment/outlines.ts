/** Cells' outlines, from the data set or from a user's mask. */
import { sequence } from "../../compute/shared";
import { openImage } from "../../formats/images/image-files";
import { measureLabels, traceLabels } from "../../formats/images/labels";
import { planar, type Affine } from "../../model/affine";
import { matchIds } from "../../model/columns";
import type { Polygons } from "../../model/dataset";
import type { Raster } from "../../model/elements";
import { regroup, type Geometry } from "../../model/geometry";
import { FileError } from "../../support/errors";
import { numbersIn } from "../spatial/input";
import type { Source } from "./source";

/** One shape for each of the cells, which is empty if it has no outline. */
export function shapesFor(ids: string[], { cellIds, starts, xy }: Polygons): Geometry {
  const [steps, rings] = [sequence(starts.length), ids.map((): number[] => [])];
  matchIds(cellIds, ids).forEach(
    (cell, ring) => cell >= 0 && starts[ring + 1] - starts[ring] >= 3 && rings[cell].push(ring),
  );
  return regroup({ shapes: steps, parts: steps, rings: starts, xy: new Float64Array(xy) }, rings);
}

export async function oldOutlines({ cellOutlines, cellIds }: Source): Promise<Geometry | undefined> {
  return cellOutlines?.optional(async (own) => shapesFor(cellIds, await own.polygons()));
}

export const isMaskFile = (path: string): boolean => /\.(tiff?|btf|png|npy|npy\.gz)$/i.test(path);

/** From the six numbers of --mask-transform. */
export function maskMapping(text: string): Affine {
  const [a, b, c, d, e, f] = numbersIn(text);
  return planar(a, b, c, d, e, f);
}

/** The shapes are in pixels, and are named by their labels. */
export async function traceMask(
  path: string,
  placement: { pixelUm?: number; mapping?: Affine } = {},
): Promise<{ raster: Raster; geometry: Geometry; names: string[] }> {
  const raster = await openImage([path], { isLabels: true, ...placement });
  const [level] = raster.levels;
  if (raster.channels.length > 1 || level.depth > 1)
    throw new FileError(path, "it has several channels or planes", "Give one plane of labels, with 0 for no cell.");
  const facts = await measureLabels(level);
  return { raster, geometry: await traceLabels(level, facts), names: facts.map(({ label }) => String(label)) };
}
