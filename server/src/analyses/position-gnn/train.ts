/** Trains the network on a lesson, from the start or from a checkpoint, and predicts with its best weights. */
import { rm } from "node:fs/promises";
import { starArranger } from "../../compute/networks/arrange";
import type { Design } from "../../compute/networks/design";
import type { GraphData } from "../../compute/networks/stars";
import { WholeGraph } from "../../compute/networks/whole-graph";
import { freshState, type OptimiserState } from "../../compute/training/adamw";
import { evaluateAll, firstCheckpoint, fit, type Checkpoint, type Ending } from "../../compute/training/fit";
import { explainGpuFailure } from "../../compute/training/gpu-failure";
import { initialWeights, type Layout } from "../../compute/training/layers";
import { AveragingLearner, closeQuietly, openLearner, type Learner } from "../../compute/training/learners";
import type { Positions } from "../../model/dataset";
import { FileError, messageOf } from "../../support/errors";
import type { AnalysisContext, Stage } from "../analysis";
import { inMicrometres, predictionsIn } from "./baselines";
import {
  checkpointFiles,
  checkpointToContinue,
  interruptedCheckpoint,
  readCheckpoint,
  saveWorkingCheckpoint,
  workingFolder,
  type Provenance,
} from "./checkpoint";
import { LiveCurves } from "./live";
import type { PositionParameters } from "./parameters";
import type { Lesson } from "./prepare";

const NODES_PER_SHARD = 1250;
const LEAST_SHARDS = 4;
const PREDICTED_AT_ONCE = 6000;
const STAGES: Record<string, Stage> = {
  train: { id: "train", title: "Training", share: 0.7 },
  predict: { id: "predict", title: "Predicting with the best weights", share: 0.05 },
};

export interface Network {
  design: Design;
  layout: Layout;
  provenance: Provenance;
  /** The model and settings, in a few words. */
  description: string;
}

export interface Trained {
  checkpoint: Checkpoint;
  ending: Ending;
  /** How many epochs were done before this job. */
  resumedAfter: number;
  /** Of the lesson's `predicted` cells. */
  predictions: Positions;
  warnings: string[];
}

function shardSizeFor({ neighbours }: Lesson, { batchSize }: PositionParameters): number {
  return Math.min(Math.round(NODES_PER_SHARD / (neighbours.k + 1)), Math.ceil(batchSize / LEAST_SHARDS));
}

function learnerFor(
  lesson: Lesson,
  { design, layout }: Network,
  parameters: PositionParameters,
  context: AnalysisContext,
  state: OptimiserState,
): Promise<Learner> {
  const { features, neighbours, targets, candidates } = lesson;
  const { loss, lambdaSmooth, protocol, batchSize, workers } = parameters;
  const { provider, threads } = context;
  const objective = { error: loss, smoothing: lambdaSmooth, validateAllNodes: protocol === "original" };
  const data: GraphData = { design, features, neighbours, targets, objective };
  if (parameters.graph === "global")
    return AveragingLearner.open(new WholeGraph(data, layout, candidates, { provider }), parameters, state);
  const shardSize = shardSizeFor(lesson, parameters);
  return openLearner(
    { kind: "stars", ...data, batchSize, shardSize },
    { provider, threads, workers },
    parameters,
    state,
  );
}

async function startingPoint(
  { layout, provenance }: Network,
  parameters: PositionParameters,
  context: AnalysisContext,
  warnings: string[],
): Promise<Checkpoint> {
  const interrupted = await interruptedCheckpoint(parameters, context);
  try {
    if (interrupted) return await readCheckpoint(interrupted, layout, provenance);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    warnings.push(`The checkpoint of an interrupted job was not used, since ${error.reason}.`);
  }
  const earlier = checkpointToContinue(parameters, context.out);
  if (earlier) return readCheckpoint(earlier, layout, provenance);
  return firstCheckpoint(freshState(initialWeights(layout, context.seed)), parameters.lr);
}

export async function train(
  lesson: Lesson,
  network: Network,
  parameters: PositionParameters,
  context: AnalysisContext,
): Promise<Trained> {
  const { layout, provenance, description } = network;
  const { training, validation, predicted } = lesson;
  const { epochs, patience } = parameters;
  const isWhole = parameters.graph === "global";
  const warnings: string[] = [];
  const start = await startingPoint(network, parameters, context, warnings);
  const folder = workingFolder(parameters, context);
  context.afterSaving(() => rm(folder, { recursive: true, force: true }));

  let saveFault: string | undefined;
  // On the CPU, auto stands for another model, which would not find the checkpoint.
  const explain = explainGpuFailure(
    context.provider,
    `To go on from the last whole epoch, run it again with --device cpu --model ${parameters.model}${parameters.force ? " and without --force" : ""}. If the GPU's memory ran out, start afresh with a smaller --batch-size.`,
  );
  const learner = await learnerFor(lesson, network, parameters, context, start.state).catch(explain);
  try {
    const { checkpoint, ending } = await context.stage(STAGES.train, (report) =>
      context.stoppable((stop) => {
        const live = new LiveCurves({ description, caution: provenance.caution }, parameters, (update, fraction) =>
          report(fraction, { training: update }),
        );
        return fit(learner, start, {
          ...{ training, validation, epochs, patience, stop, seed: context.seed },
          batchSize: isWhole ? training.length : parameters.batchSize,
          arrange: isWhole ? undefined : starArranger(lesson.neighbours, shardSizeFor(lesson, parameters)),
          onStep: live.step,
          async onEpoch(reached) {
            // A full cache must not end hours of training.
            await saveWorkingCheckpoint(
              folder,
              reached.progress.history.length,
              checkpointFiles(reached, layout, provenance),
            ).catch((error: unknown) => (saveFault = messageOf(error)));
            live.epoch(reached.progress);
          },
        });
      }),
    );
    if (saveFault)
      warnings.push(`Some checkpoints could not be saved during training (${saveFault}). The result is whole.`);
    const measures = await context.stage(STAGES.predict, (report) =>
      evaluateAll(learner, checkpoint.best, predicted, isWhole ? predicted.length : PREDICTED_AT_ONCE, report),
    );
    const predictions = inMicrometres(predictionsIn(measures), lesson);
    return { checkpoint, ending, resumedAfter: start.progress.history.length, predictions, warnings };
  } catch (error) {
    return explain(error);
  } finally {
    await closeQuietly(learner);
  }
}
