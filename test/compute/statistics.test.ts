import fc from "fast-check";
import { expect, test } from "vitest";
import { benchmarkScore, topLabels } from "../../server/src/analyses/immune-resistance/branches";
import { zScores } from "../../server/src/analyses/immune-resistance/scores";
import { findProtein, geneOfProtein } from "../../server/src/analyses/rna-protein/names";
import { pearson } from "../../server/src/compute/correlation";
import { kMeansTask } from "../../server/src/compute/kmeans";
import { fitLogistic } from "../../server/src/compute/logistic";
import { planarNeighbours } from "../../server/src/compute/neighbours/planar";
import { Random } from "../../server/src/compute/random";
import { auc } from "../../server/src/compute/ranks";
import { sequence } from "../../server/src/compute/shared";
import { pairedCorrelation, shiftedCells, shiftedMapsTask, shiftPValue } from "../../server/src/compute/shifts";
import { mean, median, selectMedian } from "../../server/src/compute/statistics";

const SEEDED = { seed: 5, numRuns: 100 };
const close = (values) => values.map((value) => expect.closeTo(value, 2));
const inThisThread = { overRanges: (task, input, length) => task.run({ ...input, from: 0, to: length }) };

test("the worked examples of z and the benchmark score", () => {
  expect([...zScores(Float32Array.of(1, 2, 3, 4, 100), "compat")]).toEqual(close([-1.349, -0.674, 0, 0.674, 65.426]));
  expect([...zScores(Float32Array.of(0, 0, 0, 0, 5), "compat")]).toEqual([-0.5, -0.5, -0.5, -0.5, 2]);
  expect(Math.max(...zScores(new Float32Array(100).fill(9, 99), "default"))).toBe(5);
  expect(benchmarkScore(0.684233, 0.280309, 0.566556, 0.549599)).toBeCloseTo(0.664316, 6);
});

test("ties do not swell the top label, and a niche that is absent labels nothing", () => {
  const tied = Float32Array.from({ length: 100 }, (_, i) => (i < 60 ? 0 : i < 90 ? 0.2 : 0.5));
  expect(["compat", "default"].map((mode) => mean(topLabels(tied, mode)))).toEqual([0.4, 0.1]);
  expect(["compat", "default"].map((mode) => mean(topLabels(new Float32Array(10), mode)))).toEqual([1, 0]);
});

test("names match whole or by alias, never in part", () => {
  const proteins = ["CD4", "CD16", "CD45RA", "E-Cadherin", "αSMA", "PD-L1"];
  expect(
    ["CD45", "CD163", "ecadherin", "CDH1", "alphaSMA", "cd274"].map((name) => findProtein(proteins, name)),
  ).toEqual([undefined, undefined, "E-Cadherin", "E-Cadherin", "αSMA", "PD-L1"]);
  expect(proteins.map((name) => geneOfProtein(["Cd4", "FCGR3B", "PTPRC", "CDH1", "ACTA2"], name))).toEqual([
    "Cd4",
    "FCGR3B",
    "PTPRC",
    "CDH1",
    "ACTA2",
    undefined,
  ]);
});

test("the AUC is the share of pairs in order, and selection finds the median", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.integer({ min: -9, max: 9 }), fc.nat(1)), { minLength: 1 }), (items) => {
      const [scores, labels] = [items.map(([score]) => score / 4), items.map(([, label]) => label)];
      const pairs = scores.flatMap((a, i) =>
        scores.flatMap((b, j) => (labels[i] > labels[j] ? [(Math.sign(a - b) + 1) / 2] : [])),
      );
      expect(auc(scores, labels)).toEqual(pairs.length > 0 ? expect.closeTo(mean(pairs), 9) : NaN);
      expect(selectMedian(Float32Array.from(scores))).toBeCloseTo(median(scores), 9);
    }),
    SEEDED,
  );
});

test("planar neighbours are those of a brute-force search", async () => {
  const point = fc.tuple(fc.integer({ min: 0, max: 300 }), fc.oneof(fc.constant(7), fc.integer({ min: -50, max: 50 })));
  await fc.assert(
    fc.asyncProperty(
      fc.array(point, { minLength: 6, maxLength: 200, size: "max" }),
      fc.constantFrom(Infinity, 20),
      async (points, reach) => {
        const { indices } = await planarNeighbours(
          points.map(([x]) => x),
          points.map(([, y]) => y),
          5,
          reach,
          inThisThread,
        );
        points.forEach(([x, y], i) => {
          const apart = (j) => Math.hypot(points[j][0] - x, points[j][1] - y);
          const expected = [...points.keys()]
            .filter((j) => j !== i && apart(j) <= reach + 1e-9)
            .map(apart)
            .sort((a, b) => a - b);
          expect([...indices.subarray(5 * i, 5 * i + 5)].filter((j) => j >= 0).map(apart)).toEqual(
            close(expected.slice(0, 5)),
          );
        });
      },
    ),
    { ...SEEDED, numRuns: 40 },
  );
});

test("k-means ends with every point at its nearest centre", () => {
  const random = new Random(1);
  const values = new Float32Array(4000).map(() => random.normal());
  const { labels } = kMeansTask.run({
    points: { count: 2000, dimensions: 2, values },
    k: 9,
    seed: 0,
    start: 0,
    tolerance: 0,
  });
  const centres = [...sequence(9)].map((c) =>
    [0, 1].map((d) => mean([...labels.keys()].filter((i) => labels[i] === c).map((i) => values[2 * i + d]))),
  );
  const nearest = labels.map((_, i) => {
    const distances = centres.map(([x, y]) => Math.hypot(values[2 * i] - x, values[2 * i + 1] - y));
    return distances.indexOf(Math.min(...distances));
  });
  expect(labels).toEqual(nearest);
});

test("logistic regression recovers planted weights", () => {
  const random = new Random(2);
  const features = new Float32Array(60_000).map(() => random.normal());
  const labels = new Uint8Array(20_000).map((_, i) =>
    Number(random.uniform() < 1 / (1 + Math.exp(0.5 - 2 * features[3 * i] + features[3 * i + 1]))),
  );
  expect([...fitLogistic(features, 3, labels, sequence(20_000))]).toEqual(
    [2, -1, 0, -0.5].map((value) => expect.closeTo(value, 0.9)),
  );
});

test("two unrelated smooth fields are significant about 5% of the time by shifts, and mostly by the t-test", () => {
  const [random, side] = [new Random(3), 30];
  const field = () => {
    const waves = Array.from({ length: 30 }, () => [
      0.35 * random.normal(),
      0.35 * random.normal(),
      7 * random.uniform(),
    ]);
    const isTissue = (bin) => Math.hypot((bin % side) - 15, bin / side - 15) < 15;
    return new Float64Array(side * side).map((_, bin) =>
      isTissue(bin)
        ? waves.reduce(
            (total, [a, b, phase]) => total + Math.cos(a * (bin % side) + b * Math.floor(bin / side) + phase),
            0,
          )
        : NaN,
    );
  };
  const trials = Array.from({ length: 300 }, (_, seed) => {
    const [first, second] = [field(), field()];
    const [a, b] = [first, second].map((map) => map.filter(Number.isFinite));
    const r = Math.abs(pearson(a, b));
    const bins = [...first.keys()].filter((bin) => Number.isFinite(first[bin]));
    const [observed, ...nulls] = Array.from(
      shiftedCells(
        bins.map((bin) => 50.1 * (bin % side)),
        bins.map((bin) => 50.1 * Math.floor(bin / side)),
        1000,
        99,
        seed,
      ),
      (pairing) => Math.abs(pairedCorrelation(pairing, a, b)),
    );
    return [
      shiftPValue(r, shiftedMapsTask.run({ columns: side, rows: side, first, second, count: 199, seed })) <= 0.05,
      shiftPValue(observed, nulls) <= 0.05,
      r * Math.sqrt(a.length) > 1.96,
    ];
  });
  const [byMaps, byCells, naive] = [0, 1, 2].map((method) => mean(trials.map((trial) => Number(trial[method]))));
  for (const rate of [byMaps, byCells]) expect(rate).toSatisfy((value) => value > 0.01 && value < 0.09);
  expect(naive).toBeGreaterThan(0.4);
});
