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

type MatchVisitor = (query: number, offset: number, position: number) => void;

function visitBucket(
  { bucketShift, starts, entries }: SeedTable,
  word: number,
  position: number,
  visit: MatchVisitor,
): void {
  const bucket = Math.imul(word, SPREAD) >>> bucketShift;
  for (let at = starts[bucket], last = starts[bucket + 1]; at < last; at += 3)
    if (entries[at] === word) visit(entries[at + 1], entries[at + 2], position);
}

/** Looks up every word of `text` between `from` and `to`. Unknown letters read as 0. */
export function scanEveryWord(table: SeedTable, text: Uint8Array, from: number, to: number, visit: MatchVisitor): void {
  const { length, filter, filterShift } = table;
  const mask = length === MAX_SEED ? -1 : (1 << (2 * length)) - 1;
  for (let at = from, word = 0; at < to; at++) {
    word = ((word << 2) | (text[at] & 3)) & mask;
    const bit = Math.imul(word, SPREAD) >>> filterShift;
    if ((filter[bit >>> 5] & (1 << bit)) !== 0 && at + 1 - length >= from)
      visitBucket(table, word, at + 1 - length, visit);
  }
}

/** The same for the longest words, at every fourth letter. `from` is a multiple of 4, and `quads` the text as 32-bit numbers. */
export function scanEveryFourthWord(
  table: SeedTable,
  quads: Int32Array,
  from: number,
  to: number,
  visit: MatchVisitor,
): void {
  const { filter, filterShift } = table;
  for (let at = from >> 2, end = to >> 2, word = 0; at < end; at++) {
    // The product gathers the four letters' bits in its top byte.
    word = (word << 8) | (Math.imul(quads[at] & 0x03030303, 0x40100401) >>> 24);
    const bit = Math.imul(word, SPREAD) >>> filterShift;
    if ((filter[bit >>> 5] & (1 << bit)) !== 0 && 4 * at - 12 >= from) visitBucket(table, word, 4 * at - 12, visit);
  }
}
