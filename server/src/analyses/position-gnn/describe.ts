/** Puts a scored network into the form of a result. */
import { basename } from "node:path";
import { exportNetwork } from "../../compute/networks/export";
import { weightCount } from "../../compute/training/layers";
import { counted, formatNumber } from "../../protocol/text";
import type { AnalysisOutput, OutputFile } from "../analysis";
import type { Cells } from "./cells";
import { checkpointFiles } from "./checkpoint";
import { positionFigures } from "./figures";
import { curvePoint } from "./live";
import { distances } from "./metrics";
import type { PositionParameters } from "./parameters";
import type { Lesson } from "./prepare";
import { take, verdict, type Score } from "./score";
import { cellsWith, ROLES, TEST } from "./splits";
import { extremeTable, historyTable, metricTables, predictionTable } from "./tables";
import type { Network, Trained } from "./train";

export interface Outcome {
  cells: Cells;
  roles: Int32Array;
  lesson: Lesson;
  network: Network;
  trained: Trained;
  score: Score;
  exposed: number;
}

const SPLIT_NOTES: Record<string, string> = {
  random:
    "The test cells lie among the training cells, so the score is of interpolation. The blocks split scores unseen regions.",
  blocks: "The test cells lie in regions without training cells, which is harder than a random split.",
  half: "The test cells lie to the right of every training cell. That is extrapolation, so R² in x is normally negative.",
};

function onnxFile(
  { network: { design, layout, provenance }, lesson, trained }: Outcome,
  { graph, metric }: PositionParameters,
): OutputFile {
  const { caution, features } = provenance;
  const { k } = lesson.neighbours;
  const model = {
    design,
    layout,
    weights: trained.checkpoint.best,
    k,
    isWholeGraph: graph === "global",
    ...lesson.scalers.positions,
  };
  const metadata = {
    features: JSON.stringify(features),
    proteinScaler: JSON.stringify(lesson.scalers.proteins),
    metric,
    ...(caution && { caution }),
  };
  return {
    file: "model.onnx",
    title: "Model as ONNX",
    description: "The best weights, for any ONNX runtime.",
    bytes: exportNetwork(model, metadata),
  };
}

function trainingNote({ checkpoint: { progress }, ending, resumedAfter }: Trained): string {
  const why = { epochs: "reached the last epoch", patience: "had stopped improving", stopped: "was stopped by hand" }[
    ending
  ];
  const resumed = resumedAfter > 0 ? ` It was resumed after epoch ${resumedAfter}.` : "";
  return `Training ended after ${counted(progress.history.length, "epoch")}, when it ${why}. The weights of epoch ${progress.bestEpoch} are the ones scored.${resumed}`;
}

function warningsOf({ cells: { dropped }, lesson, trained }: Outcome, { k }: PositionParameters): string[] {
  const { history, bestEpoch } = trained.checkpoint.progress;
  return [
    dropped.notFinite > 0 &&
      `${counted(dropped.notFinite, "cell")} had no position or a value that is not a number, and played no part.`,
    lesson.neighbours.k < k &&
      `There are only ${counted(lesson.training.length, "training cell")}, so k is ${lesson.neighbours.k} and not ${k}.`,
    bestEpoch === history.length && "The last epoch was the best, so more training may do better.",
    ...trained.warnings,
  ].filter((warning) => warning !== false);
}

export function describe(outcome: Outcome, parameters: PositionParameters): AnalysisOutput {
  const { cells, roles, lesson, network, trained, score, exposed } = outcome;
  const { model, protocol } = parameters;
  const split = SPLIT_NOTES[parameters.split] ? parameters.split : "file";
  const { history, bestEpoch } = trained.checkpoint.progress;
  const [cellsTrain, cellsValidation, cellsTest, cellsBuffer, cellsUnused] = ROLES.map(
    (_, role) => cellsWith(roles, role).length,
  );
  const [metrics, { comparison }] = [score.network, score];
  const truth = take(cells, lesson.predicted);
  const idsOf = (rows: Int32Array): string[] => Array.from(rows, (cell) => cells.ids[cell]);
  const known = (value: number): number | null => (Number.isNaN(value) ? null : value);
  const r2 = (value: number): string => known(value)?.toFixed(3) ?? "–";
  return {
    summary: {
      ...{ model, protocol, split, cellsTrain, cellsValidation, cellsTest, cellsBuffer, cellsUnused },
      cellsDropped: cells.dropped.fewCounts + cells.dropped.notFinite,
      genes: cells.names.genes.length,
      proteins: cells.names.proteins.length,
      k: lesson.neighbours.k,
      parameterCount: weightCount(network.layout),
      ...{ epochs: history.length, bestEpoch, ending: trained.ending, resumedAfterEpoch: trained.resumedAfter },
      ...{ r2X: known(metrics.R2_x), r2Y: known(metrics.R2_y), r2Mean: known(metrics.R2_mean) },
      ...{ meanError: metrics.Mean_Euclidean_Distance, medianError: metrics.Median_Euclidean_Distance },
      ...{ bestBaseline: comparison.baseline, errorDifference: comparison.mean },
      ...{ errorDifferenceLow: known(comparison.low), errorDifferenceHigh: known(comparison.high) },
      exposedTestFraction: exposed,
      description: network.description,
    },
    highlights: [
      ["Mean error", `${formatNumber(metrics.Mean_Euclidean_Distance)} µm`],
      ["Median error", `${formatNumber(metrics.Median_Euclidean_Distance)} µm`],
      ["R² in x", r2(metrics.R2_x)],
      ["R² in y", r2(metrics.R2_y)],
      ["Test cells", formatNumber(cellsTest)],
      ["Best epoch", `${bestEpoch} of ${history.length}`],
    ],
    verdict: verdict(comparison),
    caution: network.provenance.caution,
    warnings: warningsOf(outcome, parameters),
    notes: [
      trainingNote(trained),
      SPLIT_NOTES[split] ?? `The split is that of ${basename(parameters.split)}.`,
      `Each baseline was tuned on the validation cells: ${score.baselines.map(({ name, setting }) => `${name}, ${setting}`).join("; ")}.`,
      "Several sections on one slide, or a gradient in staining, let a model place cells by artefact. Comparing RNA alone with both measurements can show this.",
      "The spatial view shows the error of training cells too, and theirs is not a fair measure.",
    ],
    tables: [
      ...metricTables(score, { model, protocol, split, exposed }),
      extremeTable(score, idsOf(cellsWith(roles, TEST)), parameters.topN),
      predictionTable(
        idsOf(lesson.predicted),
        Array.from(lesson.predicted, (cell) => ROLES[roles[cell]]),
        truth,
        trained.predictions,
        distances(truth, trained.predictions),
      ),
      historyTable(history),
    ],
    figures: positionFigures(score, history.map(curvePoint), bestEpoch, model, `${protocol} protocol, ${split} split`),
    layers: [
      { id: "error", title: "Position error (µm)", kind: "number", table: "predictions", column: "error" },
      { id: "split", title: "Split", kind: "category", table: "predictions", column: "split" },
    ],
    embeddings: [],
    files: [onnxFile(outcome, parameters), ...checkpointFiles(trained.checkpoint, network.layout, network.provenance)],
  };
}
