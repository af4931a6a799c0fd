export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

/** The finite values, ascending. */
export function sortedFinite(values: ArrayLike<number>): Float64Array {
  return new Float64Array(values).filter(Number.isFinite).sort();
}

/** Interpolates linearly. NaN for no values. */
export function quantileOfSorted(sorted: Float64Array, fraction: number): number {
  const position = fraction * (sorted.length - 1);
  const below = sorted[Math.floor(position)];
  return below + (position % 1) * (sorted[Math.ceil(position)] - below);
}

export function median(values: ArrayLike<number>): number {
  return quantileOfSorted(sortedFinite(values), 0.5);
}

/** The positions in `[0, length)` that pass the test. */
export function indicesWhere(length: number, test: (index: number) => boolean): Int32Array {
  const found = new Int32Array(length);
  let count = 0;
  for (let i = 0; i < length; i++) if (test(i)) found[count++] = i;
  return found.slice(0, count);
}

/** Positions from the largest value to the smallest; ties go to the lowest position. */
export function descendingOrder(values: ArrayLike<number>): number[] {
  return Array.from(values, (_, i) => i).sort((a, b) => values[b] - values[a] || a - b);
}

/** Benjamini and Hochberg's adjustment for the false discovery rate. */
export function adjustPValues(pValues: Float64Array): Float64Array {
  const adjusted = new Float64Array(pValues.length);
  let smallest = 1;
  descendingOrder(pValues).forEach((index, fromTop) => {
    smallest = Math.min(smallest, (pValues[index] * pValues.length) / (pValues.length - fromTop));
    adjusted[index] = smallest;
  });
  return adjusted;
}
