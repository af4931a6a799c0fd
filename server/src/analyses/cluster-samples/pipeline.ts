import { fuzzyGraph } from "../../compute/fuzzy-graph";
import { harmony } from "../../compute/harmony";
import { leidenTask } from "../../compute/leiden";
import { mixing } from "../../compute/mixing";
import { nearestNeighbours } from "../../compute/neighbours/nearest-neighbours";
import { principalComponents, projectRows } from "../../compute/pca";
import { Random } from "../../compute/random";
import { sharedInt32s } from "../../compute/shared";
import { columnMoments, rowSums, type SparseRows } from "../../compute/sparse";
import { median } from "../../compute/statistics";
import { umapLayout } from "../../compute/umap/layout";
import { Workers } from "../../compute/workers";
import type { Dataset } from "../../model/dataset";
import type { AnalysisContext } from "../analysis";
import { findMarkers, type Markers } from "../cluster/markers";
import { logNormalize, pcaInput } from "../cluster/preprocess";
import { projectLabels, projectOnto } from "../cluster/sketch";
import { variableGenes } from "../cluster/variable-genes";
import { sharedGenes, visitSample, type Sample } from "../samples/samples";
import { threadedStages } from "../threaded";
import type { JointParameters } from "./parameters";
import { drawRows, readSampleCounts, stackRows } from "./sketch";

const CLIP_SCALED_AT = 10;
const VOTING_NEIGHBOURS = 15;

export interface ClusteredSample extends Sample {
  /** Of its matrix's cells, −1 for one with too few counts. */
  clusterOf: Int32Array;
  /** Its cells in the sketch. */
  sketchIds: string[];
}

export interface JointClustering {
  samples: ClusteredSample[];
  genes: string[];
  variableGenes: number;
  /** These are of the sketch, in which the samples lie end to end. */
  sketch: { sampleOf: Int32Array; clusterOf: Int32Array; umap?: Float32Array };
  markers: Markers;
  modularity: number;
  correction?: { iterations: number; mixingBefore: number; mixingAfter: number };
  drewOn: string[];
  warnings: string[];
}

/** `batchOfSample` is undefined for no correction. */
export async function clusterJointly(
  samples: Sample[],
  batchOfSample: number[] | undefined,
  parameters: JointParameters,
  context: AnalysisContext,
): Promise<JointClustering> {
  const [{ seed, threads }, record] = [context, { drewOn: [] as string[], warnings: [] as string[] }];
  const threaded = threadedStages(context);
  const genes = await sharedGenes(samples, record.warnings);
  const read = (dataset: Dataset): ReturnType<typeof readSampleCounts> =>
    readSampleCounts(dataset, genes, parameters.minCounts);

  const drawn: { rows: Int32Array; keptCells: Int32Array; cellCount: number; ids: string[] }[] = [];
  const matrix = await context.stage({ id: "read", title: "Reading the samples", share: 0.15 }, async (report) => {
    const parts: SparseRows[] = [];
    const each = Math.max(VOTING_NEIGHBOURS, Math.floor(parameters.sketchCells / samples.length));
    for (const [s, sample] of samples.entries()) {
      const { cellIds, keptCells, counts } = await visitSample(sample, record, read);
      const { rows, counts: part } = drawRows(counts, each, new Random(seed, 100 + s));
      drawn.push({
        rows,
        keptCells,
        cellCount: cellIds.length,
        ids: Array.from(rows, (row) => cellIds[keptCells[row]]),
      });
      parts.push(part);
      report((s + 1) / samples.length);
    }
    return stackRows(parts);
  });
  const sampleOf = Int32Array.from(drawn.flatMap(({ ids }, s) => ids.map(() => s)));

  const target = median(rowSums(matrix));
  logNormalize(matrix, target);
  const [{ selected }, moments] = [variableGenes(matrix, parameters.nTopGenes), columnMoments(matrix)];
  const inputOf = (rows: SparseRows): SparseRows =>
    pcaInput(rows, selected, parameters.scale ? CLIP_SCALED_AT : undefined, moments);
  const componentCount = Math.min(parameters.nPcs, Math.min(matrix.rowCount, selected.length) - 1);
  const pca = await threaded("pca", "Principal components", 0.05, (workers, report) =>
    principalComponents(inputOf(matrix), componentCount, workers, report),
  );

  const corrected =
    batchOfSample &&
    (await threaded("harmony", "Correcting for batches", 0.25, async (workers, report) => {
      const batchOf = sharedInt32s(sampleOf.map((s) => batchOfSample[s]));
      const options = { ...parameters, mostIterations: parameters.harmonyIterations, seed };
      const { corrected: points, iterations } = await harmony(pca.scores, batchOf, options, workers, report);
      const mixingBefore = await mixing(pca.scores, batchOf, seed, workers);
      return {
        points,
        correction: { iterations, mixingBefore, mixingAfter: await mixing(points, batchOf, seed, workers) },
      };
    }));
  const points = corrected?.points ?? pca.scores;

  const graph = await threaded("neighbours", "Finding neighbours", 0.15, async (workers, report) => {
    const k = Math.min(parameters.nNeighbors, points.count) - 1;
    return fuzzyGraph(await nearestNeighbours(points, k, seed, workers, report), workers);
  });
  const communities = await threaded("leiden", "Finding clusters", 0.08, (workers) =>
    workers.run(leidenTask, {
      graph,
      resolution: parameters.resolution,
      iterations: 2,
      seed,
      start: 0,
      isLouvain: false,
    }),
  );
  const umap = parameters.umap
    ? await threaded("umap", "Laying out the UMAP", 0.1, (workers, report) =>
        umapLayout(graph, points, { minDistance: 0.5, spread: 1, seed }, workers, report),
      )
    : undefined;
  const markers = await threaded("markers", "Ranking marker genes", 0.02, (workers, report) => {
    const names = { groupNames: communities.sizes.map((_, number) => String(number)), geneNames: genes };
    const test = { method: "wilcoxon", tieCorrect: false, topN: parameters.topN } as const;
    return findMarkers(matrix, communities.communityOf, names, test, workers, report);
  });

  // Within one sample there is no batch to correct for, so its other cells are placed in the uncorrected space.
  const extend = async (
    sample: Sample,
    rows: Int32Array,
    labels: Int32Array,
    workers: Workers,
  ): Promise<Int32Array> => {
    const { counts } = await visitSample(sample, record, read);
    logNormalize(counts, target);
    const scores = await projectRows(inputOf(counts), pca, workers);
    const all = projectLabels(await projectOnto(scores, rows, VOTING_NEIGHBOURS, seed, workers), labels).labels;
    rows.forEach((row, i) => (all[row] = labels[i]));
    return all;
  };
  const clustered = await context.stage(
    { id: "extend", title: "Extending to all cells", share: 0.15 },
    async (report) => {
      const done: ClusteredSample[] = [];
      for (const [s, { rows, keptCells, cellCount, ids }] of drawn.entries()) {
        const own = communities.communityOf.filter((_, row) => sampleOf[row] === s);
        const labels =
          rows.length === keptCells.length
            ? own
            : await Workers.use(threads, (workers) => extend(samples[s], rows, own, workers));
        const clusterOf = new Int32Array(cellCount).fill(-1);
        keptCells.forEach((cell, row) => (clusterOf[cell] = labels[row]));
        done.push({ ...samples[s], clusterOf, sketchIds: ids });
        report((s + 1) / samples.length);
      }
      return done;
    },
  );
  return {
    ...{ samples: clustered, genes, variableGenes: selected.length, markers, ...record },
    sketch: { sampleOf, clusterOf: communities.communityOf, umap },
    modularity: communities.modularity,
    correction: corrected?.correction,
  };
}
