/** Simple predictors for the network to beat. They are given an honest lesson under either protocol. */
import { MEASURE } from "../../compute/networks/objective";
import { problemFrom, type ProblemSpec } from "../../compute/networks/problems";
import { fitRidge, predictRow } from "../../compute/ridge";
import { CPU } from "../../compute/tensor/runtime";
import { freshState } from "../../compute/training/adamw";
import { firstCheckpoint, fit } from "../../compute/training/fit";
import { initialWeights } from "../../compute/training/layers";
import { FusedLearner } from "../../compute/training/learners";
import { layoutOf } from "../../compute/training/problem";
import { Workers, type Report } from "../../compute/workers";
import type { Positions } from "../../model/dataset";
import type { AnalysisContext } from "../analysis";
import { hashArrays, remembered } from "../remembered";
import { BASELINES, listed, type PositionParameters } from "./parameters";
import type { Lesson } from "./prepare";

const PENALTIES = [1e4, 1e3, 100, 10, 1, 0.1, 0.01];
const PERCEPTRON = { widths: [256, 128], dropout: 0.2 };

export interface Baseline {
  name: (typeof BASELINES)[number];
  /** What was chosen on the validation cells. */
  setting: string;
  /** The mean distance in µm. */
  validationError: number;
  test: Positions;
}

/** A candidate gives z-scored x and y for some cells. */
interface Candidate {
  setting: string;
  predict(cells: Int32Array): Float32Array;
}

function perAxis(value: (cell: number, axis: number) => number): Candidate["predict"] {
  return (cells) => Float32Array.from({ length: 2 * cells.length }, (_, i) => value(cells[i >> 1], i & 1));
}

export function inMicrometres(scaled: Float32Array, { scalers: { positions } }: Lesson): Positions {
  const [x, y] = [0, 1].map((axis) =>
    Float64Array.from(
      { length: scaled.length / 2 },
      (_, i) => scaled[2 * i + axis] * positions.deviations[axis] + positions.means[axis],
    ),
  );
  return { x, y };
}

export function predictionsIn(measures: Float32Array): Float32Array {
  return measures.filter((_, i) => i % MEASURE.count >= MEASURE.x);
}

function neighbourMeans({ neighbours: { k, indices }, targets }: Lesson): Candidate[] {
  return [...new Set([5, 15, k].map((count) => Math.min(count, k)))].map((count) => ({
    setting: `${count} neighbours`,
    predict: perAxis(
      (cell, axis) =>
        indices.subarray(cell * k, cell * k + count).reduce((total, other) => total + targets[2 * other + axis], 0) /
        count,
    ),
  }));
}

async function ridges({ features: { rows }, training, targets }: Lesson, threads: number): Promise<Candidate[]> {
  const axes = [0, 1].map((axis) => targets.filter((_, i) => i % 2 === axis));
  const models = await Workers.use(threads, (workers) => fitRidge(rows, training, axes, PENALTIES, workers));
  return PENALTIES.map((penalty, p) => ({
    setting: `penalty ${penalty}`,
    predict: perAxis((cell, axis) => predictRow(models[axis][p], rows, cell)),
  }));
}

async function perceptron(
  lesson: Lesson,
  test: Int32Array,
  parameters: PositionParameters,
  seed: number,
  report: Report,
): Promise<Candidate[]> {
  const { batchSize, epochs, patience, loss, lr } = parameters;
  const { features, targets, training, validation } = lesson;
  const spec: ProblemSpec = {
    kind: "perceptron",
    ...PERCEPTRON,
    features,
    targets,
    error: loss,
    batchSize,
    shardSize: batchSize,
  };
  const problem = problemFrom(spec);
  const state = freshState(initialWeights(layoutOf(problem), seed));
  const learner = await FusedLearner.open(problem, CPU, batchSize, parameters, state);
  try {
    const { checkpoint } = await fit(learner, firstCheckpoint(state, lr), {
      ...{ training, validation, batchSize, epochs, patience, seed },
      onEpoch: ({ progress }) => report(progress.history.length / Math.min(epochs, progress.bestEpoch + patience)),
    });
    const known = new Map<Int32Array, Float32Array>();
    for (const cells of [validation, test])
      known.set(cells, predictionsIn(await learner.evaluate(cells, checkpoint.best)));
    return [
      { setting: `epoch ${checkpoint.progress.bestEpoch}`, predict: (cells) => known.get(cells) as Float32Array },
    ];
  } finally {
    await learner.close();
  }
}

function bestOnValidation(name: Baseline["name"], candidates: Candidate[], lesson: Lesson, test: Int32Array): Baseline {
  const { validation, targets } = lesson;
  const errors = [];
  for (const candidate of candidates) {
    const guesses = candidate.predict(validation);
    const miss = (cell: number, i: number, axis: number): number =>
      (guesses[2 * i + axis] - targets[2 * cell + axis]) * lesson.scalers.positions.deviations[axis];
    errors.push(
      validation.reduce((total, cell, i) => total + Math.hypot(miss(cell, i, 0), miss(cell, i, 1)), 0) /
        validation.length,
    );
  }
  const validationError = Math.min(...errors);
  const best = candidates[errors.indexOf(validationError)];
  return { name, setting: best.setting, validationError, test: inMicrometres(best.predict(test), lesson) };
}

export async function runBaselines(
  lesson: Lesson,
  test: Int32Array,
  parameters: PositionParameters,
  { seed, threads }: AnalysisContext,
  report: Report,
): Promise<Baseline[]> {
  const asked = listed(parameters.baselines);
  const candidatesOf: Record<Baseline["name"], () => Candidate[] | Promise<Candidate[]>> = {
    mean: () => [{ setting: "the training cells' centre", predict: perAxis(() => 0) }],
    knn: () => neighbourMeans(lesson),
    ridge: () => ridges(lesson, threads),
    mlp: () => perceptron(lesson, test, parameters, seed, report),
  };
  const { batchSize, epochs, patience, loss, lr, weightDecay, clipNorm } = parameters;
  const schedule = [batchSize, epochs, patience, loss, lr, weightDecay, clipNorm, seed];
  const baselines = [];
  for (const name of BASELINES.filter((name) => name === "mean" || asked.includes(name) || asked.includes("all"))) {
    const key = ["position-baseline", name, lesson.key, lesson.scalers, hashArrays(test), name === "mlp" && schedule];
    baselines.push(
      await remembered(key, async () => bestOnValidation(name, await candidatesOf[name](), lesson, test), parameters),
    );
  }
  return baselines;
}
