/** Finds runs and results by the names in each folder. No data file is opened. */
import type { Dirent } from "node:fs";
import { readdir, realpath } from "node:fs/promises";
import { basename, join } from "node:path";
import { firstMemberNames, isTarName } from "../formats/archive/tar";
import { folderKind, isListedFile } from "../formats/recognise";
import { isDatastore } from "../formats/stacks/layout";
import { isRunMember, looksLikeRun } from "../formats/xenium/layout";
import { RESULT_FILE } from "../jobs/result-record";
import { STUDY_FILE } from "../jobs/study/record";
import { statIfPresent } from "../support/files";

export const MAX_DEPTH = 8;
export const MAX_FOLDERS = 50_000;
const PARALLEL_READS = 64;
const NEVER_HOLDS_RUNS = /^(\..*|node_modules|__pycache__|site-packages)$/i;
const NAMED_LIKE_A_RUN = /xenium|^output-|[_-]outs\./i;

export interface Discovered {
  runs: string[];
  results: string[];
  studies: string[];
  /** The entries in all the runs' folders, which grow while a run is being copied. */
  entryCount: number;
  /** The search stopped at `MAX_FOLDERS`. */
  truncated: boolean;
}

async function isRunArchive(path: string): Promise<boolean> {
  if (NAMED_LIKE_A_RUN.test(basename(path))) return true;
  const members = (await firstMemberNames(path).catch(() => [])).flatMap((name) => name.split("/"));
  return members.some((name) => isRunMember(name) && name !== "analysis");
}

/** Searches level by level, so that a huge workspace still shows the runs near its top. */
export async function discover(roots: string[]): Promise<Discovered> {
  const found: Discovered = { runs: [], results: [], studies: [], entryCount: 0, truncated: false };
  const visited = new Set<string>();

  async function visit(folder: string): Promise<string[]> {
    const entries: Dirent[] = await readdir(folder, { withFileTypes: true }).catch(() => []);
    const names = entries.map(({ name }) => name);
    const [kind, isResult] = [folderKind(folder, names), names.includes(RESULT_FILE)];
    // A result's tables may be named like a run's.
    const isRun = kind === undefined && looksLikeRun(names) && !(isResult && names.includes("figures"));
    // A plain Zarr group is a data set only if it is a table.
    if (isRun || (kind === "zarr" ? names.includes("obs") : kind)) {
      found.runs.push(folder);
      found.entryCount += names.filter(isRunMember).length;
    }
    if (isResult) found.results.push(folder);
    if (names.includes(STUDY_FILE) && names.includes("workflow")) found.studies.push(folder);
    if (kind === "spatialdata" || kind === "zarr" || isDatastore(names) || /\.zarr$/i.test(folder)) return [];
    const below: string[] = [];
    for (const entry of entries) {
      const path = join(folder, entry.name);
      if (NEVER_HOLDS_RUNS.test(entry.name) || (isRun && isRunMember(entry.name))) continue;
      if (entry.isDirectory() || (entry.isSymbolicLink() && (await statIfPresent(path))?.isDirectory()))
        below.push(path);
      else if (isListedFile(entry.name)) found.runs.push(path);
      else if (isTarName(path) && !isRunMember(entry.name) && (await isRunArchive(path))) found.runs.push(path);
    }
    return below;
  }

  let level = roots;
  for (let depth = 0; depth <= MAX_DEPTH && level.length > 0; depth++) {
    const next: string[][] = [];
    for (let first = 0; first < level.length; first += PARALLEL_READS) {
      if (visited.size >= MAX_FOLDERS) return { ...found, truncated: true };
      const batch = level.slice(first, first + PARALLEL_READS);
      // Links can loop, or lead to one folder twice.
      const reals = await Promise.all(batch.map((folder) => realpath(folder).catch(() => folder)));
      const fresh = batch.filter((_, i) => !visited.has(reals[i]) && visited.add(reals[i]));
      next.push(...(await Promise.all(fresh.map(visit))));
    }
    level = next.flat();
  }
  return found;
}
