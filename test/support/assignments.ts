import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { queryRows } from "../../server/src/formats/tables/duckdb";

export const rowsIn = ({ out }, file, columns = "*", rest = "") =>
  queryRows(`SELECT ${columns} FROM read_parquet($path) ${rest}`, { path: join(out, file) });

/** Each transcript's cell, by its id. */
export async function cellsIn(result) {
  const found = [];
  for (const [id, cell] of await rowsIn(result, "assignments.parquet")) found[Number(id)] = cell;
  return found;
}

export const unzipped = ({ out }, file) => gunzipSync(readFileSync(join(out, file))).toString();

export function matrixTotal(result, file = "counts.mtx.gz") {
  const entries = unzipped(result, file)
    .trim()
    .split("\n")
    .filter((line) => !line.startsWith("%"));
  return entries.slice(1).reduce((total, line) => total + Number(line.split(" ")[2]), 0);
}

export function ringArea(ring) {
  return Math.abs(ring.slice(1).reduce((twice, [x, y], i) => twice + ring[i][0] * y - x * ring[i][1], 0)) / 2;
}

export const polygonsArea = (polygons) =>
  polygons.reduce(
    (total, [outer, ...holes]) => holes.reduce((a, hole) => a - ringArea(hole), total + ringArea(outer)),
    0,
  );

/** A .npy file of little-endian values, by row. */
export function npyBytes(values, type, rows, columns) {
  const header = `{'descr': '${type}', 'fortran_order': False, 'shape': (${rows}, ${columns}), }`.padEnd(117) + "\n";
  return Buffer.concat([Buffer.from("\x93NUMPY\x01\x00\x76\x00" + header, "latin1"), Buffer.from(values.buffer)]);
}
