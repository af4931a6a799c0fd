/** Each stage of `cluster` beside scanpy's stored answer for the same counts. */
import { beforeAll, describe, expect, test } from "vitest";
import { findMarkers, markerTable } from "../../server/src/analyses/cluster/markers";
import { logNormalize, pcaInput } from "../../server/src/analyses/cluster/preprocess";
import { variableGenes } from "../../server/src/analyses/cluster/variable-genes";
import { fuzzyGraph } from "../../server/src/compute/fuzzy-graph";
import { weightedDegrees } from "../../server/src/compute/graph";
import { leidenTask } from "../../server/src/compute/leiden";
import { nearestNeighbours } from "../../server/src/compute/neighbours/nearest-neighbours";
import { principalComponents } from "../../server/src/compute/pca";
import { sequence } from "../../server/src/compute/shared";
import { umapLayout } from "../../server/src/compute/umap/layout";
import { Workers } from "../../server/src/compute/workers";
import brain from "../reference/scanpy-mouse-brain.json";
import scanpy from "../reference/scanpy-small.json";
import { analyse, mexRun, publicData } from "../support/fixtures";
import { adjustedRandIndex, denseFrom, sparseFrom, trustworthiness } from "../support/numerics";

function expectNear(actual, expected, tolerance, floor = 1) {
  expect(actual.length).toBe(expected.length);
  const errors = expected.map((value, i) => Math.abs(actual[i] - value) / Math.max(floor, Math.abs(value)));
  expect(Math.max(...errors)).toBeLessThan(tolerance);
}

const rowsOf = (values, width) =>
  Array.from({ length: values.length / width }, (_, i) => [...values.subarray(i * width, (i + 1) * width)]);

describe("on small simulated counts", () => {
  const matrix = sparseFrom(scanpy.counts);
  logNormalize(matrix);
  let pca, graph;
  beforeAll(() =>
    Workers.use(2, async (workers) => {
      pca = await principalComponents(matrix, 10, workers);
      graph = await fuzzyGraph(await nearestNeighbours(pca.scores, 14, 0, workers), workers);
    }),
  );

  test("quality measures", () => {
    const { table } = analyse("qc", mexRun(scanpy.counts));
    expect(table("cell_qc").map((row) => Number(row.n_genes))).toEqual(scanpy.genesDetected);
    expect(table("feature_qc").map((row) => Number(row.n_cells))).toEqual(scanpy.cellsPerGene);
  });

  test("normalisation", () => expectNear(denseFrom(matrix)[0], scanpy.normalisedFirstCell, 1e-6));

  test("variable genes", () => {
    const { scores, selected } = variableGenes(matrix, 30);
    expectNear(scores, scanpy.variability, 1e-4);
    expect([...selected]).toEqual(scanpy.selected);
  });

  test.for([["pca"], ["scaledPca", 2]])("%s", async ([name, clipAt]) => {
    const { variances, scores } = await Workers.use(2, (workers) =>
      principalComponents(pcaInput(matrix, sequence(60), clipAt), 10, workers),
    );
    expectNear(variances, scanpy[name].variances, 1e-5);
    expectNear(scores.values.slice(0, 10).map(Math.abs), scanpy[name].firstCell.map(Math.abs), 1e-4);
  });

  test("graph weights", () => expectNear(weightedDegrees(graph), scanpy.degrees, 1e-4));

  test("modularity", () => {
    expect(leidenTask.run({ graph, resolution: 1, iterations: 2, seed: 0 }).modularity).toBeGreaterThan(
      scanpy.modularity - 0.01,
    );
  });

  test("the UMAP is as trustworthy", async () => {
    const layout = await Workers.use(2, (workers) =>
      umapLayout(graph, pca.scores, { minDistance: 0.5, spread: 1, seed: 0 }, workers),
    );
    expect(trustworthiness(rowsOf(pca.scores.values, 10), rowsOf(layout, 2), 15)).toBeGreaterThan(
      scanpy.trustworthiness - 0.02,
    );
  });

  test.for(["wilcoxon", "wilcoxon-ties", "welch"])("markers by %s", async (method) => {
    const how = {
      method: method === "welch" ? "t-test" : "wilcoxon",
      tieCorrect: method === "wilcoxon-ties",
      topN: 60,
    };
    const found = await Workers.use(2, (workers) =>
      findMarkers(matrix, Int32Array.from(scanpy.groups), { groupNames: ["0", "1", "2"], geneNames: [] }, how, workers),
    );
    const markers = found.list.filter(({ group }) => group === 1);
    const { columns } = markerTable({ ...found, list: markers });
    const column = (name) => markers.map((_, row) => columns[name](row));
    expect(markers.map(({ gene }) => gene)).toEqual(scanpy[method].names);
    expectNear(column("score"), scanpy[method].scores, 1e-5);
    expectNear(column("log2fc"), scanpy[method].logfoldchanges, 1e-5);
    expectNear(column("p_value"), scanpy[method].pvals, 1e-3, 1e-300);
    expectNear(column("p_adj"), scanpy[method].pvals_adj, 1e-3, 1e-300);
  });
});

test("the mouse brain's clusters agree with scanpy's about as well as two scanpy seeds agree", (context) => {
  const run = publicData("xenium-brain-subset-v1", context);
  const [first, second] = brain.seeds.map((letters) => [...letters]);
  // One seed's agreement varies by about 0.015.
  const agreements = ["0", "1", "2"].flatMap((seed) => {
    const { table, record } = analyse("cluster", run, ["--umap", "false", "--seed", seed]);
    const ours = table("clusters").flatMap(({ cluster }) => (cluster === "" ? [] : [cluster]));
    expect(ours).toHaveLength(first.length);
    expect(record.summary.neighbourRecall).toBeGreaterThan(0.95);
    return [first, second].map((theirs) => adjustedRandIndex(ours, theirs));
  });
  const agreement = agreements.reduce((a, b) => a + b) / agreements.length;
  expect(agreement).toBeGreaterThan(adjustedRandIndex(first, second) - 0.05);
});
