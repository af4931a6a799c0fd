/** Exact nearest neighbours on the tissue, by rings of a grid. */
import { extentOf, type Box } from "../../protocol/geometry";
import { Grid } from "../grid";
import { float64s, groupItems, int32s, sharedInt32s } from "../shared";
import { defineTask, type Range, type Workers } from "../workers";
import type { NeighbourTable } from "./exact";

const POINTS_PER_BIN = 5;

interface Search {
  /** In the order of `members`, which lists the points bin by bin. */
  xy: Float64Array;
  members: Int32Array;
  starts: Int32Array;
  box: Box;
  side: number;
  reach: number;
  table: NeighbourTable;
}

export const planarSearchTask = defineTask(
  "planar-search",
  ({ xy, members, starts, box, side, reach, table, from, to }: Search & Range) => {
    const { k, indices } = table;
    const grid = Grid.ofSize(box, side);
    const { columns, rows } = grid;
    const [distances, found] = [new Float64Array(k), new Int32Array(k)];
    let [own, x, y] = [0, 0, 0];
    const visit = (firstBin: number, lastBin: number): void => {
      for (let p = starts[firstBin], end = starts[lastBin + 1]; p < end; p++) {
        const dx = xy[2 * p] - x;
        const dy = xy[2 * p + 1] - y;
        const squared = dx * dx + dy * dy;
        if (squared >= distances[k - 1] || p === own) continue;
        let at = k - 1;
        for (; at > 0 && distances[at - 1] > squared; at--) {
          distances[at] = distances[at - 1];
          found[at] = found[at - 1];
        }
        distances[at] = squared;
        found[at] = members[p];
      }
    };
    for (own = from; own < to; own++) {
      x = xy[2 * own];
      y = xy[2 * own + 1];
      distances.fill(reach * reach * (1 + 1e-12));
      found.fill(-1);
      const bin = grid.binAt(x, y);
      const column = bin % columns;
      const row = (bin - column) / columns;
      const [inX, inY] = [x - box[0] - column * side, y - box[1] - row * side];
      const margin = Math.max(0, Math.min(inX, inY, side - inX, side - inY));
      for (let ring = 0; ring < Math.max(columns, rows); ring++) {
        const [left, right] = [Math.max(0, column - ring), Math.min(columns - 1, column + ring)];
        for (let r = Math.max(0, row - ring); r <= Math.min(rows - 1, row + ring); r++) {
          if (Math.abs(r - row) === ring) visit(r * columns + left, r * columns + right);
          else {
            if (column - ring >= 0) visit(r * columns + left, r * columns + left);
            if (column + ring < columns) visit(r * columns + right, r * columns + right);
          }
        }
        if (distances[k - 1] <= (ring * side + margin) ** 2) break;
      }
      indices.set(found, members[own] * k);
    }
  },
);

/** Every point must have a position. Neighbours beyond `reach` are −1. */
export async function planarNeighbours(
  x: ArrayLike<number>,
  y: ArrayLike<number>,
  k: number,
  reach: number,
  workers: Workers,
): Promise<NeighbourTable> {
  const box = extentOf(x, y) ?? [0, 0, 0, 0];
  const [width, height, bins] = [box[2] - box[0], box[3] - box[1], Math.min(1e6, x.length / POINTS_PER_BIN)];
  const side = Math.max(Math.sqrt((width * height) / bins), (width + height) / bins) || 1;
  const grid = Grid.ofSize(box, side);
  const { starts, members } = groupItems(grid.binsOf(x, y), grid.count);
  const xy = float64s(2 * members.length);
  for (let p = 0; p < members.length; p++) {
    xy[2 * p] = x[members[p]];
    xy[2 * p + 1] = y[members[p]];
  }
  const table = { k, indices: int32s(k * members.length) };
  const search = { xy, members: sharedInt32s(members), starts: sharedInt32s(starts), box, side, reach, table };
  await workers.overRanges(planarSearchTask, search, members.length, 32_768);
  return table;
}

/** NaN for a point without neighbours. */
export function neighbourMeans({ k, indices }: NeighbourTable, values: ArrayLike<number>): Float32Array {
  const means = new Float32Array(values.length);
  for (let point = 0; point < means.length; point++) {
    let [total, count] = [0, 0];
    for (let at = point * k; count < k && indices[at] >= 0; at++, count++) total += values[indices[at]];
    means[point] = total / count;
  }
  return means;
}
