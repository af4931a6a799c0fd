/** An OME-Zarr image that stands alone. */
import { chain, scaling } from "../../model/affine";
import { GLOBAL, type Raster } from "../../model/elements";
import { FileError, reading } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { imageName, isMaskName } from "../images/image-files";
import { dig } from "../text/json";
import { ZarrStore } from "../zarr/store";
import { readRaster } from "./read";
import { axisNames, parseTransformation } from "./transformations";

const UM_PER_UNIT = new Map(Object.entries({ nanometer: 1e-3, micrometer: 1, millimeter: 1e3 }));

/** Whether its transformations name coordinate systems, as those of a store's elements do. */
export function namesSystems(ome: unknown): boolean {
  const [scales] = [dig(ome, "multiscales")].flat();
  return [dig(scales, "coordinatetransformations") ?? []].flat().some((step) => dig(step, "output"));
}

/** In µm. Where its axes have no unit, they count pixels of `pixelUm`. */
export function openOmeZarr(path: string, pixelUm: number): Promise<Raster> {
  return reading(path, "an OME-Zarr image", async () => {
    // bioformats2raw puts the first image into the group "0".
    for (const folder of [path, `${path}/0`]) {
      if (folder !== path && !(await statIfPresent(folder))) break;
      const store = await ZarrStore.open(folder);
      const attributes = await store.attributes("");
      const ome = dig(attributes, "ome") ?? attributes;
      const [scales] = [dig(ome, "multiscales")].flat();
      if (!scales) continue;
      const [axes, steps] = [[dig(scales, "axes")].flat(), [dig(scales, "coordinatetransformations") ?? []].flat()];
      // Steps that name no system apply after those of the levels.
      const isPlain = !namesSystems(ome);
      const own = { ome: { ...ome, multiscales: [{ ...scales, coordinateTransformations: undefined }] } };
      const kind = (dig(ome, "image-label") ?? isMaskName(path)) ? "labels" : "image";
      const raster = await readRaster(store, imageName(path), kind, isPlain ? own : attributes);
      const unit = String(
        dig(
          axes.find((axis) => dig(axis, "name") === "x"),
          "unit",
        ),
      );
      const mapping = chain(
        raster.systems.get(GLOBAL) ?? [...raster.systems.values()][0],
        ...(isPlain ? steps.map((step) => parseTransformation(step, axisNames(axes) ?? [])) : []),
        scaling(UM_PER_UNIT.get(unit) ?? pixelUm),
      );
      return { ...raster, systems: new Map([[GLOBAL, mapping]]) };
    }
    throw new FileError(path, "it is no OME-Zarr image", "Choose the folder whose metadata list the image's levels.");
  });
}
