import { kMeans } from "../../compute/kmeans";
import { principalComponents, type Pca } from "../../compute/pca";
import { median } from "../../compute/statistics";
import { heatMap } from "../../figures/charts";
import { tissueMap } from "../../figures/point-map";
import { categoryColumn, type CategoryColumn } from "../../model/columns";
import { geometryOf } from "../../ops/cell-map";
import type { Figure } from "../../protocol/figure";
import { counted, formatNumber } from "../../protocol/text";
import { distinct } from "../../support/collections";
import { UserError } from "../../support/errors";
import type { Analysis, AnalysisContext, AnalysisOutput, OutputFile } from "../analysis";
import { logNormalize } from "../cluster/preprocess";
import { readGeneCounts } from "../gene-counts";
import { groupsFor, groupsTable } from "../groups";
import { falling, jsonFile, sevenDigits, tableOf } from "../outputs";
import { findProtein, missingName } from "../rna-protein/names";
import { panelNames, readSignals, type PanelNames, type Signals } from "../rna-protein/signals";
import { threadedStages } from "../threaded";
import { trainModels, type ModelRow, type Outcome } from "./models";
import { classifierParameters, K_MEANS, type ClassifierParameters } from "./parameters";

const ID = "protein-classifier";
/** A rule of thumb for a useful classifier. */
const USEFUL_AUC = 0.7;
/** With fewer test cells than this, noise alone can reach that. */
const FEW_TEST_CELLS = 100;

function chosenProteins({ proteins }: PanelNames, listed?: string): string[] {
  const names = listed?.split(/[,;]/).filter((name) => name.trim() !== "") ?? [];
  const chosen = names.map((name) => {
    const found = findProtein(proteins, name.trim());
    if (found) return found;
    throw new UserError(
      `In --proteins, ${missingName("protein", name.trim(), proteins)}. Choose from ${proteins.join(", ")}.`,
    );
  });
  return chosen.length > 0 ? distinct(chosen) : proteins;
}

async function describeCells(
  signals: Signals,
  parameters: ClassifierParameters,
  context: AnalysisContext,
): Promise<{ pca: Pca; clusters: CategoryColumn }> {
  const { dataset, seed } = context;
  const threaded = threadedStages(context);
  const given =
    parameters.clusters === K_MEANS
      ? undefined
      : await groupsFor(dataset, parameters.clusters, signals.cellIds, signals.warnings);
  const pca = await threaded("pca", "Principal components", 0.07, async (workers, report) => {
    const { counts } = await readGeneCounts(dataset);
    logNormalize(counts, parameters.targetSum);
    const count = Math.min(parameters.nPcs, counts.columnCount - 1);
    return principalComponents(counts, count, workers, report, parameters.mode === "default");
  });
  if (given) return { pca, clusters: given };
  const labels = await threaded("clusters", "Clustering", 0.13, (workers, report) =>
    kMeans(pca.scores, parameters.nClusters, seed, workers, report),
  );
  const names = Array.from({ length: parameters.nClusters }, (_, c) => `cluster_${c}`);
  return { pca, clusters: categoryColumn(Array.from(labels, (c) => names[c])) };
}

function modelsFile(
  outcomes: Outcome[],
  { loadings, means }: Pca,
  { genes }: Signals,
  { targetSum }: ClassifierParameters,
): OutputFile {
  const short = (values: ArrayLike<number>): number[] => Array.from(values, sevenDigits);
  const models = outcomes.flatMap(({ row: { cluster, protein, threshold }, model }) => {
    if (!model) return [];
    const layers = model.layout.map(({ name, shape, from, to }) => ({
      name,
      shape,
      values: short(model.weights.subarray(from, to)),
    }));
    return [
      {
        cluster,
        protein,
        threshold,
        scaler: { mean: short(model.scaler.mean), scale: short(model.scaler.scale) },
        layers,
      },
    ];
  });
  const components = { genes, targetSum, means: short(means), loadings: short(loadings) };
  return jsonFile(
    "models.json",
    "Models",
    "The components, and each network's scaler and weights.",
    { components, models },
    0,
  );
}

function heatMaps(rows: ModelRow[]): Figure[] {
  const map = (id: "test_auc" | "test_accuracy", title: string, caption: string): Figure => ({
    id,
    title: `${title} on held-out cells`,
    caption: `${caption} A clear tile was skipped.`,
    spec: heatMap(
      rows.map((row) => ({ row: row.cluster, column: row.protein, value: row[id] })),
      { row: "RNA cluster", column: "Protein", value: title },
      [0.5, 1],
    ),
  });
  return [
    map(
      "test_auc",
      "AUC",
      "At 0.5, a cluster's RNA says nothing of which cells are high in the protein; at 1, it says all.",
    ),
    map("test_accuracy", "Accuracy", "The share called rightly. Compare it with majority_accuracy in the table."),
  ];
}

function headline(rows: ModelRow[]): Pick<AnalysisOutput, "summary" | "highlights" | "verdict" | "warnings"> {
  const trained = falling(
    rows.filter(({ status }) => status === "ok"),
    (row) => row.test_auc,
  );
  const useful = trained.filter((row) => row.test_auc >= USEFUL_AUC).length;
  const [medianAuc, medianLogisticAuc, medianDepthAuc] = (["test_auc", "logistic_auc", "depth_auc"] as const).map(
    (key) => median(trained.map((row) => row[key])),
  );
  const [best, small] = [trained.at(0), trained.filter((row) => Number(row.n_test) < FEW_TEST_CELLS).length];
  return {
    summary: {
      models: trained.length,
      skipped: rows.length - trained.length,
      usefulModels: useful,
      medianAuc,
      medianLogisticAuc,
      medianDepthAuc,
      bestAuc: best?.test_auc ?? null,
    },
    highlights: [
      ["Networks", formatNumber(trained.length)],
      ["Skipped", formatNumber(rows.length - trained.length)],
      ["Median AUC", formatNumber(Number(medianAuc.toFixed(3)))],
      ["Median AUC of logistic regression", formatNumber(Number(medianLogisticAuc.toFixed(3)))],
    ],
    verdict: best
      ? `RNA tells protein-high from protein-low cells with an AUC of ${USEFUL_AUC} or more in ${useful} of ${counted(trained.length, "case")}. The best is ${best.protein} in ${best.cluster}: ${best.test_auc.toFixed(2)}, where logistic regression reaches ${best.logistic_auc.toFixed(2)} and the cell's total count alone ${best.depth_auc.toFixed(2)}.`
      : "No network was trained. The table says why for each cluster and protein.",
    warnings:
      small > 0
        ? [
            `${counted(small, "network")} had under ${FEW_TEST_CELLS} test cells, so their AUC is uncertain by 0.1 or more.`,
          ]
        : [],
  };
}

export const proteinClassifier: Analysis<typeof classifierParameters> = {
  id: ID,
  title: "Predict proteins from RNA",
  description:
    "Within each RNA cluster, trains a network per protein to tell its high cells from its low ones, and scores it on cells that it never saw.",
  needs: ["matrix"],
  needsProteins: true,
  parameters: classifierParameters,
  gpuOnRequest: true,
  needsRuntime: true,
  async settle(parameters, { dataset }) {
    const names = await panelNames(dataset, ID);
    const count = chosenProteins(names, parameters.proteins).length;
    if (names.genes.length < 2 || names.cellCount < 2)
      throw new UserError(`${dataset.path} needs at least 2 genes and 2 cells for this.`);
    if (parameters.clusters === K_MEANS && parameters.nClusters > names.cellCount)
      throw new UserError(
        `${counted(names.cellCount, "cell")} cannot make ${parameters.nClusters} clusters. Lower --n-clusters.`,
      );
    return { parameters, choices: [`It trains a network for each of ${counted(count, "protein")} in each cluster.`] };
  },
  async run(parameters, context) {
    const { dataset } = context;
    const { signals, geometry } = await context.stage(
      { id: "read", title: "Reading the matrix", share: 0.04 },
      async () => {
        const signals = await readSignals(dataset, [], parameters.mode);
        return { signals, geometry: await geometryOf(dataset, signals.cellIds) };
      },
    );
    if (parameters.split === "spatial" && geometry.placed === 0)
      throw new UserError(
        `${dataset.path} gives no positions for its cells. Add its cells.parquet, or use --split random.`,
      );
    const isSpatial =
      parameters.split === "spatial" ||
      (parameters.split === "auto" && parameters.mode === "default" && geometry.placed > 0);
    const { pca, clusters } = await describeCells(signals, parameters, context);
    const material = {
      signals,
      proteins: chosenProteins(signals, parameters.proteins),
      latent: pca.scores,
      clusters,
      positions: isSpatial ? geometry : undefined,
    };
    const outcomes = await context.stage({ id: "train", title: "Training the networks", share: 0.7 }, (report) =>
      trainModels(material, parameters, context, report),
    );

    const rows = outcomes.map(({ row }) => row);
    const { warnings, ...lead } = headline(rows);
    const clusterOf = (cell: number): string => clusters.categories[clusters.codes[cell]] ?? "";
    const map = { id: "clusters", title: "The RNA clusters on the tissue", caption: "Each dot is a cell." };
    return {
      ...lead,
      warnings: [
        ...signals.warnings,
        ...warnings,
        ...(isSpatial && geometry.placed < signals.cellCount
          ? [
              `${counted(signals.cellCount - geometry.placed, "cell")} without a position are neither trained on nor tested.`,
            ]
          : []),
      ],
      notes: [
        isSpatial
          ? "The test cells are whole 200 µm tiles."
          : "The test cells are drawn at random. Their neighbours are trained on, which can flatter the scores.",
        "A cluster that mixes cell types scores well for any protein that marks one of them.",
      ],
      tables: [
        tableOf(
          "rna_protein_models",
          "Networks",
          "Per cluster and protein: the split, the scores, the baselines, and why any was skipped.",
          parameters.mode === "compat" ? rows.filter(({ status }) => status === "ok") : rows,
          Object.keys(rows[0]),
        ),
        {
          id: "rna_clusters",
          title: "RNA clusters",
          description: "Each cell's cluster.",
          rowCount: signals.cellCount,
          columns: { cell_id: signals.cellIds, cluster: clusterOf },
        },
        groupsTable(signals.cellIds, (cell) => clusters.categories[clusters.codes[cell]]),
      ],
      figures: [
        ...heatMaps(rows),
        ...(geometry.placed > 0 ? [{ ...map, spec: tissueMap(geometry, { title: "Cluster", ...clusters }) }] : []),
      ],
      layers: [{ id: "cluster", title: "RNA cluster", kind: "category", table: "rna_clusters", column: "cluster" }],
      embeddings: [],
      files: [modelsFile(outcomes, pca, signals, parameters)],
    };
  },
};
