import { fuzzyGraph } from "../../compute/fuzzy-graph";
import { modularity, type Graph } from "../../compute/graph";
import { leidenTask, ranked, type Communities } from "../../compute/leiden";
import { leverageScores, weightedSample } from "../../compute/leverage";
import { neighboursOn } from "../../compute/neighbours/on-device";
import type { Neighbours } from "../../compute/neighbours/nearest-neighbours";
import {
  leadingDimensions,
  principalComponents,
  projectRows,
  unitLength,
  type Pca,
  type Points,
} from "../../compute/pca";
import { Random } from "../../compute/random";
import { sharedNeighboursTask, withoutSingletons } from "../../compute/shared-neighbours";
import { columnMoments, copyRows, type SparseRows } from "../../compute/sparse";
import { umapLayout } from "../../compute/umap/layout";
import { Workers, type Report } from "../../compute/workers";
import { takeNumbers } from "../../model/columns";
import type { AnalysisContext } from "../analysis";
import { hashArrays, remembered } from "../remembered";
import type { ClusterParameters } from "./parameters";
import { filterCounts, logNormalize, pcaInput, type Filtered } from "./preprocess";
import { projectLabels, projectLayout, projectOnto, type Projection } from "./sketch";
import { chooseGenes, type Variability } from "./variable-genes";

/** What follows `filtered` is of the kept cells and genes. */
export interface Clustering {
  filtered: Filtered;
  variability: Variability;
  pca: Pca;
  /** Among the cells of the sketch, if there is one. */
  neighbours: Pick<Neighbours, "k" | "indices"> & { recall: number };
  communities: Communities;
  umap?: Float32Array;
  sketch?: { cells: Int32Array; projection: Projection; agreement: Float32Array };
}

const STAGES = {
  normalise: { title: "Filtering and normalising", share: 0.04 },
  sketch: { title: "Choosing the sketch", share: 0.01 },
  pca: { title: "Principal components", share: 0.08 },
  neighbours: { title: "Finding neighbours", share: 0.4 },
  leiden: { title: "Finding clusters", share: 0 },
  umap: { title: "Finding clusters and laying out the UMAP", share: 0.25 },
  project: { title: "Extending the sketch to all cells", share: 0.01 },
};

/** The best of several starts. */
async function findCommunities(
  graph: Graph<Float32Array>,
  { resolution, nIterations: iterations, algorithm, nStarts, graph: kind }: ClusterParameters,
  seed: number,
  workers: Workers,
): Promise<Communities> {
  const tries = await Promise.all(
    Array.from({ length: nStarts }, (_, start) =>
      workers.run(leidenTask, { graph, resolution, iterations, seed, start, isLouvain: algorithm === "louvain" }),
    ),
  );
  const best = tries.reduce((a, b) => (b.modularity > a.modularity ? b : a));
  if (kind !== "shared") return best;
  const joined = ranked(withoutSingletons(graph, best.communityOf, best.sizes));
  return { ...joined, modularity: modularity(graph, joined.communityOf, resolution) };
}

/** Spoils `counts`. Only the cells that `isChosen` take part. `areas` is for normalising by area. */
export async function computeClustering(
  counts: SparseRows,
  parameters: ClusterParameters,
  context: AnalysisContext,
  areas?: Float64Array,
  isChosen?: (cell: number) => boolean,
): Promise<Clustering> {
  const { seed, threads, provider } = context;
  const threaded = <T>(
    id: keyof typeof STAGES,
    work: (workers: Workers, report: Report) => Promise<T>,
    key?: unknown[],
  ): Promise<T> =>
    context.stage({ id, ...STAGES[id] }, (report) => {
      const compute = (): Promise<T> => Workers.use(threads, (workers) => work(workers, report));
      return key ? remembered([id, key], compute) : compute();
    });

  const { filtered, factors, ofAll } = await context.stage({ id: "normalise", ...STAGES.normalise }, () => {
    const filtered = filterCounts(counts, parameters, areas, isChosen);
    const factors = areas
      ? logNormalize(filtered.matrix, undefined, takeNumbers(areas, filtered.keptCells))
      : logNormalize(filtered.matrix, parameters.targetSum);
    return { filtered, factors, ofAll: chooseGenes(filtered.matrix, factors, parameters) };
  });
  const all = filtered.matrix;
  const drawSketch = async (workers: Workers): Promise<Int32Array> => {
    const weights =
      parameters.sketchMethod === "uniform"
        ? factors.map(() => 1)
        : await leverageScores(pcaInput(all, ofAll.selected), workers);
    return weightedSample(weights, parameters.sketchCells ?? 0, new Random(seed, 5));
  };
  const cells = all.rowCount > (parameters.sketchCells ?? Infinity) ? await threaded("sketch", drawSketch) : undefined;
  const matrix = cells ? copyRows(all, cells) : all;
  const variability = cells ? chooseGenes(matrix, takeNumbers(factors, cells), parameters) : ofAll;

  const clipAt = parameters.scale ? parameters.maxValue : undefined;
  const componentCount = Math.min(parameters.nPcs, Math.min(matrix.rowCount, variability.selected.length) - 1);
  const pcaKey = [
    hashArrays(matrix.starts, matrix.columns, matrix.values, variability.selected),
    clipAt,
    componentCount,
  ];
  const pca = await threaded(
    "pca",
    (workers, report) =>
      principalComponents(pcaInput(matrix, variability.selected, clipAt), componentCount, workers, report),
    pcaKey,
  );

  const nearest = (
    points: Points,
    withSelf: number,
    workers: Workers,
    report?: Report,
  ): ReturnType<typeof neighboursOn> =>
    neighboursOn(provider, points, Math.min(withSelf, points.count) - 1, seed, workers, report);
  const graphKey = [pcaKey, parameters.nNeighbors, parameters.graph, seed, provider];
  const { graph, ...neighbours } = await threaded(
    "neighbours",
    async (workers, report) => {
      const found = await nearest(pca.scores, parameters.nNeighbors, workers, report);
      return {
        graph: await (parameters.graph === "shared"
          ? workers.run(sharedNeighboursTask, found)
          : fuzzyGraph(found, workers)),
        k: found.k,
        indices: found.indices,
        recall: found.recall,
      };
    },
    graphKey,
  );

  const options = { minDistance: parameters.minDist, spread: parameters.spread, seed };
  const layOut = async (workers: Workers, report: Report): Promise<Float32Array> => {
    const byCosine =
      parameters.umapNeighbors === undefined
        ? undefined
        : await nearest(unitLength(pca.scores), parameters.umapNeighbors, workers);
    byCosine?.distances.forEach((chord, i, distances) => (distances[i] = chord ** 2 / 2));
    return umapLayout(byCosine ? await fuzzyGraph(byCosine, workers) : graph, pca.scores, options, workers, report);
  };
  // Finding communities takes one thread, so the layout runs beside it.
  const finding = threaded("leiden", (workers) => findCommunities(graph, parameters, seed, workers));
  if (threads === 1) await finding;
  const [communities, umap] = await Promise.all([
    finding,
    parameters.umap ? threaded("umap", layOut, [graphKey, options, parameters.umapNeighbors]) : undefined,
  ]);
  if (!cells) return { filtered, variability, pca, neighbours, communities, umap };

  return threaded("project", async (workers, report) => {
    const scores = await projectRows(pcaInput(all, variability.selected, clipAt, columnMoments(matrix)), pca, workers);
    const projection = await projectOnto(
      leadingDimensions(scores, parameters.projectDims),
      cells,
      parameters.projectK,
      seed,
      workers,
      report,
    );
    const { labels, agreement } = projectLabels(projection, communities.communityOf);
    return {
      ...{
        filtered,
        variability,
        pca: { ...pca, scores },
        neighbours,
        communities: { ...communities, ...ranked(labels) },
      },
      umap: umap && (await projectLayout(projection, cells, umap, options, workers)),
      sketch: { cells, projection, agreement },
    };
  });
}
