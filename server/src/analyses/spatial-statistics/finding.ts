import type { CsvColumn } from "../../formats/text/write-csv";
import type { AnalysisOutput, OutputLayer } from "../analysis";

export const SIGNIFICANT = 0.05;
export const CELL_TABLE = "cell_statistics";

/** A column of the table of cells, and the layer that shows it. */
export interface CellValues extends Pick<OutputLayer, "id" | "title" | "kind" | "colors"> {
  values: CsvColumn;
}

/** What one statistic adds to the result. */
export interface Finding extends Pick<AnalysisOutput, "summary" | "highlights" | "tables" | "figures"> {
  sentence: string;
  perCell: CellValues[];
  layers?: OutputLayer[];
}

export function numberValues(id: string, title: string, values: ArrayLike<number>, decimals: number): CellValues {
  return { id, title, kind: "number", values: { decimals, at: (cell) => values[cell] } };
}

export function categoryValues(
  id: string,
  title: string,
  { codes, categories, colors }: { codes: Int32Array; categories: string[]; colors: string[] },
): CellValues {
  const values = { codes, categories };
  return { id, title, kind: "category", values, colors: categories.map((name, code) => [name, colors[code]]) };
}

/** To seven digits, which is all that the inputs hold. */
export const rounded = (value: number): number => Number(value.toPrecision(7));

/** A bare number, as clusters have, would be lost in a sentence. */
export const spoken = (group: string): string => (/^\d+$/.test(group) ? `cluster ${group}` : group);

/** Counts of the cells by two codings, as `[first][second]`. A code of −1 is left out. */
export function crossCounts(first: Int32Array, rows: number, second: Int32Array, columns: number): Float64Array[] {
  const counts = Array.from({ length: rows }, () => new Float64Array(columns));
  for (let cell = 0; cell < first.length; cell++)
    if (first[cell] >= 0 && second[cell] >= 0) counts[first[cell]][second[cell]]++;
  return counts;
}
