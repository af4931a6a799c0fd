/** Cell tables whose ids or positions need more than renaming. */
import type { CellTable, Positions } from "../../model/dataset";
import { isNumeric, seriesNumbers, seriesTexts, type Series } from "../../model/frame";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { canonicalName } from "../text/delimited";
import { checkedIds } from "./cell-columns";
import { frameCells } from "./frame-cells";
import { frameOfRelation } from "./frame-parquet";
import { parquetRelation } from "./relation";
import { Table } from "./table";
import { UM_PER_COSMX_PIXEL } from "./transcript-columns";
import { CENTROIDS, ID_COLUMNS, openWideTable } from "./wide-table";

export function findSeries(columns: Map<string, Series>, name: string): Series | undefined {
  return [...columns].find(([own]) => canonicalName(own) === name)?.[1];
}

/** In µm. NaN if there is no pair of columns. */
export function positionsIn(path: string, columns: Map<string, Series>, count: number, umPerPixel?: number): Positions {
  const names = CENTROIDS.find((pair) => pair.every((name) => findSeries(columns, name)));
  const unit = umPerPixel ?? (names?.[0].endsWith("_global_px") ? UM_PER_COSMX_PIXEL : 1);
  const [x, y] = [0, 1].map((axis) => {
    const series = names && findSeries(columns, names[axis]);
    if (series && !isNumeric(series))
      throw new FileError(path, `its column ${names[axis]} holds text`, "Make every position a number.");
    return series ? seriesNumbers(series).map((value) => unit * value) : new Float64Array(count).fill(NaN);
  });
  return { x, y };
}

/** Every column is a fact about the cell. */
export async function openCellFacts(path: string, umPerPixel?: number): Promise<CellTable> {
  if (!/\.parquet$/i.test(path)) {
    const { matrix, facts } = await openWideTable(path, true);
    return frameCells(`${matrix.stamp} ${umPerPixel}`, await matrix.cellIds(), facts, () =>
      Promise.resolve(positionsIn(path, facts, matrix.cellCount, umPerPixel)),
    );
  }
  const table = await Table.open(path, { required: [], oneOf: ID_COLUMNS.map((id) => [id]), text: [], numeric: [] });
  const { columns } = await table.query(() => frameOfRelation(parquetRelation(table.parquetPath)));
  const ids = checkedIds(path, ID_COLUMNS.flatMap((name) => findSeries(columns, name) ?? []).map(seriesTexts)[0]);
  return frameCells(`${await stampOf(path)} ${umPerPixel}`, ids, columns, () =>
    Promise.resolve(positionsIn(path, columns, ids.length, umPerPixel)),
  );
}
