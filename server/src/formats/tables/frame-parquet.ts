/** Frames to and from Parquet, with the metadata by which pandas finds the index and pyarrow the categories. */
import * as duck from "@duckdb/node-api";
import bindings from "@duckdb/node-bindings";
import { columnFromArray, dictionary, nullType, tableFromColumns, tableToIPC, utf8 } from "@uwdata/flechette";
import { categoryColumn } from "../../model/columns";
import type { Relation } from "../../model/elements";
import {
  NUMBER_TYPES,
  seriesOf,
  seriesTexts,
  typeOf,
  type Frame,
  type NumberType,
  type Series,
  type StoredNumbers,
} from "../../model/frame";
import { dig, parseLenientJson } from "../text/json";
import { identifier, literalPath, numbersOf, queryRows, withConnection } from "./duckdb";
import { columnsOf, countOf, parquetRelation, scanRelation, sql } from "./relation";
import type { TableColumn } from "./table";

const CHUNK_ROWS = 2048;
const UNNAMED_INDEX = "__index_level_0__";
const SQL_TYPES = {
  int8: duck.TINYINT,
  uint8: duck.UTINYINT,
  int16: duck.SMALLINT,
  uint16: duck.USMALLINT,
  int32: duck.INTEGER,
  uint32: duck.UINTEGER,
  int64: duck.BIGINT,
  uint64: duck.UBIGINT,
  float32: duck.FLOAT,
  float64: duck.DOUBLE,
};

function numberTypeOf(sqlType: string): NumberType | undefined {
  return (Object.keys(SQL_TYPES) as NumberType[]).find((key) => SQL_TYPES[key].toString() === sqlType);
}

export async function parquetMetadata(path: string, key: string): Promise<unknown> {
  const [row] = await queryRows("SELECT decode(value) FROM parquet_kv_metadata($path) WHERE decode(key) = $key", {
    path: literalPath(path),
    key,
  });
  return row && parseLenientJson(row[0] as string);
}

async function readSeries(relation: Relation, { name, sqlType }: TableColumn, count: number): Promise<Series> {
  const column = identifier(name);
  const isBoolean = sqlType === "BOOLEAN";
  const type = isBoolean ? "uint8" : numberTypeOf(sqlType);
  const isFloat = type?.startsWith("float");
  const filled = type
    ? `coalesce(${column}::${SQL_TYPES[type].toString()}, ${isFloat ? `'NaN'::${sqlType}` : `0::${SQL_TYPES[type].toString()}`})`
    : `coalesce(${column}::VARCHAR, '')`;
  const [values, missing] = [type ? new NUMBER_TYPES[type](count) : new Array<string>(count), new Uint8Array(count)];
  const visit = (chunk: duck.DuckDBDataChunk, first: number): void => {
    missing.set(numbersOf(chunk, 1, Uint8Array), first);
    if (!Array.isArray(values))
      return values.set(numbersOf<StoredNumbers>(chunk, 0, NUMBER_TYPES[typeOf(values)]) as never, first);
    for (let i = 0, vector = chunk.getColumnVector(0), rows = chunk.rowCount; i < rows; i++)
      values[first + i] = vector.getItem(i) as string;
  };
  await scanRelation(sql`SELECT ${filled}, (${column} IS NULL)::UTINYINT FROM (${relation})`, visit, count);
  return { values, ...(isBoolean && { isBoolean }), ...(!isFloat && missing.includes(1) && { missing }) };
}

/** Every column of a query but those in `except`. Rows are numbered from 0. */
export async function frameOfRelation(relation: Relation, except: string[] = []): Promise<Frame> {
  const [count, columns] = [await countOf(relation), new Map<string, Series>()];
  for (const column of await columnsOf(relation))
    if (!except.includes(column.name)) columns.set(column.name, await readSeries(relation, column, count));
  return { index: new BigInt64Array(count).map((_, i) => BigInt(i)), columns };
}

export async function readParquetFrame(path: string, except: string[]): Promise<Frame> {
  const [frame, pandas] = [await frameOfRelation(parquetRelation(path), except), await parquetMetadata(path, "pandas")];
  for (const column of [dig(pandas, "columns")].flat()) {
    const series = frame.columns.get(String(dig(column, "field_name")));
    if (series && dig(column, "pandas_type") === "categorical")
      frame.columns.set(String(dig(column, "field_name")), seriesOf(categoryColumn(seriesTexts(series))));
  }
  const [stated] = [dig(pandas, "index_columns")].flat();
  const index = typeof stated === "string" ? frame.columns.get(stated) : undefined;
  if (index && frame.columns.delete(stated as string))
    return {
      ...frame,
      index: index.categories ? seriesTexts(index) : index.values,
      indexName: stated === UNNAMED_INDEX ? undefined : (stated as string),
    };
  const [start, step] = [dig(stated, "start") ?? 0, dig(stated, "step") ?? 1].map((value) => BigInt(value as number));
  return {
    ...frame,
    index: (frame.index as BigInt64Array).map((i) => start + step * i),
    indexName: (dig(stated, "name") as string | undefined) ?? undefined,
  };
}

/** The entries for a file's footer. `types` are SQL's, by column. */
export function frameMetadata(
  types: [name: string, sqlType: string][],
  categorical: string[],
  index?: string,
  more: Record<string, unknown> = {},
): Record<string, string> {
  const columns = types.map(([name, sqlType]) => {
    const type = sqlType === "BOOLEAN" ? "bool" : (numberTypeOf(sqlType) ?? "object");
    const described = categorical.includes(name)
      ? { pandas_type: "categorical", numpy_type: "int32", metadata: { num_categories: 0, ordered: false } }
      : { pandas_type: sqlType === "VARCHAR" ? "unicode" : type, numpy_type: type, metadata: null };
    return { name: name === index && name.startsWith("__") ? null : name, field_name: name, ...described };
  });
  const pandas = JSON.stringify({
    index_columns: index === undefined ? [] : [index],
    column_indexes: [],
    columns,
    pandas_version: "2.0.0",
  });
  // pyarrow takes from this schema only which columns are dictionaries, and then the other metadata from it as well.
  const arrow = tableFromColumns(
    Object.fromEntries(
      types.map(([name]) => [name, columnFromArray([], categorical.includes(name) ? dictionary(utf8()) : nullType())]),
    ),
  );
  const entries = {
    pandas,
    ...Object.fromEntries(Object.entries(more).map(([key, value]) => [key, JSON.stringify(value)])),
  };
  Object.assign(arrow.schema, {
    metadata: new Map(Object.entries(entries)),
    fields: types.map(([name]) => arrow.schema.fields.find((field) => field.name === name)),
  });
  const schema = categorical.length > 0 && {
    "ARROW:schema": Buffer.from(tableToIPC(arrow, {}) ?? []).toString("base64"),
  };
  return { ...entries, ...schema };
}

/** DuckDB's option that stores them. */
export function metadataOption(metadata: Record<string, string>): string {
  // COPY's options take no parameters, so the texts travel as Base64, which holds no quote.
  const pairs = Object.entries(metadata).map(
    ([key, text]) => `${identifier(key)}: decode(from_base64('${Buffer.from(text).toString("base64")}'))`,
  );
  return `, KV_METADATA {${pairs.join(", ")}}`;
}

/** A column of bytes, made row by row. */
export type Blobs = (row: number) => Uint8Array;

function fill(chunk: duck.DuckDBDataChunk, c: number, source: Series | Blobs, from: number): void {
  const [vector, count] = [bindings.data_chunk_get_vector(chunk.chunk, c), chunk.rowCount];
  if (typeof source === "function") {
    for (let i = 0; i < count; i++) bindings.vector_assign_string_element_len(vector, i, source(from + i));
    return;
  }
  const part = source.values.slice(from, from + count);
  if (Array.isArray(part)) part.forEach((text, i) => bindings.vector_assign_string_element(vector, i, text));
  else bindings.copy_data_to_vector(vector, 0, part.buffer, 0, part.byteLength);
  if (!source.missing) return;
  const validity = new Uint8Array(CHUNK_ROWS / 8);
  for (let i = 0; i < count; i++) validity[i >> 3] |= (1 - source.missing[from + i]) << (i & 7);
  bindings.vector_ensure_validity_writable(vector);
  bindings.copy_data_to_vector_validity(vector, 0, validity.buffer, 0, validity.length);
}

/** `first` are columns before the frame's own, and `metadata` further JSON for the file's footer. */
export function writeParquetFrame(
  path: string,
  frame: Frame,
  first: Record<string, Series | Blobs> = {},
  metadata: Record<string, unknown> = {},
): Promise<void> {
  const spelt = (series: Series): Series =>
    series.categories
      ? {
          values: seriesTexts(series),
          missing: Uint8Array.from(series.values as Int32Array, (code) => Number(code < 0)),
        }
      : series;
  const indexName =
    frame.indexName === undefined || frame.columns.has(frame.indexName) ? UNNAMED_INDEX : frame.indexName;
  const columns: [string, Series | Blobs][] = [
    ...Object.entries(first),
    ...[...frame.columns].map(([name, series]): [string, Series] => [name, spelt(series)]),
    [indexName, { values: frame.index }],
  ];
  const types = columns.map(([, source]) =>
    typeof source === "function"
      ? duck.BLOB
      : source.isBoolean
        ? duck.BOOLEAN
        : Array.isArray(source.values)
          ? duck.VARCHAR
          : SQL_TYPES[typeOf(source.values)],
  );
  const named = columns.map(([name], c): [string, string] => [name, types[c].toString()]);
  return withConnection(async (connection) => {
    await connection.run(
      `CREATE TEMP TABLE frame (${named.map(([name, type]) => `${identifier(name)} ${type}`).join(", ")})`,
    );
    const [appender, chunk] = [
      await connection.createAppender("frame", "main", "temp"),
      duck.DuckDBDataChunk.create(types),
    ];
    for (let from = 0; from < frame.index.length; from += CHUNK_ROWS) {
      chunk.reset();
      chunk.rowCount = Math.min(CHUNK_ROWS, frame.index.length - from);
      columns.forEach(([, source], c) => fill(chunk, c, source, from));
      appender.appendDataChunk(chunk);
    }
    appender.closeSync();
    const categorical = [...frame.columns].flatMap(([name, series]) => (series.categories ? [name] : []));
    await connection.run(
      `COPY frame TO $path (FORMAT parquet${metadataOption(frameMetadata(named, categorical, indexName, metadata))})`,
      { path },
    );
  });
}
