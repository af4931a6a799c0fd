/** Opens whatever is not a Xenium run. */
import { readdir } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Dataset } from "../model/dataset";
import { legalName } from "../model/elements";
import { naturalOrder } from "../protocol/text";
import { FileError } from "../support/errors";
import { statIfPresent } from "../support/files";
import { nameOf, within } from "../support/remote/address";
import { openAnnData } from "./anndata/open";
import type { Shown } from "./assemble";
import type { InputOptions } from "./input-options";
import { openCosMx } from "./platforms/cosmx";
import { isCosMxExport, openCosMxExport } from "./platforms/cosmx-export";
import { openMerscope } from "./platforms/merscope";
import { openRaster, openSingleFile } from "./platforms/single-file";
import { openVisium } from "./platforms/visium";
import { folderKind } from "./recognise";
import { EARLY_TABLES, FOLDERS } from "./spatialdata/layout";
import { namesSystems, openOmeZarr } from "./spatialdata/ome-zarr";
import { openSpatialData } from "./spatialdata/open";
import { readRaster } from "./spatialdata/read";
import { openStacks } from "./stacks/open";
import { dig } from "./text/json";
import { ZarrStore } from "./zarr/store";

/** A file, and perhaps a group inside it. */
export const INSIDE_FILE = /^(.*\.(?:h5ad|h5ad\.gz|zarr\.zip))(?:[\\/](.*))?$/i;

export function openOtherFile(path: string, shown: Shown, options: InputOptions): Promise<Dataset> {
  const [, file, node = ""] = INSIDE_FILE.exec(path) ?? (/\.h5ad$/i.test(nameOf(path)) ? [path, path] : []);
  return file ? openAnnData(file, node.replaceAll("\\", "/"), shown) : openSingleFile(path, shown, options);
}

async function withFullPaths(folder: string, options: InputOptions): Promise<InputOptions> {
  const full = { ...options };
  for (const key of ["matrixFile", "cellsFile", "transcriptsFile"] as const) {
    const path = (full[key] &&= within(folder, full[key]));
    if (path && !(await statIfPresent(path)))
      throw new FileError(path, "there is no such file or folder", "Check the name.");
  }
  return full;
}

async function openZarr(folder: string, shown: Shown, umPerPixel = 1): Promise<Dataset> {
  const store = dirname(dirname(folder));
  const isTable =
    [FOLDERS.table, EARLY_TABLES].includes(basename(dirname(folder))) &&
    folderKind(store, await readdir(store)) === "spatialdata";
  if (isTable) return openSpatialData(folder, true, shown);
  const root = await ZarrStore.open(folder);
  const attributes = await root.attributes("");
  const ome = dig(attributes, "ome") ?? attributes;
  if (!dig(ome, "multiscales")) return openAnnData(folder, "", shown);
  const [name, kind] = [legalName(shown.name), dig(ome, "image-label") ? "labels" : "image"] as const;
  const raster = namesSystems(ome)
    ? await root.withTree(() => readRaster(root, name, kind, attributes))
    : { ...(await openOmeZarr(folder, umPerPixel)), name, kind };
  return openRaster(raster, shown);
}

/** Undefined if it is of no other known kind. Of Visium HD's bin sizes, 8 µm opens unless a folder is named. */
export async function openOtherFolder(
  folder: string,
  names: string[],
  shown: Shown,
  options: InputOptions,
): Promise<Dataset | undefined> {
  const kind = folderKind(folder, names);
  if (kind === "spatialdata") return openSpatialData(folder, false, shown);
  if (kind === "merfish") return openStacks(folder, names, shown);
  if (kind === "zarr") return openZarr(folder, shown, options.umPerPixel);
  if (kind)
    return { cosmx: openCosMx, merscope: openMerscope, "10x": openVisium }[kind](
      folder,
      names,
      shown,
      await withFullPaths(folder, options),
    );
  if (await isCosMxExport(folder)) return openCosMxExport(folder, shown);
  const sizes = names.filter((name) => /^square_\d+um$/.test(name)).sort(naturalOrder);
  const inner = names.includes("binned_outputs")
    ? "binned_outputs"
    : sizes.includes("square_008um")
      ? "square_008um"
      : sizes.at(-1);
  return inner ? openOtherFolder(join(folder, inner), await readdir(join(folder, inner)), shown, options) : undefined;
}
