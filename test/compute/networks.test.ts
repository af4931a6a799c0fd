import { describe, expect, test } from "vitest";
import { designOf, layoutOfDesign } from "../../server/src/analyses/position-gnn/models";
import { positionParameters } from "../../server/src/analyses/position-gnn/parameters";
import { exactNeighbours } from "../../server/src/compute/neighbours/exact";
import { starArranger } from "../../server/src/compute/networks/arrange";
import { AttentionBlock } from "../../server/src/compute/networks/attention";
import { MEASURE } from "../../server/src/compute/networks/objective";
import { starProblem } from "../../server/src/compute/networks/stars";
import { WholeGraph } from "../../server/src/compute/networks/whole-graph";
import { Random } from "../../server/src/compute/random";
import { fitRidge, predictRow } from "../../server/src/compute/ridge";
import { sequence } from "../../server/src/compute/shared";
import { Program } from "../../server/src/compute/tensor/program";
import { CPU } from "../../server/src/compute/tensor/runtime";
import { input } from "../../server/src/compute/tensor/tensor";
import { freshState } from "../../server/src/compute/training/adamw";
import { advance, firstCheckpoint } from "../../server/src/compute/training/fit";
import { initialWeights, Layers, weightCount } from "../../server/src/compute/training/layers";
import { AveragingLearner, FusedLearner } from "../../server/src/compute/training/learners";
import { liftingOf } from "../../server/src/compute/training/lifting";
import { gradientGraph } from "../../server/src/compute/training/problem";
import { Replica } from "../../server/src/compute/training/replica";
import { Workers } from "../../server/src/compute/workers";
import reference from "../reference/pyg-steps.json";
import { largestGap, sparseFrom } from "../support/numerics";

const CELLS = sequence(reference.features.length);
const BATCH = { items: CELLS, share: 1 / CELLS.length, draw: 5 };
const unscaled = (dense) => ({
  rows: sparseFrom(dense),
  offsets: new Float32Array(dense[0].length),
  scales: new Float32Array(dense[0].length).fill(1),
});
const lossOf = (measures) => measures.filter((_, i) => i % MEASURE.count === 0).reduce((a, b) => a + b) / CELLS.length;

function setUp({ design, error = "mse", before }, dropout = 0) {
  const layout = layoutOfDesign(design);
  const flat = (named) => Float32Array.from(layout.flatMap(({ name }) => named[name]));
  const data = {
    design: { ...design, dropout },
    features: unscaled(reference.features),
    neighbours: { k: reference.k, indices: Int32Array.from(reference.neighbours) },
    targets: Float32Array.from(reference.targets),
    objective: { error, smoothing: reference.smoothing, validateAllNodes: false },
  };
  return { layout, flat, data, weights: flat(before) };
}

describe.each(Object.entries(reference.variants))("%s", (_, variant) => {
  test("a whole step matches PyTorch Geometric's from the same weights", async () => {
    const { layout, flat, data, weights } = setUp(variant);
    expect(layout.map(({ name }) => name).sort()).toEqual(Object.keys(variant.before).sort());
    expect(variant.norm).toBeGreaterThan(reference.clipNorm);
    const [problem, state] = [starProblem(data, 4), freshState(weights)];
    const learners = variant.global
      ? [await AveragingLearner.open(new WholeGraph(data, layout, CELLS, CPU), reference, state)]
      : [
          await AveragingLearner.open(new Replica(problem, CPU, true), reference, state, liftingOf(problem)),
          await FusedLearner.open(problem, CPU, 100, reference, state),
        ];
    const gradient = flat(variant.clippedGradient);
    for (const learner of learners) {
      expect(lossOf(await learner.step(BATCH, 1, reference.rate))).toBeCloseTo(variant.loss, 5);
      const state = await learner.read();
      expect(
        largestGap(
          state.first.map((value) => 10 * value),
          gradient,
        ),
      ).toBeLessThan(1e-6);
      expect(largestGap(state.weights, flat(variant.after))).toBeLessThan(1e-4);
      // Where the gradient is more than rounding error, the match is close enough to show the weight decay too.
      const clear = (values) => values.filter((_, i) => Math.abs(gradient[i]) > 1e-5);
      expect(largestGap(clear(state.weights), clear(flat(variant.after)))).toBeLessThan(1e-6);
    }
  });

  if (variant.global) return;

  test("its gradient under dropout matches finite differences in float64", async () => {
    const { data, weights, layout } = setUp(variant, 0.25);
    const { gradient, measures, feeds } = gradientGraph(starProblem(data, 100));
    const program = await Program.load({ gradient, measures }, { precision: "float64" });
    const wide = Object.entries(feeds(BATCH)).map(([name, array]) => [
      name,
      array instanceof Float32Array ? Float64Array.from(array) : array,
    ]);
    const random = new Random(3);
    // The jitter moves any unit off the kink of its activation.
    const start = Float64Array.from(weights, (weight) => weight + 0.01 * random.normal());
    const run = (at) => program.run({ ...Object.fromEntries(wide), weights: at });
    const found = (await run(start)).gradient.data;
    for (const i of layout.flatMap(({ from, to }) => [from, from + random.below(to - from), to - 1])) {
      const lossAt = async (step) => lossOf((await run(start.with(i, start[i] + step))).measures.data);
      const expected = ((await lossAt(1e-6)) - (await lossAt(-1e-6))) / 2e-6;
      expect(Math.abs(found[i] - expected)).toBeLessThan(1e-8 + 1e-4 * Math.abs(expected));
    }
  });
});

test("the global graph's backward pass uses the dropout masks of its forward pass", async () => {
  const { data, layout, weights } = setUp(reference.variants["joint on the global graph"], 0.25);
  const graph = new WholeGraph(data, layout, CELLS, CPU);
  const { gradient } = await graph.gradient(weights, BATCH);
  const lossAt = async (step) =>
    lossOf(
      (
        await graph.gradient(
          weights.map((w, i) => w + step * gradient[i]),
          BATCH,
        )
      ).measures,
    );
  const slope = ((await lossAt(1e-3)) - (await lossAt(-1e-3))) / 2e-3;
  expect(slope / gradient.reduce((total, value) => total + value ** 2, 0)).toBeCloseTo(1, 1);
});

test.each([
  ["gat-base", {}, 257_826],
  ["gat-large", {}, 657_250],
  ["gat-large", { graphBlocks: "128x4,96x2,64x1" }, 336_226],
  ["joint-base", {}, 301_218],
  ["joint-base", { crossAttention: true }, 355_042],
  ["joint-large", {}, 1_270_850],
  ["joint-large", { crossAttention: true }, 1_484_994],
])("%s %o has %i weights at 405 genes and 27 proteins", (model, options, count) => {
  const design = designOf(positionParameters.parse({ model, ...options }), { genes: 405, proteins: 27 });
  expect(weightCount(layoutOfDesign(design))).toBe(count);
});

test("attention sums to 1 at every node", async () => {
  const layers = new Layers();
  const block = new AttentionBlock(layers, { blocks: [{ width: 3, heads: 2 }], dropout: 0.5 }, 0);
  const program = await Program.load({ y: block.atAllNodes(input("z", ["star", 5, 6])) });
  const random = new Random(0);
  // Each head's first column is 1 in every node, so what a node takes in there is the sum of its weights.
  const z = Float32Array.from({ length: 2 * 5 * 6 }, (_, i) => (i % 3 === 0 ? 1 : 3 * random.normal()));
  const { y } = await program.run({ z, weights: initialWeights(layers.layout, 0) });
  expect(
    largestGap(
      y.data.filter((_, i) => i % 3 === 0),
      new Array(20).fill(1),
    ),
  ).toBeLessThan(1e-6);
});

test("a centre's prediction depends neither on its neighbours' order nor on the batch", async () => {
  const { data, weights } = setUp(reference.variants.joint);
  const predict = async (neighbours, items) =>
    (await new Replica(starProblem({ ...data, neighbours }, 100), CPU, false).evaluate(weights, items)).slice(
      MEASURE.x,
      MEASURE.count,
    );
  const alone = await predict(data.neighbours, Int32Array.of(0));
  const reversed = data.neighbours.indices.slice();
  reversed.subarray(0, reference.k).reverse();
  expect(largestGap(await predict({ k: reference.k, indices: reversed }, CELLS), alone)).toBeLessThan(1e-6);
  expect(largestGap(await predict(data.neighbours, Int32Array.of(1)), alone)).toBeGreaterThan(1e-4);
});

test("stars that share cells are put into the same shard", () => {
  // Cells 0, 3, 6, … form one clique, 1, 4, 7, … another, and the rest a third.
  const indices = sequence(24).map((entry) => (Math.floor(entry / 2) + 3 * (1 + (entry % 2))) % 12);
  const order = starArranger({ k: 2, indices }, 4)(sequence(12));
  expect([...order.map((cell) => cell % 3)]).toEqual([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2]);
  expect(order.toSorted()).toEqual(sequence(12));
});

test("the rate halves after more than ten epochs without a clear improvement, and the count starts again", () => {
  let { progress } = firstCheckpoint(freshState(new Float32Array(1)), 1);
  const losses = [1, 0.5, 0.49999, ...new Array(23).fill(0.6)];
  const rates = losses.map((loss) => (progress = advance(progress, { validation: [loss] }, 0)).rate);
  expect([rates.indexOf(0.5) + 1, rates.indexOf(0.25) + 1, progress.bestEpoch]).toEqual([13, 24, 3]);
});

test.each(["cosine", "euclidean"])(
  "exact %s neighbours are those of a full scan, with ties by index",
  async (metric) => {
    const random = new Random(2);
    const dense = Array.from({ length: 2500 }, () =>
      Array.from({ length: 20 }, () => random.poisson(0.7) * random.uniform()),
    );
    for (const twin of [2, 1500, 2200]) dense[twin] = dense[4];
    dense[6] = dense[6].map(() => 0);
    const candidates = sequence(dense.length).filter((cell) => cell % 5 !== 3);
    const search = { features: unscaled(dense), metric, queries: sequence(dense.length), candidates };
    const { indices } = await Workers.use(2, (workers) => exactNeighbours(search, 7, workers));
    const distance = (a, b) =>
      metric === "euclidean"
        ? Math.hypot(...a.map((value, i) => value - b[i]))
        : 1 - (a.reduce((total, value, i) => total + value * b[i], 0) / Math.hypot(...a) / Math.hypot(...b) || 0);
    for (const cell of [0, 2, 3, 4, 6, 1023, 1024, 1500, 2048, 2499]) {
      const ranked = [...candidates]
        .filter((other) => other !== cell)
        .map((other) => [distance(dense[cell], dense[other]), other]);
      const expected = ranked.sort(([a, i], [b, j]) => a - b || i - j).slice(0, 7);
      expect([...indices.subarray(7 * cell, 7 * cell + 7)]).toEqual(expected.map(([, other]) => other));
    }
  },
);

test("ridge recovers a planted line, shrinks as the textbook says, and reads only its own rows", async () => {
  // Columns 0 and 1 are uncorrelated, so a penalty equal to the row count halves each slope.
  const dense = Array.from({ length: 101 }, (_, row) => [row % 2, 5 * (Math.floor(row / 2) % 2), 7]);
  const target = dense.map(([a, b], row) => (row === 100 ? NaN : 3 + 2 * a - b));
  const matrix = sparseFrom(dense);
  const [[halved, free]] = await Workers.use(1, (workers) =>
    fitRidge(matrix, sequence(100), [target], [100, 1e-9], workers),
  );
  expect(largestGap([free.intercept, ...free.slopes], [3, 2, -1, 0])).toBeLessThan(1e-6);
  expect(largestGap(halved.slopes, [1, -0.5, 0])).toBeLessThan(1e-6);
  expect(predictRow(free, matrix, 3)).toBeCloseTo(0, 6);
});

test("ridge fits a wide matrix by its rows as it does through the Gram matrix", async () => {
  const random = new Random(3);
  const dense = Array.from({ length: 60 }, () => Array.from({ length: 8 }, () => random.poisson(1)));
  const target = dense.map(([a, b]) => a - b + random.normal());
  const fit = async (rows) =>
    (await Workers.use(1, (workers) => fitRidge(sparseFrom(rows), sequence(50), [target], [5], workers)))[0][0];
  const [narrow, wide] = [await fit(dense), await fit(dense.map((row) => [...row, ...new Array(100).fill(0)]))];
  expect(narrow.slopes[0]).toBeGreaterThan(0.5);
  expect(
    largestGap([wide.intercept, ...wide.slopes.subarray(0, 8)], [narrow.intercept, ...narrow.slopes]),
  ).toBeLessThan(1e-6);
});
