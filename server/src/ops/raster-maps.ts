/** Rasters made from rasters. Nothing is read until a window of the result is. */
import { areaOf, chunksOver, overlapOf } from "../formats/images/chunked";
import { measureLabels } from "../formats/images/labels";
import { chain, invert, mapBox, planar, scaling, translation, type Affine } from "../model/affine";
import type { Level, Raster, Systems } from "../model/elements";
import { allocate, type NumberType } from "../model/frame";
import { movedBy } from "../model/systems";
import { joinBoxes, type Box } from "../protocol/geometry";

export const wholeOf = ({ width, height }: Level): Box => [0, 0, width, height];
const outwards = ([x0, y0, x1, y1]: Box, margin = 0): Box => [
  Math.floor(x0) - margin,
  Math.floor(y0) - margin,
  Math.floor(x1) + 1 + margin,
  Math.floor(y1) + 1 + margin,
];

export function mapPixels(raster: Raster, type: NumberType, map: (value: number) => number): Raster {
  const levels = raster.levels.map((level): Level => ({
    ...level,
    async read(...place) {
      const from = await level.read(...place);
      const pixels = allocate(type, from.length);
      for (let i = 0; i < from.length; i++) pixels[i] = i > 0 && from[i] === from[i - 1] ? pixels[i - 1] : map(from[i]);
      return pixels;
    },
  }));
  return { ...raster, type, levels };
}

/** Labels become their ranks, from 1. */
export async function relabel(labels: Raster): Promise<Raster> {
  const ranks = new Map((await measureLabels(labels.levels[0])).map(({ label }, i) => [label, i + 1]));
  return mapPixels(labels, "uint32", (label) => ranks.get(label) ?? 0);
}

/** The pixels whose centres lie in a box of the full level's coordinates. Undefined if there are none. */
export function cropRaster(raster: Raster, box: Box, isHalfOpen = false): Raster | undefined {
  const [full] = raster.levels;
  const windows = raster.levels.map((level) => {
    const [x0, y0, x1, y1] = box.map(
      (edge, i) => edge * (i % 2 === 0 ? level.width / full.width : level.height / full.height) - 0.5,
    );
    const end = (edge: number): number => (isHalfOpen ? Math.ceil(edge) : Math.floor(edge) + 1);
    return overlapOf([Math.ceil(x0) + 0, Math.ceil(y0) + 0, end(x1), end(y1)], wholeOf(level));
  });
  const kept = (windows.includes(undefined) ? windows.slice(0, windows.indexOf(undefined)) : windows) as Box[];
  const levels = kept.map(([x0, y0, x1, y1], l): Level => ({
    ...{ width: x1 - x0, height: y1 - y0, depth: raster.levels[l].depth },
    read: (channel, z, [a, b, c, d]) => raster.levels[l].read(channel, z, [a + x0, b + y0, c + x0, d + y0]),
  }));
  return kept.length > 0 ? movedBy({ ...raster, levels }, translation(kept[0][0], kept[0][1])) : undefined;
}

/** Nearest neighbour: a pixel shows the one under its centre, or 0. `toSource` maps the new pixels to those of `level`. */
export function resampleLevel(level: Level, type: NumberType, toSource: Affine, width: number, height: number): Level {
  const [[a, b, , c, d, e, , f], back] = [toSource, invert(toSource)];
  return {
    ...{ width, height, depth: level.depth },
    async read(channel, z, window) {
      const pixels = allocate(type, areaOf(window));
      const needed = overlapOf(outwards(mapBox(toSource, window)), wholeOf(level));
      for (const chunk of needed ? chunksOver(needed) : []) {
        const [left, top, right, bottom] = overlapOf(outwards(mapBox(back, chunk), 1), window) ?? [0, 0, 0, 0];
        if (left === right) continue;
        const [source, [x0, y0, x1, y1]] = [await level.read(channel, z, chunk), chunk];
        for (let row = top; row < bottom; row++)
          for (
            let column = left, at = (row - window[1]) * (window[2] - window[0]) + left - window[0];
            column < right;
            column++, at++
          ) {
            const x = Math.floor(a * (column + 0.5) + b * (row + 0.5) + c);
            const y = Math.floor(d * (column + 0.5) + e * (row + 0.5) + f);
            if (x >= x0 && x < x1 && y >= y0 && y < y1) pixels[at] = source[(y - y0) * (x1 - x0) + x - x0];
          }
      }
      return pixels;
    },
  };
}

/** From the coarsest level that still has √2 pixels for each new one. `toSource` maps the new pixels to the full level's. */
export function resample(
  raster: Raster,
  toSource: Affine,
  width: number,
  height: number,
  systems: Systems,
  spare = Math.SQRT2,
): Raster {
  const [[full], [x0, y0, x1, y1]] = [raster.levels, mapBox(toSource, [0, 0, width, height])];
  const level =
    raster.levels.findLast(
      (own) =>
        ((x1 - x0) * own.width) / full.width >= spare * width &&
        ((y1 - y0) * own.height) / full.height >= spare * height,
    ) ?? full;
  return {
    ...raster,
    systems,
    levels: [
      resampleLevel(
        level,
        raster.type,
        chain(toSource, scaling(level.width / full.width, level.height / full.height)),
        width,
        height,
      ),
    ],
  };
}

/** Resamples by the map's linear part. Returns the new raster, without systems, and the shift that is left over. */
export function warp(raster: Raster, m: Affine): { warped: Raster; shift: Affine } {
  const [x0, y0, x1, y1] = mapBox(m, wholeOf(raster.levels[0]));
  const [shift, [width, height]] = [translation(x0, y0), [x1 - x0, y1 - y0].map((span) => Math.ceil(span - 1e-9))];
  const [[full], flat] = [raster.levels, planar(m[0], m[1], m[3], m[4], m[5], m[7])];
  const levels = raster.levels.map((level) => {
    const [across, down] = [level.width / full.width, level.height / full.height];
    const [w, h] = [Math.ceil(width * across), Math.ceil(height * down)];
    return resampleLevel(
      level,
      raster.type,
      chain(scaling(width / w, height / h), shift, invert(flat), scaling(across, down)),
      w,
      h,
    );
  });
  return { warped: { ...raster, levels }, shift };
}

/** Without its outer rows and columns of zeros. */
export async function unpad(raster: Raster): Promise<Raster> {
  const [[level], boxes] = [raster.levels, [] as Box[]];
  for (const window of chunksOver(wholeOf(level)))
    for (let plane = 0; plane < raster.channels.length * level.depth; plane++) {
      const [pixels, width] = [
        await level.read(Math.floor(plane / level.depth), plane % level.depth, window),
        window[2] - window[0],
      ];
      let [x0, y0, x1, y1] = [Infinity, Infinity, 0, 0];
      for (let i = 0; i < pixels.length; i++)
        if (pixels[i] !== 0)
          [x0, y0, x1, y1] = [
            Math.min(x0, i % width),
            Math.min(y0, Math.floor(i / width)),
            Math.max(x1, (i % width) + 1),
            Math.floor(i / width) + 1,
          ];
      if (x1 > 0) boxes.push([window[0] + x0, window[1] + y0, window[0] + x1, window[1] + y1]);
    }
  return cropRaster(raster, joinBoxes(boxes) ?? wholeOf(level)) ?? raster;
}

/** Applies `work` to each window of the full level with a mirrored rim of `halo` pixels, which is trimmed afterwards. */
export function mapWindows(
  raster: Raster,
  halo: number,
  work: (pixels: Float32Array, width: number, height: number) => Float32Array,
): Raster {
  const [level] = raster.levels;
  const mirrored = (at: number, size: number, turn = ((at % (2 * size)) + 2 * size) % (2 * size)): number =>
    turn < size ? turn : 2 * size - 1 - turn;
  const read: Level["read"] = async (channel, z, [x0, y0, x1, y1]) => {
    const around = overlapOf([x0 - halo, y0 - halo, x1 + halo, y1 + halo], wholeOf(level)) ?? wholeOf(level);
    const [source, width, height] = [await level.read(channel, z, around), x1 - x0 + 2 * halo, y1 - y0 + 2 * halo];
    const padded = new Float32Array(width * height).map(
      (_, i) =>
        source[
          (mirrored(y0 - halo + Math.floor(i / width), level.height) - around[1]) * (around[2] - around[0]) +
            mirrored(x0 - halo + (i % width), level.width) -
            around[0]
        ],
    );
    const made = work(padded, width, height);
    return new Float32Array((x1 - x0) * (y1 - y0)).map(
      (_, i) => made[(halo + Math.floor(i / (x1 - x0))) * width + halo + (i % (x1 - x0))],
    );
  };
  return { ...raster, type: "float32", levels: [{ ...level, read }] };
}

/** A Gaussian of `sigma` pixels, cut off at four of them. */
export function blur(raster: Raster, sigma: number): Raster {
  const halo = Math.round(4 * sigma);
  const weights = Float64Array.from({ length: 2 * halo + 1 }, (_, k) =>
    Math.exp(-((k - halo) ** 2) / (2 * sigma ** 2)),
  );
  const total = weights.reduce((a, b) => a + b);
  const along = (from: Float32Array, step: number): Float32Array =>
    from.map((_, i) => {
      if (i < halo * step || i + halo * step >= from.length) return 0;
      let sum = 0;
      for (let k = 0; k < weights.length; k++) sum += weights[k] * from[i + (k - halo) * step];
      return sum / total;
    });
  return mapWindows(raster, halo, (pixels, width) => along(along(pixels, width), 1));
}
