/** Ways to make a result's tables and files. */
import { labelled } from "../figures/labelled";
import type { CsvValue } from "../formats/text/write-csv";
import type { Figure } from "../protocol/figure";
import type { OutputFile, OutputTable } from "./analysis";

export type Row = Record<string, CsvValue>;

/** `columns` gives their order, and the header of a table without rows. */
export function tableOf(
  id: string,
  title: string,
  description: string,
  rows: Row[],
  columns = Object.keys(rows.at(0) ?? { none: "" }),
): OutputTable {
  return {
    id,
    title,
    description,
    rowCount: rows.length,
    columns: Object.fromEntries(columns.map((name) => [name, (row: number) => rows[row][name] ?? ""])),
  };
}

/** All that single-precision inputs hold. */
export const sevenDigits = (value: number): number => Number(value.toPrecision(7));

/** Largest first, and missing values last. Ties keep their order. */
export function falling<T>(items: T[], ...keys: ((item: T) => number)[]): T[] {
  const known = (value: number): number => (Number.isNaN(value) ? -Number.MAX_VALUE : value);
  return items.toSorted((a, b) => keys.reduce((order, key) => order || known(key(b)) - known(key(a)), 0));
}

export function textFile(file: string, title: string, description: string, text: string): OutputFile {
  return { file, title, description, bytes: Buffer.from(text) };
}

/** A missing number becomes null. */
export function jsonFile(file: string, title: string, description: string, value: unknown, indent = 2): OutputFile {
  return textFile(file, title, description, `${JSON.stringify(value, null, indent)}\n`);
}

/** A picture under a fixed name, `width` pixels wide. The tab shows the figure itself, and does not list this. */
export async function pngFile(file: string, figure: Figure, simulated: boolean, width: number): Promise<OutputFile> {
  // Vega is large, and most jobs never draw.
  const { renderFigure } = await import("../figures/render");
  return {
    file,
    title: figure.title,
    description: "",
    bytes: await renderFigure(labelled(figure, simulated).spec, "png", width),
  };
}

/** Text that stays text in Markdown. */
export function markdownText(value: CsvValue): string {
  if (typeof value === "number")
    return Number.isNaN(value)
      ? "–"
      : Number.isInteger(value)
        ? String(value)
        : value.toFixed(3).replace(/^-(?=0\.0+$)/, "");
  return String(value)
    .replace(/[\\`*[\]<>|&#~]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu, "\\$&")
    .replace(/\s+/g, " ");
}

export function markdownTable(rows: Row[], columns = Object.keys(rows.at(0) ?? {})): string {
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  if (rows.length === 0) return "None.";
  return [
    line(columns.map(markdownText)),
    line(columns.map(() => "---")),
    ...rows.map((row) => line(columns.map((name) => markdownText(row[name])))),
  ].join("\n");
}

export function markdownList(items: string[]): string {
  return items.length === 0 ? "None." : items.map((item) => `- ${markdownText(item)}`).join("\n");
}

/** A name that every file system takes. */
export function fileSafe(name: string): string {
  return name.replace(/[^\w-]/g, "_");
}
