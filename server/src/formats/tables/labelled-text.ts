/** Text tables whose columns are not known beforehand: a reference's counts or profiles, and its labels. */
import { NumberList } from "../../model/geometry";
import { MAX_ENTRIES } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { eachRow, findHeader, oneSpelling, refuseTotal, type Header } from "../text/delimited";
import { isMissing, looksNumeric } from "../text/numbers";
import { unguardText } from "../text/write-csv";
import { numberReader } from "./wide-table";

const MAX_TEXT_FIELDS = 50_000_000;

/** The first line that has as many fields as the lines below it, by the separator that gives most. */
export function anyHeader(path: string): Promise<Header> {
  return findHeader(path, {
    wanted: "of a table with two columns or more",
    allowsRepeats: true,
    isLikeTheRest: true,
    // A spreadsheet pads a title with empty fields.
    fits: (names) => names.slice(1).some(Boolean) && names.filter(Boolean).length >= names.length / 2,
  });
}

/** By name; a column without one is "". */
export async function readTextColumns(path: string): Promise<Map<string, string[]>> {
  const header = await anyHeader(path);
  const columns = header.names.map((): string[] => []);
  await eachRow(path, header, (fields) => {
    if (columns[0].length * columns.length > MAX_TEXT_FIELDS)
      throw new FileError(
        path,
        "it passes the limit of 50 million fields for a table of labels",
        "Keep only the ids and the labels.",
      );
    columns.forEach((column, c) => column.push(isMissing(fields[c] ?? "") ? "" : unguardText(fields[c])));
  });
  return new Map(header.names.flatMap((name, c) => (name === "" && c > 0 ? [] : [[name, oneSpelling(columns[c])]])));
}

export interface NumberGrid {
  /** The first column of text or, without one, the first column. */
  rowNames: string[];
  columnNames: string[];
  texts: Map<string, string[]>;
  /** The values that are not 0, row by row. */
  rows: Int32Array;
  columns: Int32Array;
  values: Float64Array;
}

/** A column is text if it starts with text, or `textColumns` names it. */
export async function readNumberGrid(path: string, textColumns: string[] = []): Promise<NumberGrid> {
  const header = await anyHeader(path);
  const [{ names }, toNumber] = [header, await numberReader(path, header)];
  const [rows, columns, values] = [
    new NumberList(new Int32Array()),
    new NumberList(new Int32Array()),
    new NumberList(new Float64Array()),
  ];
  const texts = new Map<number, string[]>();
  let [numeric, row] = [undefined as number[] | undefined, 0];
  await eachRow(path, header, (fields, line) => {
    numeric ??= [...names.keys()].filter((c) => {
      if (c === 0 || (names[c] !== "" && (textColumns.includes(names[c].toLowerCase()) || !looksNumeric(fields[c]))))
        texts.set(c, []);
      return !texts.has(c) && names[c] !== "";
    });
    for (const [c, own] of texts) own.push(isMissing(fields[c]) && c > 0 ? "" : unguardText(fields[c]));
    for (let n = 0; n < numeric.length; n++) {
      const value = fields[numeric[n]] === "0" ? 0 : toNumber(fields[numeric[n]]);
      if (!Number.isFinite(value))
        throw new FileError(
          path,
          `line ${line} has ${JSON.stringify(fields[numeric[n]].slice(0, 60))} where ${names[numeric[n]]} should be a number`,
          "Mend that line.",
        );
      if (value === 0) continue;
      rows.push(row);
      columns.push(n);
      values.push(value);
    }
    if (values.length > MAX_ENTRIES / 4)
      throw new FileError(
        path,
        "it passes the limit of 130 million values that are not 0",
        "Save it as .h5ad, or keep fewer cells.",
      );
    refuseTotal(path, fields[0], line);
    row++;
  });
  if (!numeric?.length)
    throw new FileError(path, "it has no column of numbers", "Choose the table of counts; labels go to --labels.");
  // Row numbers in front of the names are no names.
  const [first, second] = [...texts];
  const isNumbering =
    names[0] === "" && second?.[0] === 1 && first[1].every((text, i) => text === String(i + Number(first[1][0])));
  return {
    ...{
      rowNames: (isNumbering ? second : first)[1],
      columnNames: numeric.map((c) => names[c]),
      texts: new Map([...texts].map(([c, own]) => [names[c], own])),
    },
    ...{ rows: rows.filled, columns: columns.filled, values: values.filled },
  };
}
