import { createHash } from "node:crypto";
import { readdir, readFile, writeFile } from "node:fs/promises";
import { deserialize, serialize } from "node:v8";
import { sharedFloat32s, sharedInt32s } from "../compute/shared";
import { distFile } from "../support/assets";
import { cachedFile } from "../support/cache";

export function hashArrays(...arrays: ArrayBufferView[]): string {
  const hash = createHash("sha256");
  for (const { buffer, byteOffset, byteLength } of arrays) hash.update(new Uint8Array(buffer, byteOffset, byteLength));
  return hash.digest("hex");
}

/** The entry points name their chunks by content, so these few files stand for all the code. */
async function buildHash(): Promise<string> {
  const names = (await readdir(distFile("."))).filter((name) => /^(job|worker)\.mjs$|\.wasm$/.test(name)).sort();
  return hashArrays(...(await Promise.all(names.map((name) => readFile(distFile(name))))));
}

function intoSharedMemory(value: unknown): unknown {
  if (value instanceof Float32Array) return sharedFloat32s(value);
  if (value instanceof Int32Array) return sharedInt32s(value);
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, intoSharedMemory(member)]));
}

/** Keeps a stage's output in the cache, so that trying another resolution does not repeat the stages before it. */
export async function remembered<T>(key: unknown[], compute: () => Promise<T>): Promise<T> {
  // A new build may compute something else, and another V8 may serialise otherwise.
  const build = [await buildHash(), process.versions.v8];
  let computed: { value: T } | undefined;
  try {
    const path = await cachedFile("stage", [build, key], async (target) => {
      computed = { value: await compute() };
      await writeFile(target, serialize(computed.value));
    });
    return computed ? computed.value : (intoSharedMemory(deserialize(await readFile(path))) as T);
  } catch (error) {
    // A cache that is full is no reason to throw the work away.
    if (computed) return computed.value;
    throw error;
  }
}
