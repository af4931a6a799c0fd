import { basename } from "node:path";
import { readCellGroups } from "../../formats/tables/cell-groups";
import { problemsOf } from "../../model/dataset";
import type { Figure } from "../../protocol/figure";
import { groupColors } from "../../protocol/palette";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { distinct } from "../../support/collections";
import { UserError } from "../../support/errors";
import { isInside, realPath } from "../../support/files";
import type { Analysis, AnalysisContext, AnalysisOutput, Step } from "../analysis";
import { GROUPS_TABLE, groupsLayer, groupsTable } from "../groups";
import { labelTransfer } from "../label-transfer/label-transfer";
import { tableOf, textFile } from "../outputs";
import { referenceText } from "./citations";
import { folderRemover } from "./folders";
import { writeMethods, type Methods } from "./methods";
import { renderPage } from "./page";
import { reviewParameters, type ReviewParameters } from "./parameters";
import { REVIEW, runSteps, STEPS, stepsFolder, type Outcome, type Reviewed, type StepId } from "./plan";
import { sectionsOf, type Section } from "./sections";

/** The figures of the review's own tab. */
const KEY_FIGURES =
  /^(tissue_\w+|umap_clusters|marker_dot_plot|neighborhood_enrichment|niche_map|morans_i|correlations)$/;

/** The review's name for each figure that it takes from a step's summary, and its label among the highlights. */
const HEADLINES: [name: string, step: StepId, key: string, label: string][] = [
  ["clusters", "cluster", "clusters", "Clusters"],
  ["cells", "qc", "cells", "Cells"],
  ["genes", "qc", "genes", "Genes"],
  ["medianCounts", "qc", "medianCounts", "Median transcripts per cell"],
  ["cellsLabelled", "label-transfer", "labelled", "Cells with a type"],
  ["niches", "spatial-statistics", "niches", "Niches"],
  ["patternedGenes", "spatial-statistics", "patternedGenes", "Patterned genes"],
  ["proteinPairsAgreeing", "protein-gene-correlation", "pairsAgreeing", "Proteins that follow their gene"],
  ["genesWithOffTargets", "probe-off-targets", "affectedGenes", "Genes with off-targets"],
];

function headlines(outcomes: Outcome[]): Pick<AnalysisOutput, "summary" | "highlights"> {
  const valueOf = (id: StepId, key: string): number | string | null =>
    outcomes.find((outcome) => outcome.id === id)?.step?.summary[key] ?? null;
  const count = (status: string): number => outcomes.filter((outcome) => statusOf(outcome) === status).length;
  return {
    summary: {
      ...Object.fromEntries(HEADLINES.map(([name, id, key]) => [name, valueOf(id, key)])),
      ...{ stepsRun: count("run"), stepsReused: count("reused"), stepsFailed: count("failed") },
    },
    highlights: HEADLINES.flatMap(([, id, key, label]): Fact[] => {
      const value = valueOf(id, key);
      return typeof value === "number" ? [[label, formatNumber(value)]] : [];
    }),
  };
}

function statusOf(outcome: Outcome): "run" | "reused" | "failed" | "skipped" {
  if (outcome.step) return outcome.step.isReused ? "reused" : "run";
  return outcome.hasFailed ? "failed" : "skipped";
}

function findingOf(id: StepId, { summary, verdict }: Step): string | undefined {
  const figure = (key: string): number => Number(summary[key]);
  if (id === "cluster")
    return `${counted(figure("cellsClustered"), "cell")} fall into ${counted(figure("clusters"), "cluster")}.`;
  if (id === "label-transfer")
    return `${formatPercent(figure("labelled") / figure("cells"))} of the cells have a type from the reference.`;
  if (id === "probe-off-targets")
    return `The probes of ${formatNumber(figure("affectedGenes"))} of ${counted(figure("genes"), "gene")} may also bind another gene.`;
  return verdict;
}

function stepTable(outcomes: Outcome[]): AnalysisOutput["tables"][number] {
  const rows = outcomes.map((outcome) => ({
    ...{ step: outcome.id, status: statusOf(outcome), reason: outcome.step ? "" : outcome.reason },
    ...{ folder: outcome.step?.folder ?? "", command: outcome.step?.command ?? "" },
  }));
  return tableOf(
    "steps",
    "Steps",
    "Which steps were run, reused, skipped or failed, and where their results are.",
    rows,
  );
}

async function groupsOf({ groups }: Reviewed): Promise<Pick<AnalysisOutput, "tables" | "layers">> {
  const { ids, column, colors } = await readCellGroups(groups.file);
  const stated =
    (groups.curations.at(-1) ?? groups.step)?.layers.find(({ table }) => table === GROUPS_TABLE)?.colors ?? colors;
  const isFromStep = groups.step && groups.curations.length === 0;
  const title = isFromStep ? (groups.step?.analysis === "cluster" ? "Cluster" : "Cell type") : "Group";
  return {
    tables: [groupsTable(ids, (cell) => column.categories[column.codes[cell]])],
    layers: [groupsLayer("group", title, column.categories, groupColors(column.categories, stated))],
  };
}

/** They are labelled anew when they are saved. */
function keyFigures(sections: Section[]): Figure[] {
  return sections.flatMap(({ id, figures }) =>
    figures.flatMap((figure) => (KEY_FIGURES.test(figure.id) ? [{ ...figure, id: `${id}-${figure.id}` }] : [])),
  );
}

function methodsText({ paragraphs, papers }: Methods): string {
  const references = papers.map((paper) => `${referenceText(paper)} doi:${paper.doi}`);
  return `${[...paragraphs, "References", ...references].join("\n\n")}\n`;
}

async function describe(
  reviewed: Reviewed,
  given: ReviewParameters & { selection?: string },
  { dataset, out }: AnalysisContext,
  report: (fraction: number) => void,
): Promise<AnalysisOutput> {
  const [{ outcomes }, { selection }] = [reviewed, given];
  const [manifest, sections, groups] = [
    await dataset.manifest.get(),
    await sectionsOf(reviewed),
    await groupsOf(reviewed),
  ];
  const isSimulated = manifest?.simulated ?? false;
  const methods = writeMethods(reviewed, isSimulated, selection);
  const { summary, highlights } = headlines(outcomes);
  const findings = sections.flatMap(({ id, step }) => findingOf(id, step) ?? []);
  const missing = (hasFailed: boolean): string[] =>
    outcomes.flatMap((outcome) =>
      !outcome.step && outcome.hasFailed === hasFailed
        ? [`${STEPS[outcome.id].title}: ${hasFailed ? "this step failed" : "not assessed"}. ${outcome.reason}`]
        : [],
    );
  const warnings = distinct([...missing(true), ...sections.flatMap(({ step }) => step.warnings)]);
  const name = selection === undefined ? dataset.name : `${dataset.name}, selection ${basename(selection)}`;
  const facts = manifest?.facts ?? [];
  const settings = [given, ...sections.map(({ step }) => step.parameters)];
  const withoutFolders = folderRemover([dataset.path, out, ...settings.flatMap((values) => Object.values(values))]);
  const page = await renderPage(
    {
      name,
      isSimulated,
      facts,
      highlights,
      findings,
      warnings,
      absent: missing(false),
      sections,
      methods,
      withoutFolders,
    },
    report,
  );
  const reused = [...sections.map(({ step }) => step), ...reviewed.groups.curations]
    .filter((step) => step.isReused)
    .map((step) => `${step.analysis} ${basename(step.folder)}`);
  const problems = problemsOf(dataset).map(({ message }) => message);
  return {
    ...{ summary, highlights, verdict: findings.join(" ") },
    // The result lists the run's broken files by itself.
    warnings: warnings.filter((text) => !problems.includes(text)),
    notes: [...(reused.length > 0 ? [`Finished results were reused: ${reused.join(", ")}.`] : []), ...missing(false)],
    tables: [stepTable(outcomes), ...groups.tables],
    figures: keyFigures(sections),
    layers: groups.layers,
    embeddings: [],
    files: [
      textFile("report.html", "Report", "One file for a collaborator, which opens in any browser.", page),
      textFile(
        "methods.txt",
        "Methods",
        "The report's methods and references, for a manuscript.",
        methodsText(methods),
      ),
    ],
  };
}

function refuseConflicts(given: ReviewParameters, out: string): void {
  const probeFiles = [given.probes, given.target, given.annotation].filter((path) => path !== undefined);
  if (probeFiles.length % 3 !== 0)
    throw new UserError("The off-target check needs --probes, --target and --annotation. Give all three, or none.");
  if (!given.reference && (given.labels ?? given.labelColumn) !== undefined)
    throw new UserError("--labels and --label-column describe a reference. Give --reference too.");
  if (given.region && given.regionGroup) throw new UserError("Give --region or --region-group, not both.");
  if (isInside(realPath(stepsFolder(given, out)), out))
    throw new UserError(`The steps cannot be kept inside the result ${out}. Choose another --steps folder.`);
}

export const review: Analysis<typeof reviewParameters> = {
  id: REVIEW,
  title: "Review a run",
  description:
    "Checks quality, clusters, finds markers and spatial patterns, adds cell types, proteins and off-targets where it can, and writes one report with its methods.",
  needs: ["matrix"],
  parameters: reviewParameters,
  whenCancelled: "The steps that were finished are kept, and the next review reuses them.",
  suggest: (entered) => labelTransfer.suggest?.(entered) ?? Promise.resolve({}),
  settle(given, { out }) {
    refuseConflicts(given, out);
    return Promise.resolve({
      parameters: given,
      choices: [`Each step is a result of its own, in ${stepsFolder(given, out)}.`],
    });
  },
  async run(given, context) {
    const reviewed = await runSteps(given, context);
    return context.stage({ id: "report", title: "Writing the report", share: 0.06 }, (report) =>
      describe(reviewed, given, context, report),
    );
  },
};
