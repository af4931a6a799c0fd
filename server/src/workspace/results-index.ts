import { basename, dirname, join, resolve } from "node:path";
import { ANALYSES } from "../analyses/registry";
import { readOwnResult, RESULT_FILE, type ResultRecord } from "../jobs/result-record";
import { readStudy } from "../jobs/study/record";
import type { ResultOf, Target } from "../protocol/requests";
import { messageOf } from "../support/errors";
import { isInside, realPath, stampOf } from "../support/files";

export const RESULTS_FOLDER = "stroma-results";

export type ResultEntry = { folder: string; stamp: string } & (
  | { record: ResultRecord; /** Where its run may be, likeliest first. */ runPaths: string[] }
  | { record?: undefined; problem: string }
);

/** The tab in which a result opens. */
export function resultTarget(analysis: string, run: string, result: string): Target {
  const panel = ANALYSES.find(({ id }) => id === analysis)?.panel;
  return panel ? { panel, source: result } : { panel: "report", run, result };
}

async function readEntry(folder: string, stamp: string): Promise<ResultEntry | undefined> {
  try {
    const record = await readOwnResult(folder);
    const runPaths = record
      ? [resolve(realPath(folder), record.input.relativePath), record.input.path].map(realPath)
      : [];
    return record && { folder, stamp, record, runPaths };
  } catch (error) {
    // Elsewhere, a result.json that cannot be read is probably not ours.
    return folder.includes(RESULTS_FOLDER) ? { folder, stamp, problem: messageOf(error) } : undefined;
  }
}

/** Newest first. Folders whose `result.json` is unchanged since `known` are not read again. */
export async function indexResults(folders: string[], known: ResultEntry[]): Promise<ResultEntry[]> {
  const byStamp = new Map(known.map((entry) => [entry.stamp, entry]));
  const entries: ResultEntry[] = [];
  for (const folder of folders) {
    const stamp = await stampOf(join(folder, RESULT_FILE)).catch(() => undefined);
    const entry = stamp && (byStamp.get(stamp) ?? (await readEntry(folder, stamp)));
    if (entry) entries.push(entry);
  }
  return entries.sort((a, b) => (b.record?.createdAt ?? "").localeCompare(a.record?.createdAt ?? ""));
}

export function attachable(entries: ResultEntry[]): ResultOf<"stroma/attachable"> {
  return entries.flatMap(({ folder, record }) => {
    const titles = record ? [...record.layers, ...record.embeddings].map(({ title }) => title) : [];
    return titles.length > 0
      ? [{ result: folder, label: `${record?.analysis} ${basename(folder)}`, description: titles.join(", ") }]
      : [];
  });
}

/** Whether it is a study's result over all the samples, which is listed under the study. */
export function isJointResult({ folder, record }: ResultEntry, studies: string[]): boolean {
  return record !== undefined && studies.includes(dirname(dirname(folder)));
}

/** The studies that have a run at or below one of `places`. */
export async function studiesOf(folders: string[], places: string[]): Promise<string[]> {
  const studies = await Promise.all(folders.map((folder) => readStudy(folder).catch(() => undefined)));
  const isHere = (run: string): boolean => places.some((place) => place === run || isInside(realPath(run), place));
  return folders.filter((_, s) => studies[s]?.samples.some(({ run }) => isHere(run)));
}
