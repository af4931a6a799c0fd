import { join } from "node:path";
import { openDataset } from "../../server/src/formats/open-dataset";
import { runAnalysis } from "../../server/src/jobs/run-analysis";
import { runConversion } from "../../server/src/jobs/run-conversion";
import { sheetColumns } from "../../server/src/model/annotated";
import { containerOf } from "../../server/src/ops/container";
import { inspectDataset } from "../../server/src/ops/inspect";
import { readCsv, scratch } from "./fixtures";

export const convert = (input, out, options = {}) => runConversion({ input, out, options }, () => undefined);

export const infoOf = async (path, options) => inspectDataset(await openDataset(path, options));

/** A data set's elements, by name. */
export async function elementsAt(path) {
  return Object.fromEntries(
    (await containerOf(await openDataset(path))).elements.map((element) => [element.name, element]),
  );
}

/** Runs an analysis in this process. */
export async function operate(analysis, input, parameters = {}) {
  const out = join(scratch(), "result");
  const { record } = await runAnalysis({ analysis, input, out, parameters, settings: {} }, () => undefined);
  return { out, record, table: (name) => readCsv(join(out, `${name}.csv`)) };
}

/** The values of a table that are not 0, by "row column". */
export async function entriesOf(table, rowNames = table.obs.index) {
  const columns = await sheetColumns(table.x, [...table.var.index.keys()]);
  return Object.fromEntries(
    columns.flatMap((column, c) =>
      [...column].flatMap((value, row) => (value ? [[`${rowNames[row]} ${table.var.index[c]}`, value]] : [])),
    ),
  );
}
