/** Resampling a round into the first round's frame. All lengths are in voxels. */
import type { Tensor } from "../tensor/tensor";
import { defineTask } from "../workers";
import { blockInput, blur, type Separated } from "./blur";
import type { Filtering } from "./engine";
import { runGraph } from "./programs";
import {
  emptyVolume,
  mirrored,
  paddedShape,
  positions,
  scatter,
  sizeOf,
  triple,
  type Triple,
  type Volume,
} from "./volume";

/** Vectors on a lattice. Between nodes they are interpolated, and beyond the last they stay as they are there. */
export interface Field {
  nodes: Triple;
  start: Triple;
  stride: Triple;
  /** The z, y and x components. */
  vectors: Float32Array[];
}

/** The point p of the reference is found at scale × (p + shift + field(p)) + offset. */
export interface Warp {
  shift: Triple;
  field?: Field;
  colour?: { scale: Triple; offset: Triple };
}

/** In place of a value that would have come from outside the image. */
export const OUTSIDE = -1;

/** The node at or before a position, the next one, and how far it is towards that. */
function between({ nodes, start, stride }: Field, axis: number, position: number): Triple {
  const place = Math.max(0, Math.min(nodes[axis] - 1, (position - start[axis]) / stride[axis]));
  return [Math.floor(place), Math.ceil(place), place % 1];
}

const NO_FIELD: Field = {
  nodes: [1, 1, 1],
  start: [0, 0, 0],
  stride: [1, 1, 1],
  vectors: [0, 0, 0].map(() => Float32Array.of(0)),
};

/**
 * Samples trilinearly on the grid whose positions along each axis are given. A sample from outside takes the value at
 * the edge, and is marked in `isOutside`.
 */
export function resample(
  source: Volume,
  warp: Warp,
  grid: number[][],
  out: Float32Array,
  isOutside?: Uint8Array,
): void {
  const [{ values }, [depth, rows, columns]] = [source, source.shape];
  const { shift, field = NO_FIELD, colour: { scale, offset } = { scale: [1, 1, 1], offset: [0, 0, 0] } } = warp;
  const [[, nodeRows, nodeColumns], xs] = [field.nodes, Float64Array.from(grid[2])];
  const along = grid[2].map((x) => between(field, 2, x));
  const [lefts, fractions] = [Int32Array.from(along, ([left]) => left), Float64Array.from(along, ([, , part]) => part)];
  const [first, last] = [Math.min(...lefts), Math.min(nodeColumns - 1, Math.max(...lefts) + 1)];
  const lines = [0, 0, 0].map(() => new Float64Array(nodeColumns + 1));
  const [lineZ, lineY, lineX] = lines;
  const [planeSize, scaleX] = [rows * columns, scale[2]];
  let at = 0;
  for (const z of grid[0]) {
    const [z0, z1, tz] = between(field, 0, z);
    for (const y of grid[1]) {
      const [y0, y1, ty] = between(field, 1, y);
      for (let axis = 0; axis < 3; axis++)
        for (
          let node = first, own = field.vectors[axis], base = shift[axis] + (axis === 0 ? z : axis === 1 ? y : 0);
          node <= last;
          node++
        ) {
          const near =
            (1 - ty) * own[(z0 * nodeRows + y0) * nodeColumns + node] +
            ty * own[(z0 * nodeRows + y1) * nodeColumns + node];
          const far =
            (1 - ty) * own[(z1 * nodeRows + y0) * nodeColumns + node] +
            ty * own[(z1 * nodeRows + y1) * nodeColumns + node];
          lines[axis][node] = scale[axis] * (base + near + tz * (far - near)) + offset[axis];
        }
      for (let i = 0; i < xs.length; i++, at++) {
        const node = lefts[i];
        const t = fractions[i];
        let w = lineZ[node] + t * (lineZ[node + 1] - lineZ[node]);
        let v = lineY[node] + t * (lineY[node + 1] - lineY[node]);
        let u = lineX[node] + t * (lineX[node + 1] - lineX[node]) + scaleX * xs[i];
        let stepZ = planeSize;
        let stepY = columns;
        let stepX = 1;
        if (!(w >= 0 && w < depth - 1 && v >= 0 && v < rows - 1 && u >= 0 && u < columns - 1)) {
          if (isOutside && (w < -0.5 || w > depth - 0.5 || v < -0.5 || v > rows - 0.5 || u < -0.5 || u > columns - 0.5))
            isOutside[at] = 1;
          w = Math.max(0, Math.min(depth - 1, w));
          v = Math.max(0, Math.min(rows - 1, v));
          u = Math.max(0, Math.min(columns - 1, u));
          if (w === depth - 1) stepZ = 0;
          if (v === rows - 1) stepY = 0;
          if (u === columns - 1) stepX = 0;
        }
        const a = (w | 0) * planeSize + (v | 0) * columns + (u | 0);
        const b = a + stepZ;
        w -= w | 0;
        v -= v | 0;
        u -= u | 0;
        const a0 = values[a] + u * (values[a + stepX] - values[a]);
        const a1 = values[a + stepY] + u * (values[a + stepY + stepX] - values[a + stepY]);
        const b0 = values[b] + u * (values[b + stepX] - values[b]);
        const b1 = values[b + stepY] + u * (values[b + stepY + stepX] - values[b + stepY]);
        const near = a0 + v * (a1 - a0);
        out[at] = near + w * (b0 + v * (b1 - b0) - near);
      }
    }
  }
}

/** The same warp, for the part of a tile that starts at `origin`. */
export function warpWithin({ shift, field, colour }: Warp, origin: Triple): Warp {
  return {
    shift,
    field: field && { ...field, start: triple((axis) => field.start[axis] - origin[axis]) },
    colour: colour && {
      ...colour,
      offset: triple((axis) => colour.offset[axis] + (colour.scale[axis] - 1) * origin[axis]),
    },
  };
}

/** Warps and then blurs a block. The image must have no negative values, which are kept for `OUTSIDE`. */
export const warpAndBlurTask = defineTask(
  "warp-and-blur",
  async ({ source, target, block, settings, device }: Filtering & { settings: { warp: Warp; kernel: Separated } }) => {
    const [[depth, rows, columns], { warp, kernel }] = [source.shape, settings];
    const { shape, values } = emptyVolume(paddedShape(depth, block));
    const isOutside = new Uint8Array(sizeOf(shape));
    const grid = [
      positions(0, depth),
      positions(block.y - block.halo, shape[1]).map((y) => mirrored(y, rows)),
      positions(block.x - block.halo, shape[2]).map((x) => mirrored(x, columns)),
    ];
    resample(source, warp, grid, values, isOutside);
    const build = (): { smooth: Tensor } => ({ smooth: blur(blockInput("image", shape), kernel, depth) });
    const { smooth } = await runGraph(device, ["blur", shape, depth, kernel], build, { image: values });
    for (let at = isOutside.indexOf(1); at >= 0 && at < smooth.length; at++) if (isOutside[at]) smooth[at] = OUTSIDE;
    scatter(smooth, block, target);
  },
);
