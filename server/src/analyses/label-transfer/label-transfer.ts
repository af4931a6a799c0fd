import { CALLS } from "../../compute/labels/doublets";
import { median } from "../../compute/statistics";
import { labelColumnNames } from "../../formats/reference";
import { MISSING_COLOR, UNASSIGNED } from "../../protocol/palette";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber, formatPercent, listSome } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis, AnalysisOutput } from "../analysis";
import { placementWarnings } from "../cell-figures";
import { markerTable } from "../cluster/markers";
import { groupsLayer } from "../groups";
import { tableOf } from "../outputs";
import { labelFigures } from "./figures";
import { checkPanel } from "./panel";
import { parameters } from "./parameters";
import { cellTables, checkTables, clusterRows, typeRows } from "./tables";
import { transferLabels, type Labelled } from "./transfer";

/** Below these, the result warns. They are rules of thumb. */
const LEAST = { panelR: 0.3, recall: 0.7 };
const MOST_UNASSIGNED = 0.3;

const SCORES = {
  correlation: "The score is a rank correlation, which rises with a cell's depth, so no fixed limit suits it.",
  anchors: "The score is the share of the nearest anchors' votes.",
  decomposition:
    "The score is the share of the cell's transcripts that its first type explains, beside the best second type.",
};

function clusterWarnings({ clustering: { communities }, typeOf, reference, labelling }: Labelled): string[] {
  const anchored = labelling.anchors && new Set(labelling.anchors.map(({ query }) => communities.communityOf[query]));
  const unassigned = communities.sizes.map(() => 0);
  typeOf.forEach((type, row) => type === reference.types.length && unassigned[communities.communityOf[row]]++);
  const odd = communities.sizes.flatMap((size, cluster) =>
    unassigned[cluster] > size / 2 || anchored?.has(cluster) === false ? [`${cluster} (${counted(size, "cell")})`] : [],
  );
  return odd.length > 0
    ? [
        `These clusters are mostly unassigned${anchored ? ", or have no anchor" : ""}, and may be types that the reference lacks: ${listSome(odd, 20)}.`,
      ]
    : [];
}

function describe(labelled: Labelled, panelOf: Map<string, string>, warnings: string[]): AnalysisOutput {
  const { reference, genes, status, typeOf, cellIds, recalls, method, labelling, clustering } = labelled;
  const [{ types, shared }, panel] = [reference, checkPanel(labelled, panelOf)];
  const rows = typeRows(labelled, panel);
  const [main, more] = labelFigures(labelled, rows);
  const having = (wanted: string): number => status.filter((own) => own === wanted).length;
  const summary = {
    ...{
      method,
      sharedGenes: shared.length,
      panelGenes: genes.length,
      panelR2: panel.r ** 2 || 0,
      referenceCells: reference.ids.length,
      types: types.length,
      cells: cellIds.length,
    },
    ...{
      labelled: typeOf.filter((type) => type < types.length).length,
      lowScore: having("low_score"),
      lowCounts: having("low_counts"),
      unlikeReference: having("unlike_reference"),
      medianScore: median(labelling.score) || 0,
    },
    ...(labelling.mixing && {
      mixed: labelling.mixing.call.filter((call) => CALLS[call].startsWith("doublet")).length,
      sigma: labelling.mixing.sigma,
    }),
  };
  const confused = types.filter((_, type) => recalls[type] < LEAST.recall);
  const doubts = [
    !(panel.r >= LEAST.panelR) &&
      `The genes' means in the run hardly follow those in the reference (r = ${(panel.r || 0).toFixed(2)}). The reference may not fit this tissue, and the labels may be wrong.`,
    summary.labelled < (1 - MOST_UNASSIGNED) * typeOf.length &&
      `${formatPercent(1 - summary.labelled / typeOf.length)} of the cells are unassigned. The reference may not fit, or its types are finer than this panel can tell.`,
    confused.length > 0 &&
      `With this panel and depth, under ${formatPercent(LEAST.recall)} of the reference's own held-out cells are recognised for: ${listSome(confused, 20)}.`,
  ];
  const layer = (column: string, title: string, kind: "category" | "number"): AnalysisOutput["layers"][number] => ({
    id: column,
    title,
    kind,
    table: "labels",
    column,
  });
  return {
    summary,
    highlights: [
      ["Panel genes in the reference", `${formatNumber(shared.length)} of ${formatNumber(genes.length)}`],
      ["R² of their means", summary.panelR2.toFixed(2)],
      ["Cells labelled", formatPercent(summary.labelled / cellIds.length)],
      ["Types found", `${rows.slice(0, -1).filter((row) => row.n_xenium !== 0).length} of ${types.length}`],
      ["Unlike the reference", formatNumber(summary.unlikeReference)],
      ...(summary.mixed === undefined ? [] : [["Mixed cells", formatNumber(summary.mixed)] as Fact]),
    ],
    warnings: [
      ...doubts.filter((text) => text !== false),
      ...warnings,
      ...clusterWarnings(labelled),
      ...placementWarnings(labelled.geometry),
    ],
    notes: [
      `Labelled by ${method}, from ${counted(reference.ids.length, reference.isProfiles ? "profile" : "cell")}${reference.labelColumn ? ` and their column ${reference.labelColumn}` : ""}. ${SCORES[method]}`,
    ],
    tables: [
      tableOf(
        "type_summary",
        "Types",
        "Each type's cells in the run and in the reference. cv_recall is the share of its held-out reference cells that are recognised.",
        rows,
      ),
      ...cellTables(labelled),
      tableOf("cluster_vs_type", "Clusters against types", "Each cluster's cells by type.", clusterRows(labelled)),
      markerTable(labelled.markers, "cell_type"),
      panel.table,
      ...checkTables(labelled),
    ],
    figures: [panel.figures[0], ...main, ...panel.figures.slice(1), ...more],
    layers: [
      groupsLayer("cell_type", "Cell type", [...types, UNASSIGNED], [...reference.colors, MISSING_COLOR]),
      ...[
        layer("status", "Status of the label", "category"),
        layer("score", "Score of the label", "number"),
        layer("misfit", "Misfit", "number"),
        layer("cluster", "Cluster", "category"),
      ],
      ...(labelling.mixing ? [layer("spot_class", "Single or mixed", "category")] : []),
    ],
    embeddings: clustering.umap ? [{ id: "umap", title: "UMAP", table: "umap", columns: ["umap_1", "umap_2"] }] : [],
  };
}

export const labelTransfer: Analysis<typeof parameters> = {
  id: "label-transfer",
  title: "Name cell types",
  description:
    "Gives each cell a type from a single-cell reference, with a score, and flags the cells that the reference does not explain.",
  needs: ["matrix"],
  parameters,
  suggest: async ({ reference, labels }) => ({
    labelColumn: reference
      ? await labelColumnNames(String(reference), labels === undefined ? undefined : String(labels))
      : [],
  }),
  settle(given) {
    if (!given.reference)
      throw new UserError("Choose a --reference: labelled single cells, or profiles of cell types.");
    return Promise.resolve({ parameters: given, choices: [] });
  },
  async run(given, context) {
    const warnings: string[] = [];
    const labelled = await transferLabels(given, context, warnings);
    const panelOf = (await context.dataset.panel.get())?.origins ?? new Map<string, string>();
    return context.stage({ id: "figures", title: "Drawing figures", share: 0.02 }, () =>
      describe(labelled, panelOf, warnings),
    );
  },
};
