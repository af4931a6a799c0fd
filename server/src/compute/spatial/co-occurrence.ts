/** Pairs of points by group and distance. A grid keeps the work to the pairs that are near each other. */
import { extentOf, type Box } from "../../protocol/geometry";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { Grid } from "../grid";
import { float64s, groupItems, sharedInt32s } from "../shared";
import { indicesWhere } from "../statistics";
import { defineTask, type Range, type Report, type Workers } from "../workers";

/** Bins are this many times smaller than the reach, so that those visited hug the disc. */
const BINS_PER_REACH = 6;
/** Some minutes' work. */
const MAX_PAIRS = 1e11;

export interface Rings {
  width: number;
  count: number;
}

interface Counting {
  /** The points bin by bin. */
  xy: Float64Array;
  groups: Int32Array;
  starts: Int32Array;
  box: Box;
  side: number;
  groupCount: number;
  rings: Rings;
}

/** Counts each pair once, under its earlier point's group, its later point's group and its ring. One more ring takes the misses. */
export const pairCountsTask = defineTask(
  "pair-counts",
  ({ xy, groups, starts, box, side, groupCount, rings, from, to }: Counting & Range) => {
    const grid = Grid.ofSize(box, side);
    const { columns, rows } = grid;
    const [stride, reach, squaredWidth] = [rings.count + 1, rings.width * rings.count, rings.width ** 2];
    const beyond = rings.count ** 2 + 1;
    const ringOf = new Int32Array(beyond + 1).map((_, squared) => Math.max(0, Math.ceil(Math.sqrt(squared)) - 1));
    const counts = new Float64Array(groupCount * groupCount * stride);
    for (let own = from; own < to; own++) {
      const x = xy[2 * own];
      const y = xy[2 * own + 1];
      const ownRow = Math.floor(grid.binAt(x, y) / columns);
      const first = groups[own] * groupCount * stride;
      for (let row = ownRow; row < rows; row++) {
        const gap = Math.max(0, box[1] + row * side - y - 1e-6);
        if (gap > reach) break;
        const half = Math.sqrt(reach * reach - gap * gap) + 1e-6;
        const left = Math.max(0, Math.min(columns - 1, Math.floor((x - half - box[0]) / side)));
        const right = Math.min(columns - 1, Math.floor((x + half - box[0]) / side));
        const end = starts[row * columns + right + 1];
        for (let p = row === ownRow ? own + 1 : starts[row * columns + left]; p < end; p++) {
          const dx = xy[2 * p] - x;
          const dy = xy[2 * p + 1] - y;
          const squared = Math.ceil((dx * dx + dy * dy) / squaredWidth);
          counts[first + groups[p] * stride + ringOf[squared < beyond ? squared | 0 : beyond]]++;
        }
      }
    }
    return counts;
  },
);

export interface CoOccurrence {
  /** Ordered pairs of different points that are at most `ring + 1` widths apart. */
  pairs(group: number, other: number, ring: number): number;
  /** The share of `other` around `group`, over its share around all points. NaN if either has nothing around it. */
  ratio(group: number, other: number, ring: number): number;
}

function refuseAllPairs(grid: Grid, x: Float64Array, y: Float64Array, reach: number): void {
  const coarse = Grid.ofSize(grid.box, Math.max(reach, grid.width));
  const sizes = new Float64Array(coarse.count);
  for (let p = 0; p < x.length; p++) sizes[coarse.binAt(x[p], y[p])]++;
  const pairs = sizes.reduce((total, size) => total + size * Math.min(x.length, Math.PI * size), 0) / 2;
  if (pairs > MAX_PAIRS)
    throw new UserError(
      `About ${formatNumber(Math.round(pairs / 1e9))} billion pairs of cells lie within ${formatNumber(reach)} µm, too many to count. Lower --max-distance, and check that positions are in µm.`,
    );
}

/** Points of group −1 are left out. */
export async function coOccurrence(
  points: { x: Float64Array; y: Float64Array },
  groupOf: Int32Array,
  groupCount: number,
  rings: Rings,
  workers: Workers,
  report?: Report,
): Promise<CoOccurrence> {
  const kept = indicesWhere(groupOf.length, (point) => groupOf[point] >= 0);
  const [x, y] = [points.x, points.y].map((values) => new Float64Array(kept.length).map((_, p) => values[kept[p]]));
  const [box, reach] = [extentOf(x, y) ?? [0, 0, 0, 0], rings.width * rings.count] as [Box, number];
  const side = Math.max(reach / BINS_PER_REACH, Math.max(box[2] - box[0], box[3] - box[1]) / 1500);
  const grid = Grid.ofSize(box, side);
  refuseAllPairs(grid, x, y, reach);
  const { starts, members } = groupItems(grid.binsOf(x, y), grid.count);
  const xy = float64s(2 * members.length);
  for (let p = 0; p < members.length; p++) {
    xy[2 * p] = x[members[p]];
    xy[2 * p + 1] = y[members[p]];
  }
  const groups = sharedInt32s(members.map((member) => groupOf[kept[member]]));
  const parts = await workers.overRanges(
    pairCountsTask,
    { xy, groups, starts: sharedInt32s(starts), box, side, groupCount, rings },
    members.length,
    Math.max(8192, Math.ceil(members.length / 32)),
    report,
  );

  const at = (group: number, other: number, ring: number): number =>
    (group * groupCount + other) * (rings.count + 1) + ring;
  const within = new Float64Array(at(groupCount, 0, 0));
  const [around, all] = [new Float64Array(groupCount * rings.count), new Float64Array(rings.count)];
  for (let group = 0; group < groupCount; group++)
    for (let other = 0; other < groupCount; other++)
      for (let ring = 0, total = 0; ring < rings.count; ring++) {
        for (const counts of parts) total += counts[at(group, other, ring)] + counts[at(other, group, ring)];
        within[at(group, other, ring)] = total;
        around[group * rings.count + ring] += total;
        all[ring] += total;
      }
  return {
    pairs: (group, other, ring) => within[at(group, other, ring)],
    ratio: (group, other, ring) =>
      (within[at(group, other, ring)] * all[ring]) /
      (around[group * rings.count + ring] * around[other * rings.count + ring]),
  };
}
