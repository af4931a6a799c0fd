/** Tiles as one image: a weighted mean that fades towards each tile's edges. It is computed window by window. */
import { binPlanes, type Triple } from "../../compute/images/volume";
import { chain, planar, scaling, translation, type Affine } from "../../model/affine";
import { GLOBAL, type Level, type Raster } from "../../model/elements";
import type { Numbers } from "../../model/frame";
import { wholeWindow } from "../../model/stacks";
import { joinBoxes, type Box } from "../../protocol/geometry";
import { UserError } from "../../support/errors";
import { Recent } from "../../support/lazy";
import { areaOf, overlapOf } from "../images/chunked";

const [COARSEST_SIDE, MAX_SIDE] = [512, 4_000_000];
/** Levels from this shrinkage on are made from small copies of the tiles, which are kept. */
const THUMBNAIL = 8;
const thumbnails = new Recent<Float32Array>(256);
let opened = 0;

export interface Piece {
  /** Where the centre of its first voxel is. */
  originUm: Triple;
  /** Undefined if it lacks the channel. */
  read(channel: number, z: number, window: Box): Promise<Numbers | undefined>;
}

export interface Mosaic {
  name: string;
  channels: string[];
  pieces: Piece[];
  shape: Triple;
  voxelUm: Triple;
  cameraToStage?: number[];
}

export function stageMap([a, b, c, d]: number[] = [1, 0, 0, 1]): Affine {
  return planar(d, c, 0, b, a, 0);
}

/** Tiles lie on whole pixels and planes, so each is up to half of one from its place. */
export function mosaicRaster({ name, channels, pieces, shape, voxelUm, cameraToStage }: Mosaic): Raster {
  const [id, [depth, rows, columns]] = [opened++, shape];
  const least = voxelUm.map((_, axis) => pieces.reduce((low, { originUm }) => Math.min(low, originUm[axis]), Infinity));
  const placed = pieces.map((piece, index) => {
    const [z, y, x] = piece.originUm.map((at, axis) =>
      shape[axis] > 1 ? Math.round((at - least[axis]) / voxelUm[axis]) : 0,
    );
    return { piece, index, z, box: [x, y, x + columns, y + rows] as Box };
  });
  const [, , width, height] = joinBoxes(placed.map(({ box }) => box)) ?? [0, 0, 1, 1];
  if (Math.max(width, height) > MAX_SIDE)
    throw new UserError(
      "The tiles lie over 4 million pixels apart. Check that the stage positions and the voxel size are in µm.",
    );
  const fullDepth = placed.reduce((most, { z }) => Math.max(most, z + depth), 0);

  const levelOf = (shrink: number): Level => {
    const step = shrink >= THUMBNAIL && Math.min(rows, columns) >= 8 * THUMBNAIL ? THUMBNAIL : 1;
    const read: Level["read"] = async (channel, plane, window) => {
      const [totals, weights] = [0, 0].map(() => new Float32Array(areaOf(window)));
      const [across, wanted] = [window[2] - window[0], window.map((edge) => edge * shrink) as Box];
      for (const { piece, index, z, box } of placed) {
        const shared = plane >= z && plane < z + depth ? overlapOf(wanted, box) : undefined;
        if (!shared) continue;
        const thumbnail = async (): Promise<Float32Array> => {
          const values = await piece.read(channel, plane - z, wholeWindow(shape));
          return values
            ? binPlanes({ shape: [1, rows, columns], values: new Float32Array(values) }, step).values
            : new Float32Array();
        };
        const own =
          step > 1
            ? [0, 0, Math.floor(columns / step), Math.floor(rows / step)]
            : shared.map((edge, i) => edge - box[i % 2]);
        const values = await (step > 1
          ? thumbnails.get(`${id} ${index} ${channel} ${plane}`, thumbnail)
          : piece.read(channel, plane - z, own as Box));
        if (!values?.length) continue;
        const [xs, ys] = [0, 1].map((axis) =>
          Float64Array.from({ length: own[axis + 2] - own[axis] }, (_, i) => (own[axis] + i + 0.5) * step),
        );
        const [us, fades] = [
          Int32Array.from(xs, (x) => Math.floor((box[0] + x) / shrink) - window[0]),
          xs.map((x) => Math.min(x, columns - x)),
        ];
        ys.forEach((y, row) => {
          const [v, fade] = [Math.floor((box[1] + y) / shrink) - window[1], Math.min(y, rows - y)];
          for (let i = 0; i < us.length && v >= 0 && v < window[3] - window[1]; i++) {
            if (us[i] < 0 || us[i] >= across) continue;
            totals[v * across + us[i]] += fade * fades[i] * values[row * us.length + i];
            weights[v * across + us[i]] += fade * fades[i];
          }
        });
      }
      const pixels = new Uint16Array(totals.length);
      for (let at = 0; at < pixels.length; at++)
        if (weights[at] > 0) pixels[at] = Math.max(0, Math.min(65_535, Math.round(totals[at] / weights[at])));
      return pixels;
    };
    return { width: paddedTo(width) / shrink, height: paddedTo(height) / shrink, depth: fullDepth, read };
  };
  // Every level covers the same ground, so the sides are whole multiples of the coarsest pixel.
  const halvings = Math.max(0, Math.ceil(Math.log2(Math.max(width, height) / COARSEST_SIDE)));
  const paddedTo = (side: number): number => 2 ** halvings * Math.ceil(side / 2 ** halvings);
  const toUm = chain(
    translation(-0.5, -0.5, -0.5),
    scaling(voxelUm[2], voxelUm[1]).with(10, voxelUm[0]),
    translation(least[2], least[1], least[0]),
    stageMap(cameraToStage),
  );
  return {
    ...{ kind: "image", name, channels, type: "uint16", hasZ: fullDepth > 1, systems: new Map([[GLOBAL, toUm]]) },
    levels: Array.from({ length: halvings + 1 }, (_, level) => levelOf(2 ** level)),
  };
}
