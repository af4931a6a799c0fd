import { naturalOrder } from "../protocol/text";

/** One value per cell. A missing number is NaN, and a missing category has the code −1. */
export type Column = NumberColumn | CategoryColumn;

export interface NumberColumn {
  kind: "number";
  values: Float64Array;
}

export interface CategoryColumn {
  kind: "category";
  codes: Int32Array;
  categories: string[];
}

/** Empty text counts as missing. */
export function categoryColumn(labels: string[]): CategoryColumn {
  const categories = [...new Set(labels)].filter((label) => label !== "").sort(naturalOrder);
  const codeOf = new Map(categories.map((label, code) => [label, code]));
  const codes = new Int32Array(labels.length);
  for (let i = 0; i < labels.length; i++) codes[i] = codeOf.get(labels[i]) ?? -1;
  return { kind: "category", codes, categories };
}

/** For each of `wanted`, its row in `available`, or −1. This is the only way in which two files' cells are paired. */
export function matchIds(wanted: string[], available: string[]): Int32Array {
  const rows = new Int32Array(wanted.length);
  // Files of one run usually list the same ids in the same order, which needs no index.
  let same = 0;
  for (; same < wanted.length && wanted[same] === available[same]; same++) rows[same] = same;
  if (same === wanted.length) return rows;
  const rowOf = new Map<string, number>();
  for (let row = 0; row < available.length; row++) rowOf.set(available[row], row);
  for (let i = same; i < wanted.length; i++) rows[i] = rowOf.get(wanted[i]) ?? -1;
  return rows;
}

export function countMatched(rows: Int32Array): number {
  return rows.reduce((count, row) => (row < 0 ? count : count + 1), 0);
}

export function takeNumbers(values: ArrayLike<number>, rows: Int32Array): Float64Array {
  const taken = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = rows[i] < 0 ? NaN : values[rows[i]];
  return taken;
}

export function takeColumn(column: Column, rows: Int32Array): Column {
  if (column.kind === "number") return { kind: "number", values: takeNumbers(column.values, rows) };
  return { ...column, codes: rows.map((row) => (row < 0 ? -1 : column.codes[row])) };
}
