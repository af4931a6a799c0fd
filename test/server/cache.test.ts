import { existsSync, mkdirSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { cachedFile, pruneCache } from "../../server/src/support/cache";
import { PREFIX } from "../../server/src/support/staging";
import { scratch } from "../support/fixtures";

afterEach(() => vi.unstubAllEnvs());

test("an entry is built once, a failed build leaves none, and pruning drops only old entries beyond the limit", async () => {
  const root = scratch();
  vi.stubEnv("STROMA_CACHE_DIR", root);
  const build = vi.fn(async (path) => writeFileSync(path, "1234567890"));
  await expect(cachedFile("test", [0], () => Promise.reject(new Error("failed")))).rejects.toThrow("failed");
  const paths = await Promise.all([0, 1, 2, 0].map((key) => cachedFile("stage", [key], build)));
  expect(build).toHaveBeenCalledTimes(3);
  writeFileSync(join(root, "not-ours"), "");
  for (const days of [1, 2]) utimesSync(dirname(paths[days]), 0, Date.now() / 1000 - 2 * days * 86_400);
  await pruneCache(25);
  expect(paths.map(existsSync)).toEqual([true, true, false, true]);
  await pruneCache(0);
  expect([...paths, join(root, "not-ours")].map(existsSync)).toEqual([true, false, false, true, true]);
});

test("a new entry pushes out today's, except those that a live process holds and checkpoints", async () => {
  const root = scratch();
  vi.stubEnv("STROMA_CACHE_DIR", root);
  vi.stubEnv("STROMA_CACHE_GB", "55e-9");
  const add = async (kind, key) =>
    dirname(await cachedFile(kind, [key], async (path) => writeFileSync(path, "1234567890")));
  const entries = {};
  for (const [name, kind] of Object.entries({
    own: "table",
    far: "stage",
    dead: "stage",
    free: "stage",
    checkpoint: "stage",
  }))
    entries[name] = await add(kind, name);
  renameSync(entries.checkpoint, (entries.checkpoint = entries.checkpoint.replace(/stage(?=-\w+$)/, "checkpoint")));
  mkdirSync(join(root, ".stroma-partial-another-1-0-holds", basename(entries.far)), { recursive: true });
  mkdirSync(join(root, `${PREFIX}${2 ** 30}-0-holds`, basename(entries.dead)), { recursive: true });
  Object.values(entries).forEach((path, i) => utimesSync(path, 0, Date.now() / 1000 - 3600 + i));
  const left = () => Object.keys(entries).filter((name) => existsSync(entries[name]));
  await add("stage", 1);
  expect(left()).toEqual(["own", "far", "free", "checkpoint"]);
  const fresh = [await add("stage", 2), await add("stage", 3)];
  expect([left(), fresh.map(existsSync)]).toEqual([
    ["own", "far", "checkpoint"],
    [true, true],
  ]);
});
