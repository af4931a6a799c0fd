/** The files of a Zarr store, in a zip or a folder. Keys start with a slash. */
import { readdirSync, statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { RangeQuery } from "zarrita";
import { errorCode, FileError, reading } from "../../support/errors";
import { isInside } from "../../support/files";
import { Recent } from "../../support/lazy";
import { rangeReader } from "../../support/locations";
import { unzippedCopy } from "../archive/gzip";
import { zipEntries } from "../archive/zip";

const MAX_MEMBER_BYTES = 2 ** 31 - 1;

export interface Members {
  has(key: string): boolean;
  get(key: string): Promise<Uint8Array | undefined>;
  /** For an array whose chunks lie together in large shards. */
  getRange(key: string, range: RangeQuery): Promise<Uint8Array | undefined>;
  /** The names of the files and folders directly below a key that ends in a slash. */
  list(prefix: string): { name: string; isFolder: boolean }[];
}

function span(range: RangeQuery, size: number): [offset: number, length: number] {
  return "suffixLength" in range ? [size - range.suffixLength, range.suffixLength] : [range.offset, range.length];
}

/** Read by range. The store's root may sit in a subfolder. */
export function zipMembers(path: string): Promise<Members> {
  return reading(path, "a zip file", async () => {
    let file = await rangeReader(path);
    if (file.size > 0 && (await file.read(0, 1))[0] === 0x1f) file = await rangeReader(await unzippedCopy(path));
    const entries = await zipEntries(file);
    const named = entries.map((entry) => [`/${entry.name.replaceAll("\\", "/")}`, entry] as const);
    const [root] = named
      .flatMap(([name]) => /^(.*\/)(\.zgroup|\.zattrs|\.zarray|\.zmetadata|zarr\.json)$/.exec(name)?.[1] ?? [])
      .filter((folder) => !folder.includes("__MACOSX"))
      .sort((a, b) => a.length - b.length);
    if (root === undefined) throw new FileError(path, "it holds no Zarr store");
    const members = new Map(
      named.filter(([name]) => name.startsWith(root)).map(([name, entry]) => [name.slice(root.length - 1), entry]),
    );
    const get: Members["get"] = async (key) => {
      const entry = members.get(key);
      if (entry && entry.size > MAX_MEMBER_BYTES) throw new FileError(path, `its member ${key} is over 2 GiB`);
      return entry && new Uint8Array(await entry.arrayBuffer());
    };
    const shards = new Recent<Uint8Array | undefined>(2);
    return {
      has: (key) => members.has(key),
      get,
      async getRange(key, range) {
        const shard = await shards.get(key, () => get(key));
        const [offset, length] = span(range, shard?.length ?? 0);
        return shard?.slice(offset, offset + length);
      },
      list(prefix) {
        const below = [...members.keys()].filter((key) => key.startsWith(prefix) && key !== prefix);
        const found = new Map(
          below.map((key) => key.slice(prefix.length).split("/")).map((steps) => [steps[0], steps.length > 1]),
        );
        return [...found].map(([name, isFolder]) => ({ name, isFolder }));
      },
    };
  });
}

export function folderMembers(folder: string): Members {
  const pathOf = (key: string): string => {
    if (!isInside(join(folder, key), folder)) throw new FileError(folder, `it names ${key}, which is outside it`);
    return join(folder, key);
  };
  const statOf = (key: string): ReturnType<typeof statSync> => {
    const path = pathOf(key);
    try {
      return statSync(path, { throwIfNoEntry: false });
    } catch {
      return undefined;
    }
  };
  return {
    has: (key) => statOf(key)?.isFile() === true,
    get: (key) =>
      readFile(pathOf(key)).then(
        // A small file's buffer is a view at any offset, where typed arrays cannot start.
        (bytes) =>
          bytes.byteOffset === 0 && bytes.buffer.byteLength === bytes.length
            ? new Uint8Array(bytes.buffer)
            : new Uint8Array(bytes),
        (error: unknown) => {
          if (errorCode(error) === "ENOENT") return undefined;
          throw error;
        },
      ),
    async getRange(key, range) {
      const file = statOf(key) && (await rangeReader(pathOf(key)));
      return file?.read(...span(range, file.size));
    },
    list: (prefix) =>
      (statOf(prefix)?.isDirectory() ? readdirSync(pathOf(prefix)).sort() : []).map((name) => ({
        name,
        isFolder: statOf(prefix + name)?.isDirectory() === true,
      })),
  };
}
