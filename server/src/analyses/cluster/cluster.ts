import { positionsAmong } from "../../compute/shared";
import { barChart } from "../../figures/charts";
import { geometryOf } from "../../ops/cell-map";
import { counted, formatNumber, formatPercent } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis, AnalysisOutput } from "../analysis";
import { cellHistograms, groupMaps, placementWarnings } from "../cell-figures";
import { HOLDS_FRACTIONS, readGeneCounts } from "../gene-counts";
import { groupCodes, groupsFor, ONBOARD } from "../groups";
import { threadedStages } from "../threaded";
import { findMarkers, markerDotPlot, markerTable, type Markers } from "./markers";
import { clusterParameters, withPreset } from "./parameters";
import { computeClustering } from "./pipeline";
import { cellTables, coordinateTables, geneTable, type Clustered } from "./tables";

const WARN_ABOVE_FILTERED_SHARE = 0.25;

function describe(clustered: Clustered, markers: Markers, warnings: string[]): AnalysisOutput {
  const { cellIds, filtered, variability, pca, communities, geometry, neighbours, umap, sketch, parents } = clustered;
  const clusterOf = positionsAmong(filtered.keptCells, cellIds.length).map((row) => communities.communityOf[row] ?? -1);
  const chosen = filtered.reasons.filter((reason) => reason !== "group").length;
  const summary = {
    cells: cellIds.length,
    cellsClustered: filtered.keptCells.length,
    cellsFiltered: chosen - filtered.keptCells.length,
    genes: filtered.keptGenes.length,
    variableGenes: variability.selected.length,
    components: pca.scores.dimensions,
    clusters: communities.sizes.length,
    modularity: communities.modularity,
    neighbourRecall: neighbours.recall,
    ...(sketch && { sketchCells: sketch.cells.length }),
  };
  warnings.push(...placementWarnings(geometry));
  if (summary.cellsFiltered > WARN_ABOVE_FILTERED_SHARE * chosen)
    warnings.push(
      `The filters left out ${counted(summary.cellsFiltered, "cell")} (${formatPercent(summary.cellsFiltered / chosen)}). Check that they suit this run.`,
    );
  if (!filtered.totals.every(Number.isInteger)) warnings.push(HOLDS_FRACTIONS);
  const varianceShares = pca.variances.map((variance) => variance / (pca.totalVariance || 1));
  return {
    summary,
    highlights: [
      ["Clusters", formatNumber(summary.clusters)],
      ["Cells clustered", formatNumber(summary.cellsClustered)],
      ["Cells filtered out", formatNumber(summary.cellsFiltered)],
      ["Genes used", formatNumber(summary.variableGenes)],
      ["Modularity", summary.modularity.toFixed(3)],
      ["True neighbours found", formatPercent(neighbours.recall)],
    ],
    warnings,
    notes: [
      "The clusters come from the same data as their markers, so the p-values only rank genes. They are no evidence that the clusters differ.",
      ...(sketch
        ? [
            `The clusters were found on a sketch of ${counted(sketch.cells.length, "cell")}, and extended to all. A sketch favours unusual cells, so take proportions from all cells.`,
          ]
        : []),
    ],
    tables: [
      markerTable(markers),
      ...cellTables(clustered, clusterOf),
      geneTable(clustered),
      ...coordinateTables(clustered),
    ],
    figures: [
      ...groupMaps(
        "clusters",
        "Clusters",
        geometry,
        { title: "Cluster", categories: markers.groupNames, codes: clusterOf },
        umap && { layout: umap, cells: filtered.keptCells },
        "Grey cells were filtered out.",
      ),
      ...markerDotPlot(markers),
      ...cellHistograms({ counts: filtered.totals, genes: filtered.genesDetected }),
      {
        id: "pca_variance",
        title: "Variance by component",
        caption: "Components beyond the bend carry mostly noise.",
        spec: barChart(varianceShares, "Principal component", "Variance explained", ".1%"),
      },
    ],
    layers: [
      { id: "cluster", title: "Cluster", kind: "category", table: "clusters", column: "cluster" },
      ...(parents
        ? [
            {
              id: "group",
              title: "All groups, with the sub-clusters",
              kind: "category" as const,
              table: "cell_groups",
              column: "group",
            },
          ]
        : []),
    ],
    embeddings: umap ? [{ id: "umap", title: "UMAP", table: "umap", columns: ["umap_1", "umap_2"] }] : [],
  };
}

export const cluster: Analysis<typeof clusterParameters> = {
  id: "cluster",
  title: "Cluster cells",
  description:
    "Groups cells by their gene expression (PCA, nearest neighbours, Leiden), with a UMAP and each cluster's marker genes.",
  needs: ["matrix"],
  gpuOnRequest: true,
  parameters: clusterParameters,
  settle(given) {
    if (given.cellGroups && !given.group)
      throw new UserError("Name the --group to cluster anew, or leave out --cell-groups.");
    return Promise.resolve({ parameters: withPreset(given), choices: [] });
  },
  async run(parameters, context) {
    const [{ dataset }, warnings] = [context, [] as string[]];
    const { counts, ...read } = await context.stage(
      { id: "read", title: "Reading the matrix", share: 0.06 },
      async () => {
        const own = await readGeneCounts(dataset);
        return { ...own, geometry: await geometryOf(dataset, own.cellIds) };
      },
    );
    const areas = parameters.sizeFactor === "area" ? read.geometry.area : undefined;
    if (parameters.sizeFactor === "area" && !areas)
      throw new UserError(
        `${dataset.path} gives no cell_area for the matrix's cells. Add its cell table, or use --size-factor counts.`,
      );
    const groups =
      parameters.group === undefined
        ? undefined
        : await groupsFor(dataset, parameters.cellGroups ?? ONBOARD, read.cellIds, warnings);
    const chosen = groups && groupCodes(groups, parameters.group ?? "");
    const clustering = await computeClustering(
      counts,
      parameters,
      context,
      areas,
      chosen && ((cell) => chosen.includes(groups.codes[cell])),
    );

    const { filtered, communities } = clustering;
    const groupNames = communities.sizes.map((_, number) =>
      groups ? `${parameters.group?.replaceAll(";", "+")}/${number}` : String(number),
    );
    const names = { groupNames, geneNames: Array.from(filtered.keptGenes, (gene) => read.geneNames[gene]) };
    const markers = await threadedStages(context)("markers", "Ranking marker genes", 0.04, (workers, report) =>
      findMarkers(filtered.matrix, communities.communityOf, names, parameters, workers, report),
    );
    return context.stage({ id: "figures", title: "Drawing figures", share: 0.03 }, () =>
      describe({ ...clustering, ...read, groupNames, parents: groups }, markers, warnings),
    );
  },
};
