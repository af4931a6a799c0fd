/** ImageJ's regions of interest, alone or zipped, as Fiji, Cellpose and merfish3d-analysis write them. */
import { basename } from "node:path";
import type { Nested } from "../../model/geometry";
import { FileError, reading } from "../../support/errors";
import { rangeReader } from "../../support/locations";
import { unpackingGuard } from "../archive/limits";
import { zipEntries } from "../archive/zip";

const MAX_ROI_BYTES = 16e6;
const [MAGIC, HEADER_BYTES, HAS_FRACTIONS] = [0x496f7574, 64, 128];
const [POLYGON, RECTANGLE, OVAL, FREEHAND, TRACED] = [0, 1, 2, 7, 8];

type Ring = Nested[number][number];

export const isRoiName = (path: string): boolean => /\.(roi|zip)$/i.test(path);

/** Undefined for a line or a point. */
function ringOf(path: string, name: string, bytes: Uint8Array): Ring | undefined {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const damaged = (): FileError => new FileError(path, `${name} is no whole ImageJ region`, "Save it again.");
  if (bytes.length < HEADER_BYTES || view.getUint32(0) !== MAGIC) throw damaged();
  const [type, hasFractions] = [bytes[6], (view.getUint16(50) & HAS_FRACTIONS) > 0];
  if (type === OVAL || view.getUint32(36) > 0)
    throw new FileError(path, `${name} is an oval or a composite`, "Split it, or turn it into a polygon, in ImageJ.");
  // An edge is signed only down to −5,000, which leaves room for large images.
  const [top, left, bottom, right] = [8, 10, 12, 14].map((at) =>
    view.getInt16(at) < -5000 ? view.getUint16(at) : view.getInt16(at),
  );
  if (type === RECTANGLE) {
    const [x, y, width, height] = hasFractions
      ? [18, 22, 26, 30].map((at) => view.getFloat32(at))
      : [left, top, right - left, bottom - top];
    return [0, 1, 3, 2].map((corner) => [x + (corner & 1) * width, y + (corner >> 1) * height]);
  }
  if (![POLYGON, FREEHAND, TRACED].includes(type)) return undefined;
  const count = view.getUint16(16) || view.getUint32(18);
  if (HEADER_BYTES + (hasFractions ? 12 : 4) * count > bytes.length) throw damaged();
  // Whole offsets from the corner come first: every x, then every y. The exact positions follow in the same order.
  const coordinate = (index: number, corner: number): number =>
    hasFractions
      ? view.getFloat32(HEADER_BYTES + 4 * (count + index))
      : corner + view.getInt16(HEADER_BYTES + 2 * index);
  return Array.from({ length: count }, (_, i) => [coordinate(i, left), coordinate(count + i, top)]);
}

/** The areas, in the file's order and units, each named as its file is. */
export function readRois(path: string): Promise<{ name: string; ring: Ring }[]> {
  return reading(path, "ImageJ regions", async () => {
    const [file, unpack] = [await rangeReader(path), await unpackingGuard(path)];
    const members = /\.zip$/i.test(path)
      ? await zipEntries(file)
      : [{ name: basename(path), size: file.size, arrayBuffer: () => file.read(0, file.size) }];
    const areas = [];
    for (const member of members.filter(({ name }) => /\.roi$/i.test(name) && !name.startsWith("__MACOSX"))) {
      if (member.size > MAX_ROI_BYTES)
        throw new FileError(path, `${member.name} passes the limit of 16 MB for a region`, "Simplify its outline.");
      unpack(member.size);
      const ring = ringOf(path, member.name, new Uint8Array(await member.arrayBuffer()));
      if (ring) areas.push({ name: basename(member.name).slice(0, -4), ring });
    }
    return areas;
  });
}
