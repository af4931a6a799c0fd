import { stat } from "node:fs/promises";
import { roomInCache } from "../../support/cache";
import { FileError } from "../../support/errors";
import { localCopy } from "../../support/remote/remote-file";

const MAX_EXPANSION = 200;
const ALWAYS_ALLOWED_BYTES = 1e9;

/** A function to call with each size about to be unpacked from `archive`; it throws once a limit is passed. */
export async function unpackingGuard(archive: string): Promise<(bytes: number) => void> {
  const limit = Math.max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * (await stat(await localCopy(archive))).size);
  const room = await roomInCache(archive);
  let total = 0;
  return (bytes) => {
    total += bytes;
    if (total > limit) {
      throw new FileError(archive, `it expands to over ${MAX_EXPANSION} times its size`, "Unpack it yourself.");
    }
    if (total > room.bytes) throw room.refusal;
  };
}
