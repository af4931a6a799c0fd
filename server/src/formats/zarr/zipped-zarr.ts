import { open, stat } from "node:fs/promises";
import { unzipRaw, type Reader, type ZipEntry } from "unzipit";
import * as zarr from "zarrita";
import { FileError, reading } from "../../support/errors";
import { unzippedCopy } from "../archive/gzip";
import { isRecord, parseLenientJson } from "../text/json";

const MAX_MEMBER_BYTES = 2 ** 31 - 1;
const MAX_ELEMENTS_AT_ONCE = 530_000_000;

/** Opens the file for each range, so that no handle outlives a read and the run can be moved or replaced. */
function rangeReader(path: string): Reader {
  return {
    getLength: async () => (await stat(path)).size,
    async read(offset, size) {
      const file = await open(path);
      try {
        const { buffer, bytesRead } = await file.read(new Uint8Array(size), 0, size, offset);
        if (bytesRead < size) throw new Error("the file ends early");
        return buffer;
      } finally {
        await file.close();
      }
    },
  };
}

/** Rows of a one- or two-dimensional array, in C order whatever the stored order. */
export interface Rows {
  values: ArrayLike<number>;
  width: number;
}

export interface ZarrArray {
  shape: number[];
  /** Rows per chunk: reading in multiples of this decodes each chunk once. */
  chunkRows: number;
  /** Further dimensions are flattened into the row. */
  read(from?: number, to?: number): Promise<Rows>;
}

/** A Zarr store inside a zip, read by range. Its root may sit in a subfolder. */
export class ZippedZarr {
  private constructor(
    readonly path: string,
    private readonly members: Map<string, ZipEntry>,
  ) {}

  static open(path: string): Promise<ZippedZarr> {
    return reading(path, "a zip file", async () => {
      const { entries } = await unzipRaw(rangeReader(await unzippedCopy(path)));
      const named = entries.map((entry) => [`/${entry.name.replaceAll("\\", "/")}`, entry] as const);
      const [root] = named
        .flatMap(([name]) => /^(.*\/)(\.zgroup|\.zattrs|zarr\.json)$/.exec(name)?.[1] ?? [])
        .filter((folder) => !folder.includes("__MACOSX"))
        .sort((a, b) => a.length - b.length);
      if (root === undefined) throw new FileError(path, "it holds no Zarr store");
      const inside = named.filter(([name]) => name.startsWith(root));
      return new ZippedZarr(path, new Map(inside.map(([name, entry]) => [name.slice(root.length - 1), entry])));
    });
  }

  private async bytes(key: string): Promise<Uint8Array | undefined> {
    const entry = this.members.get(key);
    if (entry && entry.size > MAX_MEMBER_BYTES) throw new FileError(this.path, `its member ${key} is over 2 GiB`);
    return entry && new Uint8Array(await entry.arrayBuffer());
  }

  private key(node: string, file: string): string {
    return node === "" ? `/${file}` : `/${node}/${file}`;
  }

  has(node: string): boolean {
    return [".zarray", ".zgroup", ".zattrs", "zarr.json"].some((file) => this.members.has(this.key(node, file)));
  }

  /** The names of the groups and arrays directly below a group. */
  children(node: string): string[] {
    const prefix = this.key(node, "");
    const below = [...this.members.keys()]
      .filter((key) => key.startsWith(prefix))
      .map((key) => key.slice(prefix.length));
    return [...new Set(below.filter((key) => key.includes("/")).map((key) => key.split("/")[0]))];
  }

  attributes(node: string): Promise<Record<string, unknown>> {
    return reading(this.path, "a Zarr store", async () => {
      const [v2, v3] = [await this.bytes(this.key(node, ".zattrs")), await this.bytes(this.key(node, "zarr.json"))];
      const parsed = v2 || v3 ? parseLenientJson(new TextDecoder().decode(v2 ?? v3)) : {};
      const attributes = v3 && isRecord(parsed) ? parsed.attributes : parsed;
      return isRecord(attributes) ? attributes : {};
    });
  }

  /** An attribute that must be a list of text. */
  async names(node: string, attribute: string): Promise<string[]> {
    const value = (await this.attributes(node))[attribute];
    if (!Array.isArray(value)) throw new FileError(this.path, `it lacks the attribute ${attribute}`);
    return value.map(String);
  }

  array(node: string): Promise<ZarrArray> {
    return reading(this.path, "a Zarr store", async () => {
      if (!this.has(node)) throw new FileError(this.path, `it lacks the array ${node}`);
      const location = zarr.root({ get: (key: string) => this.bytes(key) }).resolve(node);
      const array = await (this.members.has(this.key(node, ".zarray"))
        ? zarr.open.v2(location, { kind: "array", attrs: false })
        : zarr.open.v3(location, { kind: "array" }));
      const { shape } = array;
      const width = shape.slice(1).reduce((product, length) => product * length, 1);
      const read = (from = 0, to = shape[0]): Promise<Rows> =>
        reading(this.path, "a Zarr store", async () => {
          if (to > shape[0]) throw new FileError(this.path, `its array ${node} is shorter than the rest says`);
          if ((to - from) * width > MAX_ELEMENTS_AT_ONCE)
            throw new FileError(this.path, `${node} is too large to read`);
          if (to <= from || width === 0) return { values: [], width };
          const chunk = await zarr.get(array, [zarr.slice(from, to), ...shape.slice(1).map(() => null)]);
          return { values: inRowOrder(chunk), width };
        });
      return { shape, chunkRows: array.chunks[0], read };
    });
  }

  async read(node: string): Promise<Rows> {
    return (await this.array(node)).read();
  }
}

function inRowOrder({ data, shape, stride }: zarr.Chunk<zarr.DataType>): ArrayLike<number> {
  const isWide = data instanceof BigInt64Array || data instanceof BigUint64Array;
  const values = isWide ? Float64Array.from(data as ArrayLike<bigint>, Number) : (data as ArrayLike<number>);
  if (!ArrayBuffer.isView(values)) throw new Error("an array holds something other than numbers");
  const sizes = shape.map((_, axis) => shape.slice(axis + 1).reduce((product, length) => product * length, 1));
  if (shape.every((length, axis) => length === 1 || stride[axis] === sizes[axis])) return values;
  const ordered = new Float64Array(values.length);
  let written = 0;
  const copy = (axis: number, offset: number): void => {
    if (axis + 1 < shape.length) for (let i = 0; i < shape[axis]; i++) copy(axis + 1, offset + i * stride[axis]);
    else for (let i = 0; i < shape[axis]; i++) ordered[written++] = values[offset + i * stride[axis]];
  };
  copy(0, 0);
  return ordered;
}
