/** The simulated run's Parquet and CSV tables, and its truth. */
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { createTable, type Batch } from "../formats/tables/write-parquet";
import { writeCsv } from "../formats/text/write-csv";
import { withIdPrefixes, type Simulation } from "./simulation";
import { NUCLEUS_SCALE, VERTICES, type Tissue } from "./tissue";

const TRANSCRIPT_ID = "(281474976710656 + number::UBIGINT)::UBIGINT AS transcript_id";

/** SQL for the id of a cell, spelt from its prefix byte by byte. Unlike a join, this keeps the rows in order. */
function idOf(column: string): string {
  const letters = [24, 16, 8, 0].map((shift) => `getvariable('pairs')[((${column}_prefix >> ${shift}) & 255) + 1]`);
  return `CASE WHEN ${column} >= 0 THEN concat(${letters.join(", ")}, '-1') END`;
}

async function copy(
  { connection, options }: Simulation,
  query: string,
  stem: string,
  twin = options.allFormats,
): Promise<void> {
  await connection.run(`COPY (${query}) TO $path (FORMAT parquet, COMPRESSION zstd)`, { path: `${stem}.parquet` });
  if (twin) await connection.run(`COPY (${query}) TO $path (FORMAT csv, COMPRESSION gzip)`, { path: `${stem}.csv.gz` });
}

function* vertexBatches(tissue: Tissue, scale: number): Generator<Batch> {
  for (let first = 0; first < tissue.count; first += 20_000) {
    const cell = new Int32Array(Math.min(20_000, tissue.count - first) * (VERTICES + 1)).map(
      (_, i) => first + i / (VERTICES + 1),
    );
    const [x, y] = [new Float32Array(cell.length), new Float32Array(cell.length)];
    cell.forEach((owner, i) => ([x[i], y[i]] = tissue.vertex(owner, i % (VERTICES + 1), scale)));
    yield { cell, x, y };
  }
}

export async function writeTables(simulation: Simulation, folder: string): Promise<void> {
  const { connection, tissue } = simulation;
  await connection.run(`SET VARIABLE pairs = (SELECT list(chr(97 + i::INT // 16) || chr(97 + i::INT % 16) ORDER BY i) FROM range(256) t(i));
    SET VARIABLE names = (SELECT list(name ORDER BY feature) FROM features);
    SET VARIABLE categories = (SELECT list(replace(type, 'gene', 'predesigned_gene') ORDER BY feature) FROM features)`);

  const counts = (type: string): string => `coalesce(sum(value) FILTER (type = '${type}'), 0)::BIGINT`;
  await connection.run(`CREATE TEMP TABLE totals AS SELECT cell, ${counts("gene")} AS transcript_counts,
    ${counts("negative_control_probe")} AS control_probe_counts, ${counts("negative_control_codeword")} AS control_codeword_counts,
    ${counts("unassigned_codeword")} AS unassigned_codeword_counts, count(*) FILTER (type = 'gene') AS genes
    FROM (SELECT cell FROM cells) LEFT JOIN (FROM entries JOIN features USING (feature)) USING (cell) GROUP BY cell`);
  const cells = `SELECT cell_id, x_centroid, y_centroid, transcript_counts, control_probe_counts, control_codeword_counts,
    unassigned_codeword_counts,
    transcript_counts + control_probe_counts + control_codeword_counts + unassigned_codeword_counts AS total_counts,
    cell_area, nucleus_area, 1::BIGINT AS nucleus_count FROM cells JOIN totals USING (cell) ORDER BY cell`;
  await copy(simulation, cells, join(folder, "cells"));

  for (const [name, scale] of Object.entries({ cell_boundaries: 1, nucleus_boundaries: NUCLEUS_SCALE })) {
    await createTable(connection, name, withIdPrefixes(vertexBatches(tissue, scale), simulation.idPrefixes));
    const query = `SELECT ${idOf("cell")} AS cell_id, x AS vertex_x, y AS vertex_y, (cell + 1)::BIGINT AS label_id FROM ${name}`;
    await copy(simulation, query, join(folder, name));
    await connection.run(`DROP TABLE ${name}`);
  }

  const transcripts = `SELECT ${TRANSCRIPT_ID}, coalesce(${idOf("cell")}, 'UNASSIGNED') AS cell_id,
    nuclear::UTINYINT AS overlaps_nucleus, getvariable('names')[feature + 1] AS feature_name,
    x AS x_location, y AS y_location, z AS z_location, qv, 'F' || (field + 1) AS fov_name, feature AS codeword_index,
    getvariable('categories')[feature + 1] AS codeword_category, feature < ${simulation.panel.geneCount} AS is_gene FROM molecules`;
  await copy(simulation, transcripts, join(folder, "transcripts"));
  await writeTruth(simulation, join(folder, "truth"));
}

async function writeTruth(simulation: Simulation, folder: string): Promise<void> {
  const { connection, panel } = simulation;
  await mkdir(folder);
  const programme = simulation.tissue.biology.programmeGenes > 0 ? ", programme" : "";
  await connection.run(`COPY (SELECT cell_id, cell_type, region${programme} FROM cells) TO $path (FORMAT csv)`, {
    path: join(folder, "cell_types.csv"),
  });
  const origins = `SELECT ${TRANSCRIPT_ID}, ${idOf("origin")} AS cell_id FROM molecules`;
  await copy(simulation, origins, join(folder, "transcript_origins"), false);
  await writeCsv(join(folder, "genes.csv"), {
    rowCount: panel.geneCount,
    columns: {
      gene: (g) => panel.features[g].name,
      marker_of: (g) => panel.markerOf[g].join("; "),
      gradient: panel.gradient,
    },
  });
}
