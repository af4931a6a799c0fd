/**
 * Reads a compressed list of numbers without the HDF5 library, which inflates on one thread in WebAssembly. Node's
 * zlib does it on several. Only the classic chunk index is known here (a version 1 B-tree), which 10x and h5py write.
 */
import { promisify } from "node:util";
import { inflate } from "node:zlib";
import type { Dataset } from "h5wasm/node";
import { address, headerMessages, MAX_READ_BYTES, MESSAGES, withFile, type ReadAt } from "./object-header";

const [DEFLATE, SHUFFLE] = [1, 2];
const MAX_NODES = 1_000_000;
/** A key (size, filter mask, two offsets) and a child's address. */
const ENTRY_BYTES = 32;
const INTEGERS = {
  1: [Uint8Array, Int8Array],
  2: [Uint16Array, Int16Array],
  4: [Uint32Array, Int32Array],
  8: [BigUint64Array, BigInt64Array],
};
const inflateBytes = promisify(inflate);

/** Each chunk's place in the file, by its first row. Undefined if any chunk skipped a filter. */
function chunkPlaces(at: ReadAt, root: number): Map<number, [offset: number, length: number]> | undefined {
  const places = new Map<number, [number, number]>();
  const nodes = [root];
  for (const node of nodes) {
    const head = at(node, 24);
    if (head.toString("latin1", 0, 5) !== "TREE\x01" || nodes.length > MAX_NODES) return undefined;
    const entries = at(node + 24, ENTRY_BYTES * head.readUInt16LE(6));
    for (let p = 0; p < entries.length; p += ENTRY_BYTES) {
      if (head[5] > 0) nodes.push(address(entries, p + 24));
      else if (entries.readUInt32LE(p + 4) !== 0) return undefined;
      else places.set(address(entries, p + 8), [address(entries, p + 24), entries.readUInt32LE(p)]);
    }
  }
  return places;
}

function unshuffle(planes: Uint8Array, size: number): Uint8Array {
  const [bytes, count] = [new Uint8Array(planes.length), planes.length / size];
  for (let b = 0; b < size; b++)
    for (let i = 0, from = b * count; i < count; i++) bytes[i * size + b] = planes[from + i];
  return bytes;
}

/** Undefined for a dataset that is stored in any other way. */
export function chunkReader(
  path: string,
  dataset: Dataset,
): ((from: number, to: number) => Promise<ArrayBufferView>) | undefined {
  const { shape, chunks, size, type, signed, littleEndian } = dataset.metadata;
  const filters = dataset.filters.map(({ id }) => id).join();
  const Type =
    type === 0
      ? INTEGERS[size as 1]?.[Number(signed)]
      : type === 1
        ? { 4: Float32Array, 8: Float64Array }[size]
        : undefined;
  const isKnown = [`${DEFLATE}`, `${SHUFFLE},${DEFLATE}`].includes(filters);
  if (!Type || !isKnown || !littleEndian || shape?.length !== 1 || !chunks || chunks[0] * size > MAX_READ_BYTES)
    return undefined;
  const [rows, chunkBytes] = [chunks[0], chunks[0] * size];
  const places = withFile(path, (at) => {
    const layout = headerMessages(at, dataset)?.get(MESSAGES.layout);
    const root = layout?.[0] === 3 && layout[1] === 2 ? address(layout, 3) : undefined;
    return root === undefined || root > Number.MAX_SAFE_INTEGER ? undefined : chunkPlaces(at, root);
  });
  if (places?.size !== Math.ceil(shape[0] / rows)) return undefined;

  return async (from, to) => {
    const first = Math.floor(from / rows);
    const packed = withFile(path, (at) =>
      Array.from({ length: Math.ceil(to / rows) - first }, (_, i) => at(...(places.get((first + i) * rows) ?? [0, 0]))),
    );
    const whole = new Uint8Array(packed.length * chunkBytes);
    await Promise.all(
      packed.map(async (bytes, i) => {
        const chunk = await inflateBytes(bytes, {
          chunkSize: Math.max(1024, chunkBytes + 1),
          maxOutputLength: chunkBytes,
        });
        if (chunk.length !== chunkBytes) throw new Error(`a chunk of ${dataset.path} is cut short`);
        whole.set(filters === `${DEFLATE}` ? chunk : unshuffle(chunk, size), i * chunkBytes);
      }),
    );
    return new Type(whole.buffer, (from - first * rows) * size, to - from);
  };
}
