import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Dataset } from "../model/dataset";
import { isAddress } from "../protocol/text";
import { FileError, reading } from "../support/errors";
import { statIfPresent } from "../support/files";
import { absolute, nameOf, parentOf } from "../support/remote/address";
import { remoteFile } from "../support/remote/remote-file";
import { isTarName, unpackedFolder } from "./archive/tar";
import { assemble } from "./assemble";
import type { InputOptions } from "./input-options";
import { INSIDE_FILE, openOtherFile, openOtherFolder } from "./open-other";
import { folderKind, isDataFile, isListedFile, RESULT_STORE } from "./recognise";
import { hasData, isRunMember, layoutOf, layoutWith, looksLikeRun, prefixOf } from "./xenium/layout";
import { openXenium } from "./xenium/open";
import { remoteLayout } from "./xenium/remote-layout";

const MAX_WRAPPING_FOLDERS = 4;
const WHAT_A_RUN_IS =
  "Choose the output folder of Xenium, Visium, CosMx or MERSCOPE, a folder of MERFISH stacks, a SpatialData store, or an .h5ad, .h5, .gem, table or TIFF file.";

/** Some names say nothing of the sample, and the folders above them do. */
export function runNameOf(path: string): string {
  const [own, parent] = [nameOf(path), parentOf(path)];
  if (own === RESULT_STORE) return `${nameOf(parentOf(parent))} ${nameOf(parent)}`;
  if (/^(outs|binned_outputs)$/.test(own)) return runNameOf(parent);
  if (/^(square_\d+um|segmented_outputs)$/.test(own)) return `${runNameOf(parent)} ${own}`;
  return prefixOf(own)?.slice(0, -1) ?? own.replace(/\.(tar\.gz|tgz|tar)$/i, "");
}

/** The folder or archive that stands for the run to which `input` points. One of a run's files means its folder. */
export async function runPathOf(input: string): Promise<string> {
  const path = absolute(input);
  // At an address, only the file's name tells the prefix that the run's files share.
  if (isAddress(path)) return isRunMember(nameOf(path)) && !prefixOf(nameOf(path)) ? parentOf(path) : path;
  const stats = await statIfPresent(INSIDE_FILE.exec(path)?.[1] ?? path);
  if (stats?.isDirectory() && existsSync(join(path, RESULT_STORE)) && existsSync(join(path, "result.json")))
    return join(path, RESULT_STORE);
  if (!stats) throw new FileError(path, "there is no such file or folder", "Check the path.");
  if (stats.isDirectory() && !(/\.zarr$/i.test(path) && isRunMember(basename(path)))) return path;
  if (isRunMember(basename(path))) return parentOf(path);
  if (isTarName(path) || isDataFile(path) || INSIDE_FILE.test(path)) return path;
  throw new FileError(
    path,
    "it is not a kind of file that Stroma opens",
    /\.zip$/i.test(path) ? "Unzip it first." : WHAT_A_RUN_IS,
  );
}

/** Whether `input` is a file that is no part of a run. */
export async function isOtherFile(input: string): Promise<boolean> {
  return (
    (await statIfPresent(input))?.isFile() === true &&
    !isRunMember(basename(input)) &&
    !isTarName(input) &&
    !isDataFile(input)
  );
}

/** Stands in for a run where an analysis is given a file alone. */
export function datasetWithoutParts(path: string): Dataset {
  return assemble("xenium", { path, name: basename(path) }, {});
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
  const [names, shownPath] = [entries.map(({ name }) => name), path ?? folder];
  const shown = { path: shownPath, name: runNameOf(shownPath) };
  const other = await openOtherFolder(folder, names, shown, options);
  if (other) return other;
  const layout = layoutOf(folder, names) ?? (namesFiles(options) ? layoutWith([], "") : undefined);
  if (layout) return openXenium(folder, layout, shown, options);

  const inner = entries.filter((entry) => entry.isDirectory() && !entry.name.startsWith(".")).map(({ name }) => name);
  const wrapped = inner.includes("outs") ? "outs" : path && inner.length === 1 ? inner[0] : undefined;
  if (wrapped && depth < MAX_WRAPPING_FOLDERS) return openFolder(join(folder, wrapped), path, options, depth + 1);
  const files = names.filter((name) => !name.startsWith(".") && isDataFile(name));
  if (files.length === 1 && inner.length === 0 && !path)
    return openOtherFile(join(folder, files[0]), { ...shown, path: join(folder, files[0]) }, options);
  const runs = files.filter(isListedFile);
  for (const name of inner.slice(0, 100)) {
    const below = await readdir(join(folder, name)).catch((): string[] => []);
    if (looksLikeRun(below) || folderKind(name, below) || below.includes("outs")) runs.push(name);
  }
  if (runs.length === 0) throw new FileError(shownPath, "it holds no Xenium run, nor another data set", WHAT_A_RUN_IS);
  const remedy = path ? "Unpack it and choose one." : "Choose one of them.";
  throw new FileError(shownPath, `it is not a run itself, but holds these: ${runs.slice(0, 10).join(", ")}`, remedy);
}

/** Opens a data set's folder or file, or a tar archive of the folder, on disk or at an address. */
export async function openDataset(input: string, options: InputOptions = {}): Promise<Dataset> {
  const given = absolute(input);
  const path = await runPathOf(given);
  if (isAddress(given) && given !== path && nameOf(given).includes(".")) await remoteFile(given);
  const isFile = isAddress(path)
    ? isTarName(path) || (isDataFile(nameOf(path)) && !prefixOf(nameOf(path)))
    : !(await statIfPresent(path))?.isDirectory();
  if (isFile && isTarName(path)) return openFolder(await unpackedFolder(path), path, options);
  if (isFile) return openOtherFile(path, { path, name: runNameOf(path) }, options);
  return isAddress(path) ? openAddress(path, options) : openFolder(path, undefined, options);
}
