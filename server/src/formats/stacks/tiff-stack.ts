/** TIFF files as stacks. */
import { writeFile } from "node:fs/promises";
import { positions, type Triple } from "../../compute/images/volume";
import type { Stack } from "../../model/stacks";
import { FileError } from "../../support/errors";
import { openTiff } from "../images/tiff";

/** Pages count from 0: one page, or the first and last, perhaps with a step. */
export const PAGES = /^(\d+)(?:\s*[-–]\s*(\d+)(?:\s*:\s*([1-9]\d*))?)?$/;

export interface Picking {
  pages?: string;
  /** Picks it from a file that says it has several channels. */
  channel?: number;
}

/** Without a pick, the file's pages are the planes. */
export function tiffStack(path: string, { pages, channel }: Picking = {}): Stack {
  const open: Stack["open"] = async () => {
    const {
      channels,
      levels: [level],
      pixelUm,
    } = await openTiff(path);
    const count = channels.length * level.depth;
    const [, first = "0", last = pages ? first : count - 1, step = "1"] = PAGES.exec(pages ?? "") ?? [];
    if (Number(last) >= count || Number(last) < Number(first))
      throw new FileError(
        path,
        `it has the pages 0 to ${count - 1}, and not ${pages}`,
        "Mend the column pages, which counts from 0.",
      );
    const isHyperstack = !pages && channels.length > 1 && level.depth > 1;
    if (channel !== undefined && !(channel < channels.length && (isHyperstack || channels.length === count)))
      throw new FileError(
        path,
        `it is listed for several channels, and does not say which pages are channel ${channel}`,
        "Add a column pages, such as 0-19.",
      );
    if (isHyperstack && channel === undefined)
      throw new FileError(
        path,
        `it has ${channels.length} channels, and is listed for one`,
        "List it once for each channel, or add a column pages.",
      );
    const picked =
      channel !== undefined
        ? positions(0, level.depth).map((z) => z * channels.length + channel)
        : positions(0, 1 + Math.floor((Number(last) - Number(first)) / Number(step))).map(
            (i) => Number(first) + i * Number(step),
          );
    return {
      shape: [picked.length, level.height, level.width],
      slab: 1,
      pixelUm,
      read: (z, _, window) => level.read(picked[z] % channels.length, Math.floor(picked[z] / channels.length), window),
    };
  };
  return { path, part: pages ? `pages ${pages}` : channel === undefined ? undefined : `channel ${channel}`, open };
}

const [ASCII, SHORT, LONG] = [2, 3, 4];

/** Uncompressed, a page per plane, with ImageJ's mark of a z-stack. It must stay under 4 GB. */
export function writeTiffStack(path: string, [depth, rows, columns]: Triple, values: Uint16Array): Promise<void> {
  const description = Buffer.from(`ImageJ=1.11a\nimages=${depth}\nslices=${depth}\n`.padEnd(64, "\0"));
  const [head, planeBytes] = [Buffer.from([73, 73, 42, 0, 0, 0, 0, 0]), 2 * rows * columns];
  const [pixelsAt, tablesAt] = [
    head.length + description.length,
    head.length + description.length + depth * planeBytes,
  ];
  head.writeUInt32LE(tablesAt, 4);
  const tables = positions(0, depth).map((z) => {
    const tags = [
      [256, LONG, 1, columns],
      [257, LONG, 1, rows],
      [258, SHORT, 1, 16],
      [259, SHORT, 1, 1],
      [262, SHORT, 1, 1],
      [270, ASCII, description.indexOf(0) + 1, head.length],
      [273, LONG, 1, pixelsAt + z * planeBytes],
      [278, LONG, 1, rows],
      [279, LONG, 1, planeBytes],
    ];
    const table = Buffer.alloc(6 + 12 * tags.length);
    let at = table.writeUInt16LE(tags.length);
    for (const [tag, type, count, value] of tags)
      at = table.writeUInt32LE(
        value,
        table.writeUInt32LE(count, table.writeUInt16LE(type, table.writeUInt16LE(tag, at))),
      );
    table.writeUInt32LE(z + 1 < depth ? tablesAt + (z + 1) * table.length : 0, at);
    return table;
  });
  return writeFile(path, [
    head,
    description,
    new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
    ...tables,
  ]);
}
