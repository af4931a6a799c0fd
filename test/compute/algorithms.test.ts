import { describe, expect, test } from "vitest";
import { allEigenpairs, dot, topEigenpairs } from "../../server/src/compute/eigen";
import { connectedPieces } from "../../server/src/compute/graph";
import { compareGroups, groupSums } from "../../server/src/compute/group-tests";
import { leidenTask } from "../../server/src/compute/leiden";
import { nearestAmong, nearestNeighbours } from "../../server/src/compute/neighbours/nearest-neighbours";
import { leverageScores } from "../../server/src/compute/leverage";
import { sequence } from "../../server/src/compute/shared";
import { sharedNeighboursTask } from "../../server/src/compute/shared-neighbours";
import { Random } from "../../server/src/compute/random";
import { canonicalize } from "../../server/src/compute/sparse";
import { adjustPValues } from "../../server/src/compute/statistics";
import { fitCurve } from "../../server/src/compute/umap/curve";
import { spectralLayout } from "../../server/src/compute/umap/spectral";
import { Workers } from "../../server/src/compute/workers";
import { adjustedRandIndex, byDistance, denseFrom, graphFrom, pointsFrom, sparseFrom } from "../support/numerics";

const random = new Random(5);
const gaussian = (count, dimensions) =>
  Array.from({ length: count }, () => Array.from({ length: dimensions }, () => Math.fround(random.normal())));
const leiden = (graph, resolution = 1) => leidenTask.run({ graph, resolution, iterations: 2, seed: 0 });

describe("Leiden", () => {
  test("two triangles joined by an edge are two communities with Q = 5/14", () => {
    const { communityOf, modularity } = leiden(
      graphFrom(6, [
        [0, 1],
        [1, 2],
        [0, 2],
        [3, 4],
        [4, 5],
        [3, 5],
        [2, 3],
      ]),
    );
    expect(adjustedRandIndex(communityOf, [0, 0, 0, 1, 1, 1])).toBe(1);
    expect(modularity).toBeCloseTo(5 / 14, 12);
  });

  test("a complete graph has no communities, and one without edges has only single nodes", () => {
    const edges = Array.from({ length: 12 }, (_, a) => Array.from({ length: a }, (_, b) => [a, b])).flat();
    expect(leiden(graphFrom(12, edges)).sizes).toEqual([12]);
    expect(leiden(graphFrom(3, [])).sizes).toEqual([1, 1, 1]);
  });

  test("on a random graph every community is connected, and they are numbered by falling size", () => {
    const graph = graphFrom(
      2000,
      Array.from({ length: 5000 }, (_, e) => [e % 2000, (e + 1 + random.below(1999)) % 2000, random.uniform()]),
    );
    const { communityOf, sizes } = leiden(graph, 2);
    expect(connectedPieces(graph, communityOf).count).toBe(sizes.length);
    expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
  });
});

describe("nearest neighbours", () => {
  const find = (rows, k) => Workers.use(2, (workers) => nearestNeighbours(pointsFrom(rows), k, 0, workers));

  test("are exact for few points, in an odd number of dimensions", async () => {
    const rows = gaussian(203, 7);
    expect([...(await find(rows, 5)).indices]).toEqual(rows.flatMap((_, row) => byDistance(rows, row).slice(0, 5)));
  });

  test("reach the promised recall on noise, and report it truthfully", async () => {
    const rows = gaussian(12_000, 20);
    const { indices, recall } = await find(rows, 14);
    const sample = Array.from({ length: 200 }, (_, i) => 60 * i);
    const hits = sample.flatMap((row) =>
      byDistance(rows, row)
        .slice(0, 14)
        .filter((near) => indices.subarray(14 * row, 14 * row + 14).includes(near)),
    );
    expect(hits.length / (200 * 14)).toBeGreaterThan(0.95);
    expect(recall).toBeCloseTo(hits.length / (200 * 14), 1.5);
  });

  test("are complete when most points are the same", async () => {
    const { indices, distances } = await find([...new Array(9000).fill([1, 2, 3]), ...gaussian(50, 3)], 14);
    expect(indices.every((near, i) => near >= 0 && near !== Math.floor(i / 14))).toBe(true);
    expect(distances.every(Number.isFinite)).toBe(true);
  });
});

test.for([
  ["full", 500],
  ["deficient", 6],
])("Lanczos matches the direct solver at %s rank", ([, samples]) => {
  const columns = gaussian(340, samples).map((column) => Float64Array.from(column));
  const matrix = Float64Array.from({ length: 340 ** 2 }, (_, i) => dot(columns[i % 340], columns[Math.floor(i / 340)]));
  const [direct, top] = [allEigenpairs(340, (r, c) => matrix[r * 340 + c]), topEigenpairs(matrix, 340, 10)];
  top.values.forEach((value, k) => expect(value).toBeCloseTo(direct.values[k], 5));
  for (let k = 0; k < 6; k++) expect(Math.abs(dot(top.vectors[k], direct.vectors[k]))).toBeCloseTo(1, 6);
});

test("UMAP's curve has the published constants", () => {
  const rounded = (minDistance) => Object.values(fitCurve(minDistance, 1)).map((value) => value.toFixed(3));
  expect([0.5, 0.3, 0.1].map(rounded)).toEqual([
    ["0.583", "1.334"],
    ["0.992", "1.112"],
    ["1.577", "0.895"],
  ]);
});

test("the spectral layout of a ring is a circle, and a graph in pieces has none", async () => {
  const ring = Array.from({ length: 60 }, (_, node) => [1, 2].map((step) => [node, (node + step) % 60])).flat();
  const layOut = (graph) =>
    Workers.use(1, (workers) => spectralLayout(graph, pointsFrom(gaussian(graph.nodeCount, 4)), 0, workers));
  const [x, y] = await layOut(graphFrom(60, ring));
  x.forEach((_, node) => expect(Math.hypot(x[node], y[node])).toBeCloseTo(Math.sqrt(2 / 60), 2));
  expect(await layOut(graphFrom(62, [...ring, [60, 61]]))).toBeUndefined();
});

describe("group tests", () => {
  const sumsOf = (dense, groups, sizes) =>
    Workers.use(1, (workers) => groupSums(sparseFrom(dense), Int32Array.from(groups), sizes, workers));

  test("4, 5, 6 against 1, 2, 3 gives z = 1.9640 and an AUC of 1", async () => {
    const [{ score, auc }] = compareGroups(
      await sumsOf([[4], [5], [6], [1], [2], [3]], [0, 0, 0, 1, 1, 1], [3, 3]),
      0,
      "wilcoxon",
    );
    expect([score.toFixed(4), auc]).toEqual(["1.9640", 1]);
  });

  test.for(["wilcoxon-ties", "welch"])("%s finds nothing between arbitrary groups", async (method) => {
    const dense = Array.from({ length: 400 }, () => Array.from({ length: 500 }, () => random.poisson(1)));
    const sums = await sumsOf(
      dense,
      dense.map((_, row) => row % 2),
      [200, 200],
    );
    const pValues = Float64Array.from({ length: 500 }, (_, column) => compareGroups(sums, column, method)[0].pValue);
    expect(pValues.filter((p) => p < 0.05).length / 500).toBeCloseTo(0.05, 1.2);
    expect(Math.min(...adjustPValues(pValues))).toBeGreaterThan(0.05);
  });
});

test("unsorted and repeated entries are sorted and summed", () => {
  const matrix = {
    rowCount: 2,
    columnCount: 3,
    starts: Int32Array.of(0, 3, 5),
    columns: Int32Array.of(2, 0, 2, 0, 1),
    values: Float32Array.of(1, 2, 3, 4, 5),
  };
  expect(denseFrom(canonicalize(matrix))).toEqual([
    [2, 0, 4],
    [4, 5, 0],
  ]);
});

test("leverages add up to the rank, and a row with a column to itself has 1", async () => {
  const rows = gaussian(200, 9).map((row, r) => [...row, row[0] + row[1], Number(r === 7)]);
  const scores = await Workers.use(2, (workers) => leverageScores(sparseFrom(rows), workers));
  expect([scores.reduce((a, b) => a + b), scores[7]]).toEqual([expect.closeTo(10, 2), expect.closeTo(1, 3)]);
});

test("two neighbourhoods of 20 that share 10 have the weight 1/3, and two that share 2 have no edge", () => {
  const indices = sequence(60 * 19).map((i) => (Math.floor(i / 19) + 1 + (i % 19)) % 60);
  const { starts, targets, weights } = sharedNeighboursTask.run({ count: 60, k: 19, indices });
  const weightTo = (other) => weights[targets.subarray(0, starts[1]).indexOf(other)];
  expect([weightTo(10), weightTo(18)]).toEqual([expect.closeTo(1 / 3, 6), undefined]);
});

test("neighbours among other points are members only, and nearly all the true ones", async () => {
  const rows = gaussian(14_000, 6);
  const lookup = { queries: sequence(5000), members: sequence(9000).map((i) => 5000 + i), withSelf: true };
  const { indices } = await Workers.use(2, (workers) => nearestAmong(pointsFrom(rows), lookup, 5, 0, workers));
  const hits = [...sequence(40)].flatMap((row) =>
    byDistance(rows, row)
      .filter((other) => other >= 5000)
      .slice(0, 5)
      .filter((other) => indices.subarray(5 * row, 5 * row + 5).includes(other)),
  );
  expect([hits.length > 180, indices.every((other) => other >= 5000)]).toEqual([true, true]);
});
