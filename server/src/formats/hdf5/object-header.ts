/** What the HDF5 library does not tell of a dataset, read from the file's own bytes. */
import { closeSync, openSync, readSync } from "node:fs";
import type { Dataset } from "h5wasm/node";

export const MAX_READ_BYTES = 1 << 28;
export const MESSAGES = { externalFiles: 7, layout: 8, continuation: 16 };
const MAX_BLOCKS = 100;

export type ReadAt = (address: number, length: number) => Buffer;

export const address = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at));

/** Addresses count from the signature, which a user block may precede. */
export function withFile<T>(path: string, work: (at: ReadAt) => T): T {
  const file = openSync(path, "r");
  let base = 0;
  const at: ReadAt = (offset, length) => {
    const bytes = Buffer.allocUnsafe(Math.min(length, MAX_READ_BYTES));
    if (readSync(file, bytes, 0, bytes.length, base + offset) < length) throw new Error("truncated file");
    return bytes;
  };
  try {
    while (at(0, 8).toString("latin1") !== "\x89HDF\r\n\x1a\n") base = 2 * base || 512;
    return work(at);
  } finally {
    closeSync(file);
  }
}

/** By type, from a header of version 1 or 2. Undefined if the file's addresses are not of 8 bytes. */
export function headerMessages(at: ReadAt, dataset: Dataset): Map<number, Buffer> | undefined {
  const superblock = at(0, 16);
  if (superblock.readUInt16LE(superblock[8] < 2 ? 13 : 9) !== 0x0808) return undefined;
  const header = address(Buffer.from(dataset.create_reference().ref_data), 0);
  const start = at(header, 40);
  const isNew = start.toString("latin1", 0, 4) === "OHDR";
  const flags = start[5];
  const sizeAt = 6 + (flags & 32 ? 16 : 0) + (flags & 16 ? 4 : 0);
  const sizeBytes = 1 << (flags & 3);
  const blocks = [
    isNew
      ? [header + sizeAt + sizeBytes, start.readUIntLE(sizeAt, Math.min(6, sizeBytes))]
      : [header + 16, start.readUInt32LE(8)],
  ];
  const [messages, prefix] = [new Map<number, Buffer>(), isNew ? (flags & 4 ? 6 : 4) : 8];
  for (const [from, length] of blocks) {
    if (blocks.length > MAX_BLOCKS) return undefined;
    const block = at(from, length);
    for (let p = 0; p + prefix <= block.length; p += prefix + block.readUInt16LE(p + (isNew ? 1 : 2))) {
      const data = block.subarray(p + prefix);
      messages.set(block[p], data);
      if (block[p] === MESSAGES.continuation)
        blocks.push([address(data, 0) + (isNew ? 4 : 0), address(data, 8) - (isNew ? 8 : 0)]);
    }
  }
  return messages;
}

/** HDF5 lets a dataset take its values from any other file on the machine. One in chunks cannot. */
export function mayReadOtherFiles(path: string, dataset: Dataset): boolean {
  const { chunks, virtual_sources } = dataset.metadata;
  if (virtual_sources?.length) return true;
  return !chunks && withFile(path, (at) => headerMessages(at, dataset)?.has(MESSAGES.externalFiles) ?? true);
}
