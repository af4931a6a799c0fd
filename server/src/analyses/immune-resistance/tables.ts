/** The screen's summary tables, under pyXenium's names and with its columns first. */
import { pearson } from "../../compute/correlation";
import { meanByGroup, sumByGroup } from "../../compute/by-group";
import { mean } from "../../compute/statistics";
import type { CategoryColumn } from "../../model/columns";
import { compareText } from "../../support/collections";
import type { OutputTable } from "../analysis";
import { falling, tableOf, type Row } from "../outputs";
import { findProtein } from "../rna-protein/names";
import type { Mode } from "../rna-protein/signals";
import { meansByLabel, type Branch } from "./branches";
import { availableRows, gapRows } from "./coverage";
import { markerRow, meanDiscordance } from "./discordance";
import { patchRows, regionRows } from "./region-rows";
import { MEASURES } from "./scores";
import type { Screen } from "./screen";

const DESCRIPTIONS = {
  top_hypotheses: ["Hypotheses", "Ranked, each with its best score, key marker and a way to check it."],
  branch_summary: ["Best scores", "Per hypothesis, the score that best finds its niche."],
  ablation_summary: ["All scores", "RNA-only, protein-only, joint and leave-one-axis-out scores against each niche."],
  joint_cell_classes: ["Classes", "Cells per class."],
  joint_cell_states: ["States", "Cells per state."],
  spatial_niches: ["Niches", "Cells per niche, with their mean score and lead."],
  marker_discordance: ["Discordance by marker", "Standardised protein minus standardised RNA, and their correlation."],
  state_discordance: ["Discordance by state", "Of each state's markers, among its own cells."],
  pathway_discordance: ["Discordance by pathway", "Of the mean of each pathway's pairs."],
  marker_neighborhood_enrichment: [
    "Discordance in the niches",
    "How each marker's discordance follows each hypothesis's niche.",
  ],
  roi_resistant_patches: ["Top patches", "The regions with the highest best score."],
  roi_control_patches: ["Control patches", "Low regions, matched to those by cell count."],
  roi_scores: ["Regions", "Every occupied region's mean scores and bounds (µm)."],
  available_features: ["Markers used", "Per state, the markers that the run has and lacks."],
  panel_gap_recommendations: ["Markers to add", "What a follow-up panel should have."],
  cohort_metadata_spec: ["Cohort metadata", "What to record for each sample of a cohort."],
};

export type Findings = Record<keyof typeof DESCRIPTIONS, Row[]>;

const METADATA = {
  sample_id: "The sample's name, the same in every assay.",
  tumor_subtype: "By histology or by molecular class.",
  anatomic_site: "The primary tumour, or where the metastasis was.",
  grade_stage: "Grade and stage.",
  therapy_exposure: "Treatments before the sample was taken.",
  ici_response: "Response to immune checkpoint inhibitors.",
  pfs_os: "Progression-free and overall survival.",
  block_roi_id: "The tissue block and the region on it.",
};

function countRows(
  { codes, categories }: CategoryColumn,
  key: string,
  means: Record<string, Float32Array> = {},
): Row[] {
  const sizes = sumByGroup(codes, categories.length);
  const columns = Object.entries(means).map(([name, values]) => [name, meanByGroup(codes, sizes, values)] as const);
  const rows = categories.map((name, code) => ({
    [key]: name,
    n_cells: sizes[code],
    ...Object.fromEntries(columns.map(([column, values]) => [column, values[code]])),
  }));
  return rows.filter(({ n_cells }) => n_cells > 0);
}

export const by =
  (column: string) =>
  (row: Row): number =>
    Number(row[column]);

function enrichmentRows({ pathways }: Screen, branches: Branch[]): Row[][] {
  const byPair = pathways
    .flatMap(({ pairs }) => pairs)
    .map((pair) => {
      const [abs, signed] = [MEASURES.abs(pair), MEASURES.signed(pair)];
      return branches.map(({ rule, target, labels }): Row => {
        const [r, [inside, outside]] = [pearson(abs, target), meansByLabel(abs, labels)];
        return {
          branch: rule.niche,
          label: pair.label,
          ...pair.names,
          abs_target_correlation: r,
          signed_target_correlation: pearson(signed, target),
          mean_abs_in_held_out: inside,
          mean_abs_outside_held_out: outside,
          delta_abs_in_minus_out: inside - outside,
          abs_rank_score: Math.abs(r),
        };
      });
    });
  return branches.map((_, b) =>
    falling(
      byPair.map((rows) => rows[b]),
      by("abs_rank_score"),
    ),
  );
}

function hypothesisRow({ rule, best, isSupported }: Branch, enrichment: Row[]): Row {
  const key = enrichment.find(({ protein }) => findProtein(rule.hints, String(protein))) ?? enrichment[0];
  const { benchmark_score, held_out_auc, spatial_coherence, roi_reproducibility, p_value } = best;
  return {
    branch: rule.niche,
    hypothesis: rule.hypothesis,
    best_model: best.model,
    ...{ benchmark_score, held_out_auc, spatial_coherence, roi_reproducibility },
    key_marker: key.protein,
    key_gene: key.gene,
    marker_target_correlation: key.abs_target_correlation,
    suggested_validation: rule.followUp,
    p_value,
    supported: isSupported,
  };
}

function stateDiscordance({ scores, states }: Screen): Row[] {
  const sizes = sumByGroup(states.codes, states.categories.length);
  const rows = scores.flatMap(({ name, protein, rna }, code) => {
    if (!protein || !rna) return [];
    const [signed, abs] = [MEASURES.signed, MEASURES.abs].map(
      (measure) => meanByGroup(states.codes, sizes, measure({ protein, rna }))[code],
    );
    return [{ state: name, mean_signed_discordance: signed, mean_abs_discordance: abs, n_cells: sizes[code] }];
  });
  return falling(rows, by("mean_signed_discordance"));
}

export function findingsOf(screen: Screen, mode: Mode): Findings {
  const { set, cells, classes, states, niches, pathways, branches } = screen;
  const enrichment = enrichmentRows(screen, branches);
  const byBranch = (rows: Row[]): Row[] => rows.toSorted((a, b) => compareText(String(a.branch), String(b.branch)));
  const regions = regionRows(screen);
  return {
    top_hypotheses: branches.map((branch, b) => hypothesisRow(branch, enrichment[b])),
    branch_summary: branches.map(({ best, labels }) => {
      const {
        branch,
        model,
        benchmark_score,
        held_out_auc,
        branch_target_correlation,
        spatial_coherence,
        roi_reproducibility,
        null_auc_mean,
        p_value,
      } = best;
      return {
        branch,
        best_model: model,
        benchmark_score,
        held_out_auc,
        branch_target_correlation,
        spatial_coherence,
        roi_reproducibility,
        null_auc_mean,
        p_value,
        label_prevalence: mean(labels),
      };
    }),
    ablation_summary: byBranch(branches.flatMap(({ trials }) => trials)),
    joint_cell_classes: falling(countRows(classes, "class"), by("n_cells")),
    joint_cell_states: falling(countRows(states, "state"), by("n_cells")),
    spatial_niches: falling(
      countRows(niches.niche, "niche", { mean_score: niches.score, mean_margin: niches.niche.margin }),
      by("mean_score"),
    ),
    marker_discordance: falling(
      pathways.flatMap(({ pairs }) => pairs.map(markerRow)),
      by("mean_abs_discordance"),
    ),
    state_discordance: stateDiscordance(screen),
    pathway_discordance: falling(
      pathways.map((pathway) => ({
        pathway: pathway.name,
        n_markers: pathway.pairs.length,
        ...meanDiscordance(pathway),
      })),
      by("mean_abs_discordance"),
    ),
    marker_neighborhood_enrichment: byBranch(enrichment.flat()),
    ...patchRows(screen, regions),
    roi_scores: [...regions.values()],
    available_features: availableRows(set, cells),
    panel_gap_recommendations: gapRows(set, cells, mode),
    cohort_metadata_spec: Object.entries(METADATA).map(([field, description]) => ({
      field,
      type: "string",
      description,
    })),
  };
}

/** The header of a table that often has no rows. */
const HEADERS: Partial<Record<keyof Findings, string[]>> = {
  panel_gap_recommendations: ["marker_or_axis", "domain", "rationale"],
};

export function summaryTables(findings: Findings): OutputTable[] {
  return Object.entries(DESCRIPTIONS).map(([key, [title, description]]) => {
    const id = key as keyof Findings;
    return tableOf(id, title, description, findings[id], HEADERS[id]);
  });
}
