import { fuzzyGraphTask } from "../../compute/fuzzy-graph";
import { groupSums, type GroupSums } from "../../compute/group-tests";
import { leidenTask, type Communities } from "../../compute/leiden";
import { nearestNeighbours } from "../../compute/neighbours/nearest-neighbours";
import { principalComponents, type Pca } from "../../compute/pca";
import type { SparseRows } from "../../compute/sparse";
import { indicesWhere } from "../../compute/statistics";
import { umapLayout } from "../../compute/umap/layout";
import { Workers, type Report } from "../../compute/workers";
import { takeNumbers } from "../../model/columns";
import type { Dataset } from "../../model/dataset";
import { distinctNames } from "../../model/features";
import { loadRows } from "../../model/matrix";
import { geometryOf, type CellGeometry } from "../../ops/cell-map";
import { UserError } from "../../support/errors";
import type { AnalysisContext, Stage } from "../analysis";
import { hashArrays, remembered } from "../remembered";
import type { ClusterParameters } from "./parameters";
import { filterCounts, logNormalize, pcaInput, variableGenes, type Filtered, type Variability } from "./preprocess";

export interface Clustering {
  /** Of all cells and all genes. What follows `filtered` is of the kept ones. */
  cellIds: string[];
  geneNames: string[];
  geometry: CellGeometry;
  filtered: Filtered;
  variability: Variability;
  pca: Pca;
  recall: number;
  communities: Communities;
  umap?: Float32Array;
  sums: GroupSums;
}

const STAGES = {
  read: { title: "Reading the matrix", share: 0.06 },
  normalise: { title: "Filtering and normalising", share: 0.04 },
  pca: { title: "Principal components", share: 0.07 },
  neighbours: { title: "Finding neighbours", share: 0.27 },
  leiden: { title: "Finding clusters", share: 0.12 },
  umap: { title: "Laying out the UMAP", share: 0.3 },
  markers: { title: "Ranking marker genes", share: 0.04 },
};

function readGeneCounts(dataset: Dataset): Promise<{ counts: SparseRows; cellIds: string[]; geneNames: string[] }> {
  return dataset.matrix.required(async (matrix) => {
    const genes = indicesWhere(matrix.features.length, (f) => matrix.features[f].type === "gene");
    const names = distinctNames(matrix.features);
    return {
      counts: await loadRows(matrix, genes),
      cellIds: await matrix.cellIds(),
      geneNames: Array.from(genes, (f) => names[f]),
    };
  });
}

export async function computeClustering(parameters: ClusterParameters, context: AnalysisContext): Promise<Clustering> {
  const { dataset, seed, threads } = context;
  const stageOf = (id: keyof typeof STAGES): Stage => ({ id, ...STAGES[id] });
  const threaded = <T>(
    id: keyof typeof STAGES,
    work: (workers: Workers, report: Report) => Promise<T>,
    key?: unknown[],
  ): Promise<T> =>
    context.stage(stageOf(id), (report) => {
      const compute = (): Promise<T> => Workers.use(threads, (workers) => work(workers, report));
      return key ? remembered([id, key], compute) : compute();
    });

  const { counts, cellIds, geneNames, geometry } = await context.stage(stageOf("read"), async () => {
    const read = await readGeneCounts(dataset);
    return { ...read, geometry: await geometryOf(dataset, read.cellIds) };
  });

  const { filtered, variability, contentHash } = await context.stage(stageOf("normalise"), () => {
    const areas = parameters.sizeFactor === "area" ? geometry.area : undefined;
    if (parameters.sizeFactor === "area" && !areas) {
      throw new UserError(
        `${dataset.path} gives no cell_area for the matrix's cells. Add its cell table, or use --size-factor counts.`,
      );
    }
    const filtered = filterCounts(counts, parameters, areas);
    const { matrix } = filtered;
    if (areas) logNormalize(matrix, undefined, takeNumbers(areas, filtered.keptCells));
    else logNormalize(matrix, parameters.targetSum);
    const variability = variableGenes(matrix, parameters.nTopGenes);
    return {
      filtered,
      variability,
      contentHash: hashArrays(matrix.starts, matrix.columns, matrix.values, variability.selected),
    };
  });

  const { matrix } = filtered;
  const clipAt = parameters.scale ? parameters.maxValue : undefined;
  const componentCount = Math.min(parameters.nPcs, Math.min(matrix.rowCount, variability.selected.length) - 1);
  const pcaKey = [contentHash, clipAt, componentCount];
  const pca = await threaded(
    "pca",
    (workers, report) =>
      principalComponents(pcaInput(matrix, variability.selected, clipAt), componentCount, workers, report),
    pcaKey,
  );

  const others = Math.min(parameters.nNeighbors, matrix.rowCount) - 1;
  const graphKey = [pcaKey, others, seed];
  const { graph, recall } = await threaded(
    "neighbours",
    async (workers, report) => {
      const neighbours = await nearestNeighbours(pca.scores, others, seed, workers, report);
      return { graph: await workers.run(fuzzyGraphTask, neighbours), recall: neighbours.recall };
    },
    graphKey,
  );

  const { resolution, nIterations: iterations, minDist: minDistance, spread } = parameters;
  const communities = await threaded("leiden", (workers) =>
    workers.run(leidenTask, { graph, resolution, iterations, seed }),
  );
  const layout = (workers: Workers, report: Report): Promise<Float32Array> =>
    umapLayout(graph, pca.scores, { minDistance, spread, seed }, workers, report);
  const umap = parameters.umap ? await threaded("umap", layout, [graphKey, minDistance, spread]) : undefined;

  if (communities.sizes.length * matrix.columnCount > 5_000_000) {
    throw new UserError(
      `Resolution ${resolution} gives ${communities.sizes.length} clusters, too many to compare. Lower --resolution, or raise --n-neighbors.`,
    );
  }
  const sums = await threaded("markers", (workers, report) =>
    groupSums(matrix, communities.communityOf, communities.sizes, workers, report),
  );
  return { cellIds, geneNames, geometry, filtered, variability, pca, recall, communities, umap, sums };
}
