/** A parameter that names a grouping of the cells. */
import { readCellGroups } from "../formats/tables/cell-groups";
import { countMatched, matchIds, takeColumn, type CategoryColumn } from "../model/columns";
import type { Dataset } from "../model/dataset";
import { unmatchedIdsMessage } from "../ops/inspect";
import { counted } from "../protocol/text";
import { UserError } from "../support/errors";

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
  if (mismatch) warnings.push(mismatch);
  const groups = takeColumn(loaded.column, rows) as CategoryColumn;
  const without = cellIds.length - countMatched(groups.codes);
  if (without > 0) warnings.push(`${counted(without, "cell")} without a group in ${name} belong to none.`);
  return groups;
}
