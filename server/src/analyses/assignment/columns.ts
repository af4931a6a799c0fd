/** Any platform's transcripts as one query, with the columns that reassigning them needs. */
import { identifier, literalPath } from "../../formats/tables/duckdb";
import { bound, joinSql, parquetRelation, rowsOf, sql } from "../../formats/tables/relation";
import { Table } from "../../formats/tables/table";
import { normalisedTranscripts, TRANSCRIPT_SCHEMA, UM_PER_COSMX_PIXEL } from "../../formats/tables/transcript-columns";
import { canonicalName } from "../../formats/text/delimited";
import { scaling } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import type { Relation } from "../../model/elements";
import { FileError, UserError } from "../../support/errors";
import { boxIn } from "../spatial/input";
import type { SourceOptions } from "./parameters";
import { singleRows, visiumHdRows } from "./spots";

const NO_CELL = ["", "-1", "NA", "UNASSIGNED"];
const NUCLEAR = ["1", "true", "nuclear"];

/** The columns that each platform's table is known by, once its genes, positions and cells have Xenium's names. */
const PRESET_COLUMNS = {
  auto: [],
  xenium: ["cell_id", "overlaps_nucleus"],
  cosmx: ["cell_id", "cell_comp", "fov"],
  "cosmx-micron": ["cell_id", "cell_comp", "fov"],
  merscope: ["cell_id"],
  merfish: ["cell_id"],
  visiumhd: [],
};

export interface TranscriptRows {
  /** transcript_id, gene, kind, x, y, z, qv, fov, previous (a cell's id or null) and nuclear. */
  rows: Relation;
  has: Record<"z" | "qv" | "cells" | "nuclei", boolean>;
  path: string;
  /** Whether the ids are the table's own, and not row numbers. */
  hasOwnIds: boolean;
  /** Whether they are Visium HD's counts on squares. */
  isOnSquares: boolean;
  /** Absent if the data set has no outlines, or has those of squares. */
  cellOutlines?: Dataset["cellOutlines"];
}

async function tableOf(dataset: Dataset, options: SourceOptions): Promise<Table> {
  const { geneColumn: gene, xColumn: x, yColumn: y, cellColumn: cell, coordinateScale } = options;
  if ((x === undefined) !== (y === undefined)) throw new UserError("Give both --x-column and --y-column, or neither.");
  if ([gene, x, cell, coordinateScale].every((given) => given === undefined))
    return dataset.transcripts.required(async (transcripts) =>
      Table.fromParquet(await transcripts.parquetPath(), dataset.transcripts.sources[0].path),
    );
  const path = dataset.transcripts.sources.at(0)?.path ?? dataset.path;
  const named = (...names: (string | undefined)[]): string[] =>
    names.flatMap((name) => (name ? [canonicalName(name)] : []));
  const schema = {
    required: named(gene, x, y, cell),
    text: [...TRANSCRIPT_SCHEMA.text, ...named(gene, cell)],
    numeric: [...TRANSCRIPT_SCHEMA.numeric, ...named(x, y)],
  };
  const raw = await Table.open(
    (dataset.store ?? dataset.selection) ? await dataset.transcripts.required((own) => own.parquetPath()) : path,
    schema,
  );
  const scale = coordinateScale ?? (!x && raw.has("x_global_px") ? UM_PER_COSMX_PIXEL : 1);
  const roles = Object.fromEntries(
    Object.entries({ gene, x, y, cell }).map(([role, name]) => [role, named(name).at(0)]),
  );
  return normalisedTranscripts(path, parquetRelation(raw.parquetPath), scaling(scale), roles);
}

/** MERSCOPE's column of that name holds the isoform, so it counts only if it tells the rows apart. */
async function idSql(table: Table): Promise<string | undefined> {
  const column = table.find("transcript_id");
  if (!column || /INT/.test(column.sqlType)) return column && identifier(column.name);
  const text = table.textSql("transcript_id");
  const source = parquetRelation(table.parquetPath);
  const [[whole]] = await rowsOf(
    sql`SELECT bool_and(coalesce(TRY_CAST(${text} AS UBIGINT)::VARCHAR = ${text}, false)) FROM (${source})`,
  );
  if (whole) return `${text}::UBIGINT`;
  const [[distinct]] = await rowsOf(sql`SELECT count(DISTINCT ${text}) = count(*) FROM (${source})`);
  return distinct ? text : undefined;
}

export async function transcriptRows(dataset: Dataset, options: SourceOptions): Promise<TranscriptRows> {
  const isVisiumHd = dataset.kind === "visium-hd";
  const read = isVisiumHd ? await visiumHdRows(dataset) : await tableOf(dataset, options);
  const table = read.has("counts") ? await singleRows(read) : read;
  const missing = [...PRESET_COLUMNS[options.preset], options.zColumn, options.nuclearColumn].find(
    (name) => name !== undefined && !table.has(name) && !table.has(canonicalName(name)),
  );
  if (missing)
    throw new FileError(
      table.path,
      `it has no column ${missing}`,
      `Check --preset and the columns' names. It has: ${table.columns.map(({ name }) => name).join(", ")}.`,
    );
  const first = (...names: (string | undefined)[]): string | undefined =>
    names.flatMap((name) => (name ? [name, canonicalName(name)] : [])).find((name) => table.has(name));
  const [z, flag, fov] = [
    first(options.zColumn, "z_location"),
    first(options.nuclearColumn, "overlaps_nucleus", "cell_comp"),
    first("fov_name", "fov"),
  ];
  // An IN of five values or more would become a join, and lose the order of the rows.
  const among = (value: string, texts: string[]): Relation =>
    sql`list_contains([${joinSql(texts.map(bound), ", ")}], ${value})`;
  const own = table.has("cell_id") ? table.textSql("cell_id") : "NULL::VARCHAR";
  // CosMx numbers its cells anew in each field, from 1.
  const isCosMx = flag === "cell_comp" && fov !== undefined;
  const none = [
    ...NO_CELL,
    ...(isCosMx ? ["0"] : []),
    ...(options.unassigned ? [options.unassigned.toUpperCase()] : []),
  ];
  const cell = isCosMx
    ? `CASE WHEN contains(${own}, '_') THEN ${own} ELSE ${table.textSql(fov)} || '_' || ${own} END`
    : own;
  const nuclear = flag
    ? among(`lower(${table.textSql(flag)})`, options.nuclearValue ? [options.nuclearValue.toLowerCase()] : NUCLEAR)
    : "false";
  const [id, box] = [await idSql(table), boxIn(options.box)?.map(bound)];
  const number = (name?: string): string => (name ? `TRY_CAST(${table.sql(name)} AS FLOAT)` : "NULL::FLOAT");
  const rows = sql`SELECT ${id ?? "file_row_number"} AS transcript_id, ${table.textSql("feature_name")} AS gene,
    ${table.has("codeword_category") ? table.textSql("codeword_category") : "NULL::VARCHAR"} AS kind,
    ${number("x_location")} AS x, ${number("y_location")} AS y, ${number(z)} AS z, ${number(first("qv"))} AS qv,
    ${fov ? table.textSql(fov) : "NULL::VARCHAR"} AS fov,
    CASE WHEN NOT ${among(`upper(${own})`, none)} THEN ${cell} END AS previous, coalesce(${nuclear}, false) AS nuclear
    FROM read_parquet(${bound(literalPath(table.parquetPath))}, hive_partitioning = false)`;
  return {
    rows: box
      ? sql`SELECT * FROM (${rows}) WHERE x BETWEEN ${box[0]} AND ${box[2]} AND y BETWEEN ${box[1]} AND ${box[3]}`
      : rows,
    has: { z: z !== undefined, qv: table.has("qv"), cells: table.has("cell_id"), nuclei: flag !== undefined },
    path: table.path,
    hasOwnIds: id !== undefined,
    isOnSquares: isVisiumHd || options.preset === "visiumhd",
    cellOutlines: isVisiumHd || dataset.cellOutlines.sources.length === 0 ? undefined : dataset.cellOutlines,
  };
}
