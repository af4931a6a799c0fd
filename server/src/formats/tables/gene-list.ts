/** A list of genes, with or without a header, and perhaps with a group and a colour for each. */
import type { ListedGene } from "../../protocol/view";
import { distinct } from "../../support/collections";
import { FileError } from "../../support/errors";
import { readText } from "../text/decode";
import { canonicalName, firstColumn, headerlessRows } from "../text/delimited";
import { unguardText } from "../text/write-csv";
import { colorIn, COLOR_COLUMNS, GROUP_COLUMNS } from "./cell-groups";

const MAX_ROWS = 200_000;
const GENE_COLUMNS = ["gene", "genes", "gene_name", "gene_symbol", "symbol", "feature_name", "feature", "name"];

/** `panel` gives a gene's name by each of its names and ids, in lower case. Genes come in the file's order, once per group. */
export async function readGeneList(
  path: string,
  panel: Map<string, string>,
): Promise<{ genes: ListedGene[]; unknown: string[] }> {
  const text = await readText(path);
  if (text.split("\n", MAX_ROWS + 1).length > MAX_ROWS)
    throw new FileError(path, "it passes the limit of 200,000 lines for a gene list", "Keep the genes to show.");
  const rows = headerlessRows(text.replaceAll("|", "\t")).map((row) => row.map(unguardText));
  const known = (field = ""): string | undefined => panel.get(field.toLowerCase());
  const first = rows.findIndex((row) => row.some((field) => known(field)));
  if (first < 0)
    throw new FileError(path, "none of its genes is on this run's panel", "Check the species and the names.");
  const columnOf = (row: string[], names: string[]): number => firstColumn(row.map(canonicalName), names);
  const headerRow = rows.slice(0, first).findLastIndex((row) => columnOf(row, GENE_COLUMNS) >= 0);
  const [header, body] = [rows[headerRow], rows.slice(headerRow + 1)];
  // Without a header, the groups follow the genes.
  const geneAt = header ? columnOf(header, GENE_COLUMNS) : rows[first].findIndex((field) => known(field));
  const groupAt = header ? columnOf(header, GROUP_COLUMNS) : geneAt + 1;
  const colorAt = header ? columnOf(header, COLOR_COLUMNS) : geneAt + 2;
  const genes = new Map<string, ListedGene>();
  for (const row of body) {
    const [name, group] = [known(row[geneAt]), row[groupAt] || undefined];
    if (name) genes.set(JSON.stringify([name, group]), { name, group, color: colorIn(row[colorAt]) });
  }
  if (genes.size === 0)
    throw new FileError(
      path,
      "its column of genes has none of this run's panel",
      "Name the column with the symbols gene.",
    );
  const unknown = distinct(body.map((row) => row[geneAt]).filter((field) => field && !known(field)));
  return { genes: [...genes.values()], unknown };
}
