/** The cells on the two sides of a comparison. */
import type { Dataset } from "../../model/dataset";
import { cellMapOf } from "../../ops/cell-map";
import { cellsIn } from "../../ops/selection";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { groupCodes, groupsFor } from "../groups";
import { readSelectionFor } from "../with-selection";

interface Given extends Partial<Record<"group" | "against" | "groupSelection" | "againstSelection", string>> {
  cellGroups: string;
}

interface Side {
  name: string;
  has(cell: number): boolean;
}

async function selected(dataset: Dataset, path: string, cellIds: string[]): Promise<Side> {
  const [{ selections }, cells] = [await readSelectionFor(dataset, path), await cellMapOf(dataset)];
  const isIn = await cellsIn(cells, selections);
  const ids = new Set((await cells.ids()).filter((_, cell) => isIn[cell]));
  return { name: selections.map(({ name }) => name).join(", "), has: (cell) => ids.has(cellIds[cell]) };
}

/** A cell's side is 0 or 1, or −1 if it is on neither. */
export async function sidesOf(
  dataset: Dataset,
  { cellGroups, group = "", against, groupSelection, againstSelection }: Given,
  cellIds: string[],
  warnings: string[],
): Promise<{ sideOfCell: Int32Array; groupNames: string[] }> {
  const groups = lazy(() => groupsFor(dataset, cellGroups, cellIds, warnings));
  const named = async (name: string): Promise<Side> => {
    const all = await groups();
    const own = groupCodes(all, name);
    return { name, has: (cell) => own.includes(all.codes[cell]) };
  };
  const own = await (groupSelection ? selected(dataset, groupSelection, cellIds) : named(group));
  const rest = async (): Promise<Side> => {
    const codes = groupSelection ? undefined : (await groups()).codes;
    return { name: "all other cells", has: (cell) => !own.has(cell) && (!codes || codes[cell] >= 0) };
  };
  const other = await (againstSelection
    ? selected(dataset, againstSelection, cellIds)
    : against
      ? named(against)
      : rest());
  let onBoth = 0;
  const sideOfCell = new Int32Array(cellIds.length).map((_, cell) => {
    const [isOwn, isOther] = [own.has(cell), other.has(cell)];
    if (isOwn && isOther) onBoth++;
    return isOwn === isOther ? -1 : Number(isOther);
  });
  if (onBoth > 0 && !groupSelection && !againstSelection)
    throw new UserError("A group cannot be on both sides. Choose two different ones.");
  if (onBoth > 0) warnings.push(`${formatNumber(onBoth)} cells are on both sides, and are left out.`);
  return { sideOfCell, groupNames: [own.name, other.name === own.name ? `${other.name} (2)` : other.name] };
}
