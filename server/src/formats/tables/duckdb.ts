/** The process's DuckDB. Values reach it as bound parameters and column names through `identifier`, never as SQL. */
import { availableParallelism, tmpdir } from "node:os";
import {
  DuckDBInstance,
  type DuckDBConnection,
  type DuckDBDataChunk,
  type DuckDBValue,
  type JS,
} from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import { cacheRoot } from "../../support/cache";
import { lazy } from "../../support/lazy";
import { scratchFolder } from "../../support/staging";

export type Parameters = Record<string, DuckDBValue>;

let threadCount = availableParallelism();

/** Takes effect if called before the first query. */
export function limitDatabaseThreads(count: number): void {
  threadCount = count;
}

const usualLimitMb = (): number => Math.max(1000, 250 * threadCount);

export const database = lazy(async () => {
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    // Beyond this, sorts and tables spill to disk.
    memory_limit: `${usualLimitMb()}MB`,
    temp_directory: await scratchFolder(cacheRoot()).catch(() => scratchFolder(tmpdir())),
    threads: String(threadCount),
  });
  // Geometries are read as bytes, so that a flaw in a file's GeoParquet metadata does no harm.
  const connection = await instance.connect();
  await connection.run("SET GLOBAL enable_geoparquet_conversion = false").finally(() => connection.closeSync());
  return instance;
});

/** Each column of a table that is being filled holds blocks that cannot spill, so thousands of them need a higher limit. */
export async function makeRoomForColumns(connection: DuckDBConnection, count: number): Promise<void> {
  if (count > 1000) await connection.run(`SET GLOBAL memory_limit = '${usualLimitMb() + Math.ceil(0.6 * count)}MB'`);
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** DuckDB reads every path as a pattern, so a folder named `run[1]` needs escaping. */
export function literalPath(path: string): string {
  return path.replace(/[[*?]/g, "[$&]");
}

export async function withConnection<T>(
  work: (connection: DuckDBConnection) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const connection = await (await database()).connect();
  const interrupt = (): void => connection.interrupt();
  signal?.addEventListener("abort", interrupt);
  try {
    signal?.throwIfAborted();
    return await work(connection);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener("abort", interrupt);
    connection.closeSync();
  }
}

export function queryRows(sql: string, parameters: Parameters = {}, signal?: AbortSignal): Promise<JS[][]> {
  return withConnection(async (connection) => (await connection.runAndReadAll(sql, parameters)).getRowsJS(), signal);
}

/** Streams a query whose row count is known. The count is checked because a failing stream just ends early. */
export function eachChunk(
  sql: string,
  parameters: Parameters,
  rowCount: number,
  visit: (chunk: DuckDBDataChunk, firstRow: number) => Promise<void> | void,
): Promise<void> {
  return withConnection(async (connection) => {
    // With room to run ahead, DuckDB's threads work while this one does.
    await connection.run("SET streaming_buffer_size = '64MB'");
    const result = await connection.stream(sql, parameters);
    let row = 0;
    for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
      await visit(chunk, row);
      row += chunk.rowCount;
      // The collector does not see native memory, and would let a large table's chunks pile up.
      chunk.reset();
    }
    if (row !== rowCount) throw new Error(`only ${row} of ${rowCount} rows could be read`);
  });
}

interface ArrayType<T> {
  BYTES_PER_ELEMENT: number;
  new (buffer: ArrayBuffer): T;
}

/** A copy of a chunk's column, which must have the array's type and no nulls. */
export function numbersOf<T>(chunk: DuckDBDataChunk, column: number, Type: ArrayType<T>): T {
  const vector = bindings.data_chunk_get_vector(chunk.chunk, column);
  return new Type(new Uint8Array(bindings.vector_get_data(vector, chunk.rowCount * Type.BYTES_PER_ELEMENT)).buffer);
}
