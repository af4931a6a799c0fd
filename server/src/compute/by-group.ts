/** How many items each group has, or the sum of their values. A group of −1 is left out. */
export function sumByGroup(groupOf: Int32Array, groupCount: number, values?: ArrayLike<number>): Float64Array {
  const sums = new Float64Array(groupCount);
  for (let i = 0; i < groupOf.length; i++) if (groupOf[i] >= 0) sums[groupOf[i]] += values ? values[i] : 1;
  return sums;
}

/** NaN for an empty group. */
export function meanByGroup(groupOf: Int32Array, sizes: Float64Array, values: ArrayLike<number>): Float64Array {
  return sumByGroup(groupOf, sizes.length, values).map((total, group) => total / sizes[group]);
}
