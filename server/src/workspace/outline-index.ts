import Flatbush from "flatbush";
import { matchIds } from "../model/columns";
import type { Polygons } from "../model/dataset";
import type { Box } from "../protocol/geometry";

export interface OutlineIndex {
  /** The outlines that touch the box, or undefined if there are more than `limit`. */
  within(box: Box, limit: number): { starts: Int32Array; xy: Float32Array; cells: Int32Array } | undefined;
}

export function indexOutlines({ cellIds, starts, xy }: Polygons, runIds: string[]): OutlineIndex {
  const owners = matchIds(cellIds, runIds);
  const tree = new Flatbush(owners.length, 16, Float32Array);
  for (let p = 0; p < owners.length; p++) {
    let [xMin, yMin, xMax, yMax] = [Infinity, Infinity, -Infinity, -Infinity];
    for (let v = starts[p]; v < starts[p + 1]; v++) {
      xMin = Math.min(xMin, xy[2 * v]);
      xMax = Math.max(xMax, xy[2 * v]);
      yMin = Math.min(yMin, xy[2 * v + 1]);
      yMax = Math.max(yMax, xy[2 * v + 1]);
    }
    tree.add(xMin, yMin, xMax, yMax);
  }
  tree.finish();
  return {
    within(box, limit) {
      const found = tree.search(...box).filter((p) => starts[p + 1] - starts[p] >= 3);
      if (found.length > limit) return undefined;
      const offsets = new Int32Array(found.length + 1);
      found.forEach((p, i) => (offsets[i + 1] = offsets[i] + starts[p + 1] - starts[p]));
      const vertices = new Float32Array(2 * offsets[found.length]);
      found.forEach((p, i) => vertices.set(xy.subarray(2 * starts[p], 2 * starts[p + 1]), 2 * offsets[i]));
      return { starts: offsets, xy: vertices, cells: Int32Array.from(found, (p) => owners[p]) };
    },
  };
}
