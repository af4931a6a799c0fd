/** Files derived from users' data. Everything here can be rebuilt, so the folder may be deleted at any time. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { appendFile, mkdir, readdir, readFile, rename, rm, statfs, utimes, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { VERSION } from "./assets";
import { UserError, messageOf } from "./errors";
import { isInside, sizeOf, statIfPresent } from "./files";
import { dropHolds, heldEntries, hold } from "./holds";
import { publishFolder, sweepAbandoned, withScratchFolder } from "./staging";

const USUAL_LIMIT_GB = 20;
const [MINUTE_MS, DAY_MS] = [60_000, 86_400_000];
/** These are asked for again before each read, so they may go while their process lives. */
const UNHELD_KINDS = ["range", "stage", "feature-blocks", "transcripts"];
/** The cache's size when it was last measured, and a line for each entry since. It spares measuring after every entry. */
const LEDGER = ".stroma-sizes";
const MAX_LEDGER_LINES = 2000;
const LEAST_PRUNING_GAP_MS = 10_000;
const ENTRY_NAME = /^[a-z-]+-[0-9a-f]{24}$/;

const building = new Map<string, Promise<void>>();
let prunedAt = 0;

export function cacheRoot(): string {
  const { STROMA_CACHE_DIR, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  return STROMA_CACHE_DIR || join(XDG_CACHE_HOME || LOCALAPPDATA || join(homedir(), ".cache"), "stroma");
}

export function cacheLimit(): number {
  const gigabytes = parseFloat(process.env.STROMA_CACHE_GB ?? "");
  return 1e9 * (gigabytes >= 0 ? gigabytes : USUAL_LIMIT_GB);
}

/** The free bytes on the cache's disk, and the error for a `source` that needs more. */
export async function roomInCache(source: string): Promise<{ bytes: number; refusal: UserError }> {
  const { bavail, bsize } = await statfs(cacheRoot());
  const refusal = new UserError(
    `${source} does not fit in the cache at ${cacheRoot()}. Free some space, or move the cache.`,
  );
  return { bytes: bavail * bsize, refusal };
}

const markUsed = (folder: string): Promise<void> => utimes(folder, new Date(), new Date()).catch(() => undefined);

/** The folder for `key`, filled by `build` unless it exists. The key must cover everything that `build` reads. */
export async function cachedFolder(
  kind: string,
  key: unknown[],
  build: (folder: string) => Promise<void>,
  root = cacheRoot(),
): Promise<string> {
  const digest = createHash("sha256").update(JSON.stringify([VERSION, key]));
  const folder = join(root, `${kind}-${digest.digest("hex").slice(0, 24)}`);
  if (root === cacheRoot() && !UNHELD_KINDS.includes(kind)) await hold(root, basename(folder));
  if (existsSync(folder)) {
    await markUsed(folder);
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
  await markUsed(folder);
  // Other processes prune too, so an entry can vanish under us; the next build tries again.
  if (isInside(folder, cacheRoot())) await keepWithinLimit(folder).catch(() => undefined);
}

async function keepWithinLimit(added: string): Promise<void> {
  const [ledger, bytes] = [join(cacheRoot(), LEDGER), await bytesIn(added)];
  const known = await readFile(ledger, "utf8").catch(() => undefined);
  if (known === undefined) return pruneCache(cacheLimit());
  await appendFile(ledger, `${bytes}\n`);
  const sizes = known.split("\n").map(Number);
  const isWithin = sizes.reduce((total, size) => total + size, bytes) <= cacheLimit();
  // While what is in use passes the limit, a run of small entries must not measure the cache again for each.
  const isDue = bytes > cacheLimit() / 100 || Date.now() - prunedAt > LEAST_PRUNING_GAP_MS;
  if (sizes.length > MAX_LEDGER_LINES || (!isWithin && isDue)) await pruneCache(cacheLimit());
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

/** Deletes the least recently used entries until the rest fit the limit, but none that a job or a window may still read. */
export async function pruneCache(limitBytes: number): Promise<void> {
  const [entries, sizes] = [await cacheEntries(), [] as number[]];
  for (const { path } of entries) sizes.push(await bytesIn(path));
  let total = sizes.reduce((a, b) => a + b, 0);
  const held = await heldEntries(cacheRoot());
  for (let i = entries.length - 1; i >= 0 && total > limitBytes; i--) {
    const { path } = entries[i];
    const name = basename(path);
    // A checkpoint waits for its training to be resumed. The minute covers a use that began after the holds were read.
    const graceMs = held.elsewhere.has(name) || name.startsWith("checkpoint-") ? DAY_MS : MINUTE_MS;
    if (held.here.has(name) || Date.now() - ((await statIfPresent(path))?.mtimeMs ?? 0) < graceMs) continue;
    await remove(path);
    total -= sizes[i];
  }
  prunedAt = Date.now();
  await writeFile(join(cacheRoot(), LEDGER), `${total}\n`);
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
  await dropHolds(cacheRoot());
  await rm(join(cacheRoot(), LEDGER), { force: true }).catch(() => undefined);
  await sweepAbandoned(cacheRoot());
  return bytes - (await cacheSize());
}
