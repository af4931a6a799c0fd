/** What readers ask of a file or folder, whether it is on disk or at an address. */
import { open, stat } from "node:fs/promises";
import { isAddress } from "../protocol/text";
import * as disk from "./files";
import { localCopy, readRange, remoteFile } from "./remote/remote-file";

export async function sizeOf(path: string): Promise<number> {
  return isAddress(path) ? (await remoteFile(path)).size : disk.sizeOf(path);
}

/** Text that changes whenever the content does. */
export async function stampOf(path: string): Promise<string> {
  return isAddress(path) ? JSON.stringify([path, await remoteFile(path)]) : disk.stampOf(path);
}

export interface RangeReader {
  size: number;
  read(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>>;
}

/** Opens the file for each range, so that no handle outlives a read. A server without ranges sends the whole file. */
export async function rangeReader(path: string): Promise<RangeReader> {
  const remote = isAddress(path) ? await remoteFile(path) : undefined;
  if (remote?.hasRanges)
    return { size: remote.size, read: async (offset, length) => new Uint8Array(await readRange(path, offset, length)) };
  const local = await localCopy(path);
  return {
    size: (await stat(local)).size,
    async read(offset, length) {
      const file = await open(local);
      try {
        const { buffer, bytesRead } = await file.read(new Uint8Array(length), 0, length, offset);
        if (bytesRead < length) throw new Error("the file ends early");
        return buffer;
      } finally {
        await file.close();
      }
    },
  };
}
