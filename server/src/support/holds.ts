/** Marks by which a process keeps the cache's entries that it uses from being pruned. They last no longer than it does. */
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { threadId } from "node:worker_threads";
import { ANY_MACHINE_PREFIX, PREFIX, removeAtExit, sweepAbandoned } from "./staging";

const SUFFIX = "-holds";

export async function hold(root: string, entry: string): Promise<void> {
  const folder = join(root, `${PREFIX}${process.pid}-${threadId}${SUFFIX}`);
  // Nobody prunes a cache that cannot be written to.
  await mkdir(join(folder, entry), { recursive: true, mode: 0o700 }).then(
    () => removeAtExit(folder),
    () => undefined,
  );
}

async function holdersIn(root: string): Promise<string[]> {
  const names = await readdir(root).catch(() => []);
  return names.filter((name) => name.startsWith(ANY_MACHINE_PREFIX) && name.endsWith(SUFFIX));
}

/** A process `here` is alive. Of one on another machine that shares the disk, that cannot be known. */
export async function heldEntries(root: string): Promise<Record<"here" | "elsewhere", Set<string>>> {
  await sweepAbandoned(root);
  const held = { here: new Set<string>(), elsewhere: new Set<string>() };
  for (const holder of await holdersIn(root))
    for (const entry of await readdir(join(root, holder)).catch(() => []))
      held[holder.startsWith(PREFIX) ? "here" : "elsewhere"].add(entry);
  return held;
}

export async function dropHolds(root: string): Promise<void> {
  for (const holder of await holdersIn(root))
    await rm(join(root, holder), { recursive: true, force: true }).catch(() => undefined);
}
