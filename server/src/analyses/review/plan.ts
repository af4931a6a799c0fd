/** Runs the steps of a review, or finds them finished. */
import { basename, dirname, join } from "node:path";
import type { Dataset } from "../../model/dataset";
import { messageOf } from "../../support/errors";
import type { AnalysisContext, Step, StepRequest } from "../analysis";
import { curate } from "../curate/curate";
import { GROUPS_TABLE } from "../groups";
import type { ReviewParameters } from "./parameters";

export const REVIEW = "review";

/** In the report's order. `share` is of the time. */
export const STEPS = {
  qc: { title: "Quality", share: 0.1 },
  cluster: { title: "Clusters and markers", share: 0.4 },
  "label-transfer": { title: "Cell types", share: 0.2 },
  "spatial-statistics": { title: "Spatial patterns", share: 0.1 },
  "protein-gene-correlation": { title: "RNA and protein", share: 0.07 },
  "probe-off-targets": { title: "Probe off-targets", share: 0.05 },
};
export type StepId = keyof typeof STEPS;

/** A step is done, or has a sentence on why it is not. */
export type Outcome = { id: StepId } & ({ step: Step } | { step?: undefined; reason: string; hasFailed: boolean });

export interface Reviewed {
  outcomes: Outcome[];
  groups: ReviewedGroups;
}

/** The groups of the spatial statistics and of the review's layer. */
interface ReviewedGroups {
  file: string;
  noun: string;
  /** The step that made them, unless they are from the user's file. */
  step?: Step;
  /** The user's renamings and mergers of that step's groups, in order. */
  curations: Step[];
}

/** The editor's layout is RUN/ANALYSIS/NAME, so there the steps lie among the run's other results. */
export function stepsFolder({ steps }: ReviewParameters, out: string): string {
  return steps ?? (basename(dirname(out)) === REVIEW ? dirname(dirname(out)) : `${out}-steps`);
}

async function hasProteins({ matrix }: Dataset): Promise<boolean> {
  return (await matrix.optional(({ features }) => features.some(({ type }) => type === "protein"))) ?? false;
}

const groupsFileOf = ({ folder }: Step): string => join(folder, `${GROUPS_TABLE}.csv`);

/** The newest curation of a step's groups, then the newest of that, and so on. A review's copy of them counts too. */
async function curationsOf(step: Step, folder: string, context: AnalysisContext, before: Step[] = []): Promise<Step[]> {
  const drawsOn = groupsFileOf(step);
  const next = await context.steps.find({ analysis: curate.id, reuse: "latest", folder, parameters: {}, drawsOn });
  const isNew = next && !before.some((earlier) => earlier.folder === next.folder);
  return isNew ? curationsOf(next, folder, context, [...before, next]) : before;
}

async function chooseGroups(given: ReviewParameters, step: Step, context: AnalysisContext): Promise<ReviewedGroups> {
  const { cellGroups, reuse } = given;
  if (cellGroups !== undefined) return { file: cellGroups, noun: `groups of ${basename(cellGroups)}`, curations: [] };
  const curations = reuse === "latest" ? await curationsOf(step, stepsFolder(given, context.out), context) : [];
  const noun = step.analysis === "cluster" ? "clusters" : "cell types";
  const last = curations.at(-1);
  return { file: groupsFileOf(last ?? step), noun: last ? `curated ${noun}` : noun, step, curations };
}

export async function runSteps(given: ReviewParameters, context: AnalysisContext): Promise<Reviewed> {
  const { reuse, resolution, reference, labels, labelColumn, regionGroup, region, probes, target, annotation } = given;
  type Details = Pick<StepRequest, "parameters" | "pinned" | "readsEveryPart">;
  const requestFor = (analysis: StepId, details: Details): StepRequest => ({
    ...{ analysis, reuse, folder: stepsFolder(given, context.out) },
    ...details,
  });
  const required = (id: StepId, details: Details): Promise<Step> =>
    context.stage({ id, ...STEPS[id] }, (report) => context.steps.run(requestFor(id, details), report));
  const optional = (id: StepId, details: Details): Promise<Outcome> =>
    required(id, details).then(
      (step) => ({ id, step }),
      (error: unknown) => ({ id, reason: messageOf(error), hasFailed: true }),
    );
  /** Its inputs are not given, but the user may have run it before. */
  const ifFinished = (id: StepId, reason: string): Promise<Outcome> =>
    context.stage({ id, title: "Looking for finished steps", share: STEPS[id].share }, async () => {
      const step = reuse === "latest" ? await context.steps.find(requestFor(id, { parameters: {} })) : undefined;
      return step ? { id, step } : { id, reason, hasFailed: false };
    });

  const qc = await required("qc", { parameters: {}, readsEveryPart: true });
  const clusters = await required("cluster", { parameters: { resolution }, pinned: ["group"] });
  const types = await (reference === undefined
    ? ifFinished("label-transfer", "No single-cell reference was given.")
    : optional("label-transfer", { parameters: { reference, labels, labelColumn } }));
  const groups = await chooseGroups(given, types.step ?? clusters, context);
  const spatial = await optional("spatial-statistics", {
    parameters: { cellGroups: groups.file, regionGroup, region },
  });
  const proteins: Outcome = (await hasProteins(context.dataset))
    ? await optional("protein-gene-correlation", { parameters: {}, readsEveryPart: true })
    : { id: "protein-gene-correlation", reason: "The run has no proteins.", hasFailed: false };
  const offTargets = await (probes === undefined
    ? ifFinished("probe-off-targets", "No probe sequences and transcriptome were given.")
    : optional("probe-off-targets", { parameters: { query: probes, target, annotation } }));
  return {
    outcomes: [{ id: "qc", step: qc }, { id: "cluster", step: clusters }, types, spatial, proteins, offTargets],
    groups,
  };
}
