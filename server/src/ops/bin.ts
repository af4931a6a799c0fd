/** Sums a transcript table into cells, squares, hexagons or regions, sample by sample. DuckDB streams the rows. */
import type { NamedPolygons } from "../formats/shapes/polygon-files";
import { identifier } from "../formats/tables/duckdb";
import { frameOfRelation } from "../formats/tables/frame-parquet";
import { bound, countOf, joinSql, parquetRelation, rowsOf, scanNumbers, sql } from "../formats/tables/relation";
import { textSql, type Table } from "../formats/tables/table";
import { toFeature } from "../formats/tenx/feature-types";
import { assignedSql } from "../formats/xenium/transcripts-table";
import type { Sheet } from "../model/annotated";
import { POINT_INDEX, type Relation } from "../model/elements";
import type { Feature } from "../model/features";
import type { Frame } from "../model/frame";
import type { Box } from "../protocol/geometry";
import { FileError, UserError } from "../support/errors";
import { listRelation, settled, SHAPE_COLUMN, withShapes } from "./points";
import { PolygonIndex } from "./polygon-index";
import { Tally } from "./tally";

export const BIN_SHAPES = ["cell", "square", "hex", "region"] as const;
export type BinShape = (typeof BIN_SHAPES)[number];
export const HEX_ROW = Math.sqrt(3) / 2;
const MAX_BINS = 16_000_000;

/** Columns that have a role, or are ids, and so are neither averaged nor voted on. */
const NOT_SUMMARISED =
  /^(feature_name|[xy]_location|counts|codeword_category|is_gene|region|cell|x|y|area|ncells|nspots|bin_[xy]|coord_[xy]|total_counts|control_counts|fov|.*_index|(.*_)?id|unnamed.*|column\d*|)$/;

export interface Binning {
  shape: BinShape;
  /** A bin's width; else `count` bins span each sample's range of x. */
  size?: number;
  count: number;
  origin?: number[];
  minQuality: number;
  regions?: NamedPolygons;
  /** For a table without a sample_id. */
  sample: string;
  hasSpots: boolean;
}

export interface Sample {
  name: string;
  /** From the grid's origin to the greatest x and y. */
  box: Box;
  width: number;
  columns: number;
}

export interface Binned {
  samples: Sample[];
  features: Feature[];
  featureTotals: Float64Array;
  /** By sample and then by bin. */
  bins: Frame;
  /** Per bin, the radius of a disc with the spread of its transcripts. */
  radii: Float64Array;
  x: Sheet;
  left: { lowQuality: number; unplaced: number; unlabelled: number };
  /** The kept rows, with x, y, sample, region and weight. */
  rows: Relation;
}

function summarised({ columns }: Table): Table["columns"] {
  return columns.filter(({ canonical, name }) => !NOT_SUMMARISED.test(canonical) && name !== POINT_INDEX);
}

async function commonRows(table: Table, { regions, sample, minQuality }: Binning): Promise<Relation> {
  for (const name of ["x_location", "y_location", "counts"])
    if (table.has(name) && !table.find(name)?.isNumeric)
      throw new FileError(table.path, `its column ${name} holds text`, "It must hold numbers.");
  const [x, y] = ["x_location", "y_location"].map((name) => table.numberSql(name, "DOUBLE"));
  let source = parquetRelation(table.parquetPath);
  if (regions)
    source = sql`SELECT source.*, listed AS __region FROM (${await withShapes(source, [x, y], new PolygonIndex(regions.geometry))}) AS source LEFT JOIN (${listRelation(regions.names)}) AS known ON known.place = ${SHAPE_COLUMN}`;
  const text = (name: string): string => (table.has(name) ? `nullif(${table.textSql(name)}, '')` : "NULL::VARCHAR");
  const others = summarised(table).map(
    (column) => `${column.isNumeric ? identifier(column.name) : textSql(column)} AS ${identifier(`.${column.name}`)}`,
  );
  return sql`SELECT coalesce(${text("sample_id")}, ${bound(sample)}) AS sample, CASE WHEN ${assignedSql(table)} THEN ${text("cell_id")} END AS cell, coalesce(${text("feature_name")}, '') AS gene,
    ${text("codeword_category")} AS kind, ${x} AS x, ${y} AS y, ${table.has("counts") ? `coalesce(${table.sql("counts")}, 0)` : "1"}::DOUBLE AS weight, ${regions ? "__region" : `nullif(${text("region")}, 'NA')`} AS region,
    ${table.has("qv") && minQuality > 0 ? sql`coalesce(${table.sql("qv")} >= ${bound(minQuality)}, false)` : "true"} AS is_good ${others.map((other) => `, ${other}`).join("")} FROM (${source})`;
}

async function samplesOf(rows: Relation, { shape, size, count, origin }: Binning): Promise<Sample[]> {
  const listed = await rowsOf(
    sql`SELECT sample, min(x), min(y), max(x), max(y) FROM (${rows}) GROUP BY sample ORDER BY sample LIMIT 1001`,
  );
  if (listed.length > 1000)
    throw new UserError("The table has over 1,000 samples, which is the limit. Check its sample_id column.");
  return listed.map(([name, ...edges]) => {
    const [left, top, right, bottom] = edges.map(Number);
    const [x0, y0] = origin ?? [left, top];
    if (x0 > left || y0 > top)
      throw new UserError(
        `The origin must not be beyond the first transcripts of ${name as string}, at ${left}, ${top}. Choose a smaller one.`,
      );
    const width = size ?? (right - left) / count;
    if (width === 0 && (shape === "hex" || shape === "square"))
      throw new UserError(
        `All transcripts of ${name as string} have the same x, so a count of bins gives them no width. Give --size.`,
      );
    const across = (right - x0) / width;
    return {
      name: name as string,
      box: [x0, y0, right, bottom],
      width,
      columns:
        shape === "hex"
          ? Math.floor(across) + 2
          : size === undefined && !origin
            ? count
            : Math.max(1, Math.ceil(across)),
    };
  });
}

/** Adds `bin`, and for a grid its column and row. */
function allocated(rows: Relation, samples: Sample[], shape: BinShape): Relation {
  if (shape === "cell" || shape === "region")
    return sql`SELECT *, ${shape} AS bin FROM (${rows}) WHERE bin IS NOT NULL`;
  const grids = joinSql(
    samples.map(
      ({ name, box, width, columns }) => sql`(${joinSql([name, box[0], box[1], width, columns].map(bound), ", ")})`,
    ),
    ", ",
  );
  const placed = sql`SELECT *, (x - x0) / w AS u, (y - y0) / w AS v FROM (${rows}) JOIN (VALUES ${grids}) AS grids(sample, x0, y0, w, across) USING (sample)`;
  if (shape === "square")
    return sql`SELECT *, least(across, greatest(1, ceil(u)))::BIGINT AS bin_x, greatest(1, ceil(v))::BIGINT AS bin_y, bin_x + (bin_y - 1) * across::BIGINT AS bin FROM (${placed})`;
  const h = `${HEX_ROW}::DOUBLE`;
  const nearest = sql`SELECT *, floor(u + 0.5) AS i0, 2 * floor(v / (2 * ${h}) + 0.5) AS j0, floor(u) AS i1, 2 * floor(v / (2 * ${h})) + 1 AS j1 FROM (${placed})`;
  const offsets = sql`SELECT *, u - i0 AS u0, v - j0 * ${h} AS v0, u - i1 - 0.5 AS u1, v - j1 * ${h} AS v1 FROM (${nearest})`;
  const chosen = sql`SELECT *, u0 * u0 + v0 * v0 <= u1 * u1 + v1 * v1 AS is_even FROM (${offsets})`;
  return sql`SELECT *, if(is_even, i0, i1)::BIGINT AS bin_x, if(is_even, j0, j1)::BIGINT AS bin_y, 1 + bin_x + bin_y * across::BIGINT AS bin FROM (${chosen})`;
}

/** Each bin's most frequent value, and that value's share. A tie goes to the last in the alphabet. */
function vote(rows: Relation, column: string, name: string, share = false): Relation {
  return sql`SELECT sample, bin, max((votes, value))[2] AS ${identifier(name)} ${share ? ", max(votes) / sum(votes) AS region_purity" : ""}
    FROM (SELECT sample, bin, ${identifier(column)} AS value, sum(weight) AS votes FROM (${rows}) WHERE value IS NOT NULL GROUP BY ALL) GROUP BY ALL`;
}

async function binTable(
  table: Table,
  rows: Relation,
  controls: string[],
  { shape, hasSpots, regions }: Binning,
): Promise<Relation> {
  const others = summarised(table);
  const mean = (column: string): string =>
    `sum(weight * ${column}) FILTER (isfinite(${column})) / sum(weight) FILTER (isfinite(${column}))`;
  const sums = [
    ...(shape === "square" || shape === "hex" ? ["min(bin_x) AS bin_x", "min(bin_y) AS bin_y"] : []),
    ...["x", "y"].map((axis) => `if(sum(weight) > 0, sum(weight * ${axis}) / sum(weight), avg(${axis})) AS ${axis}`),
    "coalesce(sum(weight) FILTER (listed IS NULL), 0) AS total_counts, coalesce(sum(weight) FILTER (listed IS NOT NULL), 0) AS control_counts, sqrt(2 * (var_pop(x) + var_pop(y))) AS __radius",
    ...(shape !== "cell" && table.has("cell_id") ? ["count(DISTINCT cell) AS ncells"] : []),
    ...(shape !== "cell" && hasSpots ? ["count(DISTINCT (x, y)) AS nspots"] : []),
    ...others
      .filter(({ isNumeric }) => isNumeric)
      .map(({ name }) => `${mean(`${identifier(`.${name}`)}::DOUBLE`)} AS ${identifier(name)}`),
  ];
  const parts = [
    sql`SELECT sample, bin, ${sums.join(", ")} FROM (${rows}) LEFT JOIN (${listRelation(controls)}) ON gene = listed GROUP BY sample, bin`,
    ...(regions || table.has("region") ? [vote(rows, "region", "region", true)] : []),
    ...others.filter(({ isNumeric }) => !isNumeric).map(({ name }) => vote(rows, `.${name}`, name)),
  ];
  // One at a time, so that each has all of DuckDB's memory.
  let joined = sql`(${await settled(parts[0])})`;
  for (const part of parts.slice(1)) joined = sql`${joined} LEFT JOIN (${await settled(part)}) USING (sample, bin)`;
  return settled(sql`SELECT *, row_number() OVER (ORDER BY sample, bin) - 1 AS __row FROM ${joined} ORDER BY __row`);
}

export async function binTranscripts(
  table: Table,
  how: Binning,
  report: (fraction: number) => void = () => undefined,
): Promise<Binned> {
  const { shape } = how;
  if (shape === "cell" && !table.has("cell_id"))
    throw new FileError(table.path, "it has no column of cell ids", "Choose --shape square or hex.");
  if (shape === "region" && !how.regions && !table.has("region"))
    throw new FileError(table.path, "it has no column region", "Give the regions' polygons with --regions.");
  const all = await commonRows(table, how);
  const kept = sql`SELECT * FROM (${all}) WHERE is_good AND isfinite(x + y)`;
  const samples = await samplesOf(kept, how);
  if (samples.length === 0)
    throw new FileError(
      table.path,
      "no transcript in it has a position and passes the quality limit",
      "Lower --min-qv.",
    );
  const rows = allocated(kept, samples, shape);
  const listed = await rowsOf(sql`SELECT gene, coalesce(min(kind), '') FROM (${all}) GROUP BY gene ORDER BY gene`);
  const features = listed.map(([name, kind]) => toFeature(name as string, name as string, kind as string));
  if (!features.some(({ type }) => type === "gene"))
    throw new FileError(table.path, "it holds controls only, and no gene", "Check its column of genes.");
  const [[lowQuality, placed]] = await rowsOf(
    sql`SELECT count(*) FILTER (NOT is_good), count(*) FILTER (is_good AND isfinite(x + y)) FROM (${all})`,
  );
  const count = await countOf(rows);
  if (count === 0)
    throw new UserError(
      `No transcript has a ${shape}. Choose another --shape${how.regions ? ", or check that the regions are in µm" : ""}.`,
    );
  report(0.15);
  const bins = await binTable(
    table,
    rows,
    features.flatMap(({ name, type }) => (type === "gene" ? [] : [name])),
    how,
  );
  const binCount = await countOf(bins);
  if (binCount > MAX_BINS)
    throw new UserError("That makes over 16 million bins, which is the limit. Choose a larger --size.");
  const [tally, featureTotals] = [
    await Tally.open(binCount, features.length, table.has("counts")),
    new Float64Array(features.length),
  ];
  const entries = sql`SELECT __row::DOUBLE, place::DOUBLE, weight FROM (${rows}) JOIN (SELECT sample, bin, __row FROM (${bins})) USING (sample, bin) JOIN (${listRelation(features.map(({ name }) => name))}) ON gene = listed`;
  await scanNumbers(
    entries,
    ([row, column, weight], first) => {
      for (let i = 0; i < row.length; i++) {
        tally.add(row[i], column[i], weight[i]);
        featureTotals[column[i]] += weight[i];
      }
      report(0.6 + (0.4 * first) / count);
    },
    count,
  );
  const frame = await frameOfRelation(bins, ["__row"]);
  const radii = frame.columns.get("__radius")?.values as Float64Array;
  frame.columns.delete("__radius");
  const left = {
    lowQuality: Number(lowQuality),
    unplaced: table.rowCount - Number(lowQuality) - Number(placed),
    unlabelled: Number(placed) - count,
  };
  return {
    samples,
    features,
    featureTotals,
    bins: frame,
    radii,
    x: tally.sheet(featureTotals.some((total) => total > 2 ** 24) ? "float64" : "float32"),
    left,
    rows: kept,
  };
}
