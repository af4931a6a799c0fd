import { median, sum } from "../../compute/statistics";
import { countKinds } from "../../model/features";
import { geometryOf, type CellGeometry } from "../../ops/cell-map";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import type { Analysis, AnalysisOutput, OutputLayer, OutputTable } from "../analysis";
import { cellHistograms, cellMaps, placementWarnings } from "../cell-figures";
import { scaleWarnings } from "../rna-protein/signals";
import { controlRates, type ControlRate } from "./controls";
import { featureFigure, featureTables } from "./features";
import { measureCounts, transcriptShares, type Counts, type TranscriptShares } from "./measure";
import { qcParameters } from "./parameters";
import { validate } from "./validation";
import { validationReport } from "./validation-report";

/** The levels above which the report warns. They are rules of thumb, not the vendor's limits. */
const WARN_ABOVE = { lowCountShare: 0.25, probeRate: 0.05 };

const LAYER_TITLES = {
  total_counts: "Transcripts",
  n_genes: "Genes detected",
  control_counts: "Control counts",
  flag: "Quality flag",
};

function cellTable({ ids, counts, genes, controls }: Counts, geometry: CellGeometry, minCounts: number): OutputTable {
  const columns = {
    cell_id: ids,
    total_counts: counts,
    n_genes: genes,
    control_counts: controls,
    cell_area: geometry.area,
    nucleus_area: geometry.nucleusArea,
    flag: counts && ((cell: number): string => (counts[cell] < minCounts ? "low_counts" : "ok")),
  };
  return {
    id: "cell_qc",
    title: "Cells",
    description: "Each cell's gene transcripts, genes, control counts and areas (µm²).",
    rowCount: ids.length,
    columns: Object.fromEntries(Object.entries(columns).filter(([, values]) => values)) as OutputTable["columns"],
  };
}

function summarize(
  { ids, counts, genes, matrix }: Counts,
  geometry: CellGeometry,
  rates: ControlRate[],
  shares: TranscriptShares | undefined,
  minCounts: number,
): Pick<AnalysisOutput, "summary" | "highlights" | "warnings"> {
  const shareBelow = (limit: number): number | undefined =>
    counts && counts.filter((count) => count < limit).length / ids.length;
  const rateOf = (type: ControlRate["type"]): number | undefined =>
    rates.find((rate) => rate.type === type)?.adjustedRate;
  const [lowCountShare, probeRate] = [shareBelow(minCounts), rateOf("negative_control_probe")];
  const figures: [key: string, value: number | undefined, label?: string, format?: (value: number) => string][] = [
    ["cells", ids.length, "Cells"],
    ["genes", matrix && countKinds(matrix.features).gene, "Genes"],
    ["geneCounts", counts && sum(counts)],
    ["medianCounts", counts && median(counts), "Median transcripts per cell"],
    ["medianGenes", genes && median(genes), "Median genes per cell"],
    ["medianCellArea", geometry.area && median(geometry.area), "Median cell area (µm²)"],
    ["emptyShare", shareBelow(1)],
    ["lowCountShare", lowCountShare, `Cells under ${minCounts} transcripts`, formatPercent],
    ["negativeProbeRate", probeRate, "Negative probe rate", formatPercent],
    ["negativeCodewordRate", rateOf("negative_control_codeword"), "Negative codeword rate", formatPercent],
    ["transcripts", shares?.transcripts],
    ["highQualityShare", shares?.highQuality, "Transcripts of quality ≥ 20", formatPercent],
    ["inCellsShare", shares?.inCells, "Of those, inside a cell", formatPercent],
  ];
  const warnings = placementWarnings(geometry);
  if (!matrix)
    warnings.push("The run has no readable matrix, so counts come from its cell table and genes are not assessed.");
  if (lowCountShare !== undefined && lowCountShare > WARN_ABOVE.lowCountShare) {
    warnings.push(
      `${formatPercent(lowCountShare)} of the cells have under ${minCounts} transcripts, too few to tell their type.`,
    );
  }
  if (probeRate !== undefined && probeRate > WARN_ABOVE.probeRate) {
    warnings.push(
      `A negative control probe gives ${formatPercent(probeRate)} of an average gene's signal. Treat weak genes with care.`,
    );
  }
  const isKnown = (value?: number): value is number => Number.isFinite(value);
  return {
    summary: Object.fromEntries(figures.map(([key, value]) => [key, isKnown(value) ? value : null])),
    highlights: figures.flatMap(([, value, label, format = formatNumber]): Fact[] =>
      label && isKnown(value) ? [[label, format(value)]] : [],
    ),
    warnings,
  };
}

export const qc: Analysis<typeof qcParameters> = {
  id: "qc",
  title: "Check quality",
  description:
    "Transcripts, genes and area per cell, the rates of the controls, maps of each on the tissue, and a check of the files against each other.",
  needs: ["matrix", "cells"],
  parameters: qcParameters,
  async run(parameters, context) {
    const [{ dataset }, { minCounts }] = [context, parameters];
    const measured = await context.stage({ id: "counts", title: "Counting", share: 0.2 }, () => measureCounts(dataset));
    const geometry = await context.stage({ id: "cells", title: "Reading cells", share: 0.1 }, () =>
      geometryOf(dataset, measured.ids),
    );
    const shares = await context.stage({ id: "transcripts", title: "Reading transcripts", share: 0.15 }, () =>
      dataset.transcripts.optional(async (transcripts) => transcriptShares(await transcripts.tally())),
    );
    const validation = await context.stage({ id: "validation", title: "Comparing the files", share: 0.3 }, () =>
      validate(dataset, measured, geometry, parameters),
    );
    const scale = (await dataset.matrix.optional(scaleWarnings)) ?? [];
    return context.stage({ id: "figures", title: "Drawing figures", share: 0.15 }, () => {
      const { ids, counts, genes, controls, matrix } = measured;
      const rates = matrix ? controlRates(matrix.features, matrix.featureSums, ids.length) : [];
      const cells = cellTable(measured, geometry, minCounts);
      const layers = Object.entries(LAYER_TITLES).flatMap(([id, title]): OutputLayer[] =>
        id in cells.columns
          ? [{ id, title, kind: id === "flag" ? "category" : "number", table: cells.id, column: id }]
          : [],
      );
      const { summary, highlights, warnings } = summarize(measured, geometry, rates, shares, minCounts);
      const [{ issues, expected }, report] = [validation, validationReport(validation)];
      const { allowMismatch = Object.values(expected).every((count) => count === null) } = parameters;
      return {
        summary: { ...summary, validationIssues: issues.length },
        highlights,
        verdict:
          issues.length === 0
            ? "The run's files are whole and agree with each other."
            : `Validation found ${counted(issues.length, "issue")}. ${issues.join(" ")}`,
        hasFailed: issues.length > 0 && !allowMismatch,
        warnings: [...warnings, ...scale],
        files: report.files,
        notes:
          rates.length > 0
            ? ["A control rate is a control's mean count over a gene's mean count, both inside cells."]
            : [],
        tables: [cells, ...(matrix ? featureTables(matrix, ids.length, rates) : []), ...report.tables],
        figures: [
          ...cellHistograms({ counts, genes, area: geometry.area, nucleus_area: geometry.nucleusArea }),
          ...(matrix ? [featureFigure(matrix)] : []),
          ...cellMaps(geometry, { counts, genes, area: geometry.area, controls }),
        ],
        layers,
        embeddings: [],
      };
    });
  },
};
