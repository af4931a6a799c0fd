/** Groupings of the cells: as a parameter, and as a result's table and layer. */
import * as z from "zod";
import { readCellGroups } from "../formats/tables/cell-groups";
import { countMatched, matchIds, takeColumn, type CategoryColumn } from "../model/columns";
import type { Dataset } from "../model/dataset";
import { unmatchedIdsMessage } from "../ops/inspect";
import { UNASSIGNED } from "../protocol/palette";
import { counted } from "../protocol/text";
import { UserError } from "../support/errors";
import type { OutputLayer, OutputTable } from "./analysis";
import { about } from "./parameters";

export const ONBOARD = "onboard";
export const GROUPS_HELP = `${ONBOARD} is the instrument's clustering. A file has the columns cell_id and group, like a result's cell_groups.csv.`;

/** The group of each of `cellIds`, from the run's first clustering or from a file. */
export async function groupsFor(
  dataset: Dataset,
  source: string,
  cellIds: string[],
  warnings: string[],
): Promise<CategoryColumn> {
  const loaded =
    source === ONBOARD
      ? await dataset.annotations.required(({ groupings }) => groupings.at(0)?.load())
      : await readCellGroups(source);
  if (loaded?.column.kind !== "category")
    throw new UserError(
      `${dataset.path} has no onboard clusters. Cluster its cells, and give that result's cell_groups.csv.`,
    );
  const rows = matchIds(cellIds, loaded.ids);
  const name = source === ONBOARD ? "the onboard clusters" : source;
  const mismatch = countMatched(rows) < loaded.ids.length && unmatchedIdsMessage(name, loaded.ids, "the run", cellIds);
  if (mismatch && countMatched(rows) === 0) throw new UserError(mismatch);
  if (mismatch && !dataset.selection) warnings.push(mismatch);
  const groups = takeColumn(loaded.column, rows) as CategoryColumn;
  const without = cellIds.length - countMatched(groups.codes);
  if (without > 0) warnings.push(`${counted(without, "cell")} without a group in ${name} belong to none.`);
  return groups;
}

export const groupsParameter = z
  .string()
  .min(1)
  .default(ONBOARD)
  .meta({ ...about(undefined, "Groups", GROUPS_HELP), path: "file", keywords: [ONBOARD] });

export function unknownGroup(name: string, { categories }: CategoryColumn): UserError {
  return new UserError(`There is no group "${name}". Choose from: ${categories.slice(0, 60).join("; ")}.`);
}

/** Of one name, or of several with semicolons between. */
export function groupCodes(groups: CategoryColumn, text: string): number[] {
  return (groups.categories.includes(text) ? [text] : text.split(";").map((name) => name.trim())).map((name) => {
    if (!groups.categories.includes(name)) throw unknownGroup(name, groups);
    return groups.categories.indexOf(name);
  });
}

export const GROUPS_TABLE = "cell_groups";

export function groupsTable(cellIds: string[], groupOf: (cell: number) => string | undefined): OutputTable {
  const columns = { cell_id: cellIds, group: (cell: number) => groupOf(cell) ?? UNASSIGNED };
  return {
    id: GROUPS_TABLE,
    title: "Cell groups",
    description: "The groups in the form that Xenium Explorer imports.",
    rowCount: cellIds.length,
    columns,
  };
}

export function groupsLayer(id: string, title: string, names: string[], colors: string[]): OutputLayer {
  return {
    id,
    title,
    kind: "category",
    table: GROUPS_TABLE,
    column: "group",
    colors: names.map((name, i) => [name, colors[i]]),
  };
}
