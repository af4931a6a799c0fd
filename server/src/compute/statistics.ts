export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function mean(values: ArrayLike<number>): number {
  return sum(values) / values.length;
}

/** The finite values, ascending. */
export function sortedFinite(values: ArrayLike<number>): Float64Array {
  return new Float64Array(values).filter(Number.isFinite).sort();
}

/** Interpolates linearly. NaN for no values. */
export function quantileOfSorted(sorted: ArrayLike<number>, fraction: number): number {
  const position = fraction * (sorted.length - 1);
  const below = sorted[Math.floor(position)];
  return below + (position % 1) * (sorted[Math.ceil(position)] - below);
}

export function median(values: ArrayLike<number>): number {
  return quantileOfSorted(sortedFinite(values), 0.5);
}

/** The median of finite values without a full sort. It reorders them. */
export function selectMedian(values: Float32Array): number {
  const middle = values.length >> 1;
  for (let [low, high] = [0, values.length - 1]; low < high;) {
    const pivot = values[middle];
    let [i, j] = [low, high];
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const held = values[i];
      values[i++] = values[j];
      values[j--] = held;
    }
    if (j < middle) low = i;
    if (middle < i) high = j;
  }
  let below = -Infinity;
  for (let i = 0; i < middle; i++) below = Math.max(below, values[i]);
  return values.length % 2 === 1 ? values[middle] : (below + values[middle]) / 2;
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

/** The same among the p-values that are not NaN. */
export function adjustKnownPValues(pValues: number[]): number[] {
  const adjusted = adjustPValues(Float64Array.from(pValues.filter(Number.isFinite)));
  let next = 0;
  return pValues.map((p) => (Number.isFinite(p) ? adjusted[next++] : NaN));
}

export function logit(p: number): number {
  return Math.log(p / (1 - p));
}

/** Row × column counts of two labellings. Items with a label of −1 are left out. */
export function crossCounts(a: Int32Array, b: Int32Array, rows: number, columns: number): number[][] {
  const counts = Array.from({ length: rows }, () => new Array<number>(columns).fill(0));
  a.forEach((row, i) => row >= 0 && b[i] >= 0 && counts[row][b[i]]++);
  return counts;
}
