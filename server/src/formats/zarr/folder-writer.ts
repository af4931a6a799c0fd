/** Writes a Zarr store of version 2 or 3 into a folder. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Blosc from "numcodecs/blosc";
import {
  allocate,
  NUMBER_TYPES,
  storedAs,
  typeOf,
  type Numbers,
  type NumberType,
  type Vector,
} from "../../model/frame";
import { rowWidth } from "../tree";
import type { Attributes, GrowingArray, TreeWriter } from "../tree-writer";

export type ZarrVersion = 2 | 3;
type StoredType = NumberType | "bool" | "string";

const CHUNK_VALUES = 1 << 20;
const BLOSC = { cname: "lz4", clevel: 5, blocksize: 0 } as const;
const codec = Blosc.fromConfig({ id: "blosc", ...BLOSC, shuffle: 1 });

function packTexts(texts: string[], count: number): Uint8Array {
  const bytes = Buffer.alloc(texts.reduce((size, text) => size + Buffer.byteLength(text), 4 + 4 * count));
  let at = bytes.writeUInt32LE(count);
  for (const text of texts) {
    const length = bytes.write(text, at + 4);
    at = bytes.writeUInt32LE(length, at) + length;
  }
  return bytes;
}

export class ZarrWriter implements TreeWriter {
  private pending: Promise<unknown> = Promise.resolve();

  constructor(
    readonly folder: string,
    readonly version: ZarrVersion,
    /** Between the numbers in a chunk's name, in version 2. OME-Zarr wants a slash. */
    private readonly separator = ".",
  ) {}

  private save(node: string, file: string, content: Uint8Array | object): void {
    const path = join(this.folder, node, file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content instanceof Uint8Array ? content : JSON.stringify(content, null, 2));
  }

  group(node: string, attributes: Attributes = {}): void {
    if (this.version === 3) return this.save(node, "zarr.json", { attributes, zarr_format: 3, node_type: "group" });
    this.save(node, ".zgroup", { zarr_format: 2 });
    this.save(node, ".zattrs", attributes);
  }

  describe(node: string, type: StoredType, shape: number[], chunks: number[], attributes: Attributes = {}): void {
    const size = type in NUMBER_TYPES ? NUMBER_TYPES[type as NumberType].BYTES_PER_ELEMENT : 1;
    const fill_value = type === "string" ? "" : type === "bool" ? false : 0;
    if (this.version === 3) {
      const packing =
        type === "string"
          ? { name: "vlen-utf8", configuration: {} }
          : { name: "bytes", configuration: { endian: "little" } };
      return this.save(node, "zarr.json", {
        ...{ shape, data_type: type, chunk_grid: { name: "regular", configuration: { chunk_shape: chunks } } },
        ...{ chunk_key_encoding: { name: "default", configuration: { separator: "/" } }, fill_value },
        codecs: [packing, { name: "blosc", configuration: { ...BLOSC, typesize: 4, shuffle: "shuffle" } }],
        ...{ attributes, zarr_format: 3, node_type: "array" },
      });
    }
    const dtype = type === "string" ? "|O" : type === "bool" ? "|b1" : `${size === 1 ? "|" : "<"}${type[0]}${size}`;
    const filters = type === "string" ? [{ id: "vlen-utf8" }] : null;
    this.save(node, ".zarray", {
      zarr_format: 2,
      shape,
      chunks,
      dtype,
      order: "C",
      fill_value,
      filters,
      compressor: { id: "blosc", ...BLOSC, shuffle: 1 },
      dimension_separator: this.separator,
    });
    this.save(node, ".zattrs", attributes);
  }

  /** `values` must be a whole chunk, and stay unchanged until the writer has `settled`. */
  chunk(node: string, place: number[], values: ArrayBufferView): void {
    const key = this.version === 3 ? ["c", ...place].join("/") : place.join(this.separator) || "0";
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    this.pending = this.pending.then(async () => this.save(node, key, await codec.encode(bytes)));
    // A failure is reported by `settled`.
    this.pending.catch(() => undefined);
  }

  async settled(): Promise<void> {
    await this.pending;
  }

  array(node: string, values: Vector, shape: number[], attributes: Attributes, isBoolean = false): void {
    const width = rowWidth(shape);
    const rows = Math.max(1, Math.min(shape[0] ?? 1, Math.floor(CHUNK_VALUES / (width || 1))));
    const type = Array.isArray(values) ? "string" : isBoolean ? "bool" : typeOf(values);
    this.describe(
      node,
      type,
      shape,
      shape.map((length, axis) => (axis === 0 ? rows : length || 1)),
      attributes,
    );
    for (let index = 0, size = rows * width; index * size < values.length; index++) {
      const part = values.slice(index * size, (index + 1) * size);
      const whole = Array.isArray(part) ? packTexts(part, size) : new NUMBER_TYPES[typeOf(part)](size);
      if (!Array.isArray(part)) whole.set(part as never);
      this.chunk(
        node,
        shape.map((_, axis) => (axis === 0 ? index : 0)),
        whole,
      );
    }
  }

  growing(node: string, type: NumberType, attributes?: Attributes, width?: number): GrowingArray {
    const rest = width === undefined ? [] : [width];
    let [rows, held, index] = [Math.ceil(CHUNK_VALUES / (width || 1)), 0, 0];
    let buffer: Numbers = allocate(type, rows * (width ?? 1));
    const flush = (): void => {
      this.chunk(node, [index++, ...rest.map(() => 0)], storedAs(type, buffer));
      [buffer, held] = [allocate(type, buffer.length), 0];
    };
    return {
      append(values) {
        for (let from = 0; from < values.length;) {
          const part = values.subarray(from, from + buffer.length - held);
          buffer.set(part, held);
          from += part.length;
          if ((held += part.length) === buffer.length) flush();
        }
      },
      end: (rowCount) => {
        if (index === 0) [rows, buffer] = [Math.max(1, rowCount), buffer.subarray(0, held)];
        if (held > 0) flush();
        this.describe(node, type, [rowCount, ...rest], [rows, ...rest.map((length) => length || 1)], attributes);
      },
    };
  }
}
