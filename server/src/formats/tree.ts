import type { Numbers, NumberType, Vector } from "../model/frame";

/** Groups, arrays and attributes, as both HDF5 and Zarr hold them. A node is its path without a leading slash. */
export interface Tree {
  readonly path: string;
  kindOf(node: string): Promise<"group" | "array" | undefined>;
  children(node: string): string[];
  attributes(node: string): Promise<Record<string, unknown>>;
  array(node: string): Promise<TreeArray>;
}

/** Rows of an array, in C order whatever the stored order. Further dimensions are flattened into the row. */
export interface Rows {
  values: Numbers;
  width: number;
}

export interface TreeArray {
  shape: number[];
  type: NumberType | "text" | "boolean" | "records" | "other";
  /** Rows per chunk: reading in multiples of this decodes each chunk once. */
  chunkRows: number;
  /** 64-bit integers are exact up to 2⁵³. */
  read(from?: number, to?: number): Promise<Rows>;
  /** All values as they are stored, and booleans as 0 and 1. */
  stored(): Promise<Vector>;
  /** Each field of an array of records. A field may hold several values per row. */
  fields?(): Map<string, Vector>;
  /** Numbers are spelt out. */
  texts(): Promise<string[]>;
}

/** Gives `work` the tree, which may be open only meanwhile. A failure is reported as a fault of its file. */
export type WithTree = <T>(work: (tree: Tree) => Promise<T>) => Promise<T>;

export function nodeIn(group: string, name: string): string {
  return group === "" ? name : `${group}/${name}`;
}

export function rowWidth(shape: number[]): number {
  return shape.slice(1).reduce((product, length) => product * length, 1);
}
