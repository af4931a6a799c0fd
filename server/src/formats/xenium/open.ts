import type { Dataset } from "../../model/dataset";
import type { Matrix } from "../../model/matrix";
import { Part, type Source } from "../../model/part";
import { isAddress } from "../../protocol/text";
import { FileError, reading } from "../../support/errors";
import { filesBelow, statIfPresent } from "../../support/files";
import { lazy, Recent } from "../../support/lazy";
import { nameOf, parentOf, within } from "../../support/remote/address";
import { extraElements } from "../assemble";
import type { InputOptions } from "../input-options";
import { isTarName, unpackedFolder } from "../archive/tar";
import { openMexMatrix } from "../tenx/matrix-mex";
import { openH5Matrix, readH5ProteinScale } from "../tenx/matrix-tree";
import { ZarrStore } from "../zarr/store";
import { openAnalysisFiles, openAnalysisZarr } from "./annotations";
import { readZarrCellIds } from "./cell-ids";
import { openCellTable, openZarrCellTable } from "./cells";
import { countTranscripts } from "./counted-matrix";
import { openImages, openMask, USUAL_PIXEL_UM } from "./images";
import type { FileKind, Layout } from "./layout";
import { openZarrMatrix, readMatrixZarrIds } from "./matrix-zarr";
import { readManifest, readMetrics, readPanel } from "./metadata";
import { withNamedFiles } from "./named-files";
import { openOutlineTable, openZarrOutlines } from "./outlines";
import { remoteFilesBelow } from "./remote-layout";
import { openTranscriptTable } from "./transcripts-table";
import { openZarrTranscripts } from "./transcripts-zarr";

const isCsv = (path: string): boolean => /\.csv(\.gz)?$/i.test(nameOf(path));

async function filesIn(path: string, kind: "cell_feature_matrix" | "analysis"): Promise<string[]> {
  if (isTarName(path)) return filesBelow(await unpackedFolder(path));
  if (isAddress(path)) return isCsv(path) ? [path] : remoteFilesBelow(path, kind);
  const paths = await reading(path, "a folder", () => filesBelow(path));
  if (!/\.mtx(\.gz)?$/i.test(path)) return paths;
  // A named matrix file goes with the lists that share the start of its name.
  const lists = ["features", "genes", "barcodes"].flatMap((name) =>
    [".tsv.gz", ".tsv"].map((ending) =>
      within(parentOf(path), nameOf(path).replace(/matrix\.mtx(\.gz)?$/i, name + ending)),
    ),
  );
  const found = await Promise.all(lists.map(statIfPresent));
  return [path, ...lists.filter((_, i) => found[i])];
}

/** Says for each part of the run in `folder` which files may hold it, best first. Versions play no role. */
export async function openXenium(
  folder: string,
  found: Layout,
  shown: { path: string; name: string },
  options: InputOptions = {},
): Promise<Dataset> {
  const layout = await withNamedFiles(folder, found, options);
  const stores = new Recent<ZarrStore>(8);
  const storeAt = (path: string): Promise<ZarrStore> => stores.get(path, () => ZarrStore.open(path));
  const paths = (kind: FileKind): string[] => layout[kind].map((name) => within(folder, name));

  const files = <T>(kind: FileKind, open: (path: string) => Promise<T | undefined>): Source<T>[] =>
    paths(kind).map((path) => ({ path, isText: isCsv(path), open: () => open(path) }));
  const zarrs = <T>(kind: FileKind, open: (store: ZarrStore) => Promise<T | undefined>): Source<T>[] =>
    files(kind, async (path) => open(await storeAt(path)));
  const folders = <T>(named: string[], open: (path: string) => Promise<T | undefined>): Source<T>[] =>
    named.map((path) => ({ path, isText: true, open: () => open(path) }));
  const part = <T>(what: string, names: string, ...sources: Source<T>[][]): Part<T> =>
    new Part(sources.flat(), `${shown.path} has no ${what}. Copy ${names} into it from the original output.`);

  const h5Scale = new Part(
    found.matrixH5.map((name) => within(folder, name)).map((path) => ({ path, open: () => readH5ProteinScale(path) })),
    "",
  );
  const otherScale = lazy(() => h5Scale.get());
  const openMex = async (path: string): Promise<Matrix> => {
    const store =
      isAddress(path) || isTarName(path) || !(await statIfPresent(path))?.isDirectory()
        ? undefined
        : await storeAt(path);
    return store?.has("")
      ? openZarrMatrix(store, otherScale)
      : openMexMatrix(path, await filesIn(path, "cell_feature_matrix"), otherScale);
  };
  const stored = [
    ...files("matrixH5", openH5Matrix),
    ...zarrs("matrixZarr", (store) => openZarrMatrix(store, otherScale)),
    ...folders(layout.looseMex.length > 0 ? [...paths("matrixMex"), folder] : paths("matrixMex"), openMex),
  ];
  const matrix = part(
    "count matrix",
    "cell_feature_matrix.h5 (or its .zarr.zip or MEX twin)",
    stored.length === 0 && options.buildCounts ? files("transcripts", countTranscripts) : stored,
  );

  const zarrIds = new Part(
    [...zarrs("cellsZarr", (store) => readZarrCellIds(store, "cell_id")), ...zarrs("matrixZarr", readMatrixZarrIds)],
    "",
  );
  const idsFor = async (store: ZarrStore): Promise<string[]> => {
    const ids = await zarrIds.get();
    if (ids) return ids;
    // The instrument lists cells in one order everywhere, and gives the store a row for each.
    const rowCount = store.has("cell_groups/0/indices") && (await store.array("cell_groups/0/indices")).shape[0];
    const inMatrix = await matrix.optional((copy) => (copy.cellCount === rowCount ? copy.cellIds() : undefined));
    if (inMatrix) return inMatrix;
    throw new FileError(
      store.path,
      "it numbers its cells, and no file gives their ids",
      "Copy cells.zarr.zip beside it.",
    );
  };

  const imagePaths = (await Promise.all(paths("images").map((path) => filesBelow(path).catch(() => [])))).flat();
  const manifest = part("run description", "experiment.xenium", files("manifest", readManifest));
  const elements = extraElements(async () => {
    const pixelUm = (await manifest.get())?.pixelUm ?? USUAL_PIXEL_UM;
    const images = await openImages(folder, imagePaths, pixelUm);
    return [
      ...images,
      ...paths("cellsZarr")
        .slice(0, 1)
        .flatMap((path) => [1, 0].map(async (index) => openMask(await storeAt(path), index, pixelUm))),
    ];
  });

  return {
    kind: "xenium",
    ...shown,
    imagePaths,
    elements,
    manifest,
    metrics: part("metrics", "metrics_summary.csv", files("metrics", readMetrics)),
    panel: part("gene panel", "gene_panel.json", files("panel", readPanel)),
    matrix,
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
      files("transcripts", (path) => openTranscriptTable(path)),
      zarrs("transcriptsZarr", openZarrTranscripts),
    ),
    annotations: part(
      "onboard clusters",
      "the analysis folder",
      folders(paths("analysis"), async (path) => openAnalysisFiles(await filesIn(path, "analysis"), isCsv(path))),
      zarrs("analysisZarr", (store) => openAnalysisZarr(store, () => idsFor(store))),
    ),
  };
}
