/** What a result records of each file that it drew on, and how a file is compared with that record. */
import { stat } from "node:fs/promises";
import { dirname } from "node:path";
import { isTarName } from "../formats/archive/tar";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { cacheRoot } from "../support/cache";
import { distinct } from "../support/collections";
import { filesBelow, isInside, portablePath, sha256Of, statIfPresent } from "../support/files";
import { Recent } from "../support/lazy";
import { nameOf } from "../support/remote/address";
import { downloadsBelow, remoteFile } from "../support/remote/remote-file";
import type { ResultRecord } from "./result-record";

export type Fingerprint = ResultRecord["input"]["fingerprints"][number];

const checksums = new Recent<string>(20_000);

/** The copies of parts that have supplied data so far. */
export function usedPathsOf(dataset: Dataset): string[] {
  return PART_NAMES.flatMap((name) => [...dataset[name].usedPaths]);
}

/** The archive that the run was unpacked from, if it was. */
export function archiveOf({ path }: Dataset): string[] {
  return isTarName(path) && !isAddress(path) ? [path] : [];
}

/** The files at or below `source`, each with the name that its fingerprint has. */
export async function namedFiles(source: string): Promise<{ file: string; path: string }[]> {
  if (isAddress(source)) return [{ file: nameOf(source), path: source }];
  return (await filesBelow(source)).map((path) => ({ file: portablePath(dirname(source), path), path }));
}

/** A file that was read by range has no checksum, and is known by the version that its server gives. */
async function remoteFingerprints(address: string): Promise<Fingerprint[]> {
  const copies = downloadsBelow(address);
  return Promise.all(
    (copies.length > 0 ? copies : [[address, undefined] as const]).map(async ([file, copy]) => {
      const { size, version } = await remoteFile(file);
      return {
        file: nameOf(file),
        bytes: copy ? (await stat(copy)).size : size,
        sha256: copy ? await sha256Of(copy) : "",
        version,
      };
    }),
  );
}

/** The checksum of every file that the analysis drew on. */
export async function fingerprintInputs(dataset: Dataset, otherFiles: string[]): Promise<Fingerprint[]> {
  const fingerprints: Fingerprint[] = [];
  for (const source of distinct([...usedPathsOf(dataset), ...otherFiles, ...archiveOf(dataset)])) {
    if (isAddress(source)) fingerprints.push(...(await remoteFingerprints(source)));
    else
      for (const { file, path } of await namedFiles(source)) {
        const { size, mtimeMs } = await stat(path);
        fingerprints.push({
          file,
          bytes: size,
          sha256: await sha256Of(path),
          // What was unpacked into the cache may go at any time, and its archive stands for it.
          ...(!isInside(path, cacheRoot()) &&
            !isAddress(dataset.path) && { path: portablePath(dataset.path, path), modifiedMs: Math.round(mtimeMs) }),
        });
      }
  }
  return fingerprints;
}

/**
 * A file is the same if its size and checksum are, or its server's version. With a `budget`, an unchanged date is taken
 * for that too, and a file beyond the budget's bytes is `unread`.
 */
export async function compareFile(
  path: string,
  { bytes, sha256, version, modifiedMs }: Fingerprint,
  budget?: { bytes: number },
): Promise<"same" | "changed" | "gone" | "unread"> {
  if (isAddress(path)) return version && (await remoteFile(path)).version === version ? "same" : "changed";
  const stats = await statIfPresent(path);
  if (!stats?.isFile()) return "gone";
  if (stats.size !== bytes) return "changed";
  if (budget && Math.round(stats.mtimeMs) === modifiedMs) return "same";
  if (budget && (budget.bytes -= bytes) < 0) return "unread";
  const key = `${path}:${stats.mtimeMs}:${stats.ctimeMs}`;
  const checksum = await checksums.get(key, () => sha256Of(path)).catch(() => undefined);
  return checksum === undefined ? "unread" : checksum === sha256 ? "same" : "changed";
}
