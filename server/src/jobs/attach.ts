/** Puts results into a table: their layers as columns, and their embeddings into obsm. */
import { cellIdsOf } from "../formats/anndata/parts";
import { denseSheet, withMembers, type Annotated, type Stored } from "../model/annotated";
import { countMatched, matchIds, takeColumn, takeNumbers } from "../model/columns";
import { legalName } from "../model/elements";
import { seriesOf } from "../model/frame";
import { unmatchedIdsMessage } from "../ops/inspect";
import { UserError } from "../support/errors";
import { freePath } from "../support/names";
import { readResult } from "./result-record";
import { openResultCells, readLayer } from "./result-tables";

/** Cells are matched by id, and one that a result lacks has no value. A name that is taken gets a number. */
export async function withResults(table: Annotated, folders: string[]): Promise<Annotated> {
  const [ids, columns, obsm, had] = [
    cellIdsOf(table),
    new Map(table.obs.columns),
    {} as Record<string, Stored>,
    await table.members("obsm"),
  ];
  for (const folder of folders) {
    const { analysis, layers, embeddings, caution } = await readResult(folder);
    if (layers.length + embeddings.length === 0)
      throw new UserError(`${folder} has no values per cell to attach. Leave it out.`);
    const rowsAmong = (own: string[]): Int32Array => {
      const rows = matchIds(ids, own);
      if (countMatched(rows) === 0) throw new UserError(unmatchedIdsMessage(folder, own, "the data set", ids));
      return rows;
    };
    const nameOf = (id: string): string =>
      legalName(`${id.startsWith(analysis) ? id : `${analysis}_${id}`}${caution ? "_caution" : ""}`).replaceAll(
        "-",
        "_",
      );
    for (const layer of layers) {
      const loaded = await readLayer(folder, layer);
      columns.set(
        freePath(nameOf(layer.id), (name) => columns.has(name)),
        seriesOf(takeColumn(loaded.column, rowsAmong(loaded.ids))),
      );
    }
    for (const { id, table: source, columns: pair } of embeddings) {
      const cells = await openResultCells(folder, source);
      const [rows, isTaken] = [rowsAmong(await cells.ids()), (name: string): boolean => name in obsm || had.has(name)];
      obsm[freePath(isTaken(`X_${id}`) || caution ? `X_${nameOf(id)}` : `X_${id}`, isTaken)] = denseSheet(
        (await cells.table.numbers(...pair)).map((values) => takeNumbers(values, rows)),
      );
    }
  }
  return withMembers({ ...table, obs: { ...table.obs, columns } }, { obsm });
}
