import { categoryColumn, type Column } from "../../model/columns";
import type { CellColumns } from "../../model/dataset";
import { MAX_CELLS } from "../../model/matrix";
import { formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import type { Table } from "./table";

export function checkCellCount(path: string, count: number): void {
  if (count <= MAX_CELLS) return;
  const reason = `it has ${formatNumber(count)} cells and the limit is ${formatNumber(MAX_CELLS)}`;
  throw new FileError(path, reason, "Open one slide at a time.");
}

/** Cells are paired by id, so ids that are empty or repeated would pair the wrong ones. */
export function checkedIds(path: string, ids: string[]): string[] {
  const seen = new Set<string>();
  for (let row = 0; row < ids.length; row++) {
    if (ids[row] === "") throw new FileError(path, `row ${row + 1} has no cell id`, "Mend or remove that row.");
    if (seen.add(ids[row]).size <= row) {
      throw new FileError(path, `the cell id "${ids[row]}" appears twice`, "Each cell needs one row and its own id.");
    }
  }
  return ids;
}

/** A table with one row per cell. */
export function cellColumns(table: Table, idColumn: string): CellColumns {
  checkCellCount(table.path, table.rowCount);
  const numbers = async (name: string): Promise<Float64Array | undefined> =>
    table.find(name)?.isNumeric ? (await table.numbers(name))[0] : undefined;
  return {
    count: table.rowCount,
    columns: table.columns
      .filter(({ canonical }) => canonical !== idColumn)
      .map(({ name, isNumeric }) => ({ name, kind: isNumeric ? "number" : "category" })),
    ids: lazy(async () => checkedIds(table.path, await table.texts(idColumn))),
    numbers,
    async column(name): Promise<Column> {
      const values = await numbers(name);
      return values ? { kind: "number", values } : categoryColumn(await table.texts(name));
    },
    parquetPath: () => Promise.resolve(table.parquetPath),
  };
}
