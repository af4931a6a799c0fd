/**
 * Quick answers from a matrix that is stored cell by cell. The matrix is copied once into the cache, block by block with
 * each block sorted by feature. A feature then costs one small read per block, and a selection only its own blocks.
 */
import { closeSync, openSync, writeFileSync } from "node:fs";
import { open, readFile, writeFile, type FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { groupItems } from "../compute/shared";
import type { Matrix } from "../model/matrix";
import { cachedFolder } from "../support/cache";
import { Recent } from "../support/lazy";

/** A cell's index and its value. */
const ENTRY_BYTES = 8;

interface Block {
  firstEntry: number;
  /** Where each feature's entries start. */
  starts: Int32Array;
  /** The lowest cell and the highest. */
  cells: Int32Array;
}

async function buildIndex(matrix: Matrix, folder: string): Promise<void> {
  const [tables, totals] = [[] as Int32Array[], new Float64Array(matrix.features.length)];
  const file = openSync(join(folder, "entries"), "w");
  try {
    await matrix.scan(({ cells, features, values }) => {
      const { starts, members } = groupItems(features, matrix.features.length);
      const entries = new Int32Array(2 * members.length);
      const asFloats = new Float32Array(entries.buffer);
      let [lowest, highest] = [matrix.cellCount, 0];
      for (let i = 0; i < members.length; i++) {
        entries[2 * i] = cells[members[i]];
        asFloats[2 * i + 1] = values[members[i]];
        totals[features[i]] += values[i];
        if (cells[i] < lowest) lowest = cells[i];
        if (cells[i] > highest) highest = cells[i];
      }
      writeFileSync(file, entries);
      tables.push(starts, Int32Array.of(lowest, highest));
    });
  } finally {
    closeSync(file);
  }
  await writeFile(join(folder, "blocks"), Buffer.concat(tables.map(({ buffer }) => new Uint8Array(buffer))));
  await writeFile(join(folder, "totals"), totals);
}

const contents = new Recent<{ blocks: Block[]; totals: Float64Array }>(4);

async function withIndex<T>(
  matrix: Matrix,
  work: (entries: FileHandle, blocks: Block[], totals: Float64Array) => Promise<T>,
): Promise<T> {
  const folder = await cachedFolder("feature-blocks", [matrix.stamp], (target) => buildIndex(matrix, target));
  const { blocks, totals } = await contents.get(folder, async () => {
    const load = async (name: string): Promise<ArrayBuffer> =>
      new Uint8Array(await readFile(join(folder, name))).buffer;
    const [numbers, listed, count] = [new Int32Array(await load("blocks")), [] as Block[], matrix.features.length];
    for (let at = 0, firstEntry = 0; at < numbers.length; firstEntry += numbers[at + count], at += count + 3)
      listed.push({
        firstEntry,
        starts: numbers.subarray(at, at + count + 1),
        cells: numbers.subarray(at + count + 1, at + count + 3),
      });
    return { blocks: listed, totals: new Float64Array(await load("totals")) };
  });
  const file = await open(join(folder, "entries"));
  return work(file, blocks, totals).finally(() => file.close());
}

async function readEntries(
  file: FileHandle,
  { firstEntry }: Block,
  from: number,
  to: number,
): Promise<[Int32Array, Float32Array]> {
  const entries = new Int32Array(2 * (to - from));
  if (to > from) await file.read(entries, 0, entries.byteLength, ENTRY_BYTES * (firstEntry + from));
  return [entries, new Float32Array(entries.buffer)];
}

/** Builds the index ahead of its first use. */
export async function prepareFeatures(matrix: Matrix): Promise<void> {
  if (!matrix.featureValues) await withIndex(matrix, () => Promise.resolve());
}

export async function featureValues(matrix: Matrix, feature: number): Promise<Float32Array> {
  if (matrix.featureValues) return matrix.featureValues(feature);
  return withIndex(matrix, async (file, blocks) => {
    const values = new Float32Array(matrix.cellCount);
    const reads = blocks.map((block) => readEntries(file, block, block.starts[feature], block.starts[feature + 1]));
    for (const [cells, counts] of await Promise.all(reads))
      for (let i = 0; i < cells.length; i += 2) values[cells[i]] += counts[i + 1];
    return values;
  });
}

/** Each feature's sum over the marked cells, and over all. */
export function featureSums(
  matrix: Matrix,
  isIn: Uint8Array,
  signal?: AbortSignal,
): Promise<{ inside: Float64Array; all: Float64Array }> {
  return withIndex(matrix, async (file, blocks, all) => {
    const inside = new Float64Array(all.length);
    for (const block of blocks.filter(({ cells }) => isIn.subarray(cells[0], cells[1] + 1).includes(1))) {
      signal?.throwIfAborted();
      const { starts } = block;
      const [cells, counts] = await readEntries(file, block, 0, starts[all.length]);
      for (let feature = 0; feature < all.length; feature++) {
        let total = 0;
        for (let i = 2 * starts[feature], end = 2 * starts[feature + 1]; i < end; i += 2)
          total += isIn[cells[i]] * counts[i + 1];
        inside[feature] += total;
      }
    }
    return { inside, all };
  });
}
