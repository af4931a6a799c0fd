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

/** A bare number, as clusters have, would be lost in a sentence. */
export const spoken = (group: string): string => (/^\d+$/.test(group) ? `cluster ${group}` : group);
