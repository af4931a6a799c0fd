import { asNumbers, NUMBER_TYPES, allocate, type NumberType, type StoredNumbers } from "../../model/frame";
import type { Raster } from "../../model/elements";
import { FileError, reading } from "../../support/errors";
import { rangeReader } from "../../support/locations";
import { unzippedCopy } from "../archive/gzip";

const KINDS: Record<string, string> = { u: "uint", i: "int", f: "float" };
const MAX_HEADER = 4096;

export const isNpyName = (path: string): boolean => /\.npy(\.gz)?$/i.test(path);

/** A NumPy file that holds one plane of little-endian numbers, read a window at a time. */
export function openNpy(path: string): Promise<Pick<Raster, "channels" | "type" | "hasZ" | "levels">> {
  return reading(path, "a NumPy array", async () => {
    const file = await rangeReader(await unzippedCopy(path));
    const head = Buffer.from(await file.read(0, Math.min(file.size, MAX_HEADER))).toString("latin1");
    const [, kind, size] = /'descr': *'[<|]([uif])(\d)'/.exec(head) ?? [];
    const [, rows, columns] = /'shape': *\((\d+), *(\d+),? *\)/.exec(head) ?? [];
    const [type, start] = [`${KINDS[kind]}${8 * Number(size)}` as NumberType, head.indexOf("\n", 10) + 1];
    if (!head.startsWith("\x93NUMPY") || !(type in NUMBER_TYPES) || !rows || !/'fortran_order': *False/.test(head))
      throw new FileError(
        path,
        "it is not a plain 2D NumPy array of numbers",
        "Save it with numpy.save(path, numpy.ascontiguousarray(mask)). Of Cellpose's _seg.npy, save the item masks.",
      );
    const [width, height, bytes] = [columns, rows, size].map(Number);
    if (start + width * height * bytes > file.size) throw new FileError(path, "it is cut short", "Copy it again.");
    const read: Raster["levels"][number]["read"] = async (_channel, _z, [x0, y0, x1, y1]) => {
      const window = allocate(type, (x1 - x0) * (y1 - y0));
      for (let y = y0; y < y1; y++) {
        const { buffer } = new Uint8Array(await file.read(start + (y * width + x0) * bytes, (x1 - x0) * bytes));
        window.set(
          asNumbers(new (NUMBER_TYPES[type] as new (from: ArrayBuffer) => StoredNumbers)(buffer)),
          (y - y0) * (x1 - x0),
        );
      }
      return window;
    };
    return { channels: ["0"], type, hasZ: false, levels: [{ width, height, depth: 1, read }] };
  });
}
