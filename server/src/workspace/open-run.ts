import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { folderKind } from "../formats/recognise";
import { isRunMember } from "../formats/xenium/layout";
import type { Dataset, Positions } from "../model/dataset";
import type { Container } from "../model/elements";
import { cellMapOf, type CellMap } from "../ops/cell-map";
import { containerOf } from "../ops/container";
import { isAddress } from "../protocol/text";
import { stampOf, statIfPresent } from "../support/files";
import { lazy, Recent } from "../support/lazy";
import { indexOutlines, type OutlineIndex } from "./outline-index";
import { indexTranscripts, type TranscriptIndex } from "./viewer/transcript-index";

/** A store has thousands of chunks, so only its top three levels are looked at. Writing an element changes those. */
async function storeStamp(path: string, depth = 0): Promise<string> {
  const stats = await statIfPresent(path);
  const names = stats?.isDirectory() && depth < 3 ? await readdir(path).catch(() => []) : [];
  const below = await Promise.all(
    names
      .filter((name) => !name.startsWith(".stroma"))
      .slice(0, 1000)
      .map((name) => storeStamp(join(path, name), depth + 1)),
  );
  return [`${path}:${names.length > 0 ? "" : stats?.ctimeMs}`, ...below].join("\n");
}

/** Changes when any of a run's data files does. */
export async function runStamp(path: string): Promise<string> {
  // A server is not polled. Refreshing asks it again.
  if (isAddress(path)) return path;
  const names = await readdir(path).catch(() => undefined);
  const kind = names && folderKind(path, names);
  if (kind === "spatialdata" || kind === "zarr") return storeStamp(path);
  const members = names?.filter(
    (name) => isRunMember(name) || /\.(gz|csv|parquet|tsv|mtx|h5)$|^spatial$/i.test(name),
  ) ?? [""];
  const stamps = members
    .filter((name) => !/^(aux_outputs|morphology)/.test(name))
    .map((name) => stampOf(join(path, name)).catch(() => name));
  return (await Promise.all(stamps)).join("\n");
}

let openedCount = 0;

/** A run with what the server has read of it, kept until its files change. */
export class OpenRun {
  /** Tells it from earlier readings of the same run. */
  readonly serial = openedCount++;
  readonly transcriptIndex: () => Promise<TranscriptIndex>;
  /** In the order of `cells`. */
  readonly embeddings = new Recent<Positions>(2);
  readonly cells: () => Promise<CellMap>;
  readonly container: () => Promise<Container>;
  private readonly outlineIndexes = new Recent<OutlineIndex | undefined>(2);
  private readonly columns = new Recent<Float64Array | undefined>(4);

  constructor(readonly dataset: Dataset) {
    this.cells = lazy(() => cellMapOf(dataset));
    this.transcriptIndex = lazy(() => dataset.transcripts.required(indexTranscripts));
    this.container = lazy(() => containerOf(dataset));
  }

  /** A numeric column of the cell table, in the order of `cells`. */
  column(name: string): Promise<Float64Array | undefined> {
    return this.columns.get(name, async () => (await this.cells()).table?.numbers(name));
  }

  outlines(of: "cells" | "nuclei"): Promise<OutlineIndex | undefined> {
    return this.outlineIndexes.get(of, async () => {
      const part = of === "cells" ? this.dataset.cellOutlines : this.dataset.nucleusOutlines;
      const polygons = await part.optional((outlines) => outlines.polygons());
      return polygons?.cellIds.length ? indexOutlines(polygons, await (await this.cells()).ids()) : undefined;
    });
  }
}
