/** The short tables that describe an experiment, read whole. */
import { formatNumber } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { canonicalName, eachRow, findHeader, type HeaderRule } from "../text/delimited";
import { looksNumeric, NumberStyle, wholeNumberIn } from "../text/numbers";

export interface Row {
  line: number;
  fields: string[];
}

export interface SmallTable {
  /** Canonical. */
  names: string[];
  rows: Row[];
  /** A reader for the numbers in these columns, whose decimal mark it works out from all of them. */
  numbers(columns: number[]): (row: Row, column: number) => number;
  /** A field that holds a count, perhaps after a word such as "bit". */
  whole(row: Row, column: number): number;
  refuse(row: Row, reason: string, remedy?: string): never;
}

export async function readSmallTable(path: string, rule: HeaderRule, maxRows: number): Promise<SmallTable> {
  const [header, rows] = [await findHeader(path, rule), [] as Row[]];
  await eachRow(path, header, (fields, line) => {
    if (rows.push({ fields, line }) > maxRows)
      throw new FileError(
        path,
        `it passes the limit of ${formatNumber(maxRows)} rows`,
        "Check that it is the right file.",
      );
  });
  if (rows.length === 0) throw new FileError(path, "it has no rows below its header", "Fill them in.");
  const refuse: SmallTable["refuse"] = ({ line }, reason, remedy = "Mend that line.") => {
    throw new FileError(path, `line ${line} ${reason}`, remedy);
  };
  const refuseField = (row: Row, column: number, wanted: string): never =>
    refuse(
      row,
      `has ${JSON.stringify(row.fields[column].slice(0, 50))} under ${header.names[column]}, which is not ${wanted}`,
    );
  return {
    names: header.names.map(canonicalName),
    rows,
    refuse,
    whole(row, column) {
      const value = wholeNumberIn(row.fields[column].normalize("NFKC").replace(/^[a-z]+[ _-]?/i, ""));
      return value !== undefined && value < 1e9 ? value : refuseField(row, column, "a whole number");
    },
    numbers(columns) {
      const style = new NumberStyle(path, header.delimiter);
      for (const { fields, line } of rows) for (const column of columns) style.observe(fields[column], line);
      const plain = style.settle();
      return (row, column) => {
        const value = looksNumeric(row.fields[column]) ? Number(plain(row.fields[column])) : NaN;
        return Number.isFinite(value) ? value : refuseField(row, column, "a number");
      };
    },
  };
}
