/** Images in the spatial view. The server decodes them and blends their channels, and sends the tiles in view. */
import type { Block } from "./blocks";

export const TILE_SIDE = 256;

/** An element of a data set, or an image file with perhaps an alignment file. */
export interface ImageSource {
  path: string;
  element?: string;
  alignment?: string;
}

export interface ImageLevel {
  width: number;
  height: number;
  /** Full-size pixels per pixel of this level. */
  scaleX: number;
  scaleY: number;
}

export interface ImageChoice {
  /** Stays the same when the workspace is moved. */
  id: string;
  title: string;
  source: ImageSource;
  /** A `color` image has red, green and blue, such as H&E. */
  kind: "channels" | "color" | "labels";
  channels: string[];
  depth: number;
  /** The full size first. An image without a pyramid may end well above one tile. */
  levels: ImageLevel[];
  /** From full-size pixels: x = a·column + b·row + c, and y = d·column + e·row + f. Pixel i covers [i, i + 1). */
  toUm: [a: number, b: number, c: number, d: number, e: number, f: number];
}

/** Values from `low` to `high` run from black to `color`. */
export interface ChannelLook {
  channel: number;
  color: string;
  low: number;
  high: number;
}

export interface TileQuery {
  source: ImageSource;
  level: number;
  column: number;
  row: number;
  z: number;
  channels: ChannelLook[];
  /** Labels are drawn as their borders. */
  isOutlined?: boolean;
}

export interface ImageTile {
  width: number;
  height: number;
  /** `toDifferences` of the pixels, in zlib's format. */
  block: Block<{ deflated: Uint8Array }>;
}

/** Of the pixels that are not 0. The bins run evenly from `least` to `most`. */
export interface Histogram {
  least: number;
  most: number;
  counts: number[];
  /** A contrast that suits the channel. */
  low: number;
  high: number;
}

/** Red, green, blue and opacity as four planes, each value less the one before it. That compresses far better. */
export function toDifferences(rgba: Uint8Array | Uint8ClampedArray): Uint8Array {
  const planes = new Uint8Array(rgba.length);
  for (let plane = 0, at = 0; plane < 4; plane++)
    for (let i = plane, last = 0; i < rgba.length; last = rgba[i], i += 4) planes[at++] = rgba[i] - last;
  return planes;
}

export function fromDifferences(planes: Uint8Array): Uint8ClampedArray<ArrayBuffer> {
  const rgba = new Uint8ClampedArray(planes.length);
  for (let plane = 0, at = 0; plane < 4; plane++)
    for (let i = plane, value = 0; i < rgba.length; i += 4) rgba[i] = value = (value + planes[at++]) & 255;
  return rgba;
}
