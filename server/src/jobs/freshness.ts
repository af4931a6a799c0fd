/** Whether the files that a result was made from are still as they were: to reuse it, and to warn in its tab. */
import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { PART_NAMES, type Dataset } from "../model/dataset";
import { isAddress, listSome } from "../protocol/text";
import { distinct, groupBy } from "../support/collections";
import { statIfPresent } from "../support/files";
import { archiveOf, compareFile, namedFiles } from "./fingerprints";
import type { ResultRecord } from "./result-record";

/** Files with other dates are read through again only up to this size in all, so that a result opens at once. */
const MOST_BYTES_TO_REREAD = 500e6;
const MOST_NAMED = 5;

async function inputsOf(dataset: Dataset, otherFiles: string[] = []): ReturnType<typeof namedFiles> {
  const sources = PART_NAMES.flatMap((name) => dataset[name].sources.map(({ path }) => path));
  const lists = distinct([...sources, ...otherFiles]).map((source) => namedFiles(source).catch(() => []));
  return (await Promise.all(lists)).flat();
}

/** Compares the files that a job would read now. `otherFiles` are those that the result's parameters name. */
export async function isUnchanged({ input }: ResultRecord, dataset: Dataset, otherFiles: string[]): Promise<boolean> {
  const byName = groupBy(await inputsOf(dataset, [...otherFiles, ...archiveOf(dataset)]), ({ file }) => file);
  for (const fingerprint of input.fingerprints) {
    const namesakes = byName.get(fingerprint.file) ?? [];
    if (!(await Promise.all(namesakes.map(({ path }) => compareFile(path, fingerprint)))).includes("same"))
      return false;
  }
  return input.fingerprints.length > 0;
}

/** Whether a file that the result did not draw on has arrived or changed since, as while a run is being copied. */
export async function hasGainedFiles({ input, createdAt }: ResultRecord, dataset: Dataset): Promise<boolean> {
  const known = new Set(input.fingerprints.map(({ file }) => file));
  const others = (await inputsOf(dataset)).filter(({ file, path }) => !known.has(file) && !isAddress(path));
  const stats = await Promise.all(others.map(({ path }) => stat(path)));
  return stats.some(({ ctimeMs }) => ctimeMs > Date.parse(createdAt));
}

/** Warnings for a result, without opening its input. `input` is where that is now. */
export async function inputChanges({ input: recorded }: ResultRecord, input: string): Promise<string[]> {
  if (isAddress(input)) return [];
  if (!(await statIfPresent(input))) return [`Its input is no longer at ${input}. The result itself is whole.`];
  const [changed, gone, redated]: string[][] = [[], [], []];
  const budget = { bytes: MOST_BYTES_TO_REREAD };
  for (const fingerprint of recorded.fingerprints) {
    const { file, path } = fingerprint;
    let verdict = await compareFile(resolve(input, path ?? file), fingerprint, budget);
    // A file outside the run may have stayed behind when the run moved.
    if (verdict === "gone" && path !== undefined)
      verdict = await compareFile(resolve(recorded.path, path), fingerprint, budget);
    if (verdict === "changed") changed.push(file);
    // An older result says neither where its files were, nor their dates.
    else if (verdict !== "same" && path !== undefined) (verdict === "gone" ? gone : redated).push(file);
  }
  const warn = (names: string[], text: string): string[] =>
    names.length > 0 ? [text.replace("%", () => listSome(names, MOST_NAMED))] : [];
  return [
    ...warn(changed, "Its input has changed since this result was made: %. Run it again for the present files."),
    ...warn(gone, "Some of its input is no longer there: %."),
    ...warn(redated, "Some of its input has a new date, and was too large to compare or could not be read: %."),
  ];
}
