/** A single-cell reference in any format: a matrix of cells or profiles, and the columns that may hold their labels. */
import { matchIds } from "../model/columns";
import type { Feature } from "../model/features";
import { isNumeric, seriesTexts } from "../model/frame";
import type { Matrix } from "../model/matrix";
import { FileError } from "../support/errors";
import { stampOf } from "../support/files";
import { openRawCounts } from "./anndata/labelled-counts";
import { openDataset } from "./open-dataset";
import { anyHeader, readNumberGrid, readTextColumns } from "./tables/labelled-text";
import { toFeature } from "./tenx/feature-types";
import { eachRow } from "./text/delimited";
import { looksNumeric } from "./text/numbers";

export interface ReferenceFile {
  matrix: Matrix;
  /** With a value for each row of the matrix; empty text is none. */
  columns: Map<string, () => Promise<string[]>>;
}

export const isTextTable = (path: string): boolean => /\.(csv|tsv|txt)(\.gz)?$/i.test(path);

/** Its genes may be the rows or the columns: `isGene` knows some of their names. */
async function openText(path: string, isGene: (name: string) => boolean, labelColumn?: string): Promise<ReferenceFile> {
  const grid = await readNumberGrid(path, labelColumn === undefined ? [] : [labelColumn.toLowerCase()]);
  const geneRows = [grid.rowNames, ...grid.texts.values()].reduce((best, names) =>
    names.filter(isGene).length > best.filter(isGene).length ? names : best,
  );
  const areRowsGenes = geneRows.filter(isGene).length > grid.columnNames.filter(isGene).length;
  const [genes, ids] = areRowsGenes ? [geneRows, grid.columnNames] : [grid.columnNames, grid.rowNames];
  const entries = {
    cells: areRowsGenes ? grid.columns : grid.rows,
    features: areRowsGenes ? grid.rows : grid.columns,
    values: new Float32Array(grid.values),
  };
  const features = genes.map((name): Feature => toFeature(name, name));
  const matrix = {
    stamp: await stampOf(path),
    features,
    cellCount: ids.length,
    entryCount: grid.values.length,
    orderedByCell: !areRowsGenes,
    cellIds: () => Promise.resolve(ids),
    scan: (visit: Parameters<Matrix["scan"]>[0]) => Promise.resolve(visit(entries)),
  };
  return {
    matrix,
    columns: new Map(
      areRowsGenes
        ? []
        : [...grid.texts].flatMap(([name, texts]) =>
            name === "" || texts === grid.rowNames ? [] : [[name, () => Promise.resolve(texts)]],
          ),
    ),
  };
}

export async function openReference(
  path: string,
  isGene: (name: string) => boolean,
  labelColumn?: string,
): Promise<ReferenceFile> {
  if (isTextTable(path)) return openText(path, isGene, labelColumn);
  const dataset = await openDataset(path);
  const table = await dataset.table?.();
  if (table) {
    // A column of fractions holds no labels.
    const columns = [...table.obs.columns].filter(
      ([, series]) => !isNumeric(series) || !/^Float/.test(series.values.constructor.name),
    );
    return {
      matrix: await openRawCounts(path, table),
      columns: new Map(columns.map(([name, series]) => [name, () => Promise.resolve(seriesTexts(series))])),
    };
  }
  const [matrix, cells] = [await dataset.matrix.required((copy) => copy), await dataset.cells.get()];
  const textsIn = async (name: string): Promise<string[]> => {
    const [column, rows] = [await cells?.column(name), matchIds(await matrix.cellIds(), (await cells?.ids()) ?? [])];
    return Array.from(rows, (row) =>
      String((column?.kind === "category" ? column.categories[column.codes[row]] : column?.values[row]) ?? ""),
    );
  };
  return {
    matrix,
    columns: new Map(
      cells?.columns.filter(({ kind }) => kind === "category").map(({ name }) => [name, () => textsIn(name)]),
    ),
  };
}

/** The columns of a file of labels, in the order of `ids`. Its ids are in `idColumn` or, without one, the column that has most of them. */
export async function labelColumns(path: string, ids: string[], idColumn?: string): Promise<ReferenceFile["columns"]> {
  const [columns, known] = [await readTextColumns(path), new Set(ids)];
  const shared = ([, texts]: [string, string[]]): number => texts.filter((text) => known.has(text)).length;
  const candidates = [...columns].filter(
    ([name]) => idColumn === undefined || name.toLowerCase() === idColumn.toLowerCase(),
  );
  const [key] = candidates.sort((a, b) => shared(b) - shared(a));
  if (!key || shared(key) === 0)
    throw new FileError(
      path,
      `no column${idColumn ? ` ${idColumn}` : ""} in it holds the reference's cell ids, which look like "${ids[0]}"`,
      "Choose the labels of this reference.",
    );
  const listed = key[1].filter(Boolean);
  if (new Set(listed).size < listed.length)
    throw new FileError(path, "it lists a cell twice", "Give each cell one row.");
  const rows = matchIds(ids, key[1]);
  return new Map(
    [...columns].flatMap(([name, texts]) =>
      name === key[0] || name === ""
        ? []
        : [[name, () => Promise.resolve(Array.from(rows, (row) => texts[row] ?? ""))]],
    ),
  );
}

/** Without reading a text table through. */
export async function labelColumnNames(reference: string, labels?: string): Promise<string[]> {
  if (labels) return (await anyHeader(labels)).names.filter(Boolean);
  if (!isTextTable(reference)) return [...(await openReference(reference, () => false)).columns.keys()];
  const header = await anyHeader(reference);
  let names: string[] | undefined;
  await eachRow(reference, header, (fields) => {
    names = header.names.filter((name, c) => c > 0 && name !== "" && !looksNumeric(fields[c]));
    throw new Error("one row is enough");
  }).catch((error: unknown) => {
    if (!names) throw error;
  });
  return names ?? [];
}
