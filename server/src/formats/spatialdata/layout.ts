import type { ElementKind } from "../../model/elements";

export const FOLDERS: Record<ElementKind, string> = {
  image: "images",
  labels: "labels",
  points: "points",
  shapes: "shapes",
  table: "tables",
};

/** Early stores keep their one table here. */
export const EARLY_TABLES = "table";

/** While an element is being replaced, the old one has this before its name. */
export const BACKUP = ".stroma-backup-";

/** The root attribute in which Stroma keeps a store's view, and whether its data are simulated. */
export const OWN_ATTRIBUTE = "stroma";

/** Whether a folder's entries are those of a SpatialData store, whose root metadata may be lost. */
export function looksLikeStore(names: string[], isNamedZarr: boolean): boolean {
  const isZarr = isNamedZarr || [".zgroup", "zarr.json", "zmetadata"].some((name) => names.includes(name));
  return isZarr && [...Object.values(FOLDERS), EARLY_TABLES].some((name) => names.includes(name));
}
