import type { DuckDBDataChunk, JS } from "@duckdb/node-api";
import { FileError, reading } from "../../support/errors";
import { nameOf } from "../../support/remote/address";
import { unzippedCopy } from "../archive/gzip";
import { canonicalName } from "../text/delimited";
import { csvAsParquet, type TableSchema } from "./csv-to-parquet";
import { eachChunk, identifier, literalPath, numbersOf, queryRows, type Parameters } from "./duckdb";

export interface TableColumn {
  name: string;
  canonical: string;
  sqlType: string;
  isNumeric: boolean;
}

const FROM = "read_parquet($path, hive_partitioning = false)";

/** From the rows of a DESCRIBE. */
export function describeColumns(rows: JS[][]): TableColumn[] {
  return (rows as string[][]).map(([name, sqlType]) => ({
    name,
    canonical: canonicalName(name),
    sqlType,
    isNumeric: /^(U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\))$/.test(sqlType),
  }));
}

/** SQL for a column as text. Early Xenium files store text as bare bytes, and ids as numbers. */
export function textSql({ name, sqlType }: TableColumn): string {
  const value = identifier(name);
  if (sqlType === "BLOB") return `decode(${value})`;
  if (sqlType !== "DOUBLE" && sqlType !== "FLOAT") return `${value}::VARCHAR`;
  const isWhole = `${value} = trunc(${value}) AND abs(${value}) < 1e18`;
  return `CASE WHEN ${isWhole} THEN ${value}::BIGINT::VARCHAR WHEN NOT isnan(${value}) THEN ${value}::VARCHAR END`;
}

/** A Parquet file, queried in place. Columns are addressed by canonical name; errors name the user's own file. */
export class Table {
  readonly from = FROM;

  private constructor(
    readonly path: string,
    readonly parquetPath: string,
    readonly columns: TableColumn[],
    readonly rowCount: number,
  ) {}

  /** Opens Parquet or delimited text. */
  static async open(path: string, schema: TableSchema): Promise<Table> {
    const isParquet = /\.parquet(\.gz)?$/i.test(nameOf(path));
    const table = await Table.fromParquet(await (isParquet ? unzippedCopy(path) : csvAsParquet(path, schema)), path);
    const { required, oneOf = [[]] } = schema;
    const more = oneOf.find((names) => names.every((name) => table.has(name))) ?? oneOf[0];
    const missing = [...required, ...more].filter((name) => !table.has(name));
    if (missing.length === 0) return table;
    const found = table.columns.map(({ name }) => name).join(", ");
    throw new FileError(
      path,
      `it lacks ${missing.join(", ")}; its columns are ${found}`,
      "Restore the original names.",
    );
  }

  static fromParquet(parquetPath: string, shownPath = parquetPath): Promise<Table> {
    return reading(shownPath, "a Parquet file", async () => {
      const parameters = { path: literalPath(parquetPath) };
      const [described, [[rowCount]]] = await Promise.all([
        queryRows(`DESCRIBE SELECT * FROM ${FROM}`, parameters),
        queryRows(`SELECT count(*) FROM ${FROM}`, parameters),
      ]);
      return new Table(shownPath, parquetPath, describeColumns(described), Number(rowCount));
    });
  }

  find(name: string): TableColumn | undefined {
    return this.columns.find((column) => column.name === name) ?? this.columns.find((c) => c.canonical === name);
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  private column(name: string): TableColumn {
    const column = this.find(name);
    if (!column) throw new FileError(this.path, `it has no column ${name}`);
    return column;
  }

  sql(name: string): string {
    return identifier(this.column(name).name);
  }

  textSql(name: string): string {
    return textSql(this.column(name));
  }

  /** SQL for a column as floating point, with NaN for a missing value. */
  numberSql(name: string, type: "FLOAT" | "DOUBLE"): string {
    return `coalesce(${this.sql(name)}::${type}, 'NaN'::${type})`;
  }

  /** Runs `work` with the parameter that `from` needs, and reports a failure as a fault of this file. */
  query<T>(work: (parameters: Parameters) => Promise<T>): Promise<T> {
    return reading(this.path, "a readable table", () => work({ path: literalPath(this.parquetPath) }));
  }

  rows(sql: string, parameters: Parameters = {}, signal?: AbortSignal): Promise<JS[][]> {
    return this.query((own) => queryRows(sql, { ...own, ...parameters }, signal));
  }

  /** Streams expressions over every row, in file order. */
  scan(expressions: string[], visit: (chunk: DuckDBDataChunk, firstRow: number) => void): Promise<void> {
    return this.query((own) => eachChunk(`SELECT ${expressions.join(", ")} FROM ${FROM}`, own, this.rowCount, visit));
  }

  async numbers(...names: string[]): Promise<Float64Array[]> {
    const arrays = names.map(() => new Float64Array(this.rowCount));
    await this.scan(
      names.map((name) => this.numberSql(name, "DOUBLE")),
      (chunk, firstRow) => arrays.forEach((array, c) => array.set(numbersOf(chunk, c, Float64Array), firstRow)),
    );
    return arrays;
  }

  /** A missing value is empty text. */
  async texts(name: string): Promise<string[]> {
    const texts = new Array<string>(this.rowCount);
    await this.scan([`coalesce(${this.textSql(name)}, '')`], (chunk, firstRow) => {
      const vector = chunk.getColumnVector(0);
      for (let i = 0, count = chunk.rowCount; i < count; i++) texts[firstRow + i] = vector.getItem(i) as string;
    });
    return texts;
  }
}
