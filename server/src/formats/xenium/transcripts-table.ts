import { listValue } from "@duckdb/node-api";
import { MIN_QUALITY, type TranscriptPoints, type TranscriptQuery, type Transcripts } from "../../model/dataset";
import type { Box } from "../../protocol/geometry";
import { lazy } from "../../support/lazy";
import { numbersOf, withConnection, type Parameters } from "../tables/duckdb";
import type { Table } from "../tables/table";
import { openTranscriptRows } from "../tables/transcript-columns";
import { toFeature } from "../tenx/feature-types";

/** Rows per query of a scan, which bounds the memory that its result takes. */
const SCAN_ROWS = 16_000_000;

export function assignedSql(table: Table): string {
  return table.has("cell_id") ? `upper(${table.textSql("cell_id")}) NOT IN ('-1', 'UNASSIGNED', '', 'NA')` : "false";
}

/** An aggregate over a feature's rows. */
export function featureTypeSql(table: Table): string {
  return table.has("codeword_category") ? `min(${table.textSql("codeword_category")})` : "NULL::VARCHAR";
}

export async function openTranscriptTable(path: string, umPerPixel?: number): Promise<Transcripts> {
  return transcriptsOf(await openTranscriptRows(path, umPerPixel));
}

/** A table with Xenium's columns, queried on disk. */
export function transcriptsOf(table: Table): Transcripts {
  const [name, x, y] = [table.textSql("feature_name"), table.sql("x_location"), table.sql("y_location")];

  const tally = lazy(async () => {
    const isGood = table.has("qv") ? `${table.sql("qv")} >= ${MIN_QUALITY}` : "true";
    const [inCell, category] = [assignedSql(table), featureTypeSql(table)];
    const rows = await table.rows(
      `SELECT coalesce(${name}, ''), coalesce(${category}, ''), count(*), count(*) FILTER (${isGood}),
         count(*) FILTER (${isGood} AND ${inCell}) FROM ${table.from} GROUP BY 1 ORDER BY 1`,
    );
    return rows.map(([featureName, type, total, highQuality, inCells]) => ({
      feature: toFeature(featureName as string, featureName as string, type as string),
      total: Number(total),
      highQuality: table.has("qv") ? Number(highQuality) : NaN,
      inCells: table.has("cell_id") ? Number(inCells) : NaN,
    }));
  });

  const extent = lazy(async () => {
    const [box] = await table.rows(
      `SELECT min(${x}), min(${y}), max(${x}), max(${y}) FROM ${table.from} WHERE isfinite(${x} + ${y})`,
    );
    return box[0] === null ? undefined : (box.map(Number) as Box);
  });

  async function query(
    { names, box, minQuality, limit }: TranscriptQuery,
    signal?: AbortSignal,
  ): Promise<TranscriptPoints> {
    // Bounds of the columns' own type let DuckDB skip the row groups outside the box.
    const type = table.find("x_location")?.sqlType === "FLOAT" ? "FLOAT" : "DOUBLE";
    const parameters: Parameters = { x0: box[0], y0: box[1], x1: box[2], y1: box[3] };
    names.forEach((wanted, i) => (parameters[`n${i}`] = wanted));
    const conditions = [
      `${x} BETWEEN $x0::${type} AND $x1::${type} AND ${y} BETWEEN $y0::${type} AND $y1::${type}`,
      names.length > 0 ? `${name} IN (${names.map((_, i) => `$n${i}`).join(", ")})` : "false",
    ];
    if (table.has("qv")) {
      conditions.push(`${table.sql("qv")} >= $quality::FLOAT`);
      parameters.quality = minQuality;
    }
    // The points with the smallest hashes are a uniform sample, and the same ones stay as the view moves.
    const sql = `WITH found AS MATERIALIZED (
        SELECT ${x}::FLOAT AS x, ${y}::FLOAT AS y, (list_position($names, ${name}) - 1)::INTEGER AS name
        FROM ${table.from} WHERE ${conditions.join(" AND ")})
      SELECT x, y, name, (SELECT count(*) FROM found)::DOUBLE FROM found ORDER BY hash(x, y) LIMIT $most`;
    return table.query((own) =>
      withConnection(async (connection) => {
        const result = await connection.run(sql, {
          ...own,
          ...parameters,
          names: listValue([...names, ""]),
          most: limit,
        });
        const count = result.rowCount;
        const points = {
          x: new Float32Array(count),
          y: new Float32Array(count),
          name: new Int32Array(count),
          total: 0,
        };
        let row = 0;
        for (const chunk of await result.fetchAllChunks()) {
          points.x.set(numbersOf(chunk, 0, Float32Array), row);
          points.y.set(numbersOf(chunk, 1, Float32Array), row);
          points.name.set(numbersOf(chunk, 2, Int32Array), row);
          points.total = numbersOf(chunk, 3, Float64Array)[0];
          row += chunk.rowCount;
        }
        return points;
      }, signal),
    );
  }

  const scan: Transcripts["scan"] = async (names, minQuality, visit) => {
    const isGood = table.has("qv") ? `${table.sql("qv")} >= $quality::FLOAT` : "$quality IS NOT NULL";
    const sql = `SELECT ${x}::FLOAT, ${y}::FLOAT, wanted.place FROM ${table.from} AS source
      JOIN (SELECT unnest($names) AS wanted_name, (generate_subscripts($names, 1) - 1)::INTEGER AS place) AS wanted ON ${name} = wanted_name
      WHERE file_row_number >= $first AND file_row_number < $last AND ${isGood} AND isfinite(${x} + ${y})`;
    for (let first = 0; first < table.rowCount && names.length > 0; first += SCAN_ROWS) {
      const parameters = {
        names: listValue(names),
        quality: minQuality,
        first: BigInt(first),
        last: BigInt(first + SCAN_ROWS),
      };
      await table.query((own) =>
        withConnection(async (connection) => {
          const result = await connection.run(sql, { ...own, ...parameters });
          for (let c = 0, count = result.chunkCount; c < count; c++) {
            const chunk = result.getChunk(c);
            visit({
              x: numbersOf(chunk, 0, Float32Array),
              y: numbersOf(chunk, 1, Float32Array),
              name: numbersOf(chunk, 2, Int32Array),
            });
            chunk.reset();
          }
        }),
      );
    }
  };

  return { count: table.rowCount, scan, tally, extent, query, parquetPath: () => Promise.resolve(table.parquetPath) };
}
