/** The screen in words, as summary.json and report.md. */
import { meanByGroup, sumByGroup } from "../../compute/by-group";
import { mean, sum } from "../../compute/statistics";
import { counted, formatNumber } from "../../protocol/text";
import { falling, markdownList, markdownTable, markdownText } from "../outputs";
import type { Mode } from "../rna-protein/signals";
import { SUPPORT } from "./branches";
import { spoken } from "./cell-tables";
import type { Screen } from "./screen";
import { by, type Findings } from "./tables";

export const EXPLORATORY =
  "These findings are exploratory. They come from one sample and no outcome data, so they do not measure resistance to therapy.";

export const CAVEATS = [
  "Nothing is held out, whatever the columns are called: niches and scores come from the same cells and largely the same markers. The p-values compare each score with copies of itself slid across the tissue, and cannot undo the shared markers.",
  "A cell of a type that the marker set lacks can be given the state that is least unlike it. Raise --min-score to leave more such cells unassigned.",
  `A hypothesis counts as supported if its best score finds the niche with an AUC of ${SUPPORT.auc} or more and p ≤ ${SUPPORT.p}. That makes it worth a follow-up experiment, and no more.`,
];

export type SampleSummary = Record<string, number | string | null>;

function topNiche({ niches: { niche }, states, models }: Screen): string | null {
  const score = models.find(({ name }) => name === "joint_activity")?.score;
  if (!score) return null;
  const width = states.categories.length;
  const groupOf = niche.codes.map((code, cell) => code * width + states.codes[cell]);
  const means = meanByGroup(groupOf, sumByGroup(groupOf, width * niche.categories.length), score);
  return falling([...niche.categories.entries()], ([code]) =>
    mean(means.subarray(code * width, (code + 1) * width).filter(Number.isFinite)),
  )[0][1];
}

export function sampleSummary(screen: Screen, { spatial_niches }: Findings): SampleSummary {
  const { cells, models, branches } = screen;
  const inBranches = spatial_niches.filter(({ niche }) => branches.some(({ rule }) => rule.niche === niche));
  return {
    n_cells: cells.cellCount,
    fraction_resistant_niche_cells: sum(inBranches.map(by("n_cells"))) / cells.cellCount,
    ...Object.fromEntries(models.slice(0, 4).map(({ name, score }) => [`mean_${name}`, mean(score)])),
    top_niche_by_joint_score: topNiche(screen),
    ...Object.fromEntries(
      branches.flatMap(({ best }): [string, string | number][] => [
        [`best_model__${best.branch}`, best.model],
        [`benchmark_score__${best.branch}`, best.benchmark_score],
      ]),
    ),
  };
}

export function positioning({ branches }: Screen): string {
  const best = branches.map((branch) => branch.best.model);
  if (best.some((model) => model.endsWith("_only")))
    return "A single axis or kind of measurement scored best, so the signal is localised, and joint analysis is not shown to be better.";
  if (best.some((model) => model.endsWith("_branch") || model === "joint_activity"))
    return "Joint analysis of RNA and protein scored best.";
  return "Joint analysis complements RNA or protein alone; no more is shown.";
}

export function verdict({ branches }: Screen): string {
  const each = branches.map(({ rule, best, isSupported }) =>
    Number.isNaN(best.held_out_auc)
      ? `${spoken(rule.niche)}: the niche was not found`
      : `${spoken(rule.niche)}: ${isSupported ? "supported" : "not supported"} (AUC ${best.held_out_auc.toFixed(2)} by ${best.model}, p = ${formatNumber(best.p_value)})`,
  );
  return `Exploratory. ${branches.filter(({ isSupported }) => isSupported).length} of ${counted(branches.length, "hypothesis", "hypotheses")} worth following up${each.length > 0 ? `. ${each.map((text) => text[0].toUpperCase() + text.slice(1)).join(". ")}` : ""}.`;
}

export interface Source {
  sample_id: string;
  dataset_title: string;
  dataset_url: string | null;
  base_path: string;
  prefer: string;
  mode: Mode;
  simulated: boolean;
  warnings: string[];
}

export function summaryJson(source: Source, screen: Screen, findings: Findings, topN: number): object {
  const { cells, branches } = screen;
  const first = (table: keyof Findings): object[] => findings[table].slice(0, topN);
  return {
    ...source,
    n_cells: cells.cellCount,
    n_rna_features: cells.genes.length,
    n_protein_markers: cells.proteins.length,
    resistant_niches: screen.set.branches.flatMap((rule) =>
      branches.some((branch) => branch.rule === rule) ? [rule.niche] : [],
    ),
    sample_summary: sampleSummary(screen, findings),
    joint_cell_classes: first("joint_cell_classes"),
    joint_cell_states: first("joint_cell_states"),
    top_marker_discordance: first("marker_discordance"),
    top_pathway_discordance: first("pathway_discordance"),
    top_spatial_niches: first("spatial_niches"),
    branch_summary: findings.branch_summary,
    top_hypotheses: findings.top_hypotheses,
    claim_positioning: positioning(screen),
    exploratory: EXPLORATORY,
  };
}

export function reportMarkdown(source: Source, screen: Screen, findings: Findings): string {
  const { cells, set } = screen;
  const markers =
    source.mode === "compat"
      ? findings.marker_discordance
      : falling(findings.marker_discordance, (row) => -Number(row.protein_rna_correlation));
  const sections = {
    Source: markdownList([
      `Run: ${source.base_path}${source.simulated ? " (simulated)" : ""}`,
      `${counted(cells.cellCount, "cell")}, ${counted(cells.genes.length, "gene")} and ${counted(cells.proteins.length, "protein")}`,
      `Marker set: ${set.name}; mode: ${source.mode}`,
    ]),
    Verdict: `${markdownText(verdict(screen))} ${positioning(screen)}`,
    Hypotheses: markdownTable(findings.top_hypotheses, [
      "hypothesis",
      "supported",
      "held_out_auc",
      "p_value",
      "key_marker",
      "suggested_validation",
    ]),
    "Best scores": markdownTable(findings.branch_summary, [
      "branch",
      "best_model",
      "held_out_auc",
      "null_auc_mean",
      "benchmark_score",
      "label_prevalence",
    ]),
    Classes: markdownTable(findings.joint_cell_classes),
    States: markdownTable(findings.joint_cell_states),
    Niches: markdownTable(findings.spatial_niches),
    "Discordance by marker": markdownTable(markers, [
      "protein",
      "gene",
      "protein_rna_correlation",
      "mean_abs_discordance",
      "mean_signed_discordance",
    ]),
    "Discordance by state": markdownTable(findings.state_discordance),
    "Discordance by pathway": markdownTable(findings.pathway_discordance),
    Limits: markdownList([...CAVEATS, ...set.cautions, ...source.warnings]),
  };
  const body = Object.entries(sections).map(([title, text]) => `## ${title}\n\n${text}\n`);
  return [`# Immune-resistance screen of ${markdownText(source.sample_id)}\n`, `**${EXPLORATORY}**\n`, ...body].join(
    "\n",
  );
}
