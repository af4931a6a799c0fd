/** Folders that appear whole or not at all: written under a hidden name, then renamed into place. */
import { createHash, randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { mkdir, open, readdir, rename, rm } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { errorCode } from "./errors";
import { filesBelow } from "./files";

export const ANY_MACHINE_PREFIX = ".stroma-partial-";
// A process id means something on one machine only, and clusters share their file systems.
export const PREFIX = `${ANY_MACHINE_PREFIX}${createHash("sha1").update(hostname()).digest("hex").slice(0, 8)}-`;

const unfinished = new Set<string>();
process.once("exit", () => unfinished.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

export function removeAtExit(folder: string): void {
  unfinished.add(folder);
}

export function isRunning(processId: number): boolean {
  try {
    process.kill(processId, 0);
    return true;
  } catch (error) {
    return errorCode(error) === "EPERM";
  }
}

/** Removes the scratch folders in `parent` whose process was killed before it could do so. */
export async function sweepAbandoned(parent: string): Promise<void> {
  for (const name of await readdir(parent).catch(() => [])) {
    if (name.startsWith(PREFIX) && !isRunning(parseInt(name.slice(PREFIX.length), 10))) {
      await rm(join(parent, name), { recursive: true, force: true }).catch(() => undefined);
    }
  }
}

/** A hidden folder in `parent` that lasts no longer than this process. */
export async function scratchFolder(parent: string): Promise<string> {
  await sweepAbandoned(parent);
  const folder = join(parent, `${PREFIX}${process.pid}-${randomBytes(4).toString("hex")}`);
  await mkdir(folder, { recursive: true });
  removeAtExit(folder);
  return folder;
}

export async function withScratchFolder<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await scratchFolder(parent);
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
    unfinished.delete(folder);
  }
}

export async function flushFolder(folder: string): Promise<void> {
  const paths = await filesBelow(folder);
  // A store has thousands of files, and the disk takes several at once.
  const flushRest = async (): Promise<void> => {
    for (let path = paths.pop(); path !== undefined; path = paths.pop()) {
      const file = await open(path, "r+");
      await file.sync().finally(() => file.close());
    }
  };
  await Promise.all([flushRest(), flushRest(), flushRest(), flushRest()]);
}

/** Fills a hidden folder, flushes it to disk and renames it to `target`, which must be free by then. */
export function publishFolder<T>(target: string, fill: (folder: string) => Promise<T>): Promise<T> {
  return withScratchFolder(dirname(target), async (folder) => {
    const value = await fill(folder);
    await flushFolder(folder);
    await rename(folder, target);
    return value;
  });
}
