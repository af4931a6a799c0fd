/** Trains a network for every protein in every cluster. */
import { Grid } from "../../compute/grid";
import type { Points } from "../../compute/pca";
import { mix, Random } from "../../compute/random";
import { auc } from "../../compute/ranks";
import { indicesWhere, mean } from "../../compute/statistics";
import { classifyTask, type Classification, type Classifier } from "../../compute/training/classify";
import { Workers, type Report } from "../../compute/workers";
import type { CategoryColumn } from "../../model/columns";
import type { Positions } from "../../model/dataset";
import { extentOf } from "../../protocol/geometry";
import type { Situation } from "../analysis";
import { proteinValues, take, type Signals } from "../rna-protein/signals";
import { heldOutByTile, labelCells, splitCells, type Split } from "./examples";
import type { ClassifierParameters } from "./parameters";

const TILE_UM = 200;

export interface ModelRow extends Record<string, string | number> {
  cluster: string;
  protein: string;
  test_accuracy: number;
  test_auc: number;
  logistic_auc: number;
  depth_auc: number;
  status: string;
}

export interface Outcome {
  row: ModelRow;
  model?: Classifier;
}

export interface Material {
  signals: Signals;
  proteins: string[];
  latent: Points;
  clusters: CategoryColumn;
  /** For a spatial split. */
  positions?: Positions;
}

/** What is reached without the genes: by always saying the commoner label, and by the cell's total alone. */
function baselines({ cells, labels, counts }: Split, totals: Float32Array): { majority: number; depth: number } {
  const fitted = counts.training + counts.validation;
  const [known, test] = [labels.subarray(0, fitted), labels.subarray(fitted)];
  const depth = take(totals, cells);
  const [learnt, tested] = [auc(depth.subarray(0, fitted), known), auc(depth.subarray(fitted), test)];
  return { majority: mean(known) >= 0.5 ? mean(test) : 1 - mean(test), depth: learnt >= 0.5 ? tested : 1 - tested };
}

export async function trainModels(
  { signals, proteins, latent, clusters, positions }: Material,
  parameters: ClassifierParameters,
  { seed, threads, provider }: Situation,
  report: Report,
): Promise<Outcome[]> {
  const tiles =
    positions &&
    Grid.ofSize(extentOf(positions.x, positions.y) ?? [0, 0, 0, 0], TILE_UM).binsOf(positions.x, positions.y);
  const widths = parameters.hiddenLayerSizes.split(",").map(Number);
  const jobs = clusters.categories.flatMap((cluster, code) => {
    const members = indicesWhere(
      latent.count,
      (cell) => clusters.codes[cell] === code && (!positions || Number.isFinite(positions.x[cell] + positions.y[cell])),
    );
    const heldOut =
      tiles &&
      heldOutByTile(
        members.map((cell) => tiles[cell]),
        parameters.testSize,
        new Random(seed, 40 + code),
      );
    return proteins.map((protein) => ({
      cluster,
      protein,
      members,
      heldOut,
      seed: mix(mix(mix(seed) + code) + signals.proteins.indexOf(protein)),
    }));
  });

  async function carryOut(
    { cluster, protein, members, heldOut, seed }: (typeof jobs)[number],
    classify: (job: Classification) => Promise<Classifier>,
  ): Promise<Outcome> {
    const labelling = labelCells(take(proteinValues(signals, protein, false), members), parameters);
    const { threshold, high, low } = labelling;
    const obstacle =
      members.length < parameters.minCellsPerCluster
        ? "too few cells in the cluster"
        : Math.min(high, low) < parameters.minCellsPerGroup
          ? "too few high or low cells"
          : undefined;
    const split = obstacle ? undefined : splitCells(members, labelling, heldOut, parameters, new Random(seed, 41));
    const model =
      split &&
      (await classify({
        ...split,
        points: latent,
        widths,
        maxEpochs: parameters.maxIter,
        stopBy: parameters.mode === "compat" ? "accuracy" : "loss",
        seed,
        provider,
      }));
    const plain = split && baselines(split, signals.totals);
    const row = {
      cluster,
      protein,
      threshold,
      n_cells: high + low,
      n_high: high,
      n_low: low,
      train_accuracy: model?.trainAccuracy ?? NaN,
      test_accuracy: model?.testAccuracy ?? NaN,
      test_auc: model?.testAuc ?? NaN,
      majority_accuracy: plain?.majority ?? NaN,
      logistic_auc: model?.logisticAuc ?? NaN,
      depth_auc: plain?.depth ?? NaN,
      n_test: split ? split.cells.length - split.counts.training - split.counts.validation : NaN,
      epochs: model?.epochs ?? NaN,
      status: obstacle ?? (split ? "ok" : "the training or test cells are all high or all low"),
    };
    return { row, model };
  }

  const outcomes = new Array<Outcome>(jobs.length);
  // The largest go first, so that no core is left working alone at the end.
  const waiting = [...jobs.keys()].sort((a, b) => jobs[a].members.length - jobs[b].members.length);
  const work = async (classify: (job: Classification) => Promise<Classifier>): Promise<void> => {
    for (let index = waiting.pop(); index !== undefined; index = waiting.pop()) {
      outcomes[index] = await carryOut(jobs[index], classify);
      report(1 - waiting.length / jobs.length);
    }
  };
  if (provider !== "cpu") await work((job) => classifyTask.run(job));
  else
    await Workers.use(threads, (workers) =>
      Promise.all(Array.from({ length: threads + 1 }, () => work((job) => workers.run(classifyTask, job)))),
    );
  return outcomes;
}
