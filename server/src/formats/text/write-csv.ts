import { open } from "node:fs/promises";

const FLUSH_BYTES = 1 << 20;
const POWERS_OF_TEN = Float64Array.from({ length: 16 }, (_, power) => 10 ** power);

const NOTHING = new Uint8Array();

export type CsvValue = string | number | boolean;

/** A list of values or a function of the row; or, quickest, numbers with a fixed count of decimals, or categories. */
export type CsvColumn =
  | ArrayLike<CsvValue>
  | ((row: number) => CsvValue)
  | { decimals: number; at(row: number): number }
  | { codes: Int32Array; categories: string[] };

export interface CsvTable {
  rowCount: number;
  /** NaN is written as an empty field. */
  columns: Record<string, CsvColumn>;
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

/** Collects output as bytes, since making a string of each of tens of millions of numbers is what takes the time. */
class Output {
  bytes = Buffer.allocUnsafe(2 * FLUSH_BYTES);
  length = 0;

  private reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (this.length + count));
  }

  text(text: string): void {
    this.reserve(3 * text.length + 1);
    this.length += this.bytes.write(text, this.length);
  }

  copy(bytes: Uint8Array): void {
    this.reserve(bytes.length + 1);
    for (let i = 0; i < bytes.length; i++) this.bytes[this.length++] = bytes[i];
  }

  fixed(value: number, decimals: number): void {
    let digits = Math.round(Math.abs(value) * POWERS_OF_TEN[decimals]);
    if (!(digits < 2 ** 31)) return this.text(Number.isNaN(value) ? "" : value.toFixed(decimals));
    this.reserve(32);
    if (value < 0 && digits > 0) this.bytes[this.length++] = 45;
    let count = decimals + 1;
    while (digits >= POWERS_OF_TEN[count]) count++;
    let at = (this.length += count + Math.sign(decimals));
    for (let place = 0; place < count; place++, digits = (digits / 10) | 0) {
      if (place === decimals && place > 0) this.bytes[--at] = 46;
      this.bytes[--at] = 48 + ((digits | 0) % 10);
    }
  }
}

function writerFor(column: CsvColumn, output: Output): (row: number) => void {
  if (typeof column === "function") return (row) => output.text(field(column(row)));
  if ("decimals" in column) return (row) => output.fixed(column.at(row), column.decimals);
  if (!("codes" in column)) return (row) => output.text(field(column[row]));
  const spelt = column.categories.map((name) => Buffer.from(field(name)));
  return (row) => output.copy(column.codes[row] < 0 ? NOTHING : spelt[column.codes[row]]);
}

/** UTF-8 without a byte-order mark, standard quoting, no row numbers. */
export async function writeCsv(path: string, { rowCount, columns }: CsvTable): Promise<void> {
  const output = new Output();
  const writers = Object.values(columns).map((column) => writerFor(column, output));
  const writeRow = (row: number): void => {
    for (let c = 0; c < writers.length; c++) {
      writers[c](row);
      output.bytes[output.length++] = c + 1 < writers.length ? 44 : 10;
    }
  };
  const file = await open(path, "w");
  try {
    output.text(`${Object.keys(columns).map(field).join(",")}\n`);
    for (let row = 0; output.length > 0 || row < rowCount; output.length = 0) {
      while (row < rowCount && output.length < FLUSH_BYTES) writeRow(row++);
      await file.writeFile(output.bytes.subarray(0, output.length));
    }
  } finally {
    await file.close();
  }
}
