import { createHash } from "node:crypto";
import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { deserialize, serialize } from "node:v8";
import { intoSharedMemory } from "../compute/shared";
import { distFile } from "../support/assets";
import { cachedFile } from "../support/cache";

const CHECKSUM_LENGTH = 64;
const HASH_PIECE_BYTES = 1 << 30;

export function hashArrays(...arrays: ArrayBufferView[]): string {
  const hash = createHash("sha256");
  for (const { buffer, byteOffset, byteLength } of arrays) {
    for (let at = 0; at < byteLength; at += HASH_PIECE_BYTES)
      hash.update(new Uint8Array(buffer, byteOffset + at, Math.min(HASH_PIECE_BYTES, byteLength - at)));
  }
  return hash.digest("hex");
}

/** The entry points name their chunks by content, so these few files stand for all the code. */
export async function buildHash(): Promise<string> {
  const names = (await readdir(distFile("."))).filter((name) => /^(job|worker)\.mjs$|\.wasm$/.test(name)).sort();
  return hashArrays(...(await Promise.all(names.map((name) => readFile(distFile(name))))));
}

export interface CacheOptions {
  /** In place of the user's cache folder. */
  cache?: string;
  /** Computes again whatever is there. */
  force?: boolean;
}

/** Keeps a stage's output in the cache, so that a run with other settings does not repeat the stages before it. */
export async function remembered<T>(
  key: unknown[],
  compute: () => Promise<T>,
  { cache, force }: CacheOptions = {},
): Promise<T> {
  // A new build may compute something else, and another V8 may serialise otherwise.
  const build = [await buildHash(), process.versions.v8];
  let computed: { value: T } | undefined;
  const write = async (target: string): Promise<void> => {
    computed = { value: await compute() };
    const bytes = serialize(computed.value);
    await writeFile(target, [hashArrays(bytes), bytes]);
  };
  try {
    const path = await cachedFile("stage", [build, key], write, cache);
    if (computed) return computed.value;
    const stored = await readFile(path).catch(() => Buffer.alloc(0));
    const bytes = stored.subarray(CHECKSUM_LENGTH);
    if (!force && stored.toString("latin1", 0, CHECKSUM_LENGTH) === hashArrays(bytes))
      return intoSharedMemory(deserialize(bytes) as T);
    await rm(dirname(path), { recursive: true, force: true });
    return await remembered(key, compute, { cache });
  } catch (error) {
    // A cache that is full is no reason to throw the work away.
    if (computed) return computed.value;
    throw error;
  }
}
