import { readdir } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { PART_NAMES, type Dataset, type DatasetParts } from "../model/dataset";
import { Part } from "../model/part";
import { FileError, reading } from "../support/errors";
import { statIfPresent } from "../support/files";
import { isTarName, unpackedFolder } from "./archive/tar";
import { isRunMember, layoutOf, looksLikeRun } from "./xenium/layout";
import { openXenium } from "./xenium/open";

const MAX_WRAPPING_FOLDERS = 4;
const WHAT_A_RUN_IS =
  "Choose a Xenium output folder: one with experiment.xenium, a cell_feature_matrix or a cells table.";

/** Xenium Ranger calls every output folder `outs`, so its parent's name says more. */
export function runNameOf(path: string): string {
  const name = basename(path).replace(/\.(tar\.gz|tgz|tar)$/i, "");
  return name === "outs" ? basename(dirname(path)) : name;
}

/** The folder or archive that stands for the run to which `input` points. One of a run's files means its folder. */
export async function runPathOf(input: string): Promise<string> {
  const path = resolve(input);
  const stats = await statIfPresent(path);
  if (!stats) throw new FileError(path, "there is no such file or folder", "Check the path.");
  if (stats.isDirectory()) return path;
  if (isRunMember(basename(path))) return dirname(path);
  if (isTarName(path)) return path;
  throw new FileError(path, "it is not a Xenium file", /\.zip$/i.test(path) ? "Unzip it first." : WHAT_A_RUN_IS);
}

/** Whether `input` is a file that is no part of a run. */
export async function isOtherFile(input: string): Promise<boolean> {
  return (await statIfPresent(input))?.isFile() === true && !isRunMember(basename(input)) && !isTarName(input);
}

/** Stands in for a run where an analysis is given a file alone. */
export function datasetWithoutParts(path: string): Dataset {
  const parts = PART_NAMES.map((name) => [name, new Part([], `${path} is not a run.`)]);
  return { kind: "xenium", path, name: basename(path), imagePaths: [], ...(Object.fromEntries(parts) as DatasetParts) };
}

/** Steps into a folder's only subfolder, or its `outs`, as archives and Xenium Ranger wrap a run. */
async function openFolder(folder: string, path: string | undefined, depth = 0): Promise<Dataset> {
  const entries = await reading(folder, "a folder", () => readdir(folder, { withFileTypes: true }));
  const layout = layoutOf(
    folder,
    entries.map(({ name }) => name),
  );
  const shownPath = path ?? folder;
  if (layout) return openXenium(folder, layout, { path: shownPath, name: runNameOf(shownPath) });

  const inner = entries.filter((entry) => entry.isDirectory() && !entry.name.startsWith(".")).map(({ name }) => name);
  const wrapped = inner.includes("outs") ? "outs" : path && inner.length === 1 ? inner[0] : undefined;
  if (wrapped && depth < MAX_WRAPPING_FOLDERS) return openFolder(join(folder, wrapped), path, depth + 1);
  const runs: string[] = [];
  for (const name of inner.slice(0, 100)) {
    if (looksLikeRun(await readdir(join(folder, name)).catch(() => []))) runs.push(name);
  }
  if (runs.length === 0) throw new FileError(shownPath, "it holds no Xenium run", WHAT_A_RUN_IS);
  const remedy = path ? "Unpack it and choose one." : "Choose one of them.";
  throw new FileError(shownPath, `it is not a run itself, but holds these: ${runs.slice(0, 10).join(", ")}`, remedy);
}

/** Opens a run's folder, one of its files, or a tar archive of the folder. */
export async function openDataset(input: string): Promise<Dataset> {
  const path = await runPathOf(input);
  const isArchive = (await statIfPresent(path))?.isFile();
  return isArchive ? openFolder(await unpackedFolder(path), path) : openFolder(path, undefined);
}
