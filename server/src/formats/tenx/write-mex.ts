import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { sheetOfMatrix } from "../../model/annotated";
import type { Matrix } from "../../model/matrix";
import { scanInRowOrder } from "../anndata/row-order";
import { DEFAULT_PROTEIN_SCALE, typeInWords } from "./feature-types";

const LINES_AT_ONCE = 200_000;

/** Fills an empty folder. MEX cannot record a scale, so proteins are stored at the instrument's usual one. */
export async function writeMex(folder: string, matrix: Matrix): Promise<void> {
  const line = (fields: string[]): string => `${fields.map((field) => field.replace(/[\t\r\n]/g, " ")).join("\t")}\n`;
  writeFileSync(
    join(folder, "features.tsv.gz"),
    gzipSync(matrix.features.map(({ id, name, type }) => line([id, name, typeInWords(type)])).join("")),
  );
  writeFileSync(join(folder, "barcodes.tsv.gz"), gzipSync((await matrix.cellIds()).map((id) => line([id])).join("")));
  const isProtein = matrix.features.map(({ type }) => type === "protein");
  const stored = (value: number, feature: number): number =>
    isProtein[feature]
      ? Number((value * DEFAULT_PROTEIN_SCALE).toPrecision(7))
      : Number.isInteger(value)
        ? value
        : Number(value.toPrecision(9));
  let [count, isWhole] = [0, true];
  await matrix.scan(({ features, values }) => {
    for (let i = 0; i < values.length; i++) {
      if (values[i] !== 0) count++;
      isWhole &&= Number.isInteger(values[i]) || Number.isInteger(stored(values[i], features[i]));
    }
  });
  // A gzip file may be many, end to end.
  const append = (text: string): void => appendFileSync(join(folder, "matrix.mtx.gz"), gzipSync(text, { level: 1 }));
  append(
    `%%MatrixMarket matrix coordinate ${isWhole ? "integer" : "real"} general\n${matrix.features.length} ${matrix.cellCount} ${count}\n`,
  );
  await scanInRowOrder(sheetOfMatrix(matrix), ({ cells, features, values }) => {
    for (let from = 0; from < values.length; from += LINES_AT_ONCE) {
      let text = "";
      for (let i = from; i < Math.min(values.length, from + LINES_AT_ONCE); i++)
        if (values[i] !== 0) text += `${features[i] + 1} ${cells[i] + 1} ${stored(values[i], features[i])}\n`;
      append(text);
    }
  });
}
