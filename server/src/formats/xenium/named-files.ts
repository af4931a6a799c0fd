/** Applies the user's choice of files to a run's layout. A named file is used without any search. */
import { isAddress } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { nameOf, parentOf, within } from "../../support/remote/address";
import { remoteFile } from "../../support/remote/remote-file";
import type { InputOptions } from "../input-options";
import type { FileKind, Layout } from "./layout";

const ZARR = /\.zarr(\.zip)?$/i;
const MATRIX_KINDS = { h5: ["matrixH5"], zarr: ["matrixZarr"], mex: ["matrixMex", "looseMex"] } as const;

async function existing(folder: string, name: string): Promise<string> {
  const path = within(folder, name);
  if (!isAddress(path)) {
    if (!(await statIfPresent(path))) throw new FileError(path, "there is no such file or folder", "Check the name.");
  } else if (nameOf(path).includes(".")) await remoteFile(path);
  return path;
}

export async function withNamedFiles(folder: string, found: Layout, options: InputOptions): Promise<Layout> {
  const layout = { ...found };
  const { prefer = "auto", matrixFile, cellsFile, clustersFile, transcriptsFile } = options;
  const use = (path: string, kind: FileKind, others: FileKind[]): void => {
    for (const other of others) layout[other] = [];
    layout[kind] = [path];
  };
  const allMatrices = Object.values(MATRIX_KINDS).flat();
  if (matrixFile) {
    const path = await existing(folder, matrixFile);
    const kind = /\.h5(\.gz)?$/i.test(nameOf(path)) ? "matrixH5" : ZARR.test(nameOf(path)) ? "matrixZarr" : "matrixMex";
    use(/\.mtx(\.gz)?$/i.test(nameOf(path)) && isAddress(path) ? parentOf(path) : path, kind, allMatrices);
  }
  if (prefer !== "auto") {
    const wanted: readonly FileKind[] = MATRIX_KINDS[prefer];
    if (wanted.every((kind) => layout[kind].length === 0))
      throw new FileError(
        folder,
        `it has no matrix in the format ${prefer}`,
        "Leave out --prefer, or name another format.",
      );
    for (const kind of allMatrices) if (!wanted.includes(kind)) layout[kind] = [];
  }
  for (const [name, plain, zarr] of [
    [cellsFile, "cells", "cellsZarr"],
    [clustersFile, "analysis", "analysisZarr"],
    [transcriptsFile, "transcripts", "transcriptsZarr"],
  ] as const) {
    if (!name) continue;
    const path = await existing(folder, name);
    // The run's own cells.zarr.zip still supplies outlines and ids.
    if (ZARR.test(nameOf(path))) use(path, zarr, [plain]);
    else use(path, plain, zarr === "cellsZarr" ? [] : [zarr]);
  }
  return layout;
}
