import { createWriteStream, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { constants, gunzipSync } from "node:zlib";
import { Parser, type ReadEntry } from "tar";
import { cachedFolder } from "../../support/cache";
import { FileError, reading } from "../../support/errors";
import { isInside, readStart } from "../../support/files";
import { stampOf } from "../../support/locations";
import { nameOf } from "../../support/remote/address";
import { openBytes } from "../text/decode";
import { unpackingGuard } from "./limits";

const MAX_MEMBERS = 100_000;
/** TIFF images, which make up most of a run and would fill the cache; extra outputs; and macOS's metadata. */
const LEFT_PACKED = /\.tiff?$|(^|\/)(aux_outputs|\._|__MACOSX)/i;

export function isTarName(path: string): boolean {
  return /\.(tar\.gz|tgz|tar)$/i.test(nameOf(path));
}

/** Unpacks the archive's ordinary files into the cache, once, and returns that folder. */
export function unpackedFolder(archive: string): Promise<string> {
  return reading(archive, "a tar archive", async () =>
    cachedFolder("unpacked", [await stampOf(archive)], (folder) => unpack(archive, folder)),
  );
}

async function unpack(archive: string, folder: string): Promise<void> {
  const admit = await unpackingGuard(archive);
  const bytes = await openBytes(archive);
  const writes: Promise<void>[] = [];
  let members = 0;
  const save = (entry: ReadEntry): Promise<void> | undefined => {
    if (++members > MAX_MEMBERS)
      throw new FileError(archive, `it has over ${MAX_MEMBERS} members`, "Unpack it yourself.");
    if (!["File", "OldFile", "ContiguousFile"].includes(entry.type) || LEFT_PACKED.test(entry.path)) return undefined;
    const target = join(folder, entry.path);
    if (!isInside(target, folder)) throw new FileError(archive, `its member ${entry.path} points outside the archive`);
    admit(entry.size);
    mkdirSync(dirname(target), { recursive: true });
    return pipeline(entry, createWriteStream(target));
  };
  await new Promise<void>((resolve, reject) => {
    const parser = new Parser({ strict: true });
    parser.on("entry", (entry: ReadEntry) => {
      try {
        const write = save(entry);
        if (write) writes.push(write.catch(reject));
        else entry.resume();
      } catch (error) {
        parser.emit("error", error);
      }
    });
    parser.on("error", reject).on("end", () => void Promise.all(writes).then(() => resolve()));
    bytes.on("error", reject).pipe(parser);
  }).finally(() => bytes.destroy());
}

/** The names of the members that start within the archive's first kilobytes. */
export async function firstMemberNames(archive: string): Promise<string[]> {
  const start = await readStart(archive, 16_384);
  const names: string[] = [];
  const parser = new Parser();
  parser.on("entry", (entry: ReadEntry) => {
    names.push(entry.path);
    entry.resume();
  });
  parser.on("error", () => undefined);
  parser.write(start[0] === 0x1f ? gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH }) : start);
  return names;
}
