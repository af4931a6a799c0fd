/** Any platform's transcript table, under Xenium's column names and in µm. */
import { IDENTITY, isSameMap, scaling, type Affine } from "../../model/affine";
import { POINT_INDEX, type Relation } from "../../model/elements";
import { FileError, reading } from "../../support/errors";
import { identifier } from "./duckdb";
import { bound, cachedRelation, columnsOf, joinSql, parquetRelation, sql } from "./relation";
import { Table, textSql, type TableColumn } from "./table";
import type { TableSchema } from "./csv-to-parquet";

export const UM_PER_COSMX_PIXEL = 0.12028;
const UM_PER_STOMICS_SPOT = 0.5;

const GENES = ["feature_name", "gene_name", "gene", "target", "gene_id", "feature"];
const POSITIONS = ["?_location", "global_?", "?_global_px", "?"].map((name) =>
  ["x", "y"].map((axis) => name.replace("?", axis)),
);
const SPOT_COUNTS = ["midcount", "midcounts", "umicount"];

export const TRANSCRIPT_SCHEMA: TableSchema = {
  required: [],
  oneOf: GENES.flatMap((gene) => POSITIONS.map((pair) => [gene, ...pair])),
  key: "feature_name",
  text: [
    ...GENES,
    "transcript_id",
    "cell_id",
    "cell",
    "sample_id",
    "region",
    "genetype",
    "fov_name",
    "codeword_category",
    "is_gene",
    "is_noise",
  ],
  numeric: [...POSITIONS.flat(), ...SPOT_COUNTS, "counts", "z_location", "qv", "nucleus_distance", "codeword_index"],
};

export type Roles = Partial<Record<"gene" | "cell" | "x" | "y", string>>;

/** SQL for one axis of the mapped position. */
export function mappedSql(m: Affine, axis: 0 | 1 | 2, columns: (string | undefined)[]): Relation {
  const row = m.slice(4 * axis, 4 * axis + 4);
  if (row.every((factor, i) => factor === Number(i === axis))) return sql`${columns[axis] ?? "0"}`;
  return sql`(${joinSql([...columns.flatMap((column, i) => (column && row[i] !== 0 ? [sql`${bound(row[i])} * ${column}`] : [])), bound(row[3])], " + ")})`;
}

/** Other columns are kept as they are. */
export function normalisedTranscripts(path: string, rows: Relation, m: Affine, roles: Roles = {}): Promise<Table> {
  return reading(path, "a transcript table", async () => {
    const columns = await columnsOf(rows);
    const find = (...names: (string | undefined)[]): TableColumn | undefined =>
      names.flatMap((name) => columns.filter((column) => column.name === name || column.canonical === name)).at(0);
    const [x, y] =
      [[roles.x, roles.y], ...POSITIONS]
        .map((pair) => pair.map((name) => find(name)))
        .find((pair) => pair.every(Boolean)) ?? [];
    const [gene, z, counts, kind] = [
      find(roles.gene, ...GENES),
      find("z_location", "global_z", "z"),
      find("counts", ...SPOT_COUNTS),
      find("codeword_category", "genetype"),
    ];
    if (!gene || !x?.isNumeric || !y?.isNumeric)
      throw new FileError(path, "it needs a column of genes, and x and y as numbers", "Name them gene, x and y.");
    // Baysor keeps the cells that it started from beside its own.
    const cell = find(roles.cell, ...(find("is_noise") ? ["cell"] : []), "cell_id", "cell");
    const [fov, isCosMx] = [find("fov"), x.canonical === "x_global_px"];
    const own = cell && textSql(cell);
    const cellId =
      isCosMx && fov && cell?.canonical === "cell_id"
        ? `CASE WHEN ${own} <> '0' THEN ${textSql(fov)} || '_' || ${own} END`
        : find(...SPOT_COUNTS)
          ? `nullif(${own}, '0')`
          : own;
    const position = [x, y, z?.isNumeric ? z : undefined].map((column) => column && identifier(column.name));
    const made = {
      feature_name: sql`${textSql(gene)}`,
      x_location: mappedSql(m, 0, position),
      y_location: mappedSql(m, 1, position),
      ...(position[2] && { z_location: mappedSql(m, 2, position) }),
      ...(cell && { cell_id: sql`${cellId ?? ""}` }),
      ...(counts && { counts: sql`${identifier(counts.name)}` }),
      ...(kind && { codeword_category: sql`${textSql(kind)}` }),
    };
    const kept = columns.filter(
      (column) =>
        ![gene, x, y, z, cell, counts, kind].includes(column) &&
        !(column.canonical in made) &&
        column.name !== POINT_INDEX,
    );
    const selected = [
      ...Object.entries(made).map(([name, value]) => sql`${value} AS ${name}`),
      ...kept.map(({ name }) => sql`${identifier(name)}`),
    ];
    return Table.fromParquet(await cachedRelation(sql`SELECT ${joinSql(selected, ", ")} FROM (${rows})`), path);
  });
}

export function isSpotTable(table: Pick<Table, "has">): boolean {
  return SPOT_COUNTS.some((name) => table.has(name));
}

/** Parquet or text. Xenium's own Parquet is used in place. */
export async function openTranscriptRows(path: string, umPerPixel?: number): Promise<Table> {
  const table = await Table.open(path, TRANSCRIPT_SCHEMA);
  const isInPixels = !table.has("x_location") && !table.has("global_x");
  const m = scaling(
    (isInPixels &&
      (umPerPixel ?? (table.has("x_global_px") ? UM_PER_COSMX_PIXEL : isSpotTable(table) && UM_PER_STOMICS_SPOT))) ||
      1,
  );
  const isXenium =
    table.has("feature_name") &&
    table.has("x_location") &&
    !table.has("is_noise") &&
    !table.has("genetype") &&
    isSameMap(m, IDENTITY);
  return isXenium ? table : normalisedTranscripts(path, parquetRelation(table.parquetPath), m);
}
