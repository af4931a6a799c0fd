/**
 * Points as 16-bit integers in WebAssembly memory, for the SIMD kernel in server/kernels/nearest.ts. Integer sums are
 * exact, so a search gives the same answer on every processor.
 *
 * A row is one point, padded to an even number of dimensions. Packed points come in blocks of eight, which hold for
 * each pair of dimensions that pair of all eight points. A heap is a max-heap of 64-bit keys, score above position.
 */
import { KernelMemory } from "../kernel";
import type { Points } from "../pca";
import { groupItems, int32s, sequence } from "../shared";

export const EMPTY = 0x7fffffff;
/** The longest row: four times its square must fit in 31 bits. */
const MAX_LENGTH = 23_000;

/** Rows at the address `rows`. */
export interface Rows {
  rows: number;
  count: number;
}

/** Rows packed list by list. List `l` has the positions `starts[l]` up to `starts[l + 1]`, padded to blocks. */
export interface Packed {
  points: number;
  norms: number;
  starts: Int32Array;
  /** The row at each position; −1 for padding. */
  rowAt: Int32Array;
}

export class Arena extends KernelMemory {
  /** Dimensions per row. */
  readonly width: number;

  constructor(dimensions: number) {
    super("nearest");
    this.width = dimensions + (dimensions % 2);
  }

  allocateRows(count: number): Rows {
    return { rows: this.allocate(2 * count * this.width), count };
  }

  view({ rows, count }: Rows): Int16Array {
    return new Int16Array(this.buffer, rows, count * this.width);
  }

  quantize({ count, dimensions, values }: Points): Rows {
    let largest = 0;
    for (let row = 0; row < count; row++) {
      let squares = 0;
      for (let i = row * dimensions; i < (row + 1) * dimensions; i++) squares += values[i] * values[i];
      largest = Math.max(largest, squares);
    }
    const scale = largest > 0 ? MAX_LENGTH / Math.sqrt(largest) : 0;
    const rows = this.allocateRows(count);
    const target = this.view(rows);
    for (let row = 0; row < count; row++) {
      for (let d = 0; d < dimensions; d++)
        target[row * this.width + d] = Math.round(scale * values[row * dimensions + d]);
    }
    return rows;
  }

  /** Without `listOf`, which has an entry for each of `members`, they all form one list. */
  pack(
    source: Rows,
    members: Int32Array = sequence(source.count),
    listOf: Int32Array = new Int32Array(members.length),
    listCount = 1,
  ): Packed {
    const { width } = this;
    const lists = groupItems(listOf, listCount);
    const starts = int32s(listCount + 1);
    for (let l = 0; l < listCount; l++)
      starts[l + 1] = starts[l] + 8 * Math.ceil((lists.starts[l + 1] - lists.starts[l]) / 8);
    const size = starts[listCount];
    const rowAt = int32s(size).fill(-1);
    for (let l = 0; l < listCount; l++)
      rowAt.set(
        lists.members.subarray(lists.starts[l], lists.starts[l + 1]).map((member) => members[member]),
        starts[l],
      );

    const packed = { points: this.allocate(2 * size * width), norms: this.allocate(4 * size), starts, rowAt };
    const rows = this.view(source);
    const points = this.view({ rows: packed.points, count: size }).fill(0);
    const norms = new Int32Array(this.buffer, packed.norms, size).fill(EMPTY);
    for (let position = 0; position < size; position++) {
      if (rowAt[position] < 0) continue;
      const first = (position & ~7) * width + 2 * (position & 7);
      let squares = 0;
      for (let d = 0; d < width; d++) {
        const value = rows[rowAt[position] * width + d];
        points[first + 8 * (d & ~1) + (d & 1)] = value;
        squares += value * value;
      }
      norms[position] = squares;
    }
    return packed;
  }
}
