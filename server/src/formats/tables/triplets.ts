/** A matrix kept as three Parquet files: its cells, its features, and its values by their row numbers. */
import { join } from "node:path";
import type { Matrix } from "../../model/matrix";
import { stampOf } from "../../support/files";
import { lazy } from "../../support/lazy";
import { checkShape } from "../tenx/entries";
import { toFeature } from "../tenx/feature-types";
import { numbersOf, withConnection, type Parameters } from "./duckdb";
import { Table } from "./table";

/** `query` gives `cell_id, feature, type, value`, with each pair of cell and feature once. */
export function writeTriplets(query: string, parameters: Parameters, folder: string): Promise<void> {
  return withConnection(async (connection) => {
    await connection.run(`CREATE TEMP TABLE counts AS ${query}`, parameters);
    await connection.run(`
      CREATE TEMP TABLE cells AS SELECT cell_id, (row_number() OVER (ORDER BY cell_id) - 1)::INTEGER AS c FROM counts GROUP BY cell_id;
      CREATE TEMP TABLE features AS SELECT feature, coalesce(min(type), '') AS type, (row_number() OVER (ORDER BY feature) - 1)::INTEGER AS f FROM counts GROUP BY feature`);
    const files = {
      cells: "SELECT cell_id FROM cells ORDER BY c",
      features: "SELECT feature, type FROM features ORDER BY f",
      entries:
        "SELECT c, f, value::FLOAT AS value FROM counts JOIN cells USING (cell_id) JOIN features USING (feature) WHERE value <> 0 ORDER BY c, f",
    };
    for (const [name, select] of Object.entries(files))
      await connection.run(`COPY (${select}) TO $target (FORMAT parquet)`, { target: join(folder, `${name}.parquet`) });
  });
}

export async function openTripletMatrix(folder: string): Promise<Matrix> {
  const [cells, features, entries] = await Promise.all(
    ["cells", "features", "entries"].map((name) => Table.fromParquet(join(folder, `${name}.parquet`))),
  );
  checkShape(folder, cells.rowCount, features.rowCount);
  const [names, types] = [await features.texts("feature"), await features.texts("type")];
  return {
    stamp: await stampOf(folder),
    features: names.map((name, f) => toFeature(name, name, types[f])),
    cellCount: cells.rowCount,
    entryCount: entries.rowCount,
    orderedByCell: true,
    cellIds: lazy(() => cells.texts("cell_id")),
    scan: (visit) =>
      entries.scan(["c", "f", "value"], (chunk) =>
        visit({
          cells: numbersOf(chunk, 0, Int32Array),
          features: numbersOf(chunk, 1, Int32Array),
          values: numbersOf(chunk, 2, Float32Array),
        }),
      ),
  };
}
