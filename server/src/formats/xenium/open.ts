import { join } from "node:path";
import type { Dataset } from "../../model/dataset";
import { Part, type Source } from "../../model/part";
import { FileError } from "../../support/errors";
import { filesBelow } from "../../support/files";
import { Recent } from "../../support/lazy";
import { isTarName, unpackedFolder } from "../archive/tar";
import { openH5Matrix } from "../tenx/matrix-h5";
import { openMexFolder } from "../tenx/matrix-mex";
import { ZippedZarr } from "../zarr/zipped-zarr";
import { openAnalysisFolder, openAnalysisZarr } from "./annotations";
import { readZarrCellIds } from "./cell-ids";
import { openCellTable, openZarrCellTable } from "./cells";
import type { FileKind, Layout } from "./layout";
import { openZarrMatrix, readMatrixZarrIds } from "./matrix-zarr";
import { readManifest, readMetrics, readPanel } from "./metadata";
import { openOutlineTable, openZarrOutlines } from "./outlines";
import { openTranscriptTable } from "./transcripts-table";
import { openZarrTranscripts } from "./transcripts-zarr";

/** Says for each part of the run in `folder` which files may hold it, best first. Versions play no role. */
export async function openXenium(
  folder: string,
  layout: Layout,
  shown: { path: string; name: string },
): Promise<Dataset> {
  const stores = new Recent<ZippedZarr>(8);
  const storeAt = (path: string): Promise<ZippedZarr> => stores.get(path, () => ZippedZarr.open(path));
  const paths = (kind: FileKind): string[] => layout[kind].map((name) => join(folder, name));

  const files = <T>(kind: FileKind, open: (path: string) => Promise<T | undefined>): Source<T>[] =>
    paths(kind).map((path) => ({ path, isText: /\.csv(\.gz)?$/i.test(path), open: () => open(path) }));
  const zarrs = <T>(kind: FileKind, open: (store: ZippedZarr) => Promise<T | undefined>): Source<T>[] =>
    files(kind, async (path) => open(await storeAt(path)));
  const folders = <T>(
    found: string[],
    open: (folder: string, shownPath: string) => Promise<T | undefined>,
  ): Source<T>[] =>
    found.map((path) => ({
      path,
      isText: true,
      open: async () => open(isTarName(path) ? await unpackedFolder(path) : path, path),
    }));
  const part = <T>(what: string, names: string, ...sources: Source<T>[][]): Part<T> =>
    new Part(sources.flat(), `${shown.path} has no ${what}. Copy ${names} into it from the original output.`);

  const zarrIds = new Part(
    [...zarrs("cellsZarr", (store) => readZarrCellIds(store, "cell_id")), ...zarrs("matrixZarr", readMatrixZarrIds)],
    "",
  );
  const idsFor = async ({ path }: ZippedZarr): Promise<string[]> => {
    const ids = await zarrIds.get();
    if (ids) return ids;
    throw new FileError(path, "it numbers its cells, and no file gives their ids", "Copy cells.zarr.zip beside it.");
  };

  return {
    kind: "xenium",
    ...shown,
    imagePaths: (await Promise.all(paths("images").map((path) => filesBelow(path).catch(() => [])))).flat(),
    manifest: part("run description", "experiment.xenium", files("manifest", readManifest)),
    metrics: part("metrics", "metrics_summary.csv", files("metrics", readMetrics)),
    panel: part("gene panel", "gene_panel.json", files("panel", readPanel)),
    matrix: part(
      "count matrix",
      "cell_feature_matrix.h5 (or its .zarr.zip or MEX twin)",
      files("matrixH5", openH5Matrix),
      zarrs("matrixZarr", openZarrMatrix),
      folders(layout.looseMex.length > 0 ? [...paths("matrixMex"), folder] : paths("matrixMex"), openMexFolder),
    ),
    cells: part("cell table", "cells.parquet", files("cells", openCellTable), zarrs("cellsZarr", openZarrCellTable)),
    cellOutlines: part(
      "cell outlines",
      "cell_boundaries.parquet",
      files("cellOutlines", openOutlineTable),
      zarrs("cellsZarr", (store) => openZarrOutlines(store, "cell")),
    ),
    nucleusOutlines: part(
      "nucleus outlines",
      "nucleus_boundaries.parquet",
      files("nucleusOutlines", openOutlineTable),
      zarrs("cellsZarr", (store) => openZarrOutlines(store, "nucleus")),
    ),
    transcripts: part(
      "transcripts",
      "transcripts.parquet",
      files("transcripts", openTranscriptTable),
      zarrs("transcriptsZarr", openZarrTranscripts),
    ),
    annotations: part(
      "onboard clusters",
      "the analysis folder",
      folders(paths("analysis"), openAnalysisFolder),
      zarrs("analysisZarr", (store) => openAnalysisZarr(store, () => idsFor(store))),
    ),
  };
}
