import { MEASURE } from "../../compute/networks/objective";
import { descendingOrder } from "../../compute/statistics";
import type { EpochRecord } from "../../compute/training/fit";
import type { CsvColumn } from "../../formats/text/write-csv";
import type { Positions } from "../../model/dataset";
import type { OutputTable } from "../analysis";
import { tableOf } from "../outputs";
import type { Score } from "./score";

const micrometres = (values: Float64Array): CsvColumn => ({ decimals: 3, at: (row) => values[row] });

export function metricTables(
  { network, baselines, errors }: Score,
  about: { model: string; protocol: string; split: string; exposed: number },
): OutputTable[] {
  const { model, protocol, split, exposed } = about;
  const shared = { split, n_test: errors.length };
  return [
    tableOf("test_metrics", "Test metrics", "The network on the test cells, in µm.", [
      { ...network, model, protocol, ...shared, exposed_test_fraction: exposed },
    ]),
    tableOf(
      "baseline_metrics",
      "Baseline metrics",
      "The same for each baseline. Baselines never see a held-out position.",
      baselines.map(({ name, metrics }) => ({
        ...metrics,
        model: name,
        protocol: "honest",
        ...shared,
        exposed_test_fraction: 0,
      })),
    ),
  ];
}

export function predictionTable(
  ids: string[],
  splits: string[],
  truth: Positions,
  predicted: Positions,
  errors: Float64Array,
): OutputTable {
  const [x_true, y_true, x_pred, y_pred, error] = [truth.x, truth.y, predicted.x, predicted.y, errors].map(micrometres);
  return {
    id: "predictions",
    title: "Predictions",
    description: "Each cell's true and predicted position, and the distance between them, in µm.",
    rowCount: ids.length,
    columns: { cell_id: ids, split: splits, x_true, y_true, x_pred, y_pred, error },
  };
}

export function extremeTable({ truth, predicted, errors }: Score, testIds: string[], count: number): OutputTable {
  const worstFirst = descendingOrder(errors);
  const rounded = (values: Float64Array, i: number): number => Number(values[i].toFixed(3));
  const rows = Object.entries({ worst: worstFirst, best: worstFirst.toReversed() }).flatMap(([kind, order]) =>
    order.slice(0, count).map((i, rank) => ({
      kind,
      rank: rank + 1,
      cell_id: testIds[i],
      error: rounded(errors, i),
      x_true: rounded(truth.x, i),
      y_true: rounded(truth.y, i),
      x_pred: rounded(predicted.x, i),
      y_pred: rounded(predicted.y, i),
    })),
  );
  return tableOf(
    "extreme_errors",
    "Worst and best cells",
    "The test cells with the largest and the smallest errors.",
    rows,
  );
}

export function historyTable(history: EpochRecord[]): OutputTable {
  const rows = history.map(({ training, validation, rate, seconds }, i) => ({
    epoch: i + 1,
    train_loss: training[MEASURE.loss],
    val_loss: validation[MEASURE.loss],
    train_mae: training[MEASURE.mae],
    val_mae: validation[MEASURE.mae],
    train_smooth_loss: training[MEASURE.smoothness],
    val_smooth_loss: validation[MEASURE.smoothness],
    lr: rate,
    seconds: Number(seconds.toFixed(3)),
  }));
  return tableOf("training_history", "Training history", "Each epoch's means, in z-scored units.", rows);
}
