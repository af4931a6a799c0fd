import { basename, join } from "node:path";
import { eachRow, findHeader, needsColumns } from "../formats/text/delimited";
import type { CurvePoint, FinishedTraining } from "../protocol/training";
import { FileError } from "../support/errors";
import type { ResultEntry } from "./results-index";

export const HISTORY_TABLE = "training_history";
const COLUMNS = ["epoch", "train_loss", "train_mae", "val_loss", "val_mae", "lr"];

async function readHistory(path: string): Promise<CurvePoint[]> {
  const header = await findHeader(path, needsColumns(COLUMNS.slice(0, 2)));
  const points: CurvePoint[] = [];
  await eachRow(path, header, (fields) => {
    const [epoch, trainLoss, trainMae, validationLoss, validationMae, rate] = COLUMNS.map((name) =>
      Number(fields[header.names.indexOf(name)]),
    );
    points.push({
      epoch,
      trainLoss,
      rate,
      ...(header.names.includes("val_loss") && { trainMae, validationLoss, validationMae }),
    });
  });
  return points;
}

/** The curves of the results that have any. One whose history cannot be read says so, and has no points. */
export async function finishedTrainings(results: ResultEntry[]): Promise<FinishedTraining[]> {
  const found: FinishedTraining[] = [];
  for (const { folder, record } of results) {
    const table = record?.tables.find(({ id }) => id === HISTORY_TABLE);
    if (!record || !table) continue;
    const { summary, caution } = record;
    const entry = {
      result: folder,
      name: basename(folder),
      description: String(summary.description ?? record.title),
      bestEpoch: Number(summary.bestEpoch),
      caution,
      ...(typeof summary.lossAxis === "string" && { lossAxis: summary.lossAxis }),
    };
    try {
      const points = await readHistory(join(folder, table.file));
      found.push({ ...entry, points, isValidated: points.some(({ validationLoss }) => validationLoss !== undefined) });
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
      found.push({ ...entry, points: [], isValidated: false, description: error.message });
    }
  }
  return found;
}
