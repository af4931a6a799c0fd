/** Files derived from users' data. Everything here can be rebuilt, so the folder may be deleted at any time. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, rm, stat, utimes } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { VERSION } from "./assets";
import { UserError, messageOf } from "./errors";
import { sizeOf } from "./files";
import { publishFolder } from "./staging";

const SIZE_LIMIT_BYTES = 20 * 2 ** 30;
const IN_USE_MS = 24 * 3600 * 1000;
const ENTRY_NAME = /^[a-z-]+-[0-9a-f]{24}$/;

const building = new Map<string, Promise<void>>();

export function cacheRoot(): string {
  const { STROMA_CACHE_DIR, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  return STROMA_CACHE_DIR || join(XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), ".cache"), "stroma");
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
  await pruneCache(SIZE_LIMIT_BYTES).catch(() => undefined);
}

/** Deletes the least recently used entries beyond the limit, sparing those that an open run may still be reading. */
export async function pruneCache(limitBytes: number): Promise<void> {
  const paths = (await readdir(cacheRoot())).filter((name) => ENTRY_NAME.test(name)).map((n) => join(cacheRoot(), n));
  const entries = await Promise.all(paths.map(async (path) => ({ path, usedMs: (await stat(path)).mtimeMs })));
  const isIdle = ({ usedMs }: { usedMs: number }): boolean => Date.now() - usedMs > IN_USE_MS;
  if (!entries.some(isIdle)) return;
  let total = 0;
  for (const entry of entries.sort((a, b) => b.usedMs - a.usedMs)) {
    total += await sizeOf(entry.path);
    if (total > limitBytes && isIdle(entry)) await rm(entry.path, { recursive: true, force: true });
  }
}
