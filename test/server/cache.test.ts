import { existsSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { cachedFile, pruneCache } from "../../server/src/support/cache";
import { scratch } from "../support/fixtures";

afterEach(() => vi.unstubAllEnvs());

test("an entry is built once, a failed build leaves none, and pruning drops only old entries beyond the limit", async () => {
  const root = scratch();
  vi.stubEnv("STROMA_CACHE_DIR", root);
  const build = vi.fn(async (path) => writeFileSync(path, "1234567890"));
  await expect(cachedFile("test", [0], () => Promise.reject(new Error("failed")))).rejects.toThrow("failed");
  const paths = await Promise.all([0, 1, 2, 0].map((key) => cachedFile("test", [key], build)));
  expect(build).toHaveBeenCalledTimes(3);
  writeFileSync(join(root, "not-ours"), "");
  for (const days of [1, 2]) utimesSync(dirname(paths[days]), 0, Date.now() / 1000 - 2 * days * 86_400);
  await pruneCache(25);
  expect(paths.map(existsSync)).toEqual([true, true, false, true]);
  await pruneCache(0);
  expect([...paths, join(root, "not-ours")].map(existsSync)).toEqual([true, false, false, true, true]);
});
