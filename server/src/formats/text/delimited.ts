/** Delimited text as people save it: any common separator, title lines, empty rows, padding and letter case. */
import { Readable } from "node:stream";
import Papa from "papaparse";
import { FileError, reading } from "../../support/errors";
import { textPieces } from "./decode";

const DELIMITERS = [",", "\t", ";", "|", " "];
const MAX_TITLE_LINES = 100;
const MAX_ROW_CHARACTERS = 4_000_000;
const MAX_COLUMNS = 50_000;

export const MISSING_WORDS = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "-"];

/** What a spreadsheet's row of totals starts with, in any letter case. Valid in JavaScript and in SQL. */
export const TOTAL_PATTERN = "(grand )?(totals?|sum):?";
const TOTAL = new RegExp(`^(${TOTAL_PATTERN})$`, "i");

export function refuseTotal(path: string, label: string, line: number): void {
  if (TOTAL.test(label)) throw new FileError(path, `line ${line} is a total`, "Remove that line.");
}

/** The form in which column names are compared: "X Centroid" and "x.centroid" are `x_centroid`. */
export function canonicalName(name: string): string {
  return name
    .trim()
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[\s.-]+/g, "_");
}

/** Where the first of the `wanted` names that a header has stands, or −1. */
export function firstColumn(names: string[], wanted: string[]): number {
  return wanted.map((name) => names.indexOf(name)).find((column) => column >= 0) ?? -1;
}

/** Labels that look alike are made one: those that differ only in how an accent is encoded, or in a no-break space. */
export function oneSpelling(labels: string[]): string[] {
  if (!labels.some((label) => /[\xa0\u202f\p{M}]/u.test(label))) return labels;
  const written = new Set(labels);
  return labels.map((label) => {
    const plain = label.normalize().replace(/[\xa0\u202f]/g, " ");
    return written.has(plain) ? plain : label;
  });
}

export function tidyField(field: string): string {
  const trimmed = field.trim();
  // A space before the opening quote hides it from the parser.
  const isPaddedQuote = trimmed !== field && trimmed.length > 1 && trimmed.startsWith('"') && trimmed.endsWith('"');
  return isPaddedQuote ? trimmed.slice(1, -1) : trimmed;
}

export function splitLine(line: string, delimiter: string): string[] {
  return (Papa.parse<string[]>(line, { delimiter, newline: "\n" }).data[0] ?? []).map(tidyField);
}

export interface Header {
  delimiter: string;
  /** Lines above the header. */
  skipped: number;
  /** As written; an empty name marks a column to ignore, such as R's row numbers. */
  names: string[];
}

export interface HeaderRule {
  /** For the message when no line fits. */
  wanted: string;
  fits(canonicalNames: string[]): boolean;
  /** Genes may share a name. */
  allowsRepeats?: boolean;
  /** For a rule that knows no names: the separator must also split the last lines read into as many fields, or one more. */
  isLikeTheRest?: boolean;
}

export function needsColumns(required: string[], oneOf: string[][] = [[]]): HeaderRule {
  return {
    wanted: [...required, ...oneOf[0]].join(", "),
    fits: (names) => oneOf.some((more) => [...required, ...more].every((name) => names.includes(name))),
  };
}

export function findHeader(path: string, rule: HeaderRule): Promise<Header> {
  return reading(path, "a text table", async () => {
    let start = "";
    for await (const piece of textPieces(path)) {
      start += piece;
      if (start.length > MAX_ROW_CHARACTERS || start.split("\n", MAX_TITLE_LINES + 1).length > MAX_TITLE_LINES) break;
    }
    const lines = start.split("\n", MAX_TITLE_LINES);
    const rest = (
      start.split("\n", MAX_TITLE_LINES + 1).length > MAX_TITLE_LINES || start.length > MAX_ROW_CHARACTERS
        ? lines.slice(0, -1)
        : lines
    )
      .filter((line) => /[^\s,;|"]/.test(line))
      .slice(-3);
    const widths = new Map(
      DELIMITERS.map((delimiter) => [
        delimiter,
        rule.isLikeTheRest ? Math.min(...rest.map((line) => splitLine(line, delimiter).length)) : 0,
      ]),
    );
    const widest = DELIMITERS.slice(0, -1).reduce((best, delimiter) =>
      (widths.get(delimiter) ?? 0) >= Math.max(2, (widths.get(best) ?? 0) - (best === "," ? 1 : 0)) ? delimiter : best,
    );
    for (const [skipped, line] of lines.entries()) {
      for (const delimiter of rule.isLikeTheRest ? [(widths.get(widest) ?? 0) > 1 ? widest : " "] : DELIMITERS) {
        const names = splitLine(line, delimiter);
        // R leaves out the name of the column of row names.
        if (names.length + 1 === widths.get(delimiter) && names.length > 1) names.unshift("");
        if (rule.isLikeTheRest && names.length < (widths.get(delimiter) ?? 0)) continue;
        if (rule.fits(names.map(canonicalName))) return checkedHeader(path, { delimiter, skipped, names }, rule);
      }
    }
    const first = lines.find((line) => line.trim() !== "");
    if (first === undefined) throw new FileError(path, "it is empty");
    const reason = `no line has the columns ${rule.wanted}; the file starts with ${JSON.stringify(first.slice(0, 200))}`;
    throw new FileError(path, reason, "Restore the original column names.");
  });
}

function checkedHeader(path: string, header: Header, { allowsRepeats }: HeaderRule): Header {
  if (header.names.length > MAX_COLUMNS) throw new FileError(path, `it passes the limit of ${MAX_COLUMNS} columns`);
  const seen = new Set<string>();
  for (const name of header.names.map(canonicalName)) {
    if (name !== "" && seen.has(name) && !allowsRepeats)
      throw new FileError(path, `it has two columns named ${name}`, "Rename one.");
    seen.add(name);
  }
  return header;
}

async function* piecesBelow(path: string, lineCount: number): AsyncGenerator<string> {
  for await (let piece of textPieces(path)) {
    for (; lineCount > 0 && piece.includes("\n"); lineCount--) piece = piece.slice(piece.indexOf("\n") + 1);
    if (lineCount === 0 && piece !== "") yield piece;
  }
}

/** Visits the rows below the header, each with exactly one field per name. Empty rows and comments are passed over. */
export function eachRow(path: string, header: Header, visit: (fields: string[], line: number) => void): Promise<void> {
  const { delimiter, names } = header;
  const width = names.findLastIndex((name) => name !== "") + 1;
  let line = header.skipped + 1;
  let sinceRow = 0;
  const refuse = (reason: string): never => {
    throw new FileError(path, `line ${line} ${reason}`, "Mend that line, or copy the file again if it was cut short.");
  };
  const onRow = (raw: string[], malformed: boolean): void => {
    line++;
    sinceRow = 0;
    if (malformed) refuse("has a quotation mark that is not closed");
    const fields = raw.map(tidyField);
    const filled = fields.findLastIndex((field) => field !== "") + 1;
    if (filled === 0 || (filled === 1 && width > 1 && fields[0].startsWith("#"))) return;
    if (fields.length < width || filled > names.length) {
      refuse(`has ${fields.length} of the header's ${names.length} fields`);
    }
    if (names.every((name, i) => name === (fields[i] ?? ""))) return;
    visit(fields, line);
  };
  async function* bounded(): AsyncGenerator<string> {
    for await (const piece of piecesBelow(path, header.skipped + 1)) {
      if ((sinceRow += piece.length) > MAX_ROW_CHARACTERS) refuse("is followed by a row that never ends");
      yield piece;
    }
  }
  return reading(path, "a text table", () => {
    const input = Readable.from(bounded(), { highWaterMark: 1 });
    return new Promise<void>((resolve, reject) => {
      Papa.parse<string[]>(input, {
        delimiter,
        newline: "\n",
        step: ({ data, errors }) => onRow(data, errors.length > 0),
        complete: () => resolve(),
        error: reject,
      });
    }).finally(() => input.on("error", () => undefined).destroy());
  });
}

/** The rows of a small table that has no header to tell its separator by. */
export function headerlessRows(text: string): string[][] {
  return text
    .split("\n")
    .filter((line) => /\w/.test(line))
    .map((line) => splitLine(line, /[;\t]/.exec(line)?.[0] ?? ","));
}
