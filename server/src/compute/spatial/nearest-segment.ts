/** Exact distances to the nearest of many line segments or points, through a tree of boxes. */
import { extentOf } from "../../protocol/geometry";
import { float64s } from "../shared";
import { defineTask, type Range, type Workers } from "../workers";

const LEAF = 8;
/** A sorting key is a place on the curve, in 2 × 13 bits, and then the segment's number. */
const [CURVE_BITS, NUMBERS] = [13, 2 ** 26];

interface Tree {
  /** Four numbers each: the two ends. */
  segments: Float64Array;
  /** Node `n` has the children `2n` and `2n + 1`. The leaves start at `leaves`, and hold `LEAF` segments each. */
  boxes: Float64Array;
  leaves: number;
}

/** Along a Z-order curve, so that consecutive segments are close. */
function sortAlongCurve(given: Float64Array): Float64Array {
  const count = given.length / 4;
  const [x, y] = [0, 1].map((axis) => new Float64Array(count).map((_, s) => given[4 * s + axis]));
  const [x0, y0, x1, y1] = extentOf(x, y) ?? [0, 0, 0, 0];
  const scale = (2 ** CURVE_BITS - 1) / (Math.max(x1 - x0, y1 - y0) || 1);
  const keys = new Float64Array(count).map((_, s) => {
    const [column, row] = [(x[s] - x0) * scale, (y[s] - y0) * scale];
    let place = 0;
    for (let bit = 0; bit < CURVE_BITS; bit++)
      place |= ((column & (1 << bit)) << bit) | ((row & (1 << bit)) << (bit + 1));
    return place * NUMBERS + s;
  });
  const sorted = float64s(given.length);
  keys.sort().forEach((key, s) => {
    for (let i = 0, from = 4 * (key % NUMBERS); i < 4; i++) sorted[4 * s + i] = given[from + i];
  });
  return sorted;
}

function treeOf(given: Float64Array): Tree {
  const segments = sortAlongCurve(given);
  const leaves = 2 ** Math.ceil(Math.log2(Math.max(1, segments.length / 4 / LEAF)));
  const boxes = float64s(8 * leaves);
  for (let at = 0; at < boxes.length; at++) boxes[at] = at % 4 < 2 ? Infinity : -Infinity;
  const include = (node: number, axis: number, low: number, high: number): void => {
    boxes[4 * node + axis] = Math.min(boxes[4 * node + axis], low);
    boxes[4 * node + axis + 2] = Math.max(boxes[4 * node + axis + 2], high);
  };
  for (let at = 0; at < segments.length; at++)
    include(leaves + Math.floor(at / (4 * LEAF)), at % 2, segments[at], segments[at]);
  for (let node = 2 * leaves - 1; node > 1; node--)
    for (const axis of [0, 1]) include(node >> 1, axis, boxes[4 * node + axis], boxes[4 * node + axis + 2]);
  return { segments, boxes, leaves };
}

function squaredToSegment(segments: Float64Array, at: number, x: number, y: number): number {
  const alongX = segments[at + 2] - segments[at];
  const alongY = segments[at + 3] - segments[at + 1];
  const dx = x - segments[at];
  const dy = y - segments[at + 1];
  const ahead = dx * alongX + dy * alongY;
  if (ahead <= 0) return dx * dx + dy * dy;
  const share = Math.min(1, ahead / (alongX * alongX + alongY * alongY));
  return (dx - share * alongX) ** 2 + (dy - share * alongY) ** 2;
}

function squaredToBox(boxes: Float64Array, node: number, x: number, y: number): number {
  const dx = Math.max(0, boxes[4 * node] - x, x - boxes[4 * node + 2]);
  const dy = Math.max(0, boxes[4 * node + 1] - y, y - boxes[4 * node + 3]);
  return dx * dx + dy * dy;
}

export const nearestSegmentTask = defineTask(
  "nearest-segment",
  ({
    segments,
    boxes,
    leaves,
    x,
    y,
    distances,
    from,
    to,
  }: Tree & Record<"x" | "y" | "distances", Float64Array> & Range) => {
    const [nodes, bounds] = [new Int32Array(64), new Float64Array(64)];
    // Consecutive points are usually close, so the last answer is a good first guess.
    for (let point = from, nearest = 0; point < to; point++) {
      let least = squaredToSegment(segments, nearest, x[point], y[point]);
      nodes[0] = 1;
      bounds[0] = 0;
      for (let top = 0; top >= 0; top--) {
        if (bounds[top] >= least) continue;
        const node = nodes[top];
        if (node >= leaves) {
          const first = 4 * LEAF * (node - leaves);
          for (let at = first, end = Math.min(segments.length, first + 4 * LEAF); at < end; at += 4) {
            const squared = squaredToSegment(segments, at, x[point], y[point]);
            if (squared >= least) continue;
            least = squared;
            nearest = at;
          }
          continue;
        }
        const left = squaredToBox(boxes, 2 * node, x[point], y[point]);
        const right = squaredToBox(boxes, 2 * node + 1, x[point], y[point]);
        const nearer = left <= right ? 0 : 1;
        nodes[top] = 2 * node + 1 - nearer;
        bounds[top++] = Math.max(left, right);
        nodes[top] = 2 * node + nearer;
        bounds[top++] = Math.min(left, right);
      }
      distances[point] = Math.sqrt(least);
    }
  },
);

/** `segments` has four numbers for each, and is not empty; a point is a segment with equal ends. `x` and `y` are in shared memory. */
export async function distancesToSegments(
  { x, y }: { x: Float64Array; y: Float64Array },
  segments: Float64Array,
  workers: Workers,
): Promise<Float64Array> {
  const distances = float64s(x.length);
  await workers.overRanges(nearestSegmentTask, { ...treeOf(segments), x, y, distances }, x.length, 32_768);
  return distances;
}

/** From every point to the nearest of the `members`, which is zero for those. */
export function distancesToMembers(
  points: { x: Float64Array; y: Float64Array },
  members: Int32Array,
  workers: Workers,
): Promise<Float64Array> {
  const ends = new Float64Array(4 * members.length).map((_, at) => (at % 2 ? points.y : points.x)[members[at >> 2]]);
  return distancesToSegments(points, ends, workers);
}
