/** Opens the image that the spatial view names. The server and its tile threads each do so for themselves. */
import { readAlignment } from "../../formats/images/alignment-file";
import { openImage } from "../../formats/images/image-files";
import { openDataset } from "../../formats/open-dataset";
import { openOmeZarr } from "../../formats/spatialdata/ome-zarr";
import { chain, scaling } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import { findElement, GLOBAL, type Raster } from "../../model/elements";
import type { ImageSource } from "../../protocol/images";
import { UserError } from "../../support/errors";
import { statIfPresent } from "../../support/files";

/** An alignment file leads to the pixels of the run's own image, which are `pixelUm` wide. */
export async function openImageFile({ path, alignment }: ImageSource, pixelUm: number): Promise<Raster> {
  const mapping = alignment === undefined ? undefined : chain(await readAlignment(alignment), scaling(pixelUm));
  if (!(await statIfPresent(path))?.isDirectory()) return openImage([path], { mapping, pixelUm });
  const raster = await openOmeZarr(path, pixelUm);
  return mapping ? { ...raster, systems: new Map([[GLOBAL, mapping]]) } : raster;
}

export async function rasterOf(
  source: ImageSource,
  open: (path: string) => Promise<Dataset> = openDataset,
): Promise<Raster> {
  if (source.element === undefined) return openImageFile({ path: source.path }, 1);
  const container = await (await open(source.path)).elements?.load();
  if (!container) throw new UserError(`${source.path} has no images. Choose another.`);
  return findElement(container, source.element, "The image", "image", "labels");
}
