import { readFile } from "node:fs/promises";
import { convertIndexedToRgb, decode } from "fast-png";
import type { Box } from "../../protocol/geometry";
import { FileError, reading } from "../../support/errors";

const MAX_PIXELS = 250e6;

export interface Mask {
  box: Box;
  holds(x: number, y: number): boolean;
}

/** Its first pixel's corner is at (0, 0). Pixels that are black or fully transparent are outside. */
export function readMask(path: string, pixelUm: number): Promise<Mask> {
  return reading(path, "a PNG image", async () => {
    const bytes = await readFile(path);
    if (bytes.toString("latin1", 1, 4) !== "PNG")
      throw new FileError(path, "it is not a PNG image", "Save the mask as PNG.");
    if (bytes.readUInt32BE(16) * bytes.readUInt32BE(20) > MAX_PIXELS)
      throw new FileError(
        path,
        "it passes the limit of 250 million pixels",
        "Scale it down, and give its --pixel-size-um.",
      );
    const image = decode(bytes);
    const { width, height, palette } = image;
    const [data, channels, depth] = palette
      ? [convertIndexedToRgb(image), palette[0].length, 8]
      : [image.data, image.channels, image.depth];
    const rowBytes = Math.ceil((width * depth) / 8);
    const isSet = (column: number, row: number): boolean => {
      if (depth < 8)
        return (
          ((data[row * rowBytes + ((column * depth) >> 3)] >> (8 - depth - ((column * depth) & 7))) &
            ((1 << depth) - 1)) >
          0
        );
      const at = (row * width + column) * channels;
      return (
        (channels % 2 === 1 || data[at + channels - 1] > 0) &&
        (channels < 3 ? data[at] : data[at] + data[at + 1] + data[at + 2]) > 0
      );
    };
    return {
      box: [0, 0, width * pixelUm, height * pixelUm],
      holds(x, y) {
        const [column, row] = [Math.floor(x / pixelUm), Math.floor(y / pixelUm)];
        return column >= 0 && row >= 0 && column < width && row < height && isSet(column, row);
      },
    };
  });
}
