/** A table that puts cells into groups, such as Xenium Explorer's `cell_id,group` or the instrument's clusters.csv. */
import { categoryColumn, type CategoryColumn } from "../../model/columns";
import { FileError } from "../../support/errors";
import { isMissing } from "../text/numbers";
import { canonicalName, oneSpelling } from "../text/delimited";
import { unguardText } from "../text/write-csv";
import { checkedIds } from "./cell-columns";
import { Table } from "./table";

const ID_COLUMNS = ["cell_id", "barcode", "cell"];
export const GROUP_COLUMNS = ["group", "cluster", "cell_type", "celltype", "label", "annotation"];

export const COLOR_COLUMNS = ["color", "colour"];

/** Undefined unless it is six hexadecimal digits, with or without a # before them. */
export function colorIn(field = ""): string | undefined {
  return /^#?[\da-f]{6}$/i.test(field) ? `#${field.slice(-6).toLowerCase()}` : undefined;
}

/** `column` names the groups' column, if it is none of the usual ones. */
export async function readCellGroups(
  path: string,
  column?: string,
): Promise<{ ids: string[]; column: CategoryColumn; colors: [group: string, color: string][] }> {
  const names = column === undefined ? GROUP_COLUMNS : [canonicalName(column)];
  const oneOf = ID_COLUMNS.flatMap((id) => names.map((name) => [id, name]));
  const table = await Table.open(path, {
    required: [],
    oneOf,
    text: [...ID_COLUMNS, ...names, ...COLOR_COLUMNS],
    numeric: [],
  });
  const [id, name] = oneOf.find((pair) => pair.every((wanted) => table.has(wanted))) ?? oneOf[0];
  const ids = checkedIds(path, (await table.texts(id)).map(unguardText));
  const labels = oneSpelling(await table.texts(name));
  const groups = categoryColumn(labels.map((label) => (isMissing(label) ? "" : unguardText(label))));
  if (groups.categories.length === 0)
    throw new FileError(path, `its column ${name} is empty`, "Give each cell its group there.");
  const colorColumn = COLOR_COLUMNS.find((wanted) => table.has(wanted));
  const colors = new Map<string, string>();
  (colorColumn ? await table.texts(colorColumn) : []).forEach((field, row) => {
    const group = groups.categories[groups.codes[row]] as string | undefined;
    const color = group !== undefined && !colors.has(group) && colorIn(field);
    if (color) colors.set(group, color);
  });
  return { ids, column: groups, colors: [...colors] };
}
