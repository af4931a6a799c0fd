import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import Blosc from "numcodecs/blosc";
import { ZipFile } from "yazl";
import { rowWidth } from "../tree";

type Values = Float32Array | Float64Array | Int32Array | Uint32Array | Uint16Array;

const CHUNK_ELEMENTS = 1 << 20;
const COMPRESSOR = { id: "blosc", cname: "lz4", clevel: 5, shuffle: 1, blocksize: 0 } as const;

function dtypeOf(values: Values): string {
  const letter = values instanceof Int32Array ? "i" : values.constructor.name.startsWith("Float") ? "f" : "u";
  return `<${letter}${values.BYTES_PER_ELEMENT}`;
}

/** Writes a Zarr v2 store into a zip, with members stored uncompressed so that they can be read in place. */
export class ZippedZarrWriter {
  private readonly zip = new ZipFile();
  private readonly written: Promise<void>;
  private readonly codec = Blosc.fromConfig(COMPRESSOR);

  /** `root` is a subfolder for the store, ending in a slash. */
  constructor(
    path: string,
    private readonly root = "",
  ) {
    this.written = pipeline(this.zip.outputStream, createWriteStream(path));
    // A write error is reported by `close`.
    this.written.catch(() => undefined);
  }

  private add(node: string, file: string, content: Uint8Array | object): void {
    const bytes = content instanceof Uint8Array ? Buffer.from(content) : Buffer.from(JSON.stringify(content));
    const name = this.root + (node === "" ? file : `${node}/${file}`);
    this.zip.addBuffer(bytes, name, { compress: false, mtime: new Date(2000, 0, 1), forceDosTimestamp: true });
  }

  group(node: string, attributes: object = {}): void {
    this.add(node, ".zgroup", { zarr_format: 2 });
    this.add(node, ".zattrs", attributes);
  }

  /** `values` are laid out in `order`. A Fortran-ordered array is written as one chunk. */
  async array(
    node: string,
    values: Values,
    shape: number[] = [values.length],
    { attributes = {}, order = "C" }: { attributes?: object; order?: "C" | "F" } = {},
  ): Promise<void> {
    const width = rowWidth(shape);
    const chunkRows = Math.max(1, order === "F" ? shape[0] : Math.min(shape[0], Math.floor(CHUNK_ELEMENTS / width)));
    const chunks = [chunkRows, ...shape.slice(1)];
    const dtype = dtypeOf(values);
    const metadata = { zarr_format: 2, shape, chunks, dtype, order, fill_value: 0, filters: null };
    this.add(node, ".zarray", { ...metadata, compressor: COMPRESSOR });
    this.add(node, ".zattrs", attributes);
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    const chunkBytes = chunkRows * width * values.BYTES_PER_ELEMENT;
    for (let index = 0; index * chunkBytes < bytes.length; index++) {
      const chunk = new Uint8Array(chunkBytes);
      chunk.set(bytes.subarray(index * chunkBytes, (index + 1) * chunkBytes));
      this.add(node, shape.map((_, axis) => (axis === 0 ? index : 0)).join("."), await this.codec.encode(chunk));
    }
  }

  close(): Promise<void> {
    this.zip.end();
    return this.written;
  }
}
