import { accumulate, int32s } from "../shared";

export const MAX_SEED = 16;
const SPREAD = 0x9e3779b1;

/** A hash table from words of `length` letters to places in the queries, behind a bit filter that fits the cache. */
export interface SeedTable {
  length: number;
  filter: Int32Array;
  filterShift: number;
  bucketShift: number;
  starts: Int32Array;
  /** Triples of word, query and offset. */
  entries: Int32Array;
}

export type SeedVisitor = (word: number, query: number, offset: number) => void;

export function buildSeedTable(length: number, list: (visit: SeedVisitor) => void): SeedTable {
  let [seeds, count] = [new Int32Array(3 << 12), 0];
  list((word, query, offset) => {
    if (count === seeds.length) {
      const full = seeds;
      (seeds = new Int32Array(2 * count)).set(full);
    }
    seeds[count++] = word;
    seeds[count++] = query;
    seeds[count++] = offset;
  });
  const bucketBits = Math.max(4, Math.ceil(Math.log2(count / 3 + 1)));
  const filterBits = Math.min(28, bucketBits + 5);
  const [filterShift, bucketShift] = [32 - filterBits, 32 - bucketBits];
  const [filter, starts, entries] = [int32s(1 << (filterBits - 5)), int32s((1 << bucketBits) + 1), int32s(count)];
  for (let i = 0; i < count; i += 3) {
    const hash = Math.imul(seeds[i], SPREAD);
    filter[hash >>> (filterShift + 5)] |= 1 << (hash >>> filterShift);
    starts[(hash >>> bucketShift) + 1] += 3;
  }
  accumulate(starts);
  const next = starts.slice();
  for (let i = 0; i < count; i += 3) {
    const at = (next[Math.imul(seeds[i], SPREAD) >>> bucketShift] += 3) - 3;
    for (let part = 0; part < 3; part++) entries[at + part] = seeds[i + part];
  }
  return { length, filter, filterShift, bucketShift, starts, entries };
}

/** Looks up the words of `text` that start at `from`, `from + stride`, … and end by `to`. Unknown letters read as 0. */
export function scanSeeds(
  { length, filter, filterShift, bucketShift, starts, entries }: SeedTable,
  text: Uint8Array,
  from: number,
  to: number,
  stride: number,
  visit: (query: number, offset: number, position: number) => void,
): void {
  const mask = length === MAX_SEED ? -1 : (1 << (2 * length)) - 1;
  let [word, read] = [0, from];
  for (let end = from + length; end <= to; end += stride) {
    for (; read < end; read++) word = (word << 2) | (text[read] & 3);
    const key = word & mask;
    const hash = Math.imul(key, SPREAD);
    if ((filter[hash >>> (filterShift + 5)] & (1 << (hash >>> filterShift))) === 0) continue;
    const bucket = hash >>> bucketShift;
    for (let at = starts[bucket], last = starts[bucket + 1]; at < last; at += 3)
      if (entries[at] === key) visit(entries[at + 1], entries[at + 2], end - length);
  }
}
