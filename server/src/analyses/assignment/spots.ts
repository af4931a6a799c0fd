/** Counts on a grid of spots, as one transcript per count at its spot's centre. */
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { indicesWhere } from "../../compute/statistics";
import { cachedRelation, parquetRelation, sql } from "../../formats/tables/relation";
import { Table } from "../../formats/tables/table";
import { writeParquet, type Batch } from "../../formats/tables/write-parquet";
import { matchIds } from "../../model/columns";
import type { Dataset } from "../../model/dataset";
import { loadRows } from "../../model/matrix";
import { geometryOf } from "../../ops/cell-map";
import { cachedFile } from "../../support/cache";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";

const SQUARES = "square_002um";
const SPOTS_AT_ONCE = 20_000;

/** A table with a column `counts`. */
export async function singleRows(table: Table): Promise<Table> {
  const own = table.columns.filter(({ canonical }) => canonical !== "counts" && canonical !== "transcript_id");
  const names = own.map(({ name }) => table.sql(name)).join(", ");
  const rows = sql`SELECT ${names} FROM (SELECT *, unnest(range(${table.sql("counts")}::BIGINT)) FROM (${parquetRelation(table.parquetPath)}))`;
  return Table.fromParquet(await cachedRelation(rows), table.path);
}

/** Per barcode, its cell in Space Ranger's segmentation, and whether it is in the nucleus. */
async function mappedCells(path: string, barcodes: string[]): Promise<(spot: number) => [string, number]> {
  const table = await Table.open(path, { required: [SQUARES, "cell_id", "in_nucleus"], text: [], numeric: [] });
  const [rows, cells, flags] = [
    matchIds(barcodes, await table.texts(SQUARES)),
    await table.texts("cell_id"),
    await table.texts("in_nucleus"),
  ];
  return (spot) => [cells[rows[spot]] ?? "", Number(/^(true|1)$/i.test(flags[rows[spot]] ?? ""))];
}

export async function visiumHdRows(dataset: Dataset): Promise<Table> {
  const source = dataset.matrix.sources.at(0)?.path ?? dataset.path;
  if (!dirname(source).endsWith(SQUARES))
    throw new FileError(
      dataset.path,
      "its bins are too large to draw cells from",
      `Choose the folder binned_outputs/${SQUARES}.`,
    );
  const mappings = ["../../..", ".."].map((up) => join(source, up, "barcode_mappings.parquet")).find(existsSync);
  return dataset.matrix.required(async (matrix) => {
    const barcodes = await matrix.cellIds();
    const { x, y } = await geometryOf(dataset, barcodes);
    const key = [
      matrix.stamp,
      ...(await Promise.all([mappings, dataset.cells.sources.at(0)?.path].map(async (path) => path && stampOf(path)))),
      x[0],
      y[0],
    ];
    const path = await cachedFile("spots", key, async (target) => {
      const genes = indicesWhere(matrix.features.length, (f) => matrix.features[f].type === "gene");
      const { starts, columns, values } = await loadRows(matrix, genes);
      const cellOf = mappings && (await mappedCells(mappings, barcodes));
      function* batches(): Generator<Batch> {
        for (let from = 0; from < barcodes.length; from += SPOTS_AT_ONCE) {
          const [spots, names] = [[] as number[], [] as string[]];
          for (let spot = from; spot < Math.min(barcodes.length, from + SPOTS_AT_ONCE); spot++)
            for (let p = starts[spot]; p < starts[spot + 1]; p++)
              for (let left = values[p]; left >= 1; left--) {
                spots.push(spot);
                names.push(matrix.features[genes[columns[p]]].name);
              }
          const cells = cellOf && spots.map(cellOf);
          yield {
            feature_name: names,
            x_location: Float32Array.from(spots, (spot) => x[spot]),
            y_location: Float32Array.from(spots, (spot) => y[spot]),
            ...(cells && {
              cell_id: cells.map(([id]) => id),
              overlaps_nucleus: Int32Array.from(cells, ([, flag]) => flag),
            }),
          };
        }
      }
      await writeParquet(target, batches());
    });
    return Table.fromParquet(path, source);
  });
}
