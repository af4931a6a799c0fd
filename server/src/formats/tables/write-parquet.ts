import {
  DOUBLE,
  DuckDBDataChunk,
  FLOAT,
  INTEGER,
  VARCHAR,
  type DuckDBConnection,
  type DuckDBType,
} from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import { identifier, makeRoomForColumns, withConnection } from "./duckdb";

export type ColumnValues = Float32Array | Float64Array | Int32Array | string[];
export type Batch = Record<string, ColumnValues>;

const CHUNK_ROWS = 2048;

function typeOf(values: ColumnValues): DuckDBType {
  if (Array.isArray(values)) return VARCHAR;
  if (values instanceof Int32Array) return INTEGER;
  return values instanceof Float32Array ? FLOAT : DOUBLE;
}

/** Creates a table from batches of equally long columns. There must be at least one batch, which may be empty. */
export async function createTable(
  connection: DuckDBConnection,
  name: string,
  batches: Iterable<Batch> | AsyncIterable<Batch>,
): Promise<void> {
  let created = false;
  for await (const batch of batches) {
    const columns = Object.values(batch);
    if (!created) {
      const definitions = Object.entries(batch).map(
        ([key, values]) => `${identifier(key)} ${typeOf(values).toString()}`,
      );
      await makeRoomForColumns(connection, columns.length);
      await connection.run(`CREATE TEMP TABLE ${identifier(name)} (${definitions.join(", ")})`);
      created = true;
    }
    const appender = await connection.createAppender(name, "main", "temp");
    const chunk = DuckDBDataChunk.create(columns.map(typeOf));
    for (let from = 0; from < columns[0].length; from += CHUNK_ROWS) {
      chunk.reset();
      chunk.rowCount = Math.min(CHUNK_ROWS, columns[0].length - from);
      columns.forEach((values, c) => {
        const vector = bindings.data_chunk_get_vector(chunk.chunk, c);
        const part = values.slice(from, from + CHUNK_ROWS);
        if (Array.isArray(part)) part.forEach((text, i) => bindings.vector_assign_string_element(vector, i, text));
        else bindings.copy_data_to_vector(vector, 0, part.buffer, 0, part.byteLength);
      });
      appender.appendDataChunk(chunk);
    }
    appender.closeSync();
  }
}

export function writeParquet(path: string, batches: Iterable<Batch> | AsyncIterable<Batch>): Promise<void> {
  return withConnection(async (connection) => {
    await createTable(connection, "batches", batches);
    await connection.run("COPY batches TO $path (FORMAT parquet)", { path });
  });
}
