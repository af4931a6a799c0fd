/** Streams points, and gives them columns that are worked out here and not in SQL. */
import { join } from "node:path";
import { identifier } from "../formats/tables/duckdb";
import {
  bound,
  columnsOf,
  countOf,
  joinSql,
  parquetRelation,
  rowsOf,
  saveRelation,
  scanNumbers,
  sql,
} from "../formats/tables/relation";
import { textSql, type TableColumn } from "../formats/tables/table";
import { mappedSql } from "../formats/tables/transcript-columns";
import { writeParquet } from "../formats/tables/write-parquet";
import type { Affine } from "../model/affine";
import { POINT_INDEX, type Points, type Relation } from "../model/elements";
import { cacheRoot } from "../support/cache";
import { compareText } from "../support/collections";
import { UserError } from "../support/errors";
import { scratchFolder } from "../support/staging";
import type { PolygonIndex } from "./polygon-index";

const MAX_CATEGORIES = 16_000_000;

export const asDouble = (value: Relation | string): Relation => sql`coalesce((${value})::DOUBLE, 'NaN'::DOUBLE)`;

/** SQL for x, y and z after the map. */
export function positionSql({ hasZ }: Points, m: Affine): Relation[] {
  return ([0, 1, 2] as const).map((axis) =>
    mappedSql(m, axis, ["x::DOUBLE", "y::DOUBLE", hasZ ? "z::DOUBLE" : undefined]),
  );
}

export function withRows(points: Points, rows: Relation): Points {
  return { ...points, rows: () => Promise.resolve(rows), storedIn: undefined };
}

/** With the column of ids, so that they outlast a filter. */
export async function numberedRows(points: Points): Promise<Relation> {
  const rows = await points.rows();
  return (await columnsOf(rows)).some(({ name }) => name === POINT_INDEX)
    ? rows
    : sql`SELECT *, row_number() OVER () - 1 AS ${POINT_INDEX} FROM (${rows})`;
}

/** Works the query out once, into a file that lasts as long as the process. */
export async function settled(rows: Relation): Promise<Relation> {
  const path = join(await scratchFolder(cacheRoot()), "rows.parquet");
  await saveRelation(rows, path);
  return parquetRelation(path);
}

/** The rows with one more column, whose values `fill` passes on in the rows' order. */
export async function withColumn(
  rows: Relation,
  name: string,
  fill: (add: (values: Int32Array) => Promise<void>) => Promise<void>,
): Promise<Relation> {
  const [folder, paths] = [await scratchFolder(cacheRoot()), [] as string[]];
  await fill((values) =>
    writeParquet(paths[paths.push(join(folder, `${paths.length}.parquet`)) - 1], [{ [name]: values }]),
  );
  return paths.length === 0
    ? sql`SELECT *, -1 AS ${identifier(name)} FROM (${rows})`
    : sql`SELECT * FROM (${rows}) POSITIONAL JOIN (${parquetRelation(...paths)})`;
}

export const SHAPE_COLUMN = "__shape";

/** Adds the last of the shapes that covers each point, or −1. */
export function withShapes(rows: Relation, position: (Relation | string)[], index: PolygonIndex): Promise<Relation> {
  const found = new Int32Array(index.count);
  return withColumn(rows, SHAPE_COLUMN, (add) =>
    scanNumbers(sql`SELECT ${asDouble(position[0])}, ${asDouble(position[1])} FROM (${rows})`, ([x, y]) =>
      add(
        Int32Array.from(x, (_, i) => {
          const count = index.find(x[i], y[i], found);
          return count > 0 ? found[count - 1] : -1;
        }),
      ),
    ),
  );
}

export async function pointColumn(points: Points, key: string): Promise<TableColumn> {
  const columns = await columnsOf(await points.rows());
  const column =
    columns.find(({ name }) => name === key) ?? columns.find(({ name }) => name.toLowerCase() === key.toLowerCase());
  if (column) return column;
  throw new UserError(
    `${points.name} has no column "${key}". Choose from: ${columns.flatMap(({ name }) => (name === POINT_INDEX ? [] : [name])).join(", ")}.`,
  );
}

/** Points without a quality all pass. */
export async function withQuality(points: Points, least: number): Promise<Points> {
  const rows = await points.rows();
  return least > 0 && (await columnsOf(rows)).some(({ name }) => name === "qv")
    ? withRows(points, sql`SELECT * FROM (${rows}) WHERE qv >= ${bound(least)}`)
    : points;
}

/** The distinct values of a column, by code point. */
export async function categoriesOf(points: Points, column: TableColumn): Promise<string[]> {
  const rows = await rowsOf(
    sql`SELECT DISTINCT ${textSql(column)} AS name FROM (${await points.rows()}) WHERE name IS NOT NULL LIMIT ${String(MAX_CATEGORIES + 1)}`,
  );
  if (rows.length > MAX_CATEGORIES)
    throw new UserError(`${column.name} has over 16 million different values. Choose a column of genes or groups.`);
  return rows.map(([name]) => name as string).sort(compareText);
}

/** Texts, each with its `place` in the list. They travel as one parameter. */
export function listRelation(texts: string[]): Relation {
  return sql`SELECT unnest(list) AS listed, generate_subscripts(list, 1) - 1 AS place FROM (SELECT list_transform(list_filter(string_split(${bound(texts.map((text) => `.${Buffer.from(text).toString("hex")}`).join(" "))}, ' '), lambda t: t <> ''), lambda t: decode(unhex(t[2:]))) AS list)`;
}

export interface PointScan {
  /** Gives each point's place among `categories` as the first value, or NaN. Points then come in any order. */
  category?: { column: TableColumn; categories: string[] };
  /** SQL for further values. */
  values?: string[];
}

/** Visits the mapped points a batch at a time, as x, y and then the values. */
export async function scanPoints(
  points: Points,
  m: Affine,
  { category, values = [] }: PointScan,
  visit: (columns: Float64Array[], done: number) => Promise<void> | void,
): Promise<void> {
  const rows = await points.rows();
  const count = await countOf(rows);
  const selected = joinSql(
    [
      ...positionSql(points, m).slice(0, 2),
      ...(category ? ["known.place"] : []),
      ...values.map((value) => `source.${value}`),
    ].map(asDouble),
    ", ",
  );
  const joined = category
    ? sql` LEFT JOIN (SELECT listed AS __listed, place FROM (${listRelation(category.categories)})) AS known ON ${textSql(category.column)} = __listed`
    : "";
  await scanNumbers(
    sql`SELECT ${selected} FROM (${rows}) AS source${joined}`,
    (columns, first) => visit(columns, first / count),
    count,
  );
}
