/** Typed arrays in shared memory, which worker threads read and write without copying. */

export const float32s = (length: number): Float32Array => new Float32Array(new SharedArrayBuffer(4 * length));
export const float64s = (length: number): Float64Array => new Float64Array(new SharedArrayBuffer(8 * length));
export const int32s = (length: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * length));

export function sharedInt32s(values: ArrayLike<number>): Int32Array {
  const array = int32s(values.length);
  array.set(values);
  return array;
}

export function sharedFloat32s(values: ArrayLike<number>): Float32Array {
  const array = float32s(values.length);
  array.set(values);
  return array;
}

/** Copies the arrays among an object's members, and theirs, into shared memory. */
export function intoSharedMemory<T>(value: T): T {
  if (value instanceof Float32Array) return sharedFloat32s(value) as T;
  if (value instanceof Int32Array) return sharedInt32s(value) as T;
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, intoSharedMemory(member)])) as T;
}

/** 0, 1, …, length − 1. */
export function sequence(length: number): Int32Array {
  const array = new Int32Array(length);
  for (let i = 0; i < length; i++) array[i] = i;
  return array;
}

/** For each of `count` items, its position among the kept ones, or −1. */
export function positionsAmong(kept: Int32Array, count: number): Int32Array {
  const positions = new Int32Array(count).fill(-1);
  kept.forEach((item, position) => (positions[item] = position));
  return positions;
}

/** Turns counts stored at `[i + 1]` into the offsets at which each run starts. */
export function accumulate(counts: Int32Array): void {
  for (let i = 1; i < counts.length; i++) counts[i] += counts[i - 1];
}

/** Lists the items by group: group `g` holds `members[starts[g]]` up to `members[starts[g + 1]]`, in item order. */
export function groupItems(groupOf: Int32Array, groupCount: number): { starts: Int32Array; members: Int32Array } {
  const starts = new Int32Array(groupCount + 1);
  for (let i = 0; i < groupOf.length; i++) starts[groupOf[i] + 1]++;
  accumulate(starts);
  const next = starts.slice();
  const members = new Int32Array(groupOf.length);
  for (let i = 0; i < groupOf.length; i++) members[next[groupOf[i]]++] = i;
  return { starts, members };
}
