/** Which neighbouring cells a transcript might belong to, and how near they are. */
import { floatsIn } from "../../support/spool";
import type { NeighbourTable } from "../neighbours/exact";
import { averageRanks } from "../ranks";
import { groupItems } from "../shared";
import { logit } from "../statistics";
import { defineTask } from "../workers";

/** A transcript in 32-bit words. `cell` is twice its cell, plus 1 if it is nuclear. */
export const HELD = { row: 0, x: 1, y: 2, gene: 3, cell: 4, width: 5 };
const CENTRES_PER_TRANSCRIPT = 5;

/** In shared memory. Cell c has the vertices `firsts[c]` up to `firsts[c + 1]`, and an edge runs from each to its `next`. */
export interface Neighbourhood {
  x: Float32Array;
  y: Float32Array;
  /** −1 for a cell that neither gives nor takes. */
  typeOf: Int32Array;
  near: NeighbourTable;
  firsts: Int32Array;
  next: Int32Array;
  xy: Float32Array;
  largestGap: number;
  nearest: number;
}

/** One row per transcript and candidate, by cell, transcript and `order`. `held` is the transcript's first word. */
export interface Candidates {
  held: Int32Array;
  neighbour: Int32Array;
  order: Int32Array;
  distance: Float32Array;
  /** The first feature, with the types and without. */
  nearness: Float32Array;
  plainNearness: Float32Array;
}

/** Near 0 at the median, and about 2.94 at the top 5%. */
export function rankLogits(values: ArrayLike<number>): Float32Array {
  const ranks = averageRanks(values);
  for (let i = 0; i < ranks.length; i++) ranks[i] = logit((0.999 * ranks[i]) / ranks.length);
  return ranks;
}

/** 0 inside. */
function distanceTo({ firsts, next, xy }: Neighbourhood, cell: number, x: number, y: number): number {
  let least = Infinity;
  let inside = false;
  for (let v = firsts[cell]; v < firsts[cell + 1]; v++) {
    const ax = xy[2 * v] - x;
    const ay = xy[2 * v + 1] - y;
    const dx = xy[2 * next[v]] - xy[2 * v];
    const dy = xy[2 * next[v] + 1] - xy[2 * v + 1];
    if (ay > 0 !== ay + dy > 0 && (ax * dy - ay * dx) * dy > 0) inside = !inside;
    const [along, length] = [-(ax * dx + ay * dy), dx * dx + dy * dy];
    const t = along <= 0 ? 0 : along >= length ? 1 : along / length;
    const squared = (ax + t * dx) * (ax + t * dx) + (ay + t * dy) * (ay + t * dy);
    if (squared < least) least = squared;
  }
  return inside ? 0 : Math.sqrt(least);
}

function isAdjacent(cells: Neighbourhood, a: number, b: number): boolean {
  const { firsts, xy, largestGap } = cells;
  const reaches = (from: number, to: number): boolean => {
    for (let v = firsts[from]; v < firsts[from + 1]; v++)
      if (distanceTo(cells, to, xy[2 * v], xy[2 * v + 1]) <= largestGap) return true;
    return false;
  };
  return reaches(a, b) || reaches(b, a);
}

/** Keeps the smallest values in order, each with its item. Returns the new length. */
function insert(values: Float64Array, items: Int32Array, length: number, value: number, item: number): number {
  let at = Math.min(length, values.length - 1);
  if (length === values.length && value >= values[at]) return length;
  for (; at > 0 && values[at - 1] > value; at--) {
    values[at] = values[at - 1];
    items[at] = items[at - 1];
  }
  values[at] = value;
  items[at] = item;
  return Math.min(length + 1, values.length);
}

export const candidatesTask = defineTask(
  "candidates",
  ({ records, cells }: { records: Int32Array; cells: Neighbourhood }): Candidates => {
    const { x, y, typeOf, near, nearest } = cells;
    const floats = floatsIn(records);
    const count = records.length / HELD.width;
    const { starts, members } = groupItems(
      new Int32Array(count).map((_, i) => records[i * HELD.width + HELD.cell] >> 1),
      x.length,
    );
    const [held, neighbour, order] = [0, 0, 0].map(() => new Int32Array(nearest * count));
    const [distance, nearness, plainNearness] = [0, 0, 0].map(() => new Float32Array(nearest * count));
    const [gaps, closest] = [new Float64Array(CENTRES_PER_TRANSCRIPT), new Int32Array(CENTRES_PER_TRANSCRIPT)];
    const [lengths, chosen] = [new Float64Array(nearest), new Int32Array(nearest)];
    let rows = 0;
    for (let cell = 0; cell < x.length; cell++) {
      if (starts[cell] === starts[cell + 1]) continue;
      const around = Int32Array.of(
        cell,
        ...near.indices.subarray(cell * near.k, (cell + 1) * near.k).filter((other) => other >= 0),
      );
      // Most of the cells around are never among a transcript's nearest, so adjacency is found when first needed.
      const adjacent = new Int8Array(around.length).fill(-1, 1);
      const first = rows;
      for (let p = starts[cell]; p < starts[cell + 1]; p++) {
        const at = members[p] * HELD.width;
        const u = floats[at + HELD.x];
        const v = floats[at + HELD.y];
        let found = 0;
        for (let n = 0; n < around.length; n++)
          found = insert(
            gaps,
            closest,
            found,
            (x[around[n]] - u) * (x[around[n]] - u) + (y[around[n]] - v) * (y[around[n]] - v),
            n,
          );
        let kept = 0;
        let plain = Infinity;
        for (let i = 0; i < found; i++) {
          const other = around[closest[i]];
          if (adjacent[closest[i]] < 0) adjacent[closest[i]] = Number(isAdjacent(cells, cell, other));
          if (adjacent[closest[i]] === 0) continue;
          plain = Math.min(plain, gaps[i]);
          if (typeOf[other] >= 0 && typeOf[other] !== typeOf[cell])
            kept = insert(lengths, chosen, kept, distanceTo(cells, other, u, v), other);
        }
        for (let j = 0; j < kept; j++, rows++) {
          held[rows] = at;
          neighbour[rows] = chosen[j];
          order[rows] = j;
          distance[rows] = lengths[j];
          plainNearness[rows] = plain;
        }
      }
      nearness.set(rankLogits(distance.subarray(first, rows)), first);
      plainNearness.set(rankLogits(plainNearness.subarray(first, rows)), first);
    }
    for (let row = 0; row < rows; row++) {
      nearness[row] *= -1;
      plainNearness[row] *= -1;
    }
    const cut = <T extends Int32Array | Float32Array>(values: T): T => values.slice(0, rows) as T;
    return {
      held: cut(held),
      neighbour: cut(neighbour),
      order: cut(order),
      distance: cut(distance),
      nearness: cut(nearness),
      plainNearness: cut(plainNearness),
    };
  },
);
