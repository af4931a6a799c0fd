/** Any part or result table as pages of rows, sorted on disk. */
import { randomUUID } from "node:crypto";
import { copyFile } from "node:fs/promises";
import { identifier } from "../formats/tables/duckdb";
import { Table } from "../formats/tables/table";
import { writeParquet, type Batch } from "../formats/tables/write-parquet";
import { FORMULA_PATTERN, unguardText } from "../formats/text/write-csv";
import { matchIds } from "../model/columns";
import type { Annotations, Dataset, DatasetParts, Tabular } from "../model/dataset";
import { matrixTotals, type Matrix } from "../model/matrix";
import type { Part } from "../model/part";
import type { TablePage, TableRef, TableSort } from "../protocol/requests";
import { cachedFile } from "../support/cache";
import { UserError } from "../support/errors";
import { stampOf } from "../support/locations";
import { saveFile } from "./export";
import { geneWarnings, warningsForResult } from "./gene-warnings";
import { runStamp } from "./open-run";
import { openResultTable, resultTablePath } from "../jobs/result-tables";
import type { Workspace } from "./workspace";

const MAX_PAGE_ROWS = 1000;

async function featureBatch(matrix: Matrix): Promise<Batch> {
  const { featureSums, featureCells } = await matrixTotals(matrix);
  const texts = (key: "name" | "id" | "type"): string[] => matrix.features.map((feature) => feature[key]);
  return {
    feature: texts("name"),
    feature_id: texts("id"),
    type: texts("type"),
    total: featureSums,
    n_cells: featureCells,
  };
}

async function groupingBatch({ groupings }: Annotations): Promise<Batch> {
  const loaded = await Promise.all(
    groupings.map(async (grouping) => ({ id: grouping.id, ...(await grouping.load()) })),
  );
  const cellIds = [...new Set(loaded.flatMap(({ ids }) => ids))];
  const batch: Batch = { cell_id: cellIds };
  for (const { id, ids, column } of loaded) {
    if (column.kind === "category")
      batch[id] = Array.from(matchIds(cellIds, ids), (row) => column.categories[column.codes[row]] ?? "");
  }
  return batch;
}

function pairBatch(pairs: [string, string | number][]): Batch {
  return { name: pairs.map(([name]) => name), value: pairs.map(([, value]) => String(value)) };
}

function partParquet(dataset: Dataset, name: string): Promise<string> {
  const stored = (part: Part<Tabular>): Promise<string> => part.required((value) => value.parquetPath());
  const derived = async <T>(part: Part<T>, toBatch: (value: T) => Promise<Batch> | Batch): Promise<string> =>
    cachedFile(
      "part",
      [
        await Promise.all(part.sources.map(({ path }) => stampOf(path).catch(() => randomUUID()))),
        await runStamp(dataset.path),
        name,
      ],
      async (path) => writeParquet(path, [await part.required(toBatch)]),
    );
  const makers: Record<keyof DatasetParts, () => Promise<string>> = {
    cells: () => stored(dataset.cells),
    cellOutlines: () => stored(dataset.cellOutlines),
    nucleusOutlines: () => stored(dataset.nucleusOutlines),
    transcripts: () => stored(dataset.transcripts),
    matrix: () => derived(dataset.matrix, featureBatch),
    annotations: () => derived(dataset.annotations, groupingBatch),
    panel: () =>
      derived(dataset.panel, ({ genes }) => ({
        gene: genes.map((gene) => gene.name),
        gene_id: genes.map(({ id }) => id),
      })),
    metrics: () => derived(dataset.metrics, (metrics) => pairBatch([...metrics])),
    manifest: () => derived(dataset.manifest, ({ facts }) => pairBatch(facts)),
  };
  if (!Object.hasOwn(makers, name)) throw new UserError(`A run has no part called "${name}".`);
  return makers[name as keyof DatasetParts]();
}

async function openTable(workspace: Workspace, ref: TableRef): Promise<Table> {
  if ("result" in ref) return openResultTable(ref.result, ref.table);
  return Table.fromParquet(await partParquet((await workspace.open(ref.run)).dataset, ref.part));
}

/** Ties keep the file's order, so that pages neither repeat nor skip a row. */
function orderSql(table: Table, { column, descending }: TableSort): string {
  const value = `source.${table.sql(column)}`;
  // NaN would otherwise count as the largest number.
  const key = /^(FLOAT|DOUBLE)$/.test(table.find(column)?.sqlType ?? "") ? `nullif(${value}, 'NaN')` : value;
  return `ORDER BY ${key} ${descending ? "DESC" : "ASC"} NULLS LAST, file_row_number`;
}

export async function tablePage(
  workspace: Workspace,
  ref: TableRef,
  { offset, limit, sort }: { offset: number; limit: number; sort?: TableSort },
  signal: AbortSignal,
): Promise<TablePage> {
  const table = await openTable(workspace, ref);
  const range = { first: BigInt(Math.max(0, offset)), count: BigInt(Math.min(limit, MAX_PAGE_ROWS)) };
  const select = `SELECT ${table.columns.map(({ name }) => table.textSql(name)).join(", ")} FROM ${table.from} AS source`;
  // Sorting the row numbers alone, and then fetching those rows, keeps a deep page of a huge table within memory.
  const sql = sort
    ? `${select} WHERE file_row_number IN (SELECT file_row_number FROM ${table.from} AS source ${orderSql(table, sort)} LIMIT $count OFFSET $first) ${orderSql(table, sort)}`
    : `${select} WHERE file_row_number >= $first AND file_row_number < $first + $count`;
  const rows = (await table.rows(sql, range, signal)) as (string | null)[][];
  const geneAt = table.columns.findIndex(({ name }) => name === "gene" || name === "feature");
  const affected =
    geneAt < 0
      ? undefined
      : await ("result" in ref ? warningsForResult(workspace, ref.result) : geneWarnings(workspace, ref.run));
  return {
    ...(affected?.size && {
      warnings: { column: geneAt, byRow: rows.map((row) => affected.get(unguardText(row[geneAt] ?? "")) ?? null) },
    }),
    columns: table.columns.map(({ name, isNumeric }) => ({ name, isNumeric })),
    rowCount: table.rowCount,
    rows: "result" in ref ? rows.map((row) => row.map((text) => text && unguardText(text))) : rows,
  };
}

export async function exportTable(
  workspace: Workspace,
  ref: TableRef,
  sort: TableSort | undefined,
  path: string,
): Promise<void> {
  await saveFile(path, [...workspace.knownRuns(), ...("run" in ref ? [ref.run] : [])], async (target) => {
    if ("result" in ref && !sort) return copyFile(await resultTablePath(ref.result, ref.table), target);
    const table = await openTable(workspace, ref);
    const formula = new RegExp(FORMULA_PATTERN);
    const fields = table.columns.map(({ name, isNumeric }) => {
      const text = table.textSql(name);
      // A result's text was guarded when it was written.
      const isGuarded = isNumeric || "result" in ref;
      const value = isGuarded
        ? text
        : `CASE WHEN regexp_matches(${text}, $formula) THEN '''' || ${text} ELSE ${text} END`;
      return `${value} AS ${identifier(formula.test(name) ? `'${name}` : name)}`;
    });
    const query = `SELECT ${fields.join(", ")} FROM ${table.from} AS source ${sort ? orderSql(table, sort) : ""}`;
    const guard = query.includes("regexp_matches(") && { formula: `(?s)${FORMULA_PATTERN}` };
    await table.rows(`COPY (${query}) TO $target (FORMAT csv, HEADER)`, { target, ...guard });
  });
}
