import { barChart } from "../../figures/charts";
import { tissueMap, umapPlot } from "../../figures/point-map";
import type { Figure } from "../../protocol/figure";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import type { Analysis, AnalysisOutput } from "../analysis";
import { cellHistograms, placementWarnings } from "../cell-figures";
import { findMarkers, markerDotPlot, markerTable } from "./markers";
import { clusterParameters, type ClusterParameters } from "./parameters";
import { computeClustering, type Clustering } from "./pipeline";
import { cellTables, coordinateTables, geneTable, positionsAmong } from "./tables";

const WARN_ABOVE_FILTERED_SHARE = 0.25;

function clusterMaps({ geometry, communities, umap }: Clustering, clusterOf: Int32Array): Figure[] {
  const groups = { title: "Cluster", categories: communities.sizes.map((_, cluster) => String(cluster)) };
  const figures: Figure[] = [];
  if (geometry.placed > 0) {
    const spec = tissueMap(geometry, { ...groups, codes: clusterOf });
    figures.push({
      id: "tissue_clusters",
      title: "Clusters on the tissue",
      caption: "Each dot is a cell. Grey cells were filtered out.",
      spec,
    });
  }
  if (umap) {
    const [x, y] = [0, 1].map((axis) => umap.filter((_, i) => i % 2 === axis));
    const caption = "Cells with similar expression lie close together. Distances between islands mean little.";
    figures.push({
      id: "umap_clusters",
      title: "Clusters on the UMAP",
      caption,
      spec: umapPlot({ x, y }, { ...groups, codes: communities.communityOf }),
    });
  }
  return figures;
}

function describe(clustering: Clustering, { method, tieCorrect, topN }: ClusterParameters): AnalysisOutput {
  const { cellIds, filtered, variability, pca, communities, geometry, sums, recall } = clustering;
  const clusterOf = positionsAmong(filtered.keptCells, cellIds.length).map((row) => communities.communityOf[row] ?? -1);
  const keptGeneNames = Array.from(filtered.keptGenes, (gene) => clustering.geneNames[gene]);
  const markers = findMarkers(sums, method === "t-test" ? "welch" : tieCorrect ? "wilcoxon-ties" : "wilcoxon", topN);
  const summary = {
    cells: cellIds.length,
    cellsClustered: filtered.keptCells.length,
    cellsFiltered: cellIds.length - filtered.keptCells.length,
    genes: filtered.keptGenes.length,
    variableGenes: variability.selected.length,
    components: pca.scores.dimensions,
    clusters: communities.sizes.length,
    modularity: communities.modularity,
    neighbourRecall: recall,
  };
  const warnings = placementWarnings(geometry);
  if (summary.cellsFiltered > WARN_ABOVE_FILTERED_SHARE * summary.cells) {
    warnings.push(
      `The filters left out ${counted(summary.cellsFiltered, "cell")} (${formatPercent(summary.cellsFiltered / summary.cells)}). Check that they suit this run.`,
    );
  }
  if (!filtered.totals.every(Number.isInteger)) {
    warnings.push("The matrix holds fractions. If it is already normalised, supply the raw counts instead.");
  }
  const varianceShares = pca.variances.map((variance) => variance / (pca.totalVariance || 1));
  return {
    summary,
    highlights: [
      ["Clusters", formatNumber(summary.clusters)],
      ["Cells clustered", formatNumber(summary.cellsClustered)],
      ["Cells filtered out", formatNumber(summary.cellsFiltered)],
      ["Genes used", formatNumber(summary.variableGenes)],
      ["Modularity", summary.modularity.toFixed(3)],
      ["True neighbours found", formatPercent(recall)],
    ],
    warnings,
    notes: [
      "The clusters come from the same data as their markers, so the p-values only rank genes. They are no evidence that the clusters differ.",
    ],
    tables: [
      markerTable(markers, keptGeneNames),
      ...cellTables(clustering, clusterOf),
      geneTable(clustering),
      ...coordinateTables(clustering),
    ],
    figures: [
      ...clusterMaps(clustering, clusterOf),
      ...markerDotPlot(markers, sums, keptGeneNames),
      ...cellHistograms({ counts: filtered.totals, genes: filtered.genesDetected }),
      {
        id: "pca_variance",
        title: "Variance by component",
        caption: "Components beyond the bend carry mostly noise.",
        spec: barChart(varianceShares, "Principal component", "Variance explained", ".1%"),
      },
    ],
    layers: [{ id: "cluster", title: "Cluster", kind: "category", table: "clusters", column: "cluster" }],
    embeddings: clustering.umap ? [{ id: "umap", title: "UMAP", table: "umap", columns: ["umap_1", "umap_2"] }] : [],
  };
}

export const cluster: Analysis<typeof clusterParameters> = {
  id: "cluster",
  title: "Cluster cells",
  description:
    "Groups cells by their gene expression (PCA, nearest neighbours, Leiden), with a UMAP and each cluster's marker genes.",
  needs: ["matrix"],
  parameters: clusterParameters,
  async run(parameters, context) {
    const clustering = await computeClustering(parameters, context);
    return context.stage({ id: "figures", title: "Drawing figures", share: 0.03 }, () =>
      describe(clustering, parameters),
    );
  },
};
