import type { Numbers, NumberType, Vector } from "../model/frame";

export type Attributes = Record<string, unknown>;

export interface GrowingArray {
  append(values: Numbers): void;
  end(rowCount: number): void;
}

/** Writes groups and arrays into HDF5 or Zarr. A group comes before its members. */
export interface TreeWriter {
  group(node: string, attributes?: Attributes): void;
  array(node: string, values: Vector, shape: number[], attributes: Attributes, isBoolean?: boolean): void;
  /** A list or, with `width`, whole rows. */
  growing(node: string, type: NumberType, attributes?: Attributes, width?: number): GrowingArray;
}
