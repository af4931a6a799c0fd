import { appendFileSync, closeSync, openSync, readSync, rmSync } from "node:fs";
import { join } from "node:path";

const HELD_RECORDS = 2048;

interface Bucket {
  held: Int32Array;
  length: number;
  flushed: number;
}

/** Sorts more records than memory holds into numbered buckets on disk. A record is a fixed count of 32-bit words. */
export class Spool {
  /** One record, to be filled and then added. */
  readonly words: Int32Array;
  readonly floats: Float32Array;
  private readonly buckets: (Bucket | undefined)[] = [];

  constructor(
    private readonly folder: string,
    private readonly name: string,
    readonly width: number,
  ) {
    this.words = new Int32Array(width);
    this.floats = new Float32Array(this.words.buffer);
  }

  private pathOf(key: number): string {
    return join(this.folder, `${this.name}-${key}`);
  }

  add(key: number, source = this.words, from = 0): void {
    const bucket = (this.buckets[key] ??= { held: new Int32Array(HELD_RECORDS * this.width), length: 0, flushed: 0 });
    const { held } = bucket;
    for (let i = 0; i < this.width; i++) held[bucket.length + i] = source[from + i];
    if ((bucket.length += this.width) < held.length) return;
    appendFileSync(this.pathOf(key), new Uint8Array(held.buffer));
    bucket.flushed += held.length;
    bucket.length = 0;
  }

  /** The buckets that have records, ascending. */
  get keys(): number[] {
    return this.buckets.flatMap((bucket, key) => (bucket ? [key] : []));
  }

  countOf(key: number): number {
    const { length = 0, flushed = 0 } = this.buckets[key] ?? {};
    return (length + flushed) / this.width;
  }

  /** In the order in which they were added. */
  read(key: number): Int32Array {
    const [bucket, words] = [this.buckets[key], new Int32Array(this.countOf(key) * this.width)];
    if (!bucket) return words;
    words.set(bucket.held.subarray(0, bucket.length), bucket.flushed);
    if (bucket.flushed === 0) return words;
    const file = openSync(this.pathOf(key), "r");
    try {
      for (let at = 0, end = 4 * bucket.flushed; at < end;) {
        const count = readSync(file, words, at, Math.min(end - at, 2 ** 30), at);
        if (count === 0) throw new Error(`${this.pathOf(key)} was cut short while in use.`);
        at += count;
      }
    } finally {
      closeSync(file);
    }
    return words;
  }

  /** Reads a bucket for the last time. */
  take(key: number): Int32Array {
    const words = this.read(key);
    rmSync(this.pathOf(key), { force: true });
    this.buckets[key] = undefined;
    return words;
  }
}

export function floatsIn(words: Int32Array): Float32Array {
  return new Float32Array(words.buffer, words.byteOffset, words.length);
}
