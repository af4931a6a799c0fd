/** The spatial statistics against enumeration and brute force, and their error rates on null inputs. */
import { afterAll, describe, expect, test } from "vitest";
import { planarNeighbours } from "../../server/src/compute/neighbours/planar";
import { Random } from "../../server/src/compute/random";
import { float64s } from "../../server/src/compute/shared";
import { sparseFrom } from "../../server/src/compute/sparse";
import { coOccurrence } from "../../server/src/compute/spatial/co-occurrence";
import { neighbourEnrichment } from "../../server/src/compute/spatial/enrichment";
import { moransI } from "../../server/src/compute/spatial/moran";
import { distancesToMembers } from "../../server/src/compute/spatial/nearest-segment";
import { findNiches } from "../../server/src/compute/spatial/niches";
import { Workers } from "../../server/src/compute/workers";
import { adjustedRandIndex } from "../support/numerics";

const workers = new Workers(2);
afterAll(() => workers.close());

function scattered(count, side, seed = 1) {
  const random = new Random(seed);
  const [x, y] = [0, 1].map(() => float64s(count));
  for (let i = 0; i < count; i++) [x[i], y[i]] = [side * random.uniform(), side * random.uniform()];
  return { x, y };
}
const linked = ({ x, y }, k, reach = Infinity) => planarNeighbours(x, y, k, reach, workers);
const drawn = (shares, random) => {
  let left = random.uniform();
  return shares.findIndex((share) => (left -= share) < 0);
};
const shareOf = (values, test) => values.filter(test).length / values.length;

function* orders(items) {
  if (items.length === 0) yield [];
  for (const first of new Set(items))
    for (const rest of orders(items.toSpliced(items.indexOf(first), 1))) yield [first, ...rest];
}

describe("neighbourhood enrichment", () => {
  test.each([Infinity, 4])("has the moments of every arrangement of the labels, with a reach of %d", async (reach) => {
    const table = await linked(scattered(11, 10), 3, reach);
    const labels = [0, 0, 0, 0, 1, 1, 1, 2, 2];
    const withGaps = (order) => Int32Array.from([...order.slice(0, 4), -1, ...order.slice(4), -1]);
    const all = [...orders(labels)].map((order) => {
      const [groups, counts] = [withGaps(order), Array(9).fill(0)];
      table.indices.forEach((to, at) => {
        const from = Math.floor(at / 3);
        if (groups[from] >= 0 && groups[to] >= 0) counts[3 * groups[from] + groups[to]]++;
      });
      return counts;
    });
    expect(all).toHaveLength(1260);
    neighbourEnrichment(table, withGaps(labels), 3).forEach(({ observed, expected, z }, pair) => {
      const mean = all.reduce((total, counts) => total + counts[pair], 0) / all.length;
      const variance = all.reduce((total, counts) => total + (counts[pair] - mean) ** 2, 0) / all.length;
      expect(observed).toBe(all[0][pair]);
      expect(expected).toBeCloseTo(mean, 10);
      expect(z).toBeCloseTo((observed - mean) / Math.sqrt(variance), 8);
    });
  });

  test("holds its error rate on shuffled labels, for rare groups too", async () => {
    const [table, random] = [await linked(scattered(3000, 700), 6), new Random(2)];
    const shares = [0.5, 0.3, 0.15, 0.03, 0.01, 0.005, 0.005];
    const pValues = Array.from({ length: 400 }, () =>
      neighbourEnrichment(
        table,
        new Int32Array(3000).map(() => drawn(shares, random)),
        7,
      ).map(({ pValue }) => pValue),
    ).flat();
    expect(shareOf(pValues, (p) => p < 0.05)).toBeGreaterThan(0.02);
    expect(shareOf(pValues, (p) => p < 0.05)).toBeLessThan(0.06);
    expect(shareOf(pValues, (p) => p < 0.001)).toBeLessThan(0.002);
  });

  test("has no score for a group of one cell with itself", async () => {
    const groups = new Int32Array(20).map((_, i) => Number(i > 0));
    expect(neighbourEnrichment(await linked(scattered(20, 10), 3), groups, 2)[0]).toMatchObject({
      expected: 0,
      z: NaN,
    });
  });
});

test("co-occurrence counts every pair, also those exactly on a radius or on top of each other", async () => {
  const random = new Random(3);
  const [x, y] = [0, 1].map(() => new Float64Array(900).map(() => 4 * random.below(60)));
  const groups = new Int32Array(900).map(() => random.below(4) - 1);
  const found = await coOccurrence({ x, y }, groups, 3, { width: 20, count: 3 }, workers);
  for (const [a, b, ring] of [
    [0, 0, 0],
    [0, 1, 1],
    [1, 0, 1],
    [2, 1, 2],
    [2, 2, 2],
  ]) {
    let pairs = 0;
    for (let i = 0; i < 900; i++)
      for (let j = 0; j < 900; j++)
        if (
          i !== j &&
          groups[i] === a &&
          groups[j] === b &&
          (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 <= (20 * (ring + 1)) ** 2
        )
          pairs++;
    expect(found.pairs(a, b, ring)).toBe(pairs);
  }
});

test("co-occurrence refuses a slide whose positions are in millimetres", async () => {
  const counting = coOccurrence(scattered(500_000, 10), new Int32Array(500_000), 1, { width: 20, count: 10 }, workers);
  await expect(counting).rejects.toThrow(/125 billion pairs.*check that positions are in µm/);
});

test("distances to the nearest member are exact", async () => {
  const { x, y } = scattered(3000, 1000);
  const members = Int32Array.from(x.keys()).filter((i) => i % 400 === 0 || x[i] + y[i] < 600);
  const distances = await distancesToMembers({ x, y }, members, workers);
  const errors = distances.map(
    (found, i) => found - Math.min(...Array.from(members, (m) => Math.hypot(x[i] - x[m], y[i] - y[m]))),
  );
  expect(Math.max(...errors.map(Math.abs))).toBeLessThan(1e-9);
});

describe("Moran's I", () => {
  test("follows its definition where some cells have no neighbours", async () => {
    const [points, random] = [scattered(200, 100), new Random(4)];
    const table = await linked(points, 4, 6);
    const values = Array.from(points.x, (x) => random.poisson(x / 40));
    const mean = values.reduce((a, b) => a + b) / 200;
    const rows = values.map((_, i) => [...table.indices.subarray(4 * i, 4 * i + 4)].filter((j) => j >= 0));
    const cross = rows.reduce(
      (total, row, i) =>
        total + row.reduce((own, j) => own + ((values[i] - mean) * (values[j] - mean)) / row.length, 0),
      0,
    );
    const linkedCount = rows.filter((row) => row.length > 0).length;
    const [varying, constant] = await moransI(
      sparseFrom(values.map((value) => Float64Array.of(value, 3))),
      table,
      workers,
    );
    expect(linkedCount).toBeLessThan(195);
    expect(varying.moran).toBeCloseTo(
      ((200 / linkedCount) * cross) / values.reduce((total, v) => total + (v - mean) ** 2, 0),
      10,
    );
    expect(constant.moran).toBeNaN();
  });

  test("holds its error rate for sparse genes, where the normal approximation does not", async () => {
    const [table, random] = [await linked(scattered(2000, 600), 6), new Random(5)];
    const rows = Array.from({ length: 2000 }, () => new Float64Array(4000).map(() => Number(random.uniform() < 0.008)));
    const found = (await moransI(sparseFrom(rows), table, workers)).filter(({ stored }) => stored >= 10);
    expect(shareOf(found, ({ pNormal }) => pNormal < 0.001)).toBeGreaterThan(0.01);
    expect(shareOf(found, ({ pValue }) => pValue < 0.001)).toBeLessThan(0.003);
    expect(shareOf(found, ({ pValue }) => pValue < 0.05)).toBeLessThan(0.075);
  });
});

describe("niches", async () => {
  const points = scattered(9000, 1200);
  const table = await linked(points, 20);
  const mixes = [
    [0.7, 0.1, 0.1, 0.1],
    [0.1, 0.45, 0.45, 0],
    [0.1, 0.1, 0.1, 0.7],
  ];
  const nichesOf = (groups, merges = true) => findNiches(table, groups, 4, { count: 8, merges, seed: 0 }, workers);

  test("three planted stripes are found from a k of eight", async () => {
    const [stripes, random] = [Int32Array.from(points.x, (x) => x / 400), new Random(6)];
    const groups = stripes.map((stripe) => drawn(mixes[stripe], random));
    const { count, nicheOf } = await nichesOf(groups);
    expect(count).toBe(3);
    expect(adjustedRandIndex([...nicheOf], [...stripes])).toBeGreaterThan(0.9);
    expect((await nichesOf(groups, false)).count).toBe(8);
  });

  test.each([0, 1, 2])("shuffled labels of mix %d give none, even without merging", async (mix) => {
    const random = new Random(7 + mix);
    const { count, heterogeneity } = await nichesOf(
      new Int32Array(9000).map(() => drawn(mixes[mix], random)),
      false,
    );
    expect(count).toBe(0);
    expect(heterogeneity).toBeCloseTo(1, 0.7);
  });
});
