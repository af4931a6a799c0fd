/** The content of a run's overview tab. */
import { basename } from "node:path";
import { cellHistograms, cellMaps, type CellMeasures } from "../analyses/cell-figures";
import { ANALYSES } from "../analyses/registry";
import { median } from "../compute/statistics";
import { labelled } from "../figures/labelled";
import { PART_NAMES, PART_TITLES, problemsOf } from "../model/dataset";
import { matrixTotals } from "../model/matrix";
import type { Part } from "../model/part";
import type { Fact, Report } from "../protocol/requests";
import { formatNumber, sentenceCase } from "../protocol/text";
import type { OpenRun } from "./open-run";
import { sizeFacts } from "./previews";

export async function overviewReport(run: OpenRun): Promise<Report> {
  const { dataset } = run;
  const [manifest, metrics, highlights] = await Promise.all([
    dataset.manifest.get(),
    dataset.metrics.get(),
    sizeFacts(dataset),
  ]);
  const [counts, area, nucleus_area] = await Promise.all(
    ["transcript_counts", "cell_area", "nucleus_area"].map((name) => run.column(name)),
  );
  // The cell table has these ready. Only without it is the matrix read through.
  const totals = counts ? undefined : await dataset.matrix.optional(matrixTotals);
  const measures: CellMeasures = {
    counts: counts ?? totals?.geneCounts,
    genes: totals?.genesDetected,
    area,
    nucleus_area,
  };
  if (measures.counts?.length) highlights.push(["Median transcripts per cell", formatNumber(median(measures.counts))]);

  const simulated = manifest?.simulated ?? false;
  const figures = [...cellMaps(await run.cells(), { counts, area }), ...cellHistograms(measures)];
  const has = (part: Part<unknown>): boolean => part.sources.length > part.problems.length;
  const metricFacts = [...(metrics ?? [])].map(([name, value]): Fact => [
    sentenceCase(name),
    typeof value === "number" ? formatNumber(value) : value,
  ]);
  return {
    title: dataset.name,
    subtitle: dataset.path,
    simulated,
    highlights,
    warnings: problemsOf(dataset).map(({ message }) => message),
    notes: [],
    actions: [
      { label: "Open spatial view", opens: { panel: "viewer", run: dataset.path } },
      ...ANALYSES.filter(
        ({ needs, needsProteins, needsStacks, isOperation }) =>
          !isOperation &&
          (dataset.experiment ? needsStacks || needs.length > 0 : !needsStacks) &&
          (needs.length === 0 || needs.some((part) => has(dataset[part]))) &&
          (!needsProteins || highlights.some(([label]) => label === "Proteins")),
      ).map(({ id, title }) => ({
        label: `${title}…`,
        opens: { panel: "form" as const, run: dataset.path, analysis: id },
      })),
    ],
    figures: figures.map((figure) => labelled(figure, simulated)),
    tables: PART_NAMES.filter((part) => has(dataset[part])).map((part) => ({
      title: PART_TITLES[part],
      description:
        part === "matrix"
          ? "Each feature with its total."
          : dataset[part].sources.map(({ path }) => basename(path)).join(", "),
      ref: { run: dataset.path, part },
    })),
    sections: [
      { title: "Run", facts: manifest?.facts ?? [] },
      { title: "Instrument metrics", facts: metricFacts },
    ],
  };
}
