import { canonicalName, eachRow, findHeader, needsColumns } from "../../formats/text/delimited";
import { unguardText } from "../../formats/text/write-csv";
import { MAX_CELLS } from "../../model/matrix";
import { counted } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { TEST, TRAIN, UNUSED, VALIDATION } from "./splits";

/** The last two let a result's predictions.csv serve as a split. */
const WORDS = new Map([
  ["train", TRAIN],
  ["training", TRAIN],
  ["val", VALIDATION],
  ["valid", VALIDATION],
  ["validation", VALIDATION],
  ["test", TEST],
  ["testing", TEST],
  ["buffer", UNUSED],
  ["unused", UNUSED],
]);

/** The role of each of `ids`, from a table of `cell_id,split`. */
export async function readSplitFile(path: string, ids: string[]): Promise<{ roles: Int32Array; warnings: string[] }> {
  const header = await findHeader(path, needsColumns(["cell_id", "split"]));
  const [idAt, splitAt] = ["cell_id", "split"].map((name) => header.names.map(canonicalName).indexOf(name));
  const roleOf = new Map<string, number>();
  await eachRow(path, header, (fields, line) => {
    const [id, role] = [unguardText(fields[idAt]), WORDS.get(fields[splitAt].toLowerCase())];
    if (id === "") throw new FileError(path, `line ${line} has no cell id`, "Fill it in, or remove the row.");
    if (role === undefined)
      throw new FileError(
        path,
        `line ${line} has the split ${JSON.stringify(fields[splitAt].slice(0, 50))}`,
        "Use train, val or test.",
      );
    if ((roleOf.get(id) ?? role) !== role)
      throw new FileError(path, `line ${line} gives cell ${id} a second split`, "Keep one.");
    if (roleOf.size >= MAX_CELLS)
      throw new FileError(path, `it passes the limit of ${counted(MAX_CELLS, "cell")}`, "List fewer.");
    roleOf.set(id, role);
  });
  const matched = ids.filter((id) => roleOf.has(id)).length;
  if (matched === 0)
    throw new FileError(
      path,
      `none of its ids is a cell of this run, whose first is ${ids[0]}`,
      "Use the run's own cell ids.",
    );
  const warnings = [];
  if (matched < ids.length)
    warnings.push(`${path} does not list ${counted(ids.length - matched, "cell")}, which play no part.`);
  if (matched < roleOf.size)
    warnings.push(
      `${path} lists ${counted(roleOf.size - matched, "cell")} that the run lacks or the filters left out.`,
    );
  return { roles: Int32Array.from(ids, (id) => roleOf.get(id) ?? UNUSED), warnings };
}
