import { open } from "node:fs/promises";

export type CsvValue = string | number | boolean;

export interface CsvTable {
  rowCount: number;
  /** A list of values, or a function of the row. NaN is written as an empty field. */
  columns: Record<string, ArrayLike<CsvValue> | ((row: number) => CsvValue)>;
}

/** Text that a spreadsheet would run as a formula, after any guarding apostrophes. Valid in JavaScript and in SQL. */
export const FORMULA_PATTERN = "^'*([=@\\t\\r]|[+-](.*[^0-9.]|$))";
const FORMULA = new RegExp(FORMULA_PATTERN, "s");

/** Undoes the apostrophe with which `writeCsv` guards such text. */
export function unguardText(text: string): string {
  return text.startsWith("'") && FORMULA.test(text) ? text.slice(1) : text;
}

export function quoteField(text: string): string {
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function field(value: CsvValue): string {
  if (typeof value === "string") return quoteField(FORMULA.test(value) ? `'${value}` : value);
  return Number.isNaN(value) ? "" : String(value);
}

/** Rounds away the digits that single precision only appears to have. */
export function rounded(value: number, decimals: number): number {
  return Math.round(value * 10 ** decimals) / 10 ** decimals;
}

/** UTF-8 without a byte-order mark, standard quoting, no row numbers. */
export async function writeCsv(path: string, { rowCount, columns }: CsvTable): Promise<void> {
  const getters = Object.values(columns).map((c) => (typeof c === "function" ? c : (row: number): CsvValue => c[row]));
  const file = await open(path, "w");
  try {
    let text = `${Object.keys(columns).map(field).join(",")}\n`;
    for (let row = 0; row < rowCount; row++) {
      for (let c = 0; c < getters.length; c++) text += field(getters[c](row)) + (c + 1 < getters.length ? "," : "\n");
      if (text.length < 1 << 16) continue;
      await file.writeFile(text);
      text = "";
    }
    await file.writeFile(text);
  } finally {
    await file.close();
  }
}
