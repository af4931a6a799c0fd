import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { PART_NAMES, type Dataset, type DatasetParts } from "../model/dataset";
import { Part } from "../model/part";
import { isAddress } from "../protocol/text";
import { FileError, reading } from "../support/errors";
import { statIfPresent } from "../support/files";
import { absolute, nameOf, parentOf } from "../support/remote/address";
import { remoteFile } from "../support/remote/remote-file";
import { isTarName, unpackedFolder } from "./archive/tar";
import type { InputOptions } from "./input-options";
import { hasData, isRunMember, layoutOf, layoutWith, looksLikeRun, prefixOf } from "./xenium/layout";
import { openXenium } from "./xenium/open";
import { remoteLayout } from "./xenium/remote-layout";

const MAX_WRAPPING_FOLDERS = 4;
const WHAT_A_RUN_IS =
  "Choose a Xenium output folder: one with experiment.xenium, a cell_feature_matrix or a cells table.";

/** Xenium Ranger calls every output folder `outs`, so its parent's name says more. */
export function runNameOf(path: string): string {
  const name = prefixOf(nameOf(path))?.slice(0, -1) ?? nameOf(path).replace(/\.(tar\.gz|tgz|tar)$/i, "");
  return name === "outs" ? nameOf(parentOf(path)) : name;
}

/** The folder or archive that stands for the run to which `input` points. One of a run's files means its folder. */
export async function runPathOf(input: string): Promise<string> {
  const path = absolute(input);
  // At an address, only the file's name tells the prefix that the run's files share.
  if (isAddress(path)) return isRunMember(nameOf(path)) && !prefixOf(nameOf(path)) ? parentOf(path) : path;
  const stats = await statIfPresent(path);
  if (!stats) throw new FileError(path, "there is no such file or folder", "Check the path.");
  if (stats.isDirectory() && !(/\.zarr$/i.test(path) && isRunMember(basename(path)))) return path;
  if (isRunMember(basename(path))) return parentOf(path);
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

function namesFiles({ matrixFile, cellsFile, clustersFile, transcriptsFile }: InputOptions): boolean {
  return Boolean(matrixFile ?? cellsFile ?? clustersFile ?? transcriptsFile);
}

async function openAddress(path: string, options: InputOptions): Promise<Dataset> {
  const { folder, layout } = await remoteLayout(path);
  if (hasData(layout) || namesFiles(options))
    return openXenium(folder, layout, { path, name: runNameOf(path) }, options);
  const remedy = /\.zip$/i.test(nameOf(path))
    ? "Download the zip file and unzip it."
    : "Give the address of the folder that holds experiment.xenium or cell_feature_matrix.h5.";
  throw new FileError(path, "the server has none of a Xenium run's files there (404)", remedy);
}

/** Steps into a folder's only subfolder, or its `outs`, as archives and Xenium Ranger wrap a run. */
async function openFolder(
  folder: string,
  path: string | undefined,
  options: InputOptions,
  depth = 0,
): Promise<Dataset> {
  const entries = await reading(folder, "a folder", () => readdir(folder, { withFileTypes: true }));
  const layout =
    layoutOf(
      folder,
      entries.map(({ name }) => name),
    ) ?? (namesFiles(options) ? layoutWith([], "") : undefined);
  const shownPath = path ?? folder;
  if (layout) return openXenium(folder, layout, { path: shownPath, name: runNameOf(shownPath) }, options);

  const inner = entries.filter((entry) => entry.isDirectory() && !entry.name.startsWith(".")).map(({ name }) => name);
  const wrapped = inner.includes("outs") ? "outs" : path && inner.length === 1 ? inner[0] : undefined;
  if (wrapped && depth < MAX_WRAPPING_FOLDERS) return openFolder(join(folder, wrapped), path, options, depth + 1);
  const runs: string[] = [];
  for (const name of inner.slice(0, 100)) {
    if (looksLikeRun(await readdir(join(folder, name)).catch(() => []))) runs.push(name);
  }
  if (runs.length === 0) throw new FileError(shownPath, "it holds no Xenium run", WHAT_A_RUN_IS);
  const remedy = path ? "Unpack it and choose one." : "Choose one of them.";
  throw new FileError(shownPath, `it is not a run itself, but holds these: ${runs.slice(0, 10).join(", ")}`, remedy);
}

/** Opens a run's folder, one of its files, or a tar archive of the folder, on disk or at an address. */
export async function openDataset(input: string, options: InputOptions = {}): Promise<Dataset> {
  const given = absolute(input);
  const path = await runPathOf(given);
  if (isAddress(given) && given !== path && nameOf(given).includes(".")) await remoteFile(given);
  const isArchive = isAddress(path) ? isTarName(path) : (await statIfPresent(path))?.isFile();
  if (isArchive) return openFolder(await unpackedFolder(path), path, options);
  return isAddress(path) ? openAddress(path, options) : openFolder(path, undefined, options);
}
