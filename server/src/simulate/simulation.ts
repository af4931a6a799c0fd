import type { DuckDBConnection } from "@duckdb/node-api";
import { mix } from "../compute/random";
import { sequence } from "../compute/shared";
import { numbersOf } from "../formats/tables/duckdb";
import { createTable, type Batch } from "../formats/tables/write-parquet";
import { DEFAULT_PROTEIN_SCALE } from "../formats/tenx/feature-types";
import { formatCellId } from "../formats/xenium/cell-ids";
import { MIN_QUALITY } from "../model/dataset";
import { simulatePanel, type SimulatedPanel } from "./biology";
import { IMMUNE } from "./immune-biology";
import { simulateProteins, simulateTranscripts } from "./molecules";
import type { SimulationOptions } from "./options";
import { NUCLEUS_SCALE, Tissue } from "./tissue";
import { TUMOUR } from "./tumour-biology";

/**
 * A finished simulation. What can outgrow memory is in the connection's tables, where `cell` and `feature` are row
 * numbers: `molecules`, `entries` (the matrix), `features` and `cells`.
 */
export interface Simulation {
  options: SimulationOptions;
  connection: DuckDBConnection;
  tissue: Tissue;
  panel: SimulatedPanel;
  idPrefixes: Uint32Array;
  cellIds: string[];
}

/** Adds `cell_prefix` and `origin_prefix` beside the columns that name a cell by its row. */
export function* withIdPrefixes(batches: Iterable<Batch>, idPrefixes: Uint32Array): Generator<Batch> {
  for (const batch of batches) {
    for (const name of ["cell", "origin"]) {
      const rows = batch[name];
      if (rows instanceof Int32Array) batch[`${name}_prefix`] = rows.map((row) => idPrefixes[Math.max(0, row)]);
    }
    yield batch;
  }
}

export async function runSimulation(
  connection: DuckDBConnection,
  options: SimulationOptions,
  report: (fraction: number) => void,
): Promise<Simulation> {
  const { seed } = options;
  const biology = options.tissue === "immune" ? IMMUNE : TUMOUR;
  const tissue = new Tissue(biology, options.cells, seed);
  const panel = simulatePanel(biology, options.genes, options.proteins, seed);
  // As on the instrument, ids are scattered over 32 bits and ascend with the row.
  const idPrefixes = new Uint32Array(tissue.count).map((_, cell) => mix(cell + mix(seed + 1))).sort();
  const cellIds = Array.from(idPrefixes, (prefix) => formatCellId(prefix, 1));

  const molecules = simulateTranscripts(tissue, panel, options.transcriptsPerCell, seed, report);
  await createTable(connection, "molecules", withIdPrefixes(molecules, idPrefixes));
  await createTable(connection, "entries", [simulateProteins(tissue, panel, DEFAULT_PROTEIN_SCALE, seed)]);
  // In slices, so that the grouping needs little memory however large the slide.
  for (let first = 0; first < tissue.count; first += 50_000) {
    await connection.run(
      `INSERT INTO entries SELECT cell, feature, count(*) FROM molecules
       WHERE cell >= $first AND cell < $first + 50000 AND qv >= ${MIN_QUALITY} GROUP BY ALL`,
      { first },
    );
  }
  const { features } = panel;
  await createTable(connection, "features", [
    {
      feature: sequence(features.length),
      name: features.map(({ name }) => name),
      type: features.map(({ type }) => type),
    },
  ]);
  const { area, centroidX, centroidY } = tissue.measure();
  await createTable(connection, "cells", [
    {
      cell: sequence(tissue.count),
      cell_id: cellIds,
      x_centroid: centroidX,
      y_centroid: centroidY,
      cell_area: area,
      nucleus_area: area.map((value) => value * NUCLEUS_SCALE ** 2),
      cell_type: Array.from(tissue.type, (type) => biology.cellTypes[type].name),
      region: Array.from(tissue.region, (region) => biology.regions[region]),
      programme: tissue.type.map((_, cell) => Number(tissue.hasProgramme(cell))),
    },
  ]);
  return { options, connection, tissue, panel, idPrefixes, cellIds };
}

/** The columns of a query, all of which must be of the array's type. */
export async function queryColumns<T extends Int32Array | Float32Array | Float64Array>(
  { connection }: Simulation,
  Type: { BYTES_PER_ELEMENT: number; new (source: number | ArrayBuffer): T },
  sql: string,
): Promise<T[]> {
  const result = await connection.run(sql);
  const columns = Array.from({ length: result.columnCount }, () => new Type(result.rowCount));
  let row = 0;
  for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
    for (const [c, column] of columns.entries()) column.set(numbersOf(chunk, c, Type), row);
    row += chunk.rowCount;
  }
  return columns;
}
