/** Keeps a path that does not exist yet from this user's other windows. A claim lasts no longer than its process. */
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cacheRoot } from "./cache";
import { realPath } from "./files";
import { isRunning, PREFIX } from "./staging";

/** This process's own, which hold even where the cache cannot be written. */
const held = new Set<string>();

const suffixOf = (path: string): string =>
  `-claim-${createHash("sha256").update(realPath(path)).digest("hex").slice(0, 24)}`;

function isClaimedElsewhere(suffix: string): boolean {
  try {
    return readdirSync(cacheRoot())
      .filter((name) => name.startsWith(PREFIX) && name.endsWith(suffix))
      .map((name) => parseInt(name.slice(PREFIX.length), 10))
      .some((owner) => owner !== process.pid && isRunning(owner));
  } catch {
    return false;
  }
}

export function isClaimed(path: string): boolean {
  return held.has(suffixOf(path)) || isClaimedElsewhere(suffixOf(path));
}

/** Answers with the way to give it up; undefined if another process has claimed it meanwhile. */
export function claimPath(path: string): (() => void) | undefined {
  const suffix = suffixOf(path);
  const marker = join(cacheRoot(), `${PREFIX}${process.pid}${suffix}`);
  let isMarked = true;
  try {
    mkdirSync(marker, { recursive: true, mode: 0o700 });
  } catch {
    isMarked = false;
  }
  held.add(suffix);
  const release = (): void => {
    held.delete(suffix);
    if (isMarked) rmSync(marker, { recursive: true, force: true });
  };
  if (!isClaimedElsewhere(suffix)) return release;
  release();
  return undefined;
}
