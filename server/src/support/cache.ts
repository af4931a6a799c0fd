/** Files derived from users' data. Everything here can be rebuilt, so the folder may be deleted at any time. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, rename, utimes } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { VERSION } from "./assets";
import { UserError, messageOf } from "./errors";
import { sizeOf, statIfPresent } from "./files";
import { publishFolder, sweepAbandoned, withScratchFolder } from "./staging";

const USUAL_LIMIT_GB = 20;
const IN_USE_MS = 24 * 3600 * 1000;
const ENTRY_NAME = /^[a-z-]+-[0-9a-f]{24}$/;

const building = new Map<string, Promise<void>>();

export function cacheRoot(): string {
  const { STROMA_CACHE_DIR, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  return STROMA_CACHE_DIR || join(XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), ".cache"), "stroma");
}

export function cacheLimit(): number {
  const gigabytes = parseFloat(process.env.STROMA_CACHE_GB ?? "");
  return 1e9 * (gigabytes >= 0 ? gigabytes : USUAL_LIMIT_GB);
}

/** The folder for `key`, filled by `build` unless it exists. The key must cover everything that `build` reads. */
export async function cachedFolder(
  kind: string,
  key: unknown[],
  build: (folder: string) => Promise<void>,
  root = cacheRoot(),
): Promise<string> {
  const digest = createHash("sha256").update(JSON.stringify([VERSION, key]));
  const folder = join(root, `${kind}-${digest.digest("hex").slice(0, 24)}`);
  if (existsSync(folder)) {
    await utimes(folder, new Date(), new Date()).catch(() => undefined);
    return folder;
  }
  if (!building.has(folder))
    building.set(
      folder,
      buildEntry(folder, build).finally(() => building.delete(folder)),
    );
  await building.get(folder);
  return folder;
}

export async function cachedFile(
  kind: string,
  key: unknown[],
  build: (path: string) => Promise<void>,
  root?: string,
): Promise<string> {
  return join(await cachedFolder(kind, key, (folder) => build(join(folder, "data")), root), "data");
}

async function buildEntry(folder: string, build: (folder: string) => Promise<void>): Promise<void> {
  await mkdir(dirname(folder), { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    const remedy = "Set STROMA_CACHE_DIR (in the editor, stroma.cacheFolder) to a folder that you can write to.";
    throw new UserError(`The cache folder ${dirname(folder)} cannot be made (${messageOf(error)}). ${remedy}`);
  });
  await publishFolder(folder, build).catch((error: unknown) => {
    // Another process may have built the same entry meanwhile.
    if (!existsSync(folder)) throw error;
  });
  // Other processes prune too, so an entry can vanish under us; the next build tries again.
  await pruneCache(cacheLimit()).catch(() => undefined);
}

/** Most recently used first. Whatever else is in the folder is not Stroma's to count or delete. */
async function cacheEntries(): Promise<{ path: string; usedMs: number }[]> {
  const names = (await readdir(cacheRoot()).catch(() => [])).filter((name) => ENTRY_NAME.test(name));
  const entries = await Promise.all(
    names.map(async (name) => {
      const path = join(cacheRoot(), name);
      return { path, usedMs: (await statIfPresent(path))?.mtimeMs ?? 0 };
    }),
  );
  return entries.sort((a, b) => b.usedMs - a.usedMs);
}

const bytesIn = (path: string): Promise<number> => sizeOf(path).catch(() => 0);

/** Renamed first, so that a kill leaves no entry half there. */
function remove(path: string): Promise<void> {
  return withScratchFolder(cacheRoot(), (bin) => rename(path, join(bin, "entry")).catch(() => undefined));
}

/** Deletes the least recently used entries beyond the limit, sparing those that an open run may still be reading. */
export async function pruneCache(limitBytes: number): Promise<void> {
  const entries = await cacheEntries();
  const isIdle = ({ usedMs }: { usedMs: number }): boolean => Date.now() - usedMs > IN_USE_MS;
  if (!entries.some(isIdle)) return;
  let total = 0;
  for (const entry of entries) {
    total += await bytesIn(entry.path);
    if (total > limitBytes && isIdle(entry)) await remove(entry.path);
  }
}

export async function cacheSize(): Promise<number> {
  let total = 0;
  for (const { path } of await cacheEntries()) total += await bytesIn(path);
  return total;
}

/** Answers with the bytes freed. */
export async function clearCache(): Promise<number> {
  const bytes = await cacheSize();
  for (const { path } of await cacheEntries()) await remove(path);
  await sweepAbandoned(cacheRoot());
  return bytes - (await cacheSize());
}
