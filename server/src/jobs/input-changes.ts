/** Whether a result's input is still what it was: while the job runs, and whenever the result is opened. */
import { basename, resolve } from "node:path";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { UserError } from "../support/errors";
import { filesBelow, sha256Of, statIfPresent } from "../support/files";
import { Recent } from "../support/lazy";
import type { ResultRecord } from "./result-record";

/** A file with another date is read through again only up to this size, so that a result opens at once. */
const MOST_BYTES_TO_REREAD = 500e6;
const MOST_NAMED = 5;

const checksums = new Recent<string>(20_000);

function listed(names: string[]): string {
  return `${names.slice(0, MOST_NAMED).join(", ")}${names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : ""}`;
}

async function versionOf(path: string): Promise<string | undefined> {
  const files = await filesBelow(path).catch(() => undefined);
  const stats = files && (await Promise.all(files.map(statIfPresent)));
  return stats?.map((one) => `${one?.size}:${one?.mtimeMs}`).join();
}

/** Call it before the analysis reads. What it returns then refuses a result from files that changed meanwhile. */
export async function watchInput(dataset: Dataset, otherFiles: string[]): Promise<() => Promise<void>> {
  const before = new Map<string, string | undefined>();
  for (const path of [...PART_NAMES.flatMap((name) => dataset[name].sources.map(({ path }) => path)), ...otherFiles])
    if (!isAddress(path) && !before.has(path)) before.set(path, await versionOf(path));
  return async () => {
    for (const path of new Set([...PART_NAMES.flatMap((name) => [...dataset[name].usedPaths]), ...otherFiles])) {
      const now = before.get(path) === undefined ? undefined : await versionOf(path);
      if (now === before.get(path)) continue;
      throw new UserError(
        `${path} ${now === undefined ? "was moved or deleted" : "changed"} while it was being read, so nothing was saved. If it is being copied, wait for that and run this again.`,
      );
    }
  };
}

/** Warnings for a result. `input` is where its input is now. */
export async function inputChanges({ input: recorded }: ResultRecord, input: string): Promise<string[]> {
  if (isAddress(input)) return [];
  if (!(await statIfPresent(input))) return [`Its input is no longer at ${input}. The result itself is whole.`];
  const [changed, gone, redated]: string[][] = [[], [], []];
  let budget = MOST_BYTES_TO_REREAD;
  for (const { file, path, bytes, modifiedMs, sha256 } of recorded.fingerprints) {
    // An older result names its files without saying where they were.
    const places =
      path === undefined ? [resolve(input, file)] : [input, recorded.path].map((base) => resolve(base, path));
    const found = (await Promise.all(places.map(async (place) => ({ place, stats: await statIfPresent(place) })))).find(
      ({ stats }) => stats?.isFile(),
    );
    if (!found?.stats) {
      if (path !== undefined) gone.push(file);
    } else if (found.stats.size !== bytes) changed.push(file);
    else if (Math.round(found.stats.mtimeMs) === modifiedMs) continue;
    else if ((budget -= bytes) < 0) redated.push(...(modifiedMs === undefined ? [] : [basename(file)]));
    else {
      const key = `${found.place}:${found.stats.mtimeMs}:${found.stats.ctimeMs}`;
      if ((await checksums.get(key, () => sha256Of(found.place)).catch(() => sha256)) !== sha256) changed.push(file);
    }
  }
  const warn = (names: string[], text: string): string[] =>
    names.length > 0 ? [text.replace("%", () => listed(names))] : [];
  return [
    ...warn(changed, "Its input has changed since this result was made: %. Run it again for the present files."),
    ...warn(gone, "Some of its input is no longer there: %."),
    ...warn(redated, "Some of its input has a new date, and was too large to compare: %."),
  ];
}
