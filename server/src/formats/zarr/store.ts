import * as zarr from "zarrita";
import {
  asNumbers,
  NUMBER_TYPES,
  storedAs,
  takeVector,
  textsOf,
  type Numbers,
  type NumberType,
  type StoredNumbers,
  type Vector,
} from "../../model/frame";
import { FileError, reading } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { isRecord, parseLenientJson } from "../text/json";
import { rowWidth, type Rows, type Tree, type TreeArray, type WithTree } from "../tree";
import { folderMembers, zipMembers, type Members } from "./members";

const MAX_ELEMENTS_AT_ONCE = 530_000_000;
const FORMAT = "a Zarr store";

export type RawArray = zarr.Array<zarr.DataType>;

/** A Zarr store of version 2 or 3, in a zip or a folder. */
export class ZarrStore implements Tree {
  private constructor(
    readonly path: string,
    private readonly members: Members,
  ) {}

  static async open(path: string): Promise<ZarrStore> {
    return new ZarrStore(
      path,
      (await statIfPresent(path))?.isDirectory() ? folderMembers(path) : await zipMembers(path),
    );
  }

  readonly withTree: WithTree = (work) => reading(this.path, FORMAT, () => work(this));

  private key(node: string, file: string): string {
    return node === "" ? `/${file}` : `/${node}/${file}`;
  }

  private json(node: string, file: string): Promise<Record<string, unknown> | undefined> {
    return reading(this.path, FORMAT, async () => {
      const bytes = await this.members.get(this.key(node, file));
      try {
        const parsed = bytes && parseLenientJson(new TextDecoder().decode(bytes));
        return isRecord(parsed) ? parsed : undefined;
      } catch (error) {
        throw new Error(`${this.key(node, file).slice(1)} is not valid JSON`, { cause: error });
      }
    });
  }

  /** 2 or 3. */
  versionAt(node: string): number {
    return this.members.has(this.key(node, "zarr.json")) ? 3 : 2;
  }

  has(node: string): boolean {
    return [".zarray", ".zgroup", ".zattrs", "zarr.json"].some((file) => this.members.has(this.key(node, file)));
  }

  async kindOf(node: string): Promise<"group" | "array" | undefined> {
    if (this.members.has(this.key(node, ".zarray"))) return "array";
    if (!this.has(node)) return undefined;
    return (await this.json(node, "zarr.json"))?.node_type === "array" ? "array" : "group";
  }

  /** The names of the groups and arrays directly below a group. */
  children(node: string): string[] {
    return this.members
      .list(this.key(node, ""))
      .flatMap(({ name, isFolder }) => (isFolder && !name.startsWith(".") ? [name] : []));
  }

  async attributes(node: string): Promise<Record<string, unknown>> {
    const attributes = (await this.json(node, "zarr.json"))?.attributes ?? (await this.json(node, ".zattrs"));
    return isRecord(attributes) ? attributes : {};
  }

  /** An attribute that must be a list of text. */
  async names(node: string, attribute: string): Promise<string[]> {
    const value = (await this.attributes(node))[attribute];
    if (!Array.isArray(value)) throw new FileError(this.path, `it lacks the attribute ${attribute}`);
    return value.map(String);
  }

  /** The library's own array, for reading regions of any rank. */
  rawArray(node: string): Promise<RawArray> {
    return reading(this.path, FORMAT, async () => {
      if (!this.has(node)) throw new FileError(this.path, `it lacks the array ${node}`);
      // The library treats a path as part of an address, which a name with # or % would not survive.
      const keyOf = (key: string): string => this.key(node, key.slice(1));
      const location = zarr.root({
        get: (key: string) => this.members.get(keyOf(key)),
        getRange: (key: string, range: zarr.RangeQuery) => this.members.getRange(keyOf(key), range),
      });
      const array = await (this.members.has(this.key(node, ".zarray"))
        ? zarr.open.v2(location, { kind: "array", attrs: false })
        : zarr.open.v3(location, { kind: "array" }));
      if (rowWidth([1, ...array.chunks]) > MAX_ELEMENTS_AT_ONCE)
        throw new FileError(this.path, `the chunks of ${node} are too large to read`);
      // A damaged chunk may decode to too few values without complaint, and the rest would read as zeros.
      const getChunk = array.getChunk.bind(array);
      array.getChunk = async (place, ...options) => {
        const chunk = await getChunk(place, ...options);
        if (chunk.data.length < rowWidth([1, ...chunk.shape]))
          throw new FileError(this.path, `the chunk ${place.join(".")} of ${node} cannot be decoded`);
        return chunk;
      };
      return array;
    });
  }

  async array(node: string): Promise<TreeArray> {
    if (Array.isArray((await this.json(node, ".zarray"))?.dtype)) {
      const refuse = (): Promise<never> =>
        Promise.reject(
          new FileError(this.path, `${node} is an array of records, which Stroma does not read from Zarr`),
        );
      return { shape: [0], type: "other", chunkRows: 1, read: refuse, stored: refuse, texts: refuse };
    }
    const array = await this.rawArray(node);
    const { shape, dtype } = array;
    const [length, width] = [shape[0] ?? 1, rowWidth(shape)];
    const type =
      dtype === "bool"
        ? "boolean"
        : dtype in NUMBER_TYPES
          ? (dtype as NumberType)
          : /^v2:|string/.test(dtype)
            ? "text"
            : "other";
    const slab = async (from: number, to: number): Promise<zarr.Chunk<zarr.DataType>> => {
      if (to > length) throw new FileError(this.path, `its array ${node} is shorter than the rest says`);
      if ((to - from) * width > MAX_ELEMENTS_AT_ONCE) throw new FileError(this.path, `${node} is too large to read`);
      if (to <= from || width === 0)
        return {
          data: type === "text" ? [] : storedAs(type in NUMBER_TYPES ? (type as NumberType) : "uint8", []),
          shape: [0],
          stride: [1],
        };
      return shape.length === 0
        ? array.getChunk([])
        : zarr.get(array, [zarr.slice(from, to), ...shape.slice(1).map(() => null)]);
    };
    const stored = (): Promise<Vector> => reading(this.path, FORMAT, async () => inRowOrder(await slab(0, length)));
    return {
      shape,
      type,
      chunkRows: array.chunks[0] ?? 1,
      read: (from = 0, to = length) =>
        reading(this.path, FORMAT, async () => ({ values: numbersIn(await slab(from, to)), width })),
      stored,
      texts: async () => textsOf(await stored()),
    };
  }

  async read(node: string): Promise<Rows> {
    return (await this.array(node)).read();
  }
}

function inRowOrder({ data, shape, stride }: zarr.Chunk<zarr.DataType>): Vector {
  const values =
    data instanceof zarr.BoolArray
      ? new Uint8Array(data.buffer, data.byteOffset, data.length)
      : ArrayBuffer.isView(data)
        ? (data as StoredNumbers)
        : Array.from(data as Iterable<string | null>, (text) => text ?? "");
  const sizes = shape.map((_, axis) => rowWidth(shape.slice(axis)));
  if (shape.every((length, axis) => length === 1 || stride[axis] === sizes[axis])) return values;
  const places = new Int32Array(values.length);
  let written = 0;
  const list = (axis: number, offset: number): void => {
    if (axis + 1 < shape.length) for (let i = 0; i < shape[axis]; i++) list(axis + 1, offset + i * stride[axis]);
    else for (let i = 0; i < shape[axis]; i++) places[written++] = offset + i * stride[axis];
  };
  list(0, 0);
  return takeVector(values, places);
}

export function numbersIn(chunk: zarr.Chunk<zarr.DataType>): Numbers {
  const values = inRowOrder(chunk);
  if (Array.isArray(values)) throw new Error("an array holds something other than numbers");
  return asNumbers(values);
}
