/** Scores the models, and tests each against the niches that the hypotheses are about. */
import { pearson } from "../../compute/correlation";
import type { NeighbourTable } from "../../compute/neighbours/exact";
import { neighbourMeans } from "../../compute/neighbours/planar";
import { aucOfRanks, averageRanks } from "../../compute/ranks";
import { pairedAuc, shiftedCells, shiftPValue } from "../../compute/shifts";
import { mean, quantileOfSorted } from "../../compute/statistics";
import type { Positions } from "../../model/dataset";
import { falling } from "../outputs";
import type { Mode } from "../rna-protein/signals";
import type { Pathway } from "./discordance";
import type { MarkerSet } from "./marker-set";
import type { ResistanceParameters } from "./parameters";
import { choosePatches, reproducibility, type Patch, type Regions } from "./regions";
import { meanScore, MEASURES, type Score } from "./scores";

const [LABELLED_SHARE, SHIFTS, SAMPLE] = [0.15, 199, 30_000];
export const SUPPORT = { auc: 0.6, p: 0.05 };
const ALWAYS_ELIGIBLE = ["joint_activity", "rna_only", "protein_only"];

export interface Model {
  name: string;
  score: Score;
  /** An earlier model with the same values. */
  aliasOf?: string;
}

/** A model whose axes the panel lacks is left out. */
export function buildModels(set: MarkerSet, pathways: Pathway[]): { axes: Map<string, Score>; models: Model[] } {
  const used = pathways.filter(({ axis }) => axis !== undefined);
  const axes = new Map(used.map((pathway) => [pathway.axis ?? "", MEASURES.joint_activation(pathway)]));
  const names = [...axes.keys()];
  const byAxes = new Map<string, Model>();
  const ofAxes = (name: string, wanted: string[]): Partial<Model> => {
    const present = names.filter((axis) => wanted.includes(axis));
    const same = byAxes.get(present.join());
    const score = same?.score ?? meanScore(present.map((axis) => axes.get(axis)));
    if (score && !same) byAxes.set(present.join(), { name, score });
    return { name, score, aliasOf: same?.name };
  };
  const models = [
    { name: "rna_only", score: meanScore(used.map(MEASURES.rna)) },
    { name: "protein_only", score: meanScore(used.map(MEASURES.protein)) },
    ofAxes("joint_activity", names),
    { name: "discordance_burden", score: meanScore(used.map(MEASURES.abs)) },
    ...names.map((axis) => ofAxes(`${axis}_only`, [axis])),
    ...names.map((axis) =>
      ofAxes(
        `joint_minus_${axis}`,
        names.filter((other) => other !== axis),
      ),
    ),
    ...set.branches.map((branch) => ofAxes(`${branch.niche}_branch`, branch.axes)),
  ];
  return { axes, models: models.filter((model): model is Model => model.score !== undefined) };
}

/** The cells with the highest 15% of the target, as nearly as ties allow. */
export function topLabels(target: Score, mode: Mode): Uint8Array {
  const cut = Math.fround(quantileOfSorted(target.toSorted(), 1 - LABELLED_SHARE));
  const labelled = (test: (value: number) => boolean): Uint8Array =>
    new Uint8Array(target.length).map((_, i) => Number(test(target[i])));
  if (mode === "compat") return labelled((value) => value >= cut);
  const [wide, narrow] = [labelled((value) => value >= cut && value > 0), labelled((value) => value > cut)];
  const gap = (labels: Uint8Array): number => (mean(labels) > 0 ? Math.abs(mean(labels) - LABELLED_SHARE) : Infinity);
  return gap(narrow) < gap(wide) ? narrow : wide;
}

export function meansByLabel(values: Score, labels: Uint8Array): [inside: number, outside: number] {
  const sums = new Float64Array(4);
  for (let i = 0; i < values.length; i++) {
    sums[labels[i]] += values[i];
    sums[2 + labels[i]]++;
  }
  return [sums[1] / sums[3], sums[0] / sums[2]];
}

export function benchmarkScore(auc: number, correlation: number, coherence: number, reproducible: number): number {
  return mean([auc, (1 + correlation) / 2, (1 + coherence) / 2, reproducible].filter(Number.isFinite));
}

export type Trial = Record<"branch" | "model" | "alias_of", string> &
  Record<
    | "held_out_auc"
    | "branch_target_correlation"
    | "spatial_coherence"
    | "roi_reproducibility"
    | "mean_in_held_out"
    | "mean_outside_held_out"
    | "delta_in_minus_out"
    | "benchmark_score"
    | "null_auc_mean"
    | "p_value",
    number
  >;

export interface Branch {
  rule: MarkerSet["branches"][number];
  target: Score;
  labels: Uint8Array;
  /** Best first. */
  trials: Trial[];
  best: Trial;
  bestScore: Score;
  isSupported: boolean;
  patches: Patch[];
}

export interface Setting {
  cells: Positions;
  neighbours: NeighbourTable;
  regions: Regions[];
  seed: number;
}

function measure(
  score: Score,
  { neighbours, regions }: Setting,
): { ranks: Score; coherence: number; reproducible: number } {
  const around = neighbourMeans(neighbours, score);
  const hasNeighbours = (_: number, cell: number): boolean => !Number.isNaN(around[cell]);
  const coherence = around.some(Number.isNaN)
    ? pearson(score.filter(hasNeighbours), around.filter(hasNeighbours))
    : pearson(score, around);
  return { ranks: averageRanks(score), coherence, reproducible: reproducibility(regions, score) };
}

/** Best first. A branch whose niche the panel cannot tell is left out. */
export function testBranches(
  set: MarkerSet,
  targets: Map<string, Score>,
  models: Model[],
  setting: Setting,
  parameters: ResistanceParameters,
): Branch[] {
  const { mode } = parameters;
  const distinctModels = models
    .filter(({ aliasOf }) => !aliasOf)
    .map((model) => ({ ...model, ...measure(model.score, setting) }));
  const tested = set.branches.flatMap((rule) => {
    const target = targets.get(rule.niche);
    return target && models.length > 0
      ? [{ rule, target, labels: topLabels(target, mode), shifted: distinctModels.map((): number[] => []) }]
      : [];
  });
  for (const pairing of shiftedCells(setting.cells.x, setting.cells.y, SAMPLE, SHIFTS, setting.seed))
    for (const { labels, shifted } of tested)
      distinctModels.forEach(({ ranks }, m) => shifted[m].push(pairedAuc(pairing, labels, ranks)));

  const rank = <T>(items: T[], trialOf: (item: T) => Trial): T[] =>
    falling(
      items,
      ...(mode === "compat"
        ? (["benchmark_score", "held_out_auc"] as const)
        : (["held_out_auc", "benchmark_score"] as const)
      ).map((key) => (item: T) => trialOf(item)[key]),
    );
  const branches = tested.map(({ rule, target, labels, shifted }): Branch => {
    const trials = models.map(({ name, score, aliasOf = "" }): Trial => {
      const m = distinctModels.findIndex((model) => model.score === score);
      const { ranks, coherence, reproducible } = distinctModels[m];
      const [auc, correlation, [inside, outside], [observed, ...nulls]] = [
        aucOfRanks(ranks, labels),
        pearson(score, target),
        meansByLabel(score, labels),
        shifted[m],
      ];
      return {
        branch: rule.niche,
        model: name,
        held_out_auc: auc,
        branch_target_correlation: correlation,
        spatial_coherence: coherence,
        roi_reproducibility: reproducible,
        mean_in_held_out: inside,
        mean_outside_held_out: outside,
        delta_in_minus_out: inside - outside,
        benchmark_score: benchmarkScore(auc, correlation, coherence, reproducible),
        null_auc_mean: mean(nulls.filter(Number.isFinite)),
        p_value: shiftPValue(observed, nulls),
        alias_of: aliasOf,
      };
    });
    const ranked = rank(trials, (trial) => trial);
    const eligible = [...ALWAYS_ELIGIBLE, `${rule.niche}_branch`, ...rule.otherModels];
    const best = ranked.find(({ model }) => eligible.includes(model)) ?? ranked[0];
    const bestScore = models[trials.indexOf(best)].score;
    const isSupported = best.held_out_auc >= SUPPORT.auc && best.p_value <= SUPPORT.p;
    return {
      rule,
      target,
      labels,
      trials: ranked,
      best,
      bestScore,
      isSupported,
      patches: choosePatches(setting.regions[0], bestScore, parameters),
    };
  });
  return rank(branches, ({ best }) => best);
}
