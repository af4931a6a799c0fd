/**
 * One feature's values from a matrix that is stored cell by cell. The matrix is copied once into the cache, block by
 * block with each block sorted by feature, so that a feature then costs one small read per block.
 */
import { closeSync, openSync, writeFileSync } from "node:fs";
import { open, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { groupItems } from "../compute/shared";
import type { Matrix } from "../model/matrix";
import { cachedFolder } from "../support/cache";

/** A cell's index and its value. */
const ENTRY_BYTES = 8;

async function buildIndex(matrix: Matrix, folder: string): Promise<void> {
  const tables: Int32Array[] = [];
  const file = openSync(join(folder, "entries"), "w");
  try {
    await matrix.scan(({ cells, features, values }) => {
      const { starts, members } = groupItems(features, matrix.features.length);
      const entries = new Int32Array(2 * members.length);
      const asFloats = new Float32Array(entries.buffer);
      for (let i = 0; i < members.length; i++) {
        entries[2 * i] = cells[members[i]];
        asFloats[2 * i + 1] = values[members[i]];
      }
      writeFileSync(file, entries);
      tables.push(starts);
    });
  } finally {
    closeSync(file);
  }
  await writeFile(join(folder, "starts"), Buffer.concat(tables.map(({ buffer }) => new Uint8Array(buffer))));
}

export async function featureValues(matrix: Matrix, feature: number): Promise<Float32Array> {
  if (matrix.featureValues) return matrix.featureValues(feature);
  const folder = await cachedFolder("features", [matrix.stamp], (target) => buildIndex(matrix, target));
  const starts = new Int32Array(new Uint8Array(await readFile(join(folder, "starts"))).buffer);
  const stride = matrix.features.length + 1;
  const values = new Float32Array(matrix.cellCount);
  const file = await open(join(folder, "entries"));
  try {
    for (let block = 0, first = 0; block < starts.length; first += starts[block + stride - 1], block += stride) {
      const entries = new Int32Array(2 * (starts[block + feature + 1] - starts[block + feature]));
      if (entries.length === 0) continue;
      await file.read(entries, 0, entries.byteLength, ENTRY_BYTES * (first + starts[block + feature]));
      const asFloats = new Float32Array(entries.buffer);
      for (let i = 0; i < entries.length; i += 2) values[entries[i]] += asFloats[i + 1];
    }
  } finally {
    await file.close();
  }
  return values;
}
