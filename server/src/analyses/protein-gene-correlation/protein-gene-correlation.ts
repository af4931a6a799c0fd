import { median } from "../../compute/statistics";
import type { Positions } from "../../model/dataset";
import { counted, formatNumber } from "../../protocol/text";
import { distinct } from "../../support/collections";
import { UserError } from "../../support/errors";
import type { Analysis, AnalysisContext, AnalysisOutput } from "../analysis";
import { groupsFor } from "../groups";
import { falling, fileSafe, pngFile, tableOf } from "../outputs";
import { numberedNames } from "../rna-protein/names";
import { panelNames, placed, readSignals, type Signals } from "../rna-protein/signals";
import { threadedStages } from "../threaded";
import { binnedSummary, binTable, correlateBins, summaryTable, type BinnedPair, type BinnedRow } from "./binned";
import { binTissue, type Binning } from "./binning";
import { allGenesFigure, mapsFigure, overviewFigure, scatterFigure, scattersFigure } from "./figures";
import { leftOut, resolvePairs, type Pair } from "./pairs";
import { correlationParameters, NO_GROUPS, type CorrelationParameters } from "./parameters";
import { ALL_CELLS, correlateAll, correlateCells, withValues, type CellRow } from "./per-cell";

const ID = "protein-gene-correlation";
const SIGNIFICANT = 0.05;
/** 6 inches at 300 dots per inch. */
const PNG_WIDTH = 1800;

interface Bins {
  binning: Binning;
  done: BinnedPair[];
  rows: BinnedRow[];
}

async function compareBins(
  signals: Signals & Positions,
  pairs: Pair[],
  parameters: CorrelationParameters,
  context: AnalysisContext,
): Promise<Bins> {
  const sound = pairs.filter(({ problem }) => !problem);
  const genes = distinct(sound.map(({ gene }) => gene));
  const binning = await context.stage({ id: "transcripts", title: "Counting transcripts", share: 0.25 }, () =>
    binTissue(context.dataset, signals, genes, parameters, signals.warnings),
  );
  const minCells = parameters.minCellsPerBin ?? (parameters.mode === "compat" ? 1 : 5);
  return threadedStages(context)("bins", "Correlating bins", 0.15, async (workers) => {
    const countsOf = ({ gene }: Pair): Int32Array => binning.transcriptCounts[genes.indexOf(gene)];
    const done = await Promise.all(
      sound.map((pair) => correlateBins(signals, binning, pair, countsOf(pair), minCells, context.seed, workers)),
    );
    return { binning, done, rows: binnedSummary(pairs, done, binning, minCells) };
  });
}

function headline(
  bins: Bins | undefined,
  cellRows: CellRow[],
): Pick<AnalysisOutput, "summary" | "highlights" | "verdict"> {
  const ofCells = cellRows
    .filter(({ group }) => group === ALL_CELLS)
    .map((row) => ({ name: `${row.protein} and ${row.gene}`, r: row.pearson_r, q: row.q_value }));
  const ofBins = bins?.rows.map((row) => ({
    name: `${row.Protein} and ${row.Gene}`,
    r: row.Pearson_r,
    q: row.q_value,
  }));
  const ranked = falling(ofBins ?? ofCells, ({ r }) => r).filter(({ r }) => !Number.isNaN(r));
  const agreeing = ranked.filter(({ r, q }) => r > 0 && q <= SIGNIFICANT).length;
  const [medianBinR, medianCellR] = [ofBins ?? [], ofCells].map((level) => median(level.map(({ r }) => r)));
  const usedBins = bins?.done[0].points[0].length;
  const facts: [string, number | undefined][] = [
    ["Pairs", ranked.length],
    ["Pairs that agree", agreeing],
    ["Median r across bins", medianBinR],
    ["Median r across cells", medianCellR],
    ["Bins used", usedBins],
  ];
  const ends =
    ranked.length > 1
      ? ` The closest are ${ranked[0].name} (r = ${ranked[0].r.toFixed(2)}), and the furthest ${ranked.at(-1)?.name} (r = ${ranked.at(-1)?.r.toFixed(2)}).`
      : "";
  return {
    summary: { pairs: ranked.length, pairsAgreeing: agreeing, medianBinR, medianCellR, bins: usedBins ?? null },
    highlights: facts.flatMap(([label, value]) =>
      value === undefined || Number.isNaN(value) ? [] : [[label, formatNumber(Number(value.toFixed(2)))]],
    ),
    verdict: `In ${agreeing} of ${counted(ranked.length, "pair")}, the protein follows its gene across ${bins ? "the tissue" : "cells"} more closely than shifted maps do (q ≤ ${SIGNIFICANT}).${ends}`,
  };
}

export const proteinGeneCorrelation: Analysis<typeof correlationParameters> = {
  id: ID,
  title: "Correlate proteins with genes",
  description:
    "How closely each protein's stain follows its gene's transcripts, across the tissue and from cell to cell.",
  needs: ["matrix"],
  needsProteins: true,
  parameters: correlationParameters,
  async settle(parameters, { dataset }) {
    if (parameters.gridSize && parameters.gridCounts)
      throw new UserError("Give either --grid-size or --grid-counts, not both.");
    const pairs = resolvePairs(parameters.pairs, await panelNames(dataset, ID));
    const hasNoTranscripts = dataset.transcripts.sources.length === 0;
    if (hasNoTranscripts && parameters.level === "bins") await dataset.transcripts.required(() => undefined);
    const choices = [
      `It compares ${pairs
        .filter(({ problem }) => !problem)
        .map(({ protein, gene }) => `${protein}:${gene}`)
        .join(", ")}.`,
      ...leftOut(pairs),
      ...(hasNoTranscripts ? ["The run has no transcripts, so only cells are compared."] : []),
    ];
    return { parameters: hasNoTranscripts ? { ...parameters, level: "cells" } : parameters, choices };
  },
  async run(parameters, context) {
    const { dataset, seed } = context;
    const { level, mode, groupBy, transform } = parameters;
    const isLog = transform === "log";
    const pairs = resolvePairs(parameters.pairs, await panelNames(dataset, ID));
    const sound = pairs.filter(({ problem }) => !problem);
    const signals = await context.stage({ id: "read", title: "Reading the matrix", share: 0.15 }, async () =>
      placed(
        dataset,
        await readSignals(
          dataset,
          sound.map(({ gene }) => gene),
          mode,
        ),
      ),
    );
    const { warnings } = signals;
    const groups = groupBy === NO_GROUPS ? undefined : await groupsFor(dataset, groupBy, signals.cellIds, warnings);
    const bins = level === "cells" ? undefined : await compareBins(signals, pairs, parameters, context);
    const cellPairs = withValues(sound, signals, isLog);
    const cellRows =
      level === "bins"
        ? []
        : await context.stage({ id: "cells", title: "Correlating cells", share: 0.15 }, () =>
            correlateCells(cellPairs, signals, groups, parameters, seed),
          );
    const everything =
      parameters.heatMap &&
      (await context.stage({ id: "all", title: "Correlating all genes", share: 0.05 }, () =>
        correlateAll(dataset, signals, isLog),
      ));

    return context.stage({ id: "figures", title: "Drawing figures", share: 0.2 }, async () => {
      const stems = numberedNames(sound.map(({ protein, gene }) => fileSafe(`${protein}_${gene}`)));
      const overall = sound.map(({ protein, gene }) =>
        cellRows.find((row) => row.group === ALL_CELLS && row.protein === protein && row.gene === gene),
      );
      const bars = (r: (p: number) => number | undefined): [string, number][] =>
        sound.map(({ protein, gene }, p) => [`${protein} : ${gene}`, r(p) ?? NaN]);
      const levels = [
        bins && { title: "Pearson's r across bins", bars: bars((p) => bins.done[p].r) },
        level !== "bins" && { title: "Pearson's r across cells", bars: bars((p) => overall[p]?.pearson_r) },
      ];
      const simulated = (await dataset.manifest.get())?.simulated ?? false;
      const files = [];
      for (const [p, pair] of (parameters.exportFigures ? (bins?.done ?? []) : []).entries())
        files.push(await pngFile(`${stems[p]}_scatter.png`, scatterFigure(stems[p], pair), simulated, PNG_WIDTH));
      const cellsHelp =
        "Per pair and group. p_value treats cells as independent; q_value adjusts p_spatial, which does not.";
      return {
        ...headline(bins, cellRows),
        warnings: [...warnings, ...leftOut(pairs)],
        notes: [
          "Neighbouring bins and cells resemble each other, so significance comes from sliding the protein's map over the gene's. A protein and a gene also agree when they merely mark the same cell type.",
        ],
        tables: [
          ...(bins ? [summaryTable(bins.rows)] : []),
          ...(cellRows.length > 0
            ? [tableOf("protein_gene_cell_correlation", "Correlation across cells", cellsHelp, cellRows)]
            : []),
          ...(everything
            ? [
                tableOf(
                  "protein_gene_matrix",
                  "All proteins against all genes",
                  "Pearson's r across cells.",
                  everything.map(({ gene, r }) => ({
                    gene,
                    ...Object.fromEntries(signals.proteins.map((protein, p) => [protein, r[p]])),
                  })),
                ),
              ]
            : []),
          ...(bins?.done.map((pair, p) =>
            binTable(`${stems[p]}_correlation`, pair, bins.binning, mode === "compat" ? 0 : NaN),
          ) ?? []),
        ],
        figures: [
          overviewFigure(levels.filter((entry) => typeof entry === "object")),
          ...(everything ? [allGenesFigure(signals.proteins, everything)] : []),
          ...cellPairs.flatMap((pair, p) => [
            ...(bins ? [mapsFigure(stems[p], bins.done[p], bins.binning.grid)] : []),
            scattersFigure(stems[p], pair, overall[p], bins?.done[p], isLog),
          ]),
        ],
        layers: [],
        embeddings: [],
        files,
      };
    });
  },
};
