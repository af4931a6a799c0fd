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
  values: ArrayLike<number>;
  width: number;
}

export interface TreeArray {
  shape: number[];
  holds: "text" | "boolean" | "integer" | "float" | "other";
  /** Rows per chunk: reading in multiples of this decodes each chunk once. */
  chunkRows: number;
  /** 64-bit integers are exact up to 2⁵³. */
  read(from?: number, to?: number): Promise<Rows>;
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

/** Typed arrays stay as they are, and 64-bit integers become doubles. */
export function asNumbers(data: ArrayBufferView): ArrayLike<number> {
  if (!(data instanceof BigInt64Array || data instanceof BigUint64Array)) return data as Float64Array;
  const halves = new Int32Array(data.buffer, data.byteOffset, 2 * data.length);
  const values = new Float64Array(data.length);
  const isSigned = data instanceof BigInt64Array;
  for (let i = 0; i < values.length; i++) {
    const high = halves[2 * i + 1];
    values[i] = (halves[2 * i] >>> 0) + (isSigned ? high : high >>> 0) * 2 ** 32;
  }
  return values;
}
