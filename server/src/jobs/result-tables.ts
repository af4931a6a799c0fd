import { join } from "node:path";
import { cellColumns } from "../formats/tables/cell-columns";
import { Table } from "../formats/tables/table";
import { unguardText } from "../formats/text/write-csv";
import { readResult, type ResultRecord } from "./result-record";
import { categoryColumn, type Column } from "../model/columns";
import type { CellColumns } from "../model/dataset";
import { UserError } from "../support/errors";

/** Columns that stay text even where every value looks like a number. */
const TEXT_COLUMNS = [
  "cell_id",
  "instance_id",
  "gene",
  "feature",
  "feature_id",
  "group",
  "cell_type",
  "raw_cell_type",
  "second_type",
  "filter_reason",
];

export async function resultTablePath(result: string, id: string): Promise<string> {
  const entry = (await readResult(result)).tables.find((table) => table.id === id);
  if (!entry) throw new UserError(`${result} has no table "${id}".`);
  return join(result, entry.file);
}

export async function openResultTable(result: string, id: string): Promise<Table> {
  return Table.open(await resultTablePath(result, id), { required: [], text: TEXT_COLUMNS, numeric: [] });
}

export async function openResultCells(result: string, id: string): Promise<{ table: Table } & CellColumns> {
  const table = await openResultTable(result, id);
  const columns = cellColumns(table, "cell_id");
  return { ...columns, table, ids: async () => (await columns.ids()).map(unguardText) };
}

export async function readLayer(
  result: string,
  layer: ResultRecord["layers"][number],
): Promise<{ ids: string[]; column: Column }> {
  const cells = await openResultCells(result, layer.table);
  const column =
    layer.kind === "number"
      ? await cells.column(layer.column)
      : categoryColumn((await cells.table.texts(layer.column)).map(unguardText));
  return { ids: await cells.ids(), column };
}
