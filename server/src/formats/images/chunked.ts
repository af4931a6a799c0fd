/** Levels of rasters that are read piece by piece. */
import type { Level } from "../../model/elements";
import { allocate, type Numbers, type NumberType } from "../../model/frame";
import type { Box } from "../../protocol/geometry";

export const CHUNK_SIDE = 1024;

/** The chunks of a grid from (0, 0) that touch a window, each cut off at the edges of `within`. */
export function chunksOver(
  [x0, y0, x1, y1]: Box,
  width = CHUNK_SIDE,
  height = width,
  within: Box = [x0, y0, x1, y1],
): Box[] {
  const chunks: Box[] = [];
  for (let y = height * Math.floor(y0 / height); y < y1; y += height)
    for (let x = width * Math.floor(x0 / width); x < x1; x += width)
      chunks.push([
        Math.max(x, within[0]),
        Math.max(y, within[1]),
        Math.min(x + width, within[2]),
        Math.min(y + height, within[3]),
      ]);
  return chunks;
}

export function overlapOf(a: Box, b: Box): Box | undefined {
  const box: Box = [Math.max(a[0], b[0]), Math.max(a[1], b[1]), Math.min(a[2], b[2]), Math.min(a[3], b[3])];
  return box[0] < box[2] && box[1] < box[3] ? box : undefined;
}

export function areaOf([x0, y0, x1, y1]: Box): number {
  return (x1 - x0) * (y1 - y0);
}

/** Copies the pixels that the two windows share. */
export function paste(from: Numbers, fromBox: Box, to: Numbers, toBox: Box): void {
  const [x0, y0, x1, y1] = overlapOf(fromBox, toBox) ?? [0, 0, 0, 0];
  for (let y = y0; y < y1; y++) {
    const start = (y - fromBox[1]) * (fromBox[2] - fromBox[0]) + x0 - fromBox[0];
    to.set(from.subarray(start, start + x1 - x0), (y - toBox[1]) * (toBox[2] - toBox[0]) + x0 - toBox[0]);
  }
}

/** Reads whole chunks through `keep`, a bounded cache, so that small windows do not decode the same chunk again. */
export function cachedLevel(
  level: Level,
  type: NumberType,
  [width, height]: number[],
  keep: (key: string, read: () => Promise<Numbers>) => Promise<Numbers>,
): Level {
  return {
    ...level,
    async read(channel, z, window) {
      const pixels = allocate(type, areaOf(window));
      for (const chunk of chunksOver(window, width, height, [0, 0, level.width, level.height]))
        paste(
          await keep(`${level.width} ${channel} ${z} ${chunk.join()}`, () => level.read(channel, z, chunk)),
          chunk,
          pixels,
          window,
        );
      return pixels;
    },
  };
}

/** One plane of pixels for each channel. */
export function memoryLevel(width: number, height: number, type: NumberType, planes: () => Promise<Numbers[]>): Level {
  return {
    ...{ width, height, depth: 1 },
    async read(channel, _, window) {
      const pixels = allocate(type, areaOf(window));
      paste((await planes())[channel], [0, 0, width, height], pixels, window);
      return pixels;
    },
  };
}

/** The side of a chunk that is about 1,024 and a whole number of stored tiles. Strips make one short, wide chunk. */
export function chunkSides(tileWidth: number, tileHeight: number): number[] {
  const width = tileWidth * Math.ceil(CHUNK_SIDE / tileWidth);
  return [width, tileHeight * Math.max(1, Math.round((CHUNK_SIDE * CHUNK_SIDE) / width / tileHeight))];
}
