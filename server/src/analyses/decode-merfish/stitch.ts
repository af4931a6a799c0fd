/** Where the tiles lie, from the fiducials in their overlaps. */
import { standardDeviation } from "../../compute/correlation";
import { shiftTask, type Shift } from "../../compute/images/rigid";
import { relax } from "../../compute/images/springs";
import { crop, positions, topOf, triple, type Triple, type Volume } from "../../compute/images/volume";
import type { StackTile } from "../../model/stacks";
import type { Box } from "../../protocol/geometry";
import { remembered } from "../remembered";
import { readCorrected } from "./camera";
import type { Imaging } from "./imaging";

const [LEAST_OVERLAP_PX, LEAST_SHARED_SIDE, WINDOW_SIDE] = [12, 0.3, 256];
const [LEAST_QUALITY, MOST_RESIDUAL_PX] = [0.2, 2];

export interface Seam {
  /** Places among the tiles. */
  from: number;
  to: number;
  /** By how many voxels `to` is further from `from` than the stage says. */
  error: Triple;
  quality: number;
  isUsed: boolean;
}

export interface Stitching {
  /** By tile, where the centre of its first voxel is, along the camera's axes. */
  originsUm: Triple[];
  seams: Seam[];
  /** Tiles that overlap others, and yet are not joined to the largest group. */
  loose: number[];
}

/** The part of `within`, at most `side` across, in which a plane varies most. */
export function liveliestWindow(plane: Volume, within: Box, side: number): Box {
  const sides = [0, 1].map((axis) => Math.min(side, within[axis + 2] - within[axis]));
  const [xs, ys] = sides.map((length, axis) => {
    const room = within[axis + 2] - within[axis];
    const count = Math.round(room / length);
    return positions(0.5, count).map((i) => within[axis] + Math.floor((i / count) * (room - length)));
  });
  const windows = ys.flatMap((y) => xs.map((x): Box => [x, y, x + sides[0], y + sides[1]]));
  const spreadIn = ([x, y]: Box): number => standardDeviation(crop(plane, [0, y, x], [1, sides[1], sides[0]]).values);
  return windows[topOf(Float32Array.from(windows, spreadIn))];
}

/** The projections give the shift sideways, and a window of the stacks the rest. */
async function shiftBetween(imaging: Imaging, pair: StackTile[], guess: Triple): Promise<Shift> {
  const [{ setup, engine, cameras }, [, rows, columns]] = [imaging, imaging.setup.shape];
  const [fixed, moving] = [await imaging.projection(pair[0]), await imaging.projection(pair[1])];
  const flat = await engine.run(shiftTask, { fixed, moving, guess: [0, guess[1], guess[2]] });
  const sideways: Shift = { ...flat, shift: [guess[0], flat.shift[1], flat.shift[2]] };
  if (setup.shape[0] === 1 || !(flat.correlation >= LEAST_QUALITY)) return sideways;
  const [, dy, dx] = flat.shift.map(Math.round);
  const shared: Box = [Math.max(0, -dx), Math.max(0, -dy), Math.min(columns, columns - dx), Math.min(rows, rows - dy)];
  const window = liveliestWindow(fixed, shared, WINDOW_SIDE);
  const read = (tile: StackTile, own: Box): Promise<Volume> =>
    readCorrected(setup, imaging.firstFiducial(tile), cameras[0], own);
  const deep = await engine.run(shiftTask, {
    fixed: await read(pair[0], window),
    moving: await read(pair[1], window.map((edge, i) => edge + (i % 2 ? dy : dx)) as Box),
    guess: [guess[0], 0, 0],
  });
  if (!(deep.correlation >= LEAST_QUALITY)) return sideways;
  return { ...flat, shift: [deep.shift[0], dy + deep.shift[1], dx + deep.shift[2]] };
}

/** Each tile's group, as the place of one of its members. */
function groupsOf(count: number, seams: Seam[]): number[] {
  const parents = positions(0, count);
  const rootOf = (tile: number): number => {
    while (parents[tile] !== tile) tile = parents[tile] = parents[parents[tile]];
    return tile;
  };
  for (const { from, to } of seams) parents[rootOf(to)] = rootOf(from);
  return parents.map((_, tile) => rootOf(tile));
}

/** Drops the seam that fits worst until all agree. One that alone joins two groups always fits. */
export function solveSeams(count: number, seams: Seam[]): { offsets: Triple[]; groups: number[] } {
  const none = new Float64Array(count);
  for (;;) {
    const used = seams.filter(({ isUsed }) => isUsed);
    const solved = [0, 1, 2].map((axis) =>
      relax(
        none,
        none,
        used.map(({ from, to, error, quality }) => ({ from, to, stiffness: quality, length: error[axis] })),
      ),
    );
    const residuals = Float32Array.from(used, ({ from, to, error }) =>
      Math.hypot(...solved.map((own, axis) => own[to] - own[from] - error[axis])),
    );
    if (residuals[topOf(residuals)] > MOST_RESIDUAL_PX) {
      used[topOf(residuals)].isUsed = false;
      continue;
    }
    const groups = groupsOf(count, used);
    const offsets = groups.map((group, tile) =>
      triple((axis) => solved[axis][tile] - (group === groups[0] ? solved[axis][0] : 0)),
    );
    return { offsets, groups };
  }
}

export async function stitch(imaging: Imaging, report: (fraction: number) => void): Promise<Stitching> {
  const { experiment, voxelUm, shape, firstPlane, given } = imaging.setup;
  const [{ tiles }, seams] = [experiment, [] as Seam[]];
  for (let from = 0; from < tiles.length && given.stitch; from++) {
    for (let to = from + 1; to < tiles.length; to++) {
      const guess = triple((axis) => (tiles[from].stageUm[axis] - tiles[to].stageUm[axis]) / voxelUm[axis]);
      const overlap = [1, 2].map((axis) => shape[axis] - Math.abs(guess[axis]));
      if (Math.min(...overlap) < LEAST_OVERLAP_PX || overlap.every((own, i) => own < LEAST_SHARED_SIDE * shape[i + 1]))
        continue;
      const pair = [tiles[from], tiles[to]];
      const key = ["merfish seam", await Promise.all(pair.map((tile) => imaging.fiducialKey(tile))), guess];
      const { shift, correlation: quality } = await remembered(key, () => shiftBetween(imaging, pair, guess));
      const error = triple((axis) => guess[axis] - shift[axis]);
      seams.push({ from, to, error, quality, isUsed: quality >= LEAST_QUALITY });
    }
    report((from + 1) / tiles.length);
  }
  const { offsets, groups } = solveSeams(tiles.length, seams);
  const sizes = new Float32Array(tiles.length);
  for (const group of groups) sizes[group]++;
  const [largest, overlapping] = [topOf(sizes), new Set(seams.flatMap(({ from, to }) => [from, to]))];
  return {
    seams,
    originsUm: tiles.map(({ stageUm }, i) =>
      triple((axis) => stageUm[axis] + (offsets[i][axis] + (axis === 0 ? firstPlane : 0)) * voxelUm[axis]),
    ),
    loose: tiles.flatMap(({ id }, i) => (overlapping.has(i) && groups[i] !== largest ? [id] : [])),
  };
}
