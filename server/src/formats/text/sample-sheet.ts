/** A study's table of samples: a row for each, with its run and whatever else is known of it. */
import { dirname, resolve } from "node:path";
import type { StudySample } from "../../protocol/study";
import { isAddress } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { canonicalName, eachRow, findHeader, firstColumn, needsColumns, oneSpelling } from "./delimited";
import { isMissing } from "./numbers";
import { unguardText } from "./write-csv";

export const MAX_SAMPLES = 1000;
const RUN_COLUMNS = ["run", "path", "folder", "directory", "bundle", "xenium_bundle"];
const NAME_COLUMNS = ["sample", "sample_id", "sample_name", "name", "id"];

/** A path as a sheet gives it: from the sheet's folder, and perhaps typed on Windows. */
export function pathInSheet(sheet: string, text: string): string {
  if (isAddress(text)) return text;
  if (process.platform === "win32") return resolve(dirname(sheet), text);
  if (/^([a-z]:[\\/]|\\\\)/i.test(text))
    throw new FileError(
      sheet,
      `${text} is a Windows path, and this machine runs ${process.platform}`,
      "Give the path on this machine, or one from the sheet's folder.",
    );
  return resolve(dirname(sheet), text.replaceAll("\\", "/"));
}

/** A spare column must not be taken for the sample or the run when the sheet is written again. */
const factName = (name: string): string => (name === "sample" || RUN_COLUMNS.includes(name) ? `${name}_label` : name);
/** As a treatment, "None" or "-" is a value. */
const factValue = (field: string): string => (isMissing(field) && !/^(None|-)$/.test(field) ? "" : field);

export async function readSampleSheet(path: string): Promise<StudySample[]> {
  const header = await findHeader(
    path,
    needsColumns(
      [],
      RUN_COLUMNS.map((name) => [name]),
    ),
  ).catch((error: unknown) => {
    const remedy = "A sample sheet is a CSV file with the columns sample, run and condition.";
    throw error instanceof FileError && error.reason.startsWith("no line")
      ? new FileError(path, error.reason, remedy)
      : error;
  });
  const columns = header.names.map(canonicalName);
  // Where a sheet has both, `run` is often the instrument's run, and the path is in the other.
  const runAt = firstColumn(columns, RUN_COLUMNS.toReversed());
  const nameAt = firstColumn(columns, NAME_COLUMNS);
  const rows: StudySample[] = [];
  await eachRow(path, header, (raw, line) => {
    const fields = columns.map((_, c) => unguardText(raw[c] ?? ""));
    if (fields[runAt] === "") throw new FileError(path, `line ${line} names no run`, "Fill it in, or remove the row.");
    if (rows.length === MAX_SAMPLES)
      throw new FileError(path, `it passes the limit of ${MAX_SAMPLES} samples`, "Split the study.");
    const facts = columns.flatMap((name, c): [string, string][] =>
      name === "" || c === runAt || c === nameAt ? [] : [[factName(name), factValue(fields[c])]],
    );
    rows.push({ name: fields[nameAt] ?? "", run: pathInSheet(path, fields[runAt]), facts: Object.fromEntries(facts) });
  });
  if (rows.length === 0) throw new FileError(path, "it lists no sample", "Add a row for each run.");
  for (const name of Object.keys(rows[0].facts))
    oneSpelling(rows.map(({ facts }) => facts[name])).forEach((value, row) => (rows[row].facts[name] = value));
  return rows;
}
