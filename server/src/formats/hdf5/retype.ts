/**
 * Mends two types in a finished file. h5py's booleans are an enumeration over int8, which h5wasm cannot write.
 * And h5wasm declares only 32 bits of a 64-bit integer to be significant, though it stores all.
 */
import { open, type FileHandle } from "node:fs/promises";

const [DATATYPE, CONTINUATION] = [0x03, 0x10];
/** Where a superblock of version 0 keeps the file's length. */
const END_OF_FILE = 40;
/** Where an integer's datatype message keeps its count of bits. */
const PRECISION = 18;

/** A datatype message: its head; an enumeration of two members, one byte wide; int8; the names; the values. */
const MESSAGE = Buffer.concat([
  Buffer.from([DATATYPE, 0, 40, 0, 1, 0, 0, 0]),
  Buffer.from([0x18, 2, 0, 0, 1, 0, 0, 0]),
  Buffer.from([0x10, 8, 0, 0, 1, 0, 0, 0, 0, 0, 8, 0]),
  Buffer.from("FALSE\0\0\0TRUE\0\0\0\0\0\x01\0\0", "latin1"),
]);

async function bytesAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  return (await file.read(Buffer.alloc(length), 0, length, position)).buffer;
}

function words(...values: number[]): Buffer {
  return Buffer.from(BigUint64Array.from(values, BigInt).buffer);
}

async function findDatatype(file: FileHandle, start: number, length: number): Promise<number | undefined> {
  const block = await bytesAt(file, start, length);
  for (let at = 0; at + 8 <= length; at += 8 + block.readUInt16LE(at + 2)) {
    const type = block.readUInt16LE(at);
    if (type === DATATYPE && block.readUInt16LE(at + 2) === 16) return start + at;
    const further =
      type === CONTINUATION &&
      (await findDatatype(file, Number(block.readBigUInt64LE(at + 8)), Number(block.readBigUInt64LE(at + 16))));
    if (further) return further;
  }
  return undefined;
}

/** Both lists hold the addresses of arrays' headers. */
export async function retype(path: string, booleans: number[], longs: number[]): Promise<void> {
  const file = await open(path, "r+");
  try {
    let end = (await file.stat()).size;
    for (const [i, address] of [...booleans, ...longs].entries()) {
      const header = await bytesAt(file, address, 16);
      const isKnown = (await bytesAt(file, 8, 1))[0] === 0 && header[0] === 1;
      const place = isKnown && (await findDatatype(file, address + 16, header.readUInt32LE(8)));
      if (!place) throw new Error("The HDF5 library wrote a header of an unexpected form.");
      if (i >= booleans.length) {
        await file.write(Buffer.from([64]), 0, 1, place + PRECISION);
        continue;
      }
      // The new message is too long for the old one's place. It goes to the end, and a continuation, which fits, points there.
      header.writeUInt16LE(header.readUInt16LE(2) + 1, 2);
      const continuation = Buffer.concat([
        Buffer.from([CONTINUATION, 0, 16, 0, 0, 0, 0, 0]),
        words(end, MESSAGE.length),
      ]);
      const edits = [
        [address, header],
        [place, continuation],
        [end, MESSAGE],
        [END_OF_FILE, words((end += MESSAGE.length))],
      ] as const;
      for (const [position, bytes] of edits) await file.write(bytes, 0, bytes.length, position);
    }
  } finally {
    await file.close();
  }
}
