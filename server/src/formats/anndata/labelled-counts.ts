/** A single-cell reference in AnnData: its counts, and a column of its cells' labels. */
import type { Annotated } from "../../model/annotated";
import { categoryColumn, type CategoryColumn } from "../../model/columns";
import { seriesTexts, textsOf } from "../../model/frame";
import type { Matrix } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { hdf5Tree } from "../hdf5/hdf5-tree";
import { featuresOf, matrixOfSheet } from "./parts";
import { readAnnData } from "./read";

export type Counts = Matrix & { labels?: CategoryColumn };

/** From layers["counts"], raw or X: the likeliest to hold raw counts first. */
export async function openRawCounts(path: string, table: Annotated): Promise<Matrix> {
  const raw = await table.members("raw");
  const places = [[(await table.members("layers")).get("counts")], [raw.get("X"), raw.get("var")], [table.x]];
  const [sheet, frame] = places.find(([value]) => value?.is === "sheet") ?? [];
  if (sheet?.is !== "sheet") throw new FileError(path, "it has no matrix X", "Choose an .h5ad file with counts.");
  return matrixOfSheet(
    path,
    path,
    sheet,
    featuresOf(frame?.is === "frame" ? frame : table.var),
    textsOf(table.obs.index),
  );
}

export async function openLabelledCounts(path: string, labelColumn?: string): Promise<Counts> {
  const table = await readAnnData(hdf5Tree(path, "an AnnData file"), "", () => undefined);
  const labels = labelColumn === undefined ? undefined : table.obs.columns.get(labelColumn);
  if (labelColumn !== undefined && !labels)
    throw new FileError(
      path,
      `its cells have no column ${labelColumn}`,
      `Choose from: ${[...table.obs.columns.keys()].slice(0, 40).join(", ")}.`,
    );
  return { ...(await openRawCounts(path, table)), labels: labels && categoryColumn(seriesTexts(labels)) };
}
