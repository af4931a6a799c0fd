/** A table of nearest neighbours as a directed graph. A row ends early with −1. */
import type { NeighbourTable } from "../neighbours/exact";
import { int32s } from "../shared";

export function hasEdge({ k, indices }: NeighbourTable, from: number, to: number): boolean {
  for (let at = from * k, end = at + k; at < end; at++) if (indices[at] === to) return true;
  return false;
}

/** The nearest `k` of each row. */
export function nearestOf(table: NeighbourTable, k: number): NeighbourTable {
  if (k >= table.k) return table;
  const count = table.indices.length / table.k;
  const indices = int32s(count * k);
  for (let point = 0; point < count; point++)
    for (let n = 0; n < k; n++) indices[point * k + n] = table.indices[point * table.k + n];
  return { k, indices };
}

/** Among each point's neighbours that have a group, the share for which `counts` holds. NaN if there are none. */
export function neighbourShares(
  { k, indices }: NeighbourTable,
  groupOf: Int32Array,
  counts: (own: number, other: number) => boolean,
): Float32Array {
  const shares = new Float32Array(groupOf.length).fill(NaN);
  for (let point = 0; point < groupOf.length; point++) {
    if (groupOf[point] < 0) continue;
    let found = 0;
    let all = 0;
    for (let at = point * k; at < (point + 1) * k && indices[at] >= 0; at++) {
      if (groupOf[indices[at]] < 0) continue;
      all++;
      if (counts(groupOf[point], groupOf[indices[at]])) found++;
    }
    shares[point] = found / all;
  }
  return shares;
}
