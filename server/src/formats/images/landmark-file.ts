import { FileError } from "../../support/errors";
import { Table } from "../tables/table";

const MAX_LANDMARKS = 100_000;
/** Xenium Explorer's keypoints.csv comes first. */
const LAYOUTS = [
  ["fixed", "alignment"],
  ["fixed", "moving"],
  ["reference", "moving"],
].map((sides) => sides.flatMap((side) => [`${side}_x`, `${side}_y`]));

/** Per pair: the fixed point's x and y, then the moving point's. Explorer gives both in pixels. */
export async function readLandmarks(path: string): Promise<{ rows: number[][]; isInPixels: boolean }> {
  const oneOf = [LAYOUTS[1], ...LAYOUTS, ...LAYOUTS.map((names) => names.map((name) => name.replace("_", "")))];
  const table = await Table.open(path, { required: [], oneOf, text: [], numeric: oneOf.flat() });
  if (table.rowCount > MAX_LANDMARKS)
    throw new FileError(path, "it passes the limit of 100,000 landmarks", "Keep fewer.");
  const names = oneOf.find((layout) => layout.every((name) => table.has(name))) ?? [];
  const columns = await table.numbers(...names);
  const rows = Array.from(columns[0], (_, row) => columns.map((column) => column[row]));
  const odd = rows.findIndex((row) => !row.every(Number.isFinite));
  if (odd >= 0)
    throw new FileError(
      path,
      `its pair ${odd + 1} lacks a number, so the fixed and moving points do not match up`,
      "Complete or remove that row.",
    );
  return { rows, isInPixels: names[2].startsWith("alignment") };
}
