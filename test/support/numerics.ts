import { accumulate, int32s, sharedFloat32s, sharedInt32s } from "../../server/src/compute/shared";

export function sparseFrom(dense) {
  const entries = dense.flatMap((row) => row.flatMap((value, column) => (value ? [[column, value]] : [])));
  const starts = sharedInt32s([0, ...dense.map((row) => row.filter(Boolean).length)]);
  accumulate(starts);
  const [columns, values] = [
    sharedInt32s(entries.map(([column]) => column)),
    sharedFloat32s(entries.map(([, value]) => value)),
  ];
  return { rowCount: dense.length, columnCount: dense[0].length, starts, columns, values };
}

export function denseFrom({ rowCount, columnCount, starts, columns, values }) {
  return Array.from({ length: rowCount }, (_, row) => {
    const dense = new Array(columnCount).fill(0);
    for (let p = starts[row]; p < starts[row + 1]; p++) dense[columns[p]] = values[p];
    return dense;
  });
}

export function graphFrom(nodeCount, edges) {
  const both = edges
    .flatMap(([a, b, weight = 1]) => [
      [a, b, weight],
      [b, a, weight],
    ])
    .sort((p, q) => p[0] - q[0]);
  const starts = int32s(nodeCount + 1);
  for (const [from] of both) starts[from + 1]++;
  accumulate(starts);
  return {
    nodeCount,
    starts,
    targets: sharedInt32s(both.map((edge) => edge[1])),
    weights: sharedFloat32s(both.map((edge) => edge[2])),
  };
}

export function pointsFrom(rows) {
  return { count: rows.length, dimensions: rows[0].length, values: sharedFloat32s(rows.flat()) };
}

/** The other rows by distance from row `from`, found the slow way. */
export function byDistance(rows, from) {
  const distances = rows.map((row) => row.reduce((total, value, d) => total + (value - rows[from][d]) ** 2, 0));
  return [...rows.keys()].filter((row) => row !== from).sort((a, b) => distances[a] - distances[b]);
}

/** Venna and Kaski's measure of how far a layout's neighbours are true neighbours; 1 is best, and 0.5 is chance. */
export function trustworthiness(original, layout, k) {
  let penalty = 0;
  for (const row of original.keys()) {
    const truth = byDistance(original, row);
    for (const near of byDistance(layout, row).slice(0, k)) penalty += Math.max(0, truth.indexOf(near) + 1 - k);
  }
  return 1 - (2 * penalty) / (original.length * k * (2 * original.length - 3 * k - 1));
}

export function adjustedRandIndex(first, second) {
  const pairsWithin = (labels) => {
    const sizes = new Map();
    for (const label of labels) sizes.set(label, (sizes.get(label) ?? 0) + 1);
    return [...sizes.values()].reduce((total, size) => total + (size * (size - 1)) / 2, 0);
  };
  const [a, b, both] = [first, second, Array.from(first, (label, i) => `${label}|${second[i]}`)].map(pairsWithin);
  const expected = (a * b) / ((first.length * (first.length - 1)) / 2);
  return (both - expected) / ((a + b) / 2 - expected);
}

/** NaN if the lengths differ or a value is not a number. */
export function largestGap(a, b) {
  return a.length === b.length
    ? Array.from(a).reduce((most, value, i) => Math.max(most, Math.abs(value - b[i])), 0)
    : NaN;
}
