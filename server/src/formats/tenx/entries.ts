/** Checks and conversions that the matrix formats share. */
import { lowerBound } from "../../compute/sparse";
import type { Feature } from "../../model/features";
import { MAX_FEATURES, type Entries, type ProteinScale } from "../../model/matrix";
import { formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { checkCellCount } from "../tables/cell-columns";

/** Values per block: small enough that the server answers other requests between two blocks. */
export const BLOCK_ENTRIES = 960_000;

export function checkShape(path: string, cellCount: number, featureCount: number): void {
  checkCellCount(path, cellCount);
  if (!(featureCount <= MAX_FEATURES)) {
    throw new FileError(path, `it passes the limit of ${formatNumber(MAX_FEATURES)} features`);
  }
}

export function checkOffsets(path: string, offsets: ArrayLike<number>, sliceCount: number, entryCount: number): void {
  let sound = offsets.length === sliceCount + 1 && offsets[0] === 0 && offsets[sliceCount] === entryCount;
  for (let i = 0; sound && i < sliceCount; i++) sound = offsets[i] <= offsets[i + 1];
  if (!sound) throw new FileError(path, "its index (indptr) does not fit its shape and values");
}

/** For the entries `from` up to `to` of a compressed matrix, the slice that each belongs to. */
export function expandOffsets(offsets: ArrayLike<number>, from: number, to: number): Int32Array {
  const slices = new Int32Array(to - from);
  let slice = lowerBound(offsets, 0, offsets.length, from + 1) - 1;
  for (; offsets[slice] < to; slice++)
    slices.fill(slice, Math.max(0, offsets[slice] - from), offsets[slice + 1] - from);
  return slices;
}

/** A function that refuses a block with impossible entries, and puts its proteins into the instrument's units. */
export function blockFinisher(
  path: string,
  features: Feature[],
  cellCount: number,
  proteinScale?: ProteinScale,
): (block: Entries) => Entries {
  const divisors = Float64Array.from(features, ({ type }) => (type === "protein" ? (proteinScale?.factor ?? 1) : 1));
  return (block) => {
    const { cells, features: rows, values } = block;
    for (let i = 0; i < values.length; i++) {
      if (cells[i] >>> 0 >= cellCount || rows[i] >>> 0 >= divisors.length) {
        throw new FileError(path, "it has a value outside its stated cells and features");
      }
      if (!(values[i] >= 0 && values[i] < Infinity)) {
        throw new FileError(path, `it holds the value ${values[i]}, which is no count`, "Supply the raw matrix.");
      }
      values[i] /= divisors[rows[i]];
    }
    return block;
  };
}
