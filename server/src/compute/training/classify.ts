/** Trains and scores one two-class network, with its baselines. */
import { Recent } from "../../support/lazy";
import { fitLogistic, logOdds } from "../logistic";
import { classifierProblem, type Examples } from "../networks/classifier";
import type { Points } from "../pca";
import { Random } from "../random";
import { auc } from "../ranks";
import { sequence } from "../shared";
import type { Provider } from "../tensor/runtime";
import { defineTask } from "../workers";
import { freshState } from "./adamw";
import { explainGpuFailure } from "./gpu-failure";
import { initialWeights, type Layout } from "./layers";
import { FusedLearner } from "./learners";
import { cutInto, layoutOf } from "./problem";

const [BATCH, RATE, PATIENCE] = [200, 0.001, 10];
/** The least gain that counts. */
const TOLERANCE = { usual: 1e-4, validationLoss: 1e-3 };
const OPTIMISER = { weightDecay: 0, clipNorm: 0 };

export interface Classification {
  points: Points;
  /** The points used, and their labels: first those that train, then those that stop the training, then the test's. */
  cells: Int32Array;
  labels: Uint8Array;
  counts: { training: number; validation: number };
  widths: number[];
  maxEpochs: number;
  /** What is watched on the validation cells. */
  stopBy: "accuracy" | "loss";
  seed: number;
  provider: Provider;
}

export interface Classifier {
  layout: Layout;
  weights: Float32Array;
  scaler: { mean: Float64Array; scale: Float64Array };
  epochs: number;
  trainAccuracy: number;
  testAccuracy: number;
  testAuc: number;
  logisticAuc: number;
}

/** Loading a graph takes as long as several epochs, so each thread keeps its own. */
const loaded = new Recent<{ examples: Examples; layout: Layout; learner: FusedLearner }>(1);

function standardised(
  { dimensions, values }: Points,
  cells: Int32Array,
  fitted: number,
): { features: Float32Array; scaler: Classifier["scaler"] } {
  const features = new Float32Array(cells.length * dimensions);
  const [mean, squares] = [new Float64Array(dimensions), new Float64Array(dimensions)];
  for (let i = 0, at = 0; i < cells.length; i++)
    for (let d = 0; d < dimensions; d++, at++) {
      features[at] = values[cells[i] * dimensions + d];
      if (i >= fitted) continue;
      mean[d] += features[at] / fitted;
      squares[d] += (features[at] * features[at]) / fitted;
    }
  const scale = squares.map((square, d) =>
    square - mean[d] ** 2 > 1e-12 * square ? Math.sqrt(square - mean[d] ** 2) : 1,
  );
  for (let at = 0; at < features.length;)
    for (let d = 0; d < dimensions; d++, at++) features[at] = (features[at] - mean[d]) / scale[d];
  return { features, scaler: { mean, scale } };
}

function accuracy(odds: Float32Array, labels: Uint8Array, from: number): number {
  return odds.reduce((right, value, i) => right + Number(Number(value > 0) === labels[from + i]), 0) / odds.length;
}

function totalLoss(odds: Float32Array, labels: Uint8Array, items: Int32Array): number {
  return odds.reduce(
    (loss, z, i) => loss + Math.max(z, 0) + Math.log1p(Math.exp(-Math.abs(z))) - z * labels[items[i]],
    0,
  );
}

/** Stops once the validation score, or without validation cells the training loss, has stopped improving. */
async function train(
  learner: FusedLearner,
  { labels, counts, maxEpochs, stopBy, seed }: Classification,
): Promise<{ weights: Float32Array; epochs: number }> {
  const validation = sequence(counts.validation).map((i) => counts.training + i);
  let [best, waited, epochs, steps] = [-Infinity, 0, 0, 0];
  let kept: Float32Array | undefined;
  while (epochs < maxEpochs && waited <= PATIENCE) {
    let loss = 0;
    for (const items of cutInto(new Random(seed, 100 + epochs++).permutation(counts.training), BATCH)) {
      const odds = await learner.step({ items, share: 1 / items.length, draw: 0 }, ++steps, RATE);
      if (validation.length === 0) loss += totalLoss(odds, labels, items);
    }
    const odds = await learner.evaluate(validation);
    const score =
      odds.length === 0
        ? -loss / counts.training
        : stopBy === "loss"
          ? -totalLoss(odds, labels, validation) / odds.length
          : accuracy(odds, labels, counts.training);
    waited =
      score < best + (odds.length > 0 && stopBy === "loss" ? TOLERANCE.validationLoss : TOLERANCE.usual)
        ? waited + 1
        : 0;
    if (score > best && validation.length > 0) kept = (await learner.read()).weights;
    best = Math.max(best, score);
  }
  return { weights: kept ?? (await learner.read()).weights, epochs };
}

async function classify(job: Classification): Promise<Classifier> {
  const { points, cells, labels, counts, widths, seed, provider } = job;
  const { examples, layout, learner } = await loaded.get(
    JSON.stringify([points.dimensions, widths, provider]),
    async () => {
      const examples = { features: new Float32Array(), labels };
      const problem = classifierProblem(points.dimensions, widths, examples);
      const layout = layoutOf(problem);
      return {
        examples,
        layout,
        learner: await FusedLearner.open(
          problem,
          { provider },
          problem.shardSize,
          OPTIMISER,
          freshState(initialWeights(layout, 0)),
        ),
      };
    },
  );
  const fitted = counts.training + counts.validation;
  const { features, scaler } = standardised(points, cells, fitted);
  Object.assign(examples, { features, labels });
  learner.restart(freshState(initialWeights(layout, seed)));
  const { weights, epochs } = await train(learner, job);

  const all = sequence(cells.length);
  const odds = await learner.evaluate(all, weights);
  const line = fitLogistic(features, points.dimensions, labels, all.subarray(0, fitted));
  return {
    layout,
    weights,
    scaler,
    epochs,
    trainAccuracy: accuracy(odds.subarray(0, fitted), labels, 0),
    testAccuracy: accuracy(odds.subarray(fitted), labels, fitted),
    testAuc: auc(odds.subarray(fitted), labels.subarray(fitted)),
    logisticAuc: auc(
      Array.from(all.subarray(fitted), (row) => logOdds(line, features, row)),
      labels.subarray(fitted),
    ),
  };
}

export const classifyTask = defineTask("classify", (job: Classification) =>
  classify(job).catch(explainGpuFailure(job.provider, "Run it again with --device cpu.")),
);
