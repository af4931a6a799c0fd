import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { isRunMember } from "../formats/xenium/layout";
import type { Dataset } from "../model/dataset";
import { cellMapOf, type CellMap } from "../ops/cell-map";
import { isAddress } from "../protocol/text";
import { stampOf } from "../support/files";
import { lazy, Recent } from "../support/lazy";
import { indexOutlines, type OutlineIndex } from "./outline-index";

/** Changes when any of a run's data files does. */
export async function runStamp(path: string): Promise<string> {
  // A server is not polled. Refreshing asks it again.
  if (isAddress(path)) return path;
  const names = await readdir(path).catch(() => undefined);
  const members = names?.filter((name) => isRunMember(name) || /\.(gz|csv|parquet|tsv|mtx)$/i.test(name)) ?? [""];
  const stamps = members
    .filter((name) => !/^(aux_outputs|morphology)/.test(name))
    .map((name) => stampOf(join(path, name)).catch(() => name));
  return (await Promise.all(stamps)).join("\n");
}

/** A run with what the server has read of it, kept until its files change. */
export class OpenRun {
  readonly cells: () => Promise<CellMap>;
  private readonly outlineIndexes = new Recent<OutlineIndex | undefined>(2);
  private readonly columns = new Recent<Float64Array | undefined>(4);

  constructor(readonly dataset: Dataset) {
    this.cells = lazy(() => cellMapOf(dataset));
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
