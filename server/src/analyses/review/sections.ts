/** What the report shows of each step. */
import type { Figure } from "../../protocol/figure";
import { formatNumber } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import type { Step } from "../analysis";
import { GENE_TABLE } from "../probe-off-targets/probe-off-targets";
import { STEPS, type Reviewed, type StepId } from "./plan";

const [MOST_ROWS, MARKERS_EACH, MOST_MARKER_ROWS] = [50, 8, 200_000];

export interface ShownTable {
  title: string;
  header: string[];
  rows: string[][];
}

export interface Section {
  id: StepId;
  title: string;
  step: Step;
  figures: Figure[];
  tables: ShownTable[];
}

/** By their ids. A step's own result has the rest. */
const FIGURES: Record<StepId, RegExp> = {
  qc: /^((counts|genes|area)_histogram|genes_and_controls|counts_map)$/,
  cluster: /^(tissue_clusters|umap_clusters|marker_dot_plot)$/,
  "label-transfer": /^(tissue_types|umap_types|cluster_vs_type|proportions|marker_dot_plot)$/,
  "spatial-statistics": /^(?!spatial_gene_([3-9]|\d\d))/,
  "protein-gene-correlation": /^correlations$/,
  "probe-off-targets": /^$/,
};

const asNumber = (text: string): string => (text === "" ? "–" : formatNumber(Number(Number(text).toPrecision(3))));
const asCount = (text: string): string => formatNumber(Number(text));

type Columns = [column: string, heading: string, format?: (text: string) => string][];

async function firstRows(step: Step, id: string, title: string, columns: Columns): Promise<ShownTable[]> {
  const rows = await step.rows(id, MOST_ROWS + 1);
  const table = {
    title: rows.length > MOST_ROWS ? `${title} (the first ${MOST_ROWS} rows of ${id}.csv)` : title,
    header: columns.map(([, heading]) => heading),
    rows: rows.slice(0, MOST_ROWS).map((row) => columns.map(([name, , format = String]) => format(row[name] ?? ""))),
  };
  return rows.length > 0 ? [table] : [];
}

async function markerLists(step: Step, column: string, heading: string): Promise<ShownTable[]> {
  const raised = (await step.rows("markers", MOST_MARKER_ROWS)).filter(({ score }) => Number(score) > 0);
  const rows = [...groupBy(raised, (row) => row[column])].map(([group, markers]) => [
    group,
    markers
      .slice(0, MARKERS_EACH)
      .map(({ gene }) => gene)
      .join(", "),
  ]);
  return rows.length > 0 ? [{ title: "Top marker genes", header: [heading, "Genes, best first"], rows }] : [];
}

/** What each group of a step is called after all of its curations. */
async function newNames(curations: Step[]): Promise<ShownTable[]> {
  let rows: string[][] | undefined;
  for (const curation of curations) {
    const changes = await curation.rows("changes", MOST_MARKER_ROWS);
    const names = new Map(changes.map((row) => [row.group, row.new_group]));
    rows = rows?.map(([first, last]) => [first, names.get(last) ?? last]) ?? [...names];
  }
  return rows ? [{ title: "The groups' new names", header: ["Here", "In the spatial patterns"], rows }] : [];
}

const TABLES: Partial<Record<StepId, (step: Step) => Promise<ShownTable[]>>> = {
  cluster: (step) => markerLists(step, "cluster", "Cluster"),
  "label-transfer": async (step) => [
    ...(await firstRows(step, "type_summary", "Cells by type", [
      ["cell_type", "Type"],
      ["n_xenium", "Cells", asCount],
      ["cv_recall", "Share recognised in the reference", asNumber],
    ])),
    ...(await markerLists(step, "cell_type", "Type")),
  ],
  "protein-gene-correlation": (step) =>
    firstRows(step, "protein_gene_correlation_summary", "Across tissue bins", [
      ["Protein", "Protein"],
      ["Gene", "Gene"],
      ["Pearson_r", "Pearson's r", asNumber],
      ["q_value", "q", asNumber],
    ]),
  "probe-off-targets": (step) =>
    firstRows(step, GENE_TABLE, "Genes whose probes bind another gene", [
      ["target_gene", "Panel gene"],
      ["off_target_gene", "Also binds"],
      ["n_probes", "Probes that do"],
      ["n_target_probes", "Of its probes"],
      ["biotypes", "Kind of transcript"],
    ]),
};

export async function sectionsOf({ outcomes, groups }: Reviewed): Promise<Section[]> {
  const sections: Section[] = [];
  for (const { id, step } of outcomes) {
    if (!step) continue;
    // The step that made the groups has mapped them already.
    const isMapped = groups.step && groups.curations.length === 0;
    const isShown = (figure: Figure): boolean =>
      FIGURES[id].test(figure.id) && !(figure.id === "tissue_groups" && isMapped);
    const [figures, tables] = [(await step.figures()).filter(isShown), (await TABLES[id]?.(step)) ?? []];
    if (step === groups.step) tables.push(...(await newNames(groups.curations)));
    sections.push({ id, title: STEPS[id].title, step, figures, tables });
  }
  return sections;
}
