import { basename } from "node:path";
import { indicesWhere } from "../../compute/statistics";
import { formatPercent } from "../../protocol/text";
import type { Analysis, AnalysisContext, AnalysisOutput } from "../analysis";
import { runBaselines } from "./baselines";
import { readCells, type Cells } from "./cells";
import { describe } from "./describe";
import { designOf, layoutOfDesign } from "./models";
import { LEAK, positionParameters, SPLIT_KINDS, type PositionParameters } from "./parameters";
import { exposedShare, prepareLesson, type Lesson } from "./prepare";
import { score, take } from "./score";
import { settle } from "./settle";
import { readSplitFile } from "./split-file";
import { cellsWith, splitCells, TEST } from "./splits";
import { train, type Network } from "./train";

const STAGES = {
  read: { id: "read", title: "Reading the matrix", share: 0.03 },
  graph: { id: "graph", title: "Finding similar cells", share: 0.1 },
  baselines: { id: "baselines", title: "Fitting the baselines", share: 0.08 },
  figures: { id: "figures", title: "Scoring and drawing figures", share: 0.02 },
};

function networkFor(
  { names }: Cells,
  lesson: Lesson,
  exposed: number,
  parameters: PositionParameters,
  seed: number,
): Network {
  const design = designOf(parameters, { genes: names.genes.length, proteins: names.proteins.length });
  const caution =
    parameters.protocol === "original" ? `${LEAK} (${formatPercent(exposed)} of test cells exposed)` : undefined;
  return {
    design,
    layout: layoutOfDesign(design),
    provenance: {
      caution,
      options: parameters,
      seed,
      design,
      features: names,
      scalers: lesson.scalers,
      cacheKey: lesson.key,
    },
    description: `${parameters.model}, ${basename(parameters.split)} split`,
  };
}

async function run(parameters: PositionParameters, context: AnalysisContext): Promise<AnalysisOutput> {
  const { dataset, seed } = context;
  const { cells, roles, warnings } = await context.stage(STAGES.read, async () => {
    const cells = await readCells(dataset, parameters);
    const given = SPLIT_KINDS.includes(parameters.split) ? undefined : await readSplitFile(parameters.split, cells.ids);
    return { cells, roles: splitCells(cells, parameters, seed, given?.roles), warnings: given?.warnings ?? [] };
  });
  const lesson = await context.stage(STAGES.graph, (report) =>
    prepareLesson(cells, roles, parameters, context, report),
  );
  const exposed = exposedShare(lesson, roles, parameters);
  const network = networkFor(cells, lesson, exposed, parameters, seed);

  // The baselines go first, so that a result follows soon after Stop.
  const baselines = await context.stage(STAGES.baselines, async (report) => {
    const honest = { ...parameters, protocol: "honest" as const, predictRest: false };
    const theirs =
      parameters.protocol === "honest" ? lesson : await prepareLesson(cells, roles, honest, context, () => undefined);
    // A job that only predicts still trains the dense baseline, for as long as is usual.
    const epochs = parameters.epochs || positionParameters.parse({}).epochs;
    return runBaselines(theirs, cellsWith(roles, TEST), { ...parameters, epochs }, context, report);
  });
  const trained = await train(lesson, network, parameters, context);

  return context.stage(STAGES.figures, () => {
    const testRows = indicesWhere(lesson.predicted.length, (row) => roles[lesson.predicted[row]] === TEST);
    const scored = score(cells, roles, take(trained.predictions, testRows), baselines, parameters, seed);
    const output = describe({ cells, roles, lesson, network, trained, score: scored, exposed }, parameters);
    return { ...output, warnings: [...warnings, ...output.warnings] };
  });
}

export const positionGnn: Analysis<typeof positionParameters> = {
  id: "position-gnn",
  title: "Predict cell positions",
  description:
    "Trains a graph attention network to tell where each cell lies from its RNA and protein alone. The score says how much about position they carry, and the error map says where.",
  needs: ["matrix"],
  parameters: positionParameters,
  trains: true,
  whenCancelled: "Run goes on from the last whole epoch.",
  settle,
  run,
};
