/** Simulated images for a simulated run, which has none of its own. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderWith, readCsv } from "./fixtures";

export const PIXEL_UM = 0.2125;

/** An uncompressed 8-bit OME-TIFF. `planes` go through z first, and then through the channels. */
export function writeOmeTiff(path, { width, height, channels, planes }) {
  const sizes = `SizeX="${width}" SizeY="${height}" SizeC="${channels.length}" SizeZ="${planes.length / channels.length}"`;
  const named = channels.map((name, c) => `<Channel ID="Channel:${c}" Name="${name}" SamplesPerPixel="1"/>`).join("");
  const xml = Buffer.from(
    `<OME><Image><Pixels DimensionOrder="XYZCT" Type="uint8" ${sizes} SizeT="1">${named}<TiffData/></Pixels></Image></OME>\0`,
  );
  const [IFD_BYTES, area] = [2 + 9 * 12 + 4, width * height];
  const head = Buffer.alloc(8 + planes.length * IFD_BYTES);
  head.write("II*\0\x08", "latin1");
  planes.forEach((_, plane) => {
    const [at, start] = [8 + plane * IFD_BYTES, head.length + xml.length + plane * area];
    const tags = {
      256: width,
      257: height,
      258: 8,
      259: 1,
      262: 1,
      270: head.length,
      273: start,
      278: height,
      279: area,
    };
    head.writeUInt16LE(9, at);
    Object.entries(tags).forEach(([tag, value], i) => {
      head.writeUInt16LE(Number(tag), at + 2 + 12 * i);
      head.writeUInt16LE(tag === "270" ? 2 : 4, at + 4 + 12 * i);
      head.writeUInt32LE(tag === "270" ? xml.length : 1, at + 6 + 12 * i);
      head.writeUInt32LE(value, at + 10 + 12 * i);
    });
    if (plane + 1 < planes.length) head.writeUInt32LE(at + IFD_BYTES, at + IFD_BYTES - 4);
  });
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, Buffer.concat([head, xml, ...planes]));
}

/**
 * Gives the run a two-channel picture (a disc of 200 at each cell's centre, and a ring of 120 around it) and a stack
 * whose three planes have discs of 1, 2 and 3 µm. `centres` are [x, y] in µm.
 */
export function addStains(run, centres) {
  const [width, height] = [0, 1].map((axis) => Math.ceil((Math.max(...centres.map((xy) => xy[axis])) + 10) / PIXEL_UM));
  const rings = (innerUm, outerUm, value) => {
    const [plane, reach] = [new Uint8Array(width * height), Math.ceil(outerUm / PIXEL_UM) + 1];
    for (const [x, y] of centres.map((xy) => xy.map((um) => um / PIXEL_UM)))
      for (let row = Math.max(0, Math.floor(y - reach)); row < y + reach; row++)
        for (let column = Math.max(0, Math.floor(x - reach)); column < x + reach; column++) {
          const um = PIXEL_UM * Math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2);
          if (um >= innerUm && um < outerUm) plane[row * width + column] = value;
        }
    return plane;
  };
  const focus = { width, height, channels: ["DAPI", "Membrane"], planes: [rings(0, 2.5, 200), rings(4.5, 5.2, 120)] };
  writeOmeTiff(join(run, "morphology_focus/morphology_focus_0000.ome.tif"), focus);
  const planes = [1, 2, 3].map((um) => rings(0, um, 200));
  writeOmeTiff(join(run, "morphology.ome.tif"), { width, height, channels: ["DAPI"], planes });
  return { width, height };
}

/** Each cell of a simulated run in every format: its id, centre, type and region. */
export function cellsOf(run) {
  const truth = new Map(readCsv(join(run, "truth/cell_types.csv")).map((row) => [row.cell_id, row]));
  return readCsv(join(run, "cells.csv.gz")).map(({ cell_id, x_centroid, y_centroid }) => ({
    ...truth.get(cell_id),
    at: [Number(x_centroid), Number(y_centroid)],
  }));
}

/** An OME-Zarr image of one level and one uncompressed chunk, at `um` a pixel. */
export function writeOmeZarr(folder, { side, um, pixels }) {
  const axes = ["y", "x"].map((name) => ({ name, type: "space", unit: "nanometer" }));
  const scale = (factor) => ({ coordinateTransformations: [{ type: "scale", scale: [factor, factor] }] });
  const multiscales = [{ version: "0.4", axes, datasets: [{ path: "0", ...scale(um) }], ...scale(1000) }];
  const array = { zarr_format: 2, shape: [side, side], chunks: [side, side], dtype: "|u1", order: "C", fill_value: 0 };
  const files = {
    ".zgroup": '{"zarr_format":2}',
    ".zattrs": JSON.stringify({ multiscales }),
    "0/.zarray": JSON.stringify({ ...array, compressor: null, filters: null }),
    "0/0.0": pixels,
  };
  return folderWith(files, folder);
}
