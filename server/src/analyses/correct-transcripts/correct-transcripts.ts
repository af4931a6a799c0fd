import { untypicalOfGroups } from "../../compute/correction/expression";
import { gatePrior } from "../../compute/correction/gates";
import { Workers } from "../../compute/workers";
import { seriesOf } from "../../model/frame";
import { groupColors } from "../../protocol/palette";
import { Spool } from "../../support/spool";
import type { Analysis, AnalysisContext, AnalysisOutput } from "../analysis";
import { percent } from "../assignment/comparison";
import { folderUntilSaved } from "../assignment/files";
import { matrixMarketFile } from "../assignment/matrix-market";
import { Reckoning, type Decide } from "../assignment/outcome";
import { cellsOutput } from "../assignment/result";
import { BLOCK_BITS, openSource, type Source } from "../assignment/source";
import { inTurns } from "../assignment/tiling";
import { frameColumns } from "../spatial/output";
import { describeTraining, gatherSample, learn, LOSS_AXIS, rowsOfTile, type Evidence } from "./learning";
import { correctionParameters, type CorrectionParameters } from "./parameters";
import { predictedTypes, trainedReport, type Trained } from "./report";
import { BEST, exemptGenesOf, Scorer } from "./scoring";
import { chooseThresholds, criteriaFor } from "./thresholds";
import { deal, neighbourhoodOf, typesOf, type Dealt, type Types } from "./tissue";

const [SCORE_BINS, MANY_MOVES] = [50, 0.1];
const NOTES = [
  "Marker tests on the corrected counts are circular, and real mixed states, doublets and expression induced by contact are erased too. The layer previous keeps the old counts.",
  "A transcript's probability is that of all three gates being open. Its score is a power of that, which makes 0.5 the level that 0.2% of random transcripts reach.",
];

/** Undefined if no transcript has a neighbour of another type. */
async function train(
  source: Source,
  dealt: Dealt,
  { given, typeOf }: Types,
  isExempt: Uint8Array,
  parameters: CorrectionParameters,
  context: AnalysisContext,
  folder: string,
): Promise<(Trained & { decide: Decide }) | undefined> {
  const { seed, threads } = context;
  const [typeCount, prior] = [
    given.categories.length,
    gatePrior(parameters.prior50ReassignProb, parameters.prior5ReassignProb),
  ];
  if (new Set(typeOf).add(-1).size < 3) return undefined;
  const [evidence, sample] = await context.stage({ id: "features", title: "Weighing the evidence", share: 0.1 }, () =>
    Workers.use(threads, async (workers) => {
      const cells = await neighbourhoodOf(dealt, typeOf, parameters, workers);
      const own: Evidence = {
        dealt,
        cells,
        typeCount,
        prior,
        untypical: untypicalOfGroups(dealt.counts, typeOf, typeCount, parameters.maxDeCells, seed),
      };
      return [own, await gatherSample(own, parameters, seed, workers)] as const;
    }),
  );
  if (sample.set.gene.length === 0) return undefined;
  const { model, history } = await learn(sample, prior, parameters, context);
  return context.stage({ id: "score", title: "Scoring the transcripts", share: 0.1 }, async (report) => {
    const [scorer, scored, scores] = [
      new Scorer(evidence, model, parameters, isExempt, sample),
      new Spool(folder, "scored", BEST.width),
      new Float64Array(SCORE_BINS),
    ];
    const keep = (best: Int32Array): Int32Array => {
      for (let at = 0; at < best.length; at += BEST.width) scored.add(best[at + BEST.row] >> BLOCK_BITS, best, at);
      return best;
    };
    const criteria = criteriaFor(
      sample,
      [...sample.tiles.values()].map((tile) => keep(scorer.best(tile))),
      model,
      parameters,
    );
    sample.tiles.clear();
    const [others, thresholds] = [dealt.held.keys, chooseThresholds(criteria, parameters)];
    let done = 0;
    if (others.length > 0)
      await Workers.use(threads, (workers) =>
        inTurns(others, threads + 1, async (tile) => {
          keep(scorer.best(await rowsOfTile(evidence, tile, workers)));
          report(++done / others.length);
        }),
      );
    return {
      evidence,
      sample,
      model,
      history,
      criteria,
      thresholds,
      scores,
      reach: scorer.reach,
      decide: scorer.decider(source, scored, thresholds, scores),
    };
  });
}

async function run(parameters: CorrectionParameters, context: AnalysisContext): Promise<AnalysisOutput> {
  const { dataset, seed } = context;
  const [folder, warnings] = [await folderUntilSaved(context), [] as string[]];
  const { source, dealt, reckoning, isExempt } = await context.stage(
    { id: "read", title: "Reading the transcripts", share: 0.05 },
    async (report) => {
      const source = await openSource(dataset, parameters);
      const checked = {
        reckoning: new Reckoning(source, folder, parameters.markerPairs),
        isExempt: exemptGenesOf(source, parameters.exemptGenes),
      };
      return { source, ...checked, dealt: await deal(dataset, source, folder, warnings, report) };
    },
  );
  const types = await typesOf(source, dealt, parameters, context, warnings);
  const trained = await train(source, dealt, types, isExempt, parameters, context, folder);
  if (!trained) warnings.push("No transcript lies beside a cell of another type, so the counts are unchanged.");
  if (trained && trained.reach === undefined)
    warnings.push(
      "The genes of a neighbour's type are no commoner near it than far from it, so the counts are unchanged. To move transcripts all the same, give --max-distance.",
    );
  const outcome = await context.stage({ id: "assign", title: "Correcting the counts", share: 0.1 }, (report) =>
    reckoning.settle(trained?.decide ?? (({ prior }) => ({ cell: prior.map((code) => code >> 1) })), report),
  );

  return context.stage({ id: "compare", title: "Comparing old and new", share: 0.03 }, async () => {
    const [{ cells, changes }, names] = [outcome, types.given.categories];
    const corrected = trained && {
      ...trained,
      source,
      outcome,
      after: outcome.counts.asRows(),
      types: names,
      parameters,
      seed,
    };
    const { tables, figures, files } = corrected
      ? await trainedReport(corrected)
      : { tables: [], figures: [], files: [] };
    const tallies = {
      n_before: cells.before,
      n_in: cells.movedIn,
      n_out: cells.movedOut,
      n_removed: cells.dropped,
      n_after: cells.after,
    };
    const columns = {
      cell_type: seriesOf(types.given),
      ...Object.fromEntries(Object.entries(tallies).map(([name, values]) => [name, { values }])),
      ...(corrected && predictedTypes(corrected)),
    };
    const [movedShare, colors] = [changes.moved / (changes.moved + changes.kept + changes.dropped), groupColors(names)];
    if (movedShare > MANY_MOVES)
      warnings.push(
        `${percent(movedShare)} of the transcripts moved, which is many. Check the types, or raise --reassign-threshold.`,
      );
    const perCell = {
      cell_id: source.cellIds,
      ...frameColumns({ index: source.cellIds, columns: new Map(Object.entries(columns)) }),
    };
    return cellsOutput({
      ...{
        dataset,
        source,
        outcome,
        before: dealt.geometry,
        after: dealt.geometry,
        columns,
        layers: { previous: dealt.before.asSheet() },
      },
      colorOf: (cell) => colors[types.given.codes[cell]],
      own: {
        summary: {
          ...{ movedShare, nuclearMoved: source.has.nuclei ? outcome.nuclearMoved : null },
          ...(trained && {
            description: describeTraining(trained.sample),
            lossAxis: LOSS_AXIS,
            epochs: trained.history.length,
            bestEpoch: trained.history.length,
          }),
          ...(trained && {
            reassignThreshold: trained.thresholds.reassign,
            removeThreshold: trained.thresholds.remove,
          }),
          reach: Number.isFinite(trained?.reach) ? (trained?.reach ?? null) : null,
        },
        warnings,
        notes: [
          `The types are from ${types.origin}.${dealt.hasOutlines ? "" : " The input has no outlines, so each cell's is the hull of its transcripts."}`,
          ...(source.has.nuclei && changes.moved > 0
            ? [`${percent(outcome.nuclearMoved / changes.moved)} of the moved transcripts lay over a nucleus.`]
            : []),
          ...(Number.isFinite(trained?.reach)
            ? [`Only transcripts within ${trained?.reach} µm of the neighbour's outline could move.`]
            : []),
          ...NOTES,
        ],
        figures,
        tables: [
          {
            id: "cells",
            title: "Cells",
            description: "What each gave and took, and the type that its new counts suggest.",
            rowCount: source.cellIds.length,
            columns: perCell,
          },
          ...tables,
        ],
        files: [
          matrixMarketFile(
            "counts.mtx.gz",
            "Corrected counts",
            "Cells × genes, in the order of the data set.",
            outcome.counts,
          ),
          ...files,
        ],
      },
    });
  });
}

export const correctTranscripts: Analysis<typeof correctionParameters> = {
  id: "correct-transcripts",
  title: "Correct misassigned transcripts",
  description:
    "Moves a transcript to the cell next door if it lies close to it and its gene suits that cell's type far better, by the method of MisTIC. The outlines stay. The result is a data set of its own, and shows what changed.",
  needs: ["transcripts", "matrix", "cells"],
  trains: true,
  needsRuntime: true,
  parameters: correctionParameters,
  run,
};
