/** Queries that are built from other queries, and read in order. */
import type { DuckDBDataChunk } from "@duckdb/node-api";
import type { Relation } from "../../model/elements";
import { cachedFile } from "../../support/cache";
import { stampOf } from "../../support/files";
import { eachChunk, literalPath, numbersOf, queryRows } from "./duckdb";
import { describeColumns, type TableColumn } from "./table";

const BATCH_ROWS = 1 << 20;
let nextName = 0;

/** Builds SQL. Text among the `values` is SQL already; users' values go through `bound`. */
export function sql(pieces: TemplateStringsArray, ...values: (Relation | string)[]): Relation {
  const parts = values.map((value) => (typeof value === "string" ? { sql: value, parameters: {} } : value));
  return {
    sql: pieces.reduce((text, piece, i) => text + parts[i - 1].sql + piece),
    parameters: Object.fromEntries(parts.flatMap(({ parameters }) => Object.entries(parameters))),
  };
}

export function bound(value: string | number): Relation {
  const name = `v${nextName++}`;
  return { sql: `$${name}::${typeof value === "string" ? "VARCHAR" : "DOUBLE"}`, parameters: { [name]: value } };
}

export function joinSql(parts: Relation[], between: string): Relation {
  return parts.length === 0 ? sql`` : parts.reduce((all, part) => sql`${all}${between}${part}`);
}

export function parquetRelation(...paths: string[]): Relation {
  return sql`SELECT * FROM read_parquet([${joinSql(
    paths.map((path) => bound(literalPath(path))),
    ", ",
  )}], hive_partitioning = false, union_by_name = true)`;
}

export function rowsOf({ sql, parameters }: Relation): ReturnType<typeof queryRows> {
  return queryRows(sql, parameters);
}

export async function columnsOf(relation: Relation): Promise<TableColumn[]> {
  return describeColumns(await rowsOf(sql`DESCRIBE ${relation}`));
}

export async function countOf(relation: Relation): Promise<number> {
  return Number((await rowsOf(sql`SELECT count(*) FROM (${relation})`))[0][0]);
}

export async function scanRelation(
  relation: Relation,
  visit: (chunk: DuckDBDataChunk, firstRow: number) => Promise<void> | void,
  count?: number,
): Promise<void> {
  return eachChunk(relation.sql, relation.parameters, count ?? (await countOf(relation)), visit);
}

/** Gives up to a million rows at a time of a query whose columns are doubles without nulls. The arrays are reused. */
export async function scanNumbers(
  relation: Relation,
  visit: (columns: Float64Array[], firstRow: number) => Promise<void> | void,
  count?: number,
): Promise<void> {
  let [columns, held, first] = [[] as Float64Array[], 0, 0];
  const flush = async (): Promise<void> => {
    await visit(
      columns.map((column) => column.subarray(0, held)),
      first,
    );
    [first, held] = [first + held, 0];
  };
  await scanRelation(
    relation,
    (chunk) => {
      if (columns.length === 0)
        columns = Array.from({ length: chunk.columnCount }, () => new Float64Array(BATCH_ROWS + 2048));
      columns.forEach((column, c) => column.set(numbersOf(chunk, c, Float64Array), held));
      return (held += chunk.rowCount) >= BATCH_ROWS ? flush() : undefined;
    },
    count,
  );
  if (held > 0) await flush();
}

/** `options` are further ones of DuckDB's COPY, after a comma. */
export async function saveRelation(relation: Relation, path: string, options = sql``): Promise<void> {
  const { sql: text, parameters } = sql`COPY (${relation}) TO $target (FORMAT parquet${options})`;
  await queryRows(text, { ...parameters, target: path });
}

/** The rows as a Parquet file in the cache, made again when the query or a file that it reads changes. */
export async function cachedRelation(relation: Relation): Promise<string> {
  const values = Object.values(relation.parameters);
  const stamps = await Promise.all(
    values.map((value) =>
      typeof value === "string" && /[\\/]./.test(value)
        ? stampOf(value.replace(/\[(.)\]/g, "$1")).catch(() => "")
        : Promise.resolve(""),
    ),
  );
  return cachedFile("derived", [relation.sql.replace(/\$v\d+/g, "?"), values, stamps], (target) =>
    saveRelation(relation, target),
  );
}
