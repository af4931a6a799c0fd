/** What a folder or file is, by names alone, so that discovery reads no data. */
import { COSMX_FILE } from "./platforms/cosmx";
import { MERSCOPE_FILE } from "./platforms/merscope";
import { TENX_MATRIX } from "./platforms/visium";
import { looksLikeStore } from "./spatialdata/layout";
import { isDatastore, isPlainFolder } from "./stacks/layout";

/** The store in which an analysis leaves cells or other elements. */
export const RESULT_STORE = "data.zarr";

export type FolderKind = "spatialdata" | "zarr" | "cosmx" | "merscope" | "10x" | "merfish";

/** Undefined for a Xenium run, and for any other folder. */
export function folderKind(name: string, names: string[]): FolderKind | undefined {
  if (names.includes("experiment.xenium")) return undefined;
  if (isDatastore(names) || isPlainFolder(names)) return "merfish";
  if (looksLikeStore(names, /\.zarr$/i.test(name))) return "spatialdata";
  if ([".zgroup", "zarr.json"].some((file) => names.includes(file))) return "zarr";
  return (
    Object.entries({ cosmx: COSMX_FILE, merscope: MERSCOPE_FILE, "10x": TENX_MATRIX }) as [FolderKind, RegExp][]
  ).find(([, pattern]) => names.some((file) => pattern.test(file)))?.[0];
}

/** Files that are data sets wherever they are found. */
export function isListedFile(name: string): boolean {
  return /^[^.].*\.(h5ad|gem|gem\.gz)$/i.test(name);
}

/** Files that open as a data set when the user names them. */
export function isDataFile(name: string): boolean {
  return /\.(h5ad|h5|gem|csv|tsv|txt|parquet|tiff?|btf|png|zarr\.zip)(\.gz)?$/i.test(name);
}
