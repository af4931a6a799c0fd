/** Keeps a job from saving a result whose input changed while it was being read. */
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { distinct } from "../support/collections";
import { UserError } from "../support/errors";
import { filesBelow, statIfPresent } from "../support/files";
import { usedPathsOf } from "./fingerprints";

async function versionOf(path: string): Promise<string | undefined> {
  const files = isAddress(path) ? undefined : await filesBelow(path).catch(() => undefined);
  const stats = files && (await Promise.all(files.map(statIfPresent)));
  return stats?.map((one) => `${one?.size}:${one?.mtimeMs}`).join();
}

/** Call it before the analysis reads. What it returns then refuses a result from files that changed meanwhile. */
export async function watchInput(dataset: Dataset, otherFiles: string[]): Promise<() => Promise<void>> {
  const before = new Map<string, Promise<string | undefined>>();
  const note = async (path: string): Promise<void> => {
    if (!before.has(path)) before.set(path, versionOf(path));
    await before.get(path);
  };
  const used = (): string[] => distinct([...usedPathsOf(dataset), ...otherFiles]);
  // A copy may be a folder of thousands of files, so it is looked at only if the analysis comes to read it.
  for (const name of PART_NAMES) dataset[name].beforeReading = note;
  for (const path of used()) await note(path);
  return async () => {
    for (const path of used()) {
      const then = await before.get(path);
      const now = then === undefined ? undefined : await versionOf(path);
      if (now === then) continue;
      throw new UserError(
        `${path} ${now === undefined ? "was moved or deleted" : "changed"} while it was being read, so nothing was saved. If it is being copied, wait for that and run this again.`,
      );
    }
  };
}
