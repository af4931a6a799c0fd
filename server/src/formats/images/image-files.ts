/** Image files as elements. */
import { readFile } from "node:fs/promises";
import { convertIndexedToRgb, decode } from "fast-png";
import { scaling, type Affine } from "../../model/affine";
import { GLOBAL, legalName, type Raster } from "../../model/elements";
import { allocate, madeUnique } from "../../model/frame";
import { FileError, reading } from "../../support/errors";
import { readStart } from "../../support/files";
import { lazy } from "../../support/lazy";
import { nameOf } from "../../support/remote/address";
import { memoryLevel } from "./chunked";
import { isNpyName, openNpy } from "./read-npy";
import { openTiff, type Pixels } from "./tiff";

const MAX_PNG_PIXELS = 250e6;

export const isImageName = (path: string): boolean => /\.(tiff?|btf|png)$/i.test(path);
export const isMaskName = (path: string): boolean => /mask|label|seg(ment|\b|_)/i.test(nameOf(path));

/** Transparency is dropped, and a transparent pixel is 0. */
function openPng(path: string): Promise<Pixels> {
  return reading(path, "a PNG image", async () => {
    const head = await readStart(path, 26);
    if (head.toString("latin1", 1, 4) !== "PNG")
      throw new FileError(path, "it is not a PNG image", "Save it as PNG or TIFF.");
    const [width, height, type, count] = [
      head.readUInt32BE(16),
      head.readUInt32BE(20),
      head[24] === 16 ? "uint16" : "uint8",
      head[25] & 2 ? 3 : 1,
    ] as const;
    if (width * height > MAX_PNG_PIXELS)
      throw new FileError(path, "it passes the limit of 250 million pixels for a PNG", "Save it as a tiled TIFF.");
    const planes = lazy(() =>
      reading(path, "a PNG image", async () => {
        const image = decode(await readFile(path));
        const [data, step, depth] =
          image.palette && count === 3
            ? [convertIndexedToRgb(image), image.palette[0].length, 8]
            : [image.data, image.channels, image.depth];
        const packed = (i: number, bit = (i % width) * depth): number =>
          (data[Math.floor(i / width) * Math.ceil((width * depth) / 8) + (bit >> 3)] >> (8 - depth - (bit & 7))) &
          ((1 << depth) - 1);
        return Array.from({ length: count }, (_, c) =>
          allocate(type, width * height).map((_, i) =>
            depth < 8 ? packed(i) : step % 2 === 0 && data[i * step + step - 1] === 0 ? 0 : data[i * step + c],
          ),
        );
      }),
    );
    return {
      channels: count === 3 ? ["r", "g", "b"] : ["0"],
      type,
      hasZ: false,
      levels: [memoryLevel(width, height, type, planes)],
    };
  });
}

export function imageName(path: string): string {
  return legalName(nameOf(path).replace(/(\.ome)?\.\w+$/i, ""));
}

export interface ImageOptions {
  name?: string;
  /** By default, a file with one channel whose name says so. */
  isLabels?: boolean;
  /** From pixels to µm. By default the scale that the file states, or else `pixelUm`, or else 1. */
  mapping?: Affine;
  pixelUm?: number;
}

/** Several TIFF files are the channels of one image. */
export async function openImage(paths: string[], options: ImageOptions = {}): Promise<Raster> {
  const { pixelUm, ...pixels } = await (/\.png$/i.test(paths[0])
    ? openPng(paths[0])
    : isNpyName(paths[0])
      ? openNpy(paths[0]).then((plane): Pixels => plane)
      : openTiff(...paths));
  const {
    name = imageName(paths[0]),
    isLabels = isMaskName(paths[0]) && pixels.channels.length === 1,
    mapping = scaling(pixelUm ?? options.pixelUm ?? 1),
  } = options;
  const raster: Raster = {
    ...pixels,
    channels: madeUnique(pixels.channels),
    kind: isLabels ? "labels" : "image",
    name,
    systems: new Map([[GLOBAL, mapping]]),
  };
  if (!isLabels || !pixels.type.startsWith("float")) return raster;
  const whole = (values: ArrayLike<number>): Uint32Array => {
    if (!Array.prototype.every.call(values, (value: number) => value === value >>> 0))
      throw new FileError(
        paths[0],
        "a label is not a whole number of 0 or more",
        "If it is no mask, give it a name without mask or label.",
      );
    return new Uint32Array(values);
  };
  return {
    ...raster,
    type: "uint32",
    levels: raster.levels.map((level) => ({ ...level, read: async (...place) => whole(await level.read(...place)) })),
  };
}
