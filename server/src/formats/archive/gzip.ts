import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { cachedFile } from "../../support/cache";
import { reading } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { localCopy } from "../../support/remote/remote-file";
import { isGzipped, openBytes } from "../text/decode";
import { unpackingGuard } from "./limits";

/** A path at which a binary file can be read by range. Public repositories gzip even HDF5 and Parquet files. */
export function unzippedCopy(path: string): Promise<string> {
  return reading(path, "a gzip file", async () => {
    if (!(await isGzipped(path))) return localCopy(path);
    return cachedFile("unzipped", [await stampOf(path)], async (target) => {
      const admit = await unpackingGuard(path);
      async function* guarded(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
        for await (const bytes of source) {
          admit(bytes.length);
          yield bytes;
        }
      }
      await pipeline(await openBytes(path), guarded, createWriteStream(target));
    });
  });
}
