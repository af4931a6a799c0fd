/** A run's images and masks, as elements in µm. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { chain, invert, planar, scaling, stretches } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import { elementsOf, GLOBAL, type Raster } from "../../model/elements";
import { findMapping } from "../../model/systems";
import { groupBy } from "../../support/collections";
import { nameOf, parentOf } from "../../support/remote/address";
import { readAlignment } from "../images/alignment-file";
import { imageName, openImage } from "../images/image-files";
import { openZarrLevel } from "../images/zarr-level";
import type { ZarrStore } from "../zarr/store";

export const USUAL_PIXEL_UM = 0.2125;

/** The size of the pixels in which QuPath and Xenium Explorer give positions on this data set. */
export async function pixelUmOf(dataset: Dataset): Promise<number> {
  const stated = (await dataset.manifest.get())?.pixelUm;
  if (stated ?? dataset.kind === "xenium") return stated ?? USUAL_PIXEL_UM;
  const container = await dataset.elements?.load();
  const images = container ? elementsOf(container, "image") : [];
  const image = images.find(({ name }) => name.startsWith("morphology")) ?? images.at(0);
  const m = container && image && findMapping(container, image, container.view.system);
  return m ? stretches(m)[0] / container.view.unit : 1;
}

export async function openMask(store: ZarrStore, index: number, pixelUm: number): Promise<Raster | undefined> {
  if (!store.has(`masks/${index}`)) return undefined;
  const { level, type } = await openZarrLevel(store, `masks/${index}`, ["y", "x"]);
  const m = store.has("masks/homogeneous_transform")
    ? (await store.read("masks/homogeneous_transform")).values
    : undefined;
  const mapping = m?.length === 16 ? invert(planar(m[0], m[1], m[3], m[4], m[5], m[7])) : scaling(pixelUm);
  return {
    kind: "labels",
    name: index === 0 ? "nucleus_labels" : "cell_labels",
    systems: new Map([[GLOBAL, mapping]]),
    channels: ["0"],
    type,
    hasZ: false,
    levels: [level],
  };
}

/** The files in morphology_focus are one image. Any other TIFF in the folder is placed by its alignment file, if it has one. */
export async function openImages(folder: string, morphology: string[], pixelUm: number): Promise<Promise<Raster>[]> {
  const tiffs = morphology.filter((path) => /(^|[\\/])[^.][^\\/]*\.tif$/i.test(path));
  const own = [...groupBy(tiffs, (path) => (parentOf(path) === folder ? imageName(path) : nameOf(parentOf(path))))];
  const names = await readdir(folder).catch(() => []);
  const added = names.filter((name) => /^[^.].*\.tiff?$/i.test(name) && !tiffs.includes(join(folder, name)));
  return [
    ...own.map(([name, paths]) => openImage(paths, { name, isLabels: false, pixelUm })),
    ...added.map(async (name) => {
      const alignment = names.find(
        (other) => other.toLowerCase() === `${name.replace(/(\.ome)?\.tiff?$/i, "")}alignment.csv`.toLowerCase(),
      );
      return openImage([join(folder, name)], {
        mapping: alignment ? chain(await readAlignment(join(folder, alignment)), scaling(pixelUm)) : undefined,
      });
    }),
  ];
}
