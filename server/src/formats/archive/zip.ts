import { unzipRaw, type ZipEntry } from "unzipit";
import type { RangeReader } from "../../support/locations";

/** Each member is read only when its bytes are asked for. */
export async function zipEntries(file: RangeReader): Promise<ZipEntry[]> {
  const { entries } = await unzipRaw({
    getLength: () => Promise.resolve(file.size),
    read: (offset, length) => file.read(offset, length),
  });
  return entries;
}
