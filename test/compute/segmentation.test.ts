import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { rankLogits } from "../../server/src/compute/correction/candidates";
import { gatePrior, gatesProblem, logistic } from "../../server/src/compute/correction/gates";
import { sameDistributionP } from "../../server/src/compute/correction/train";
import { gamma, quickNormal } from "../../server/src/compute/draws";
import { convexHull } from "../../server/src/compute/hull";
import { Random } from "../../server/src/compute/random";
import { Background } from "../../server/src/compute/segmentation/background";
import { diffusionOn, REACH } from "../../server/src/compute/segmentation/diffusion";
import { fitFactors, rateIn } from "../../server/src/compute/segmentation/factors";
import { Mixture } from "../../server/src/compute/segmentation/mixture";
import { Molecules } from "../../server/src/compute/segmentation/molecules";
import { Moves } from "../../server/src/compute/segmentation/moves";
import { Voxels } from "../../server/src/compute/segmentation/voxels";
import { mean } from "../../server/src/compute/statistics";
import { initialWeights } from "../../server/src/compute/training/layers";
import { layoutOf } from "../../server/src/compute/training/problem";
import { Replica } from "../../server/src/compute/training/replica";
import { resegmentParameters } from "../../server/src/analyses/resegment/parameters";
import { sparseFrom } from "../support/numerics";

const many = (length, draw) => Array.from({ length }, (_, i) => draw(i));
const variance = (values) => mean(values.map((value) => value ** 2)) - mean(values) ** 2;
const direct = (genes) => fitFactors({ totals: new Float64Array(genes), direct: Infinity, hidden: 1 });

/** Two cells with fixed rates, on a grid with a prior and a few transcripts. */
function world(side, layers, given = {}) {
  const [random, voxels] = [new Random(1), new Voxels(side, side, layers, 1)];
  const settings = resegmentParameters.parse({
    bubbleProbability: 0.3,
    cellCompactness: 0.5,
    densityBins: 1,
    ...given,
  });
  const [x, y, z] = [side, side, 1].map((span) => Float32Array.from(many(side * side, () => span * random.uniform())));
  const spots = { x, y, z, gene: Int32Array.from(x, (_, i) => i % 2) };
  const mixture = new Mixture(2, 1, direct(2), random);
  mixture.rates.set([1.5, 0.2, 0.3, 1]);
  mixture.totalRates.set([1.7, 1.3]);
  mixture.means.fill(1);
  const background = new Background(voxels, spots, 2, settings);
  background.rates.fill(0.4);
  const prior = {
    labels: voxels.labels.map((_, i) => (i % 3) - 1),
    odds: new Float32Array(voxels.labels.length).fill(0.4),
  };
  const molecules = new Molecules(voxels, spots, mixture, background, random);
  const places = [];
  voxels.eachColumn((first) => places.push(...many(layers, (layer) => first + layer)));
  /** The log posterior, from its definition. */
  const energy = () => {
    const { labels } = voxels;
    let total = spots.gene.reduce(
      (sum, gene, i) =>
        sum + Math.log(background.rates[0] + (mixture.rates[2 * labels[molecules.places[i]] + gene] ?? 0)),
      0,
    );
    total -=
      settings.layerCoupling * places.filter((at) => labels[at + 1] >= -1 && labels[at + 1] !== labels[at]).length;
    for (const cell of [0, 1]) {
      const own = places.filter((at) => labels[at] === cell);
      const log = Math.log(own.length / layers);
      total +=
        -log -
        (log - 1) ** 2 / 2 -
        (own.length / layers) * mixture.totalRates[cell] +
        0.4 * own.filter((at) => prior.labels[at] === cell).length;
      for (let layer = 0; layer < layers; layer++) {
        const flat = own.filter((at) => at % voxels.stepX === layer + 1);
        const length =
          flat.reduce((sum, at) => sum + 8 - voxels.besideWith(at, cell), 0) / ((4 + 4 * Math.SQRT2) / Math.PI);
        total -= Math.log(Math.max(1, length ** 2 / (4 * Math.PI * flat.length) || 0)) ** 2 / (2 * 0.5 ** 2);
      }
    }
    return total;
  };
  const start = () => new Moves(molecules, prior, new Uint8Array(2), settings, random);
  voxels.labels[places[0]] = 0;
  voxels.labels[places.at(-1)] = 1;
  return { voxels, places, energy, start, molecules, settings, random };
}

describe("voxel moves", () => {
  test.for([false, true])(
    "visit the labellings of a 3 × 3 grid as often as the posterior says (connected: %s)",
    (enforceConnectivity) => {
      const { voxels, places, energy, start } = world(3, 1, { enforceConnectivity });
      const [moves, seen, exact] = [start(), new Float64Array(27), new Float64Array(27)];
      const tally = (into, weight) => places.forEach((at, i) => (into[3 * i + voxels.labels[at] + 1] += weight));
      for (let round = 0; round < 150_000; round++) {
        moves.sweep(10);
        tally(seen, 1 / 150_000);
      }
      for (let code = 0; code < 3 ** 9; code++) {
        places.forEach((at, i) => (voxels.labels[at] = (Math.floor(code / 3 ** i) % 3) - 1));
        const [before, weight] = [voxels.labels.join(), Math.exp(energy())];
        if (enforceConnectivity) voxels.keepLargestPieces(2);
        if (weight > 0 && voxels.labels.join() === before) tally(exact, weight);
      }
      const total = exact[0] + exact[1] + exact[2];
      expect(Math.max(...seen.map((share, i) => Math.abs(share - exact[i] / total)))).toBeLessThan(0.025);
    },
  );

  test("keep their running sums and their cells whole, and each gain is the change in the whole posterior", () => {
    const { voxels, places, energy, start, random } = world(7, 3);
    const moves = start();
    for (let round = 0; round < 200; round++) {
      moves.sweep(40);
      const [at, to] = [places[random.below(places.length)], random.below(3) - 1];
      const [from, before, gain] = [voxels.labels[at], energy(), moves.gain(at, to)];
      voxels.labels[at] = to;
      if (from !== to && Number.isFinite(energy())) expect(gain).toBeCloseTo(energy() - before, 5);
      voxels.labels[at] = from;
    }
    const [recount, before] = [start(), [...voxels.labels]];
    expect([moves.areas, moves.perimeters]).toEqual([recount.areas, recount.perimeters]);
    voxels.keepLargestPieces(2);
    expect([...voxels.labels]).toEqual(before);
  });
});

test("a repositioned transcript is in each voxel as often as diffusion and the rates there say", () => {
  const { voxels, places, molecules, settings } = world(3, 1);
  const [diffusion, home, seen] = [
    diffusionOn(voxels, settings),
    places.indexOf(molecules.places[0]),
    new Float64Array(9),
  ];
  for (let round = 0; round < 200_000; round++) {
    molecules.reposition(diffusion);
    seen[places.indexOf(molecules.places[0])]++;
  }
  const weights = places.map(
    (at, i) =>
      diffusion.planar[Math.abs(Math.floor(i / 3) - Math.floor(home / 3)) * REACH + Math.abs((i % 3) - (home % 3))] *
      (0.4 + ([1.5, 0.3][voxels.labels[at]] ?? 0)),
  );
  expect([...seen].map((count) => count / 200_000)).toEqual(
    weights.map((weight) => expect.closeTo(weight / (9 * mean(weights)), 1.5)),
  );
  // Worked by hand: a point uniform in a voxel stays in it with a chance of 0.3687 at σ = 1 voxel, and 0.0992 at 4.
  expect(diffusion.planar[0]).toBeCloseTo(0.8 * 0.3687 ** 2 + 0.2 * 0.0992 ** 2, 3);
});

test("normal and gamma draws have their moments", () => {
  const random = new Random(2);
  const normals = many(200_000, () => quickNormal(random));
  expect([mean(normals), variance(normals), mean(normals.map((x) => x ** 4)) / 3]).toEqual(
    [0, 1, 1].map((value) => expect.closeTo(value, 1.6)),
  );
  for (const shape of [0.2, 1, 7]) {
    const draws = many(200_000, () => gamma(random, shape));
    expect([mean(draws) / shape, variance(draws) / shape]).toEqual([1, 1].map((value) => expect.closeTo(value, 1.2)));
  }
});

test("the Gibbs steps recover a planted mixture, and the rates have their conjugate means", () => {
  const [random, cells, planted] = [
    new Random(3),
    1500,
    [
      [0.4, 0.01, 0.1],
      [0.01, 0.4, 0.1],
    ],
  ];
  const mixture = new Mixture(cells, 2, direct(3), random);
  for (let cell = 0; cell < cells; cell++) {
    const volume = (mixture.volumes[cell] = Math.exp(4 + (cell % 2) / 2 + 0.3 * random.normal()));
    planted[cell % 2].forEach(
      (rate, gene) => (mixture.counts[3 * cell + gene] = random.poisson((volume * rate * gamma(random, 4)) / 4)),
    );
  }
  mixture.start(1, 0);
  for (let round = 0; round < 400; round++) mixture.drawComponents(undefined, true);
  const { componentOf, shapes, scales, means, variances, counts, volumes, rates } = mixture;
  expect(mean(many(cells, (cell) => Number(componentOf[cell] === componentOf[cell % 2])))).toBeGreaterThan(0.98);
  for (const [kind, m] of componentOf.subarray(0, 2).entries()) {
    expect([means[m], Math.sqrt(variances[m])]).toEqual([4 + kind / 2, 0.3].map((value) => expect.closeTo(value, 1)));
    expect(many(3, (gene) => (shapes[2 * gene + m] * scales[2 * gene + m]) / planted[kind][gene])).toEqual(
      many(3, () => expect.closeTo(1, 0.5)),
    );
    expect(shapes[2 * kind + m] / 4).toBeCloseTo(1, 0.3);
  }
  const drawn = many(200, () => (mixture.drawRates(), rates.slice()));
  const ratios = many(
    3 * cells,
    (at, cell = Math.floor(at / 3), i = 2 * (at % 3) + componentOf[cell]) =>
      (mean(drawn.map((own) => own[at])) * (1 / scales[i] + volumes[cell])) / (shapes[i] + counts[at]),
  );
  expect([mean(ratios), Math.sqrt(variance(ratios)) < 0.08]).toEqual([expect.closeTo(1, 1.7), true]);
});

test("factors keep apart the genes of different cells, and each one's loadings sum to 1", () => {
  const random = new Random(4);
  const counts = sparseFrom(
    many(200, (cell) => many(40, (gene) => random.poisson(gene < 2 ? 9 : Number(gene % 2 === cell % 2)))),
  );
  const factors = fitFactors({
    counts,
    totals: Float64Array.from(many(40, (gene) => (gene < 2 ? 1800 : 100))),
    direct: 2,
    hidden: 2,
    seed: 0,
  });
  const ofFactor = (parity) =>
    many(19, (i) => rateIn(factors, Float32Array.of(0, 0, 1, 0), 0, 2 + 2 * i + parity)).reduce((a, b) => a + b);
  expect([ofFactor(0), ofFactor(1)].sort()).toEqual([0, 1].map((share) => expect.closeTo(share, 1)));
  expect(ofFactor(0) + ofFactor(1)).toBeCloseTo(1, 5);
});

test("a hull has every point on its inner side", () =>
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(6), fc.nat(6)), { minLength: 1, maxLength: 20 }), (points) => {
      const hull = convexHull(
        points.map(([x]) => x),
        points.map(([, y]) => y),
      );
      expect(new Set(hull.map(String)).size).toBe(hull.length);
      hull.forEach(([ax, ay], i, _, [bx, by] = hull[(i + 1) % hull.length]) =>
        points.forEach(([x, y]) => expect((bx - ax) * (y - ay) - (by - ay) * (x - ax) >= 0).toBe(true)),
      );
    }),
    { seed: 5, numRuns: 200 },
  ));

describe("the gates", () => {
  const prior = gatePrior(0.01, 0.99);

  test("have the published constants", () => {
    expect(Object.values(prior)).toEqual(
      [-4.5951, 3.1212, 1.9039, 0.00218, 0.1131].map((value) => expect.closeTo(value, 3.8)),
    );
    const logits = rankLogits(many(1000, (i) => i));
    expect([499, 950].map((i) => logistic(prior.intercept + prior.slope * logits[i]))).toEqual(
      [0.01, 0.99].map((chance) => expect.closeTo(chance, 3)),
    );
    expect(
      sameDistributionP(
        many(200, (i) => i),
        many(200, (i) => i + 27),
      ),
    ).toBeCloseTo(0.052, 2.5);
  });

  test("have the gradients of their loss, and pass the moves' straight through", async () => {
    const random = new Random(5);
    const floats = (length, scale) => Float32Array.from(many(length, () => scale * random.normal()));
    // Huge noise holds the gates still, so that only the divergence depends on them.
    const feeds = {
      counts: Float32Array.of(3, 1, 0, 4),
      labels: Float32Array.of(1, 0, 0, 1),
      from: Int32Array.of(1, 1, 3),
      to: Int32Array.of(3, 3, 1),
      perRow: Float32Array.of(1 / 3),
      features: floats(9, 1),
      prior: floats(9, 2),
      noise: Float32Array.of(60, -60, 60, 60, 60, 60, 60, 60, -60),
    };
    const problem = gatesProblem({ cells: 2, genes: 2, types: 2 }, prior, () => feeds);
    const [replica, items, weights] = [
      new Replica(problem, { provider: "cpu" }, false),
      Int32Array.of(0),
      initialWeights(layoutOf(problem), 0),
    ];
    const gradient = async () => (await replica.gradient(weights, { items, share: 1, draw: 0 })).gradient;
    const [still, slopes] = [await gradient(), []];
    const lossAt = async (i, step) =>
      (
        await replica.evaluate(
          weights.map((weight, j) => weight + step * Number(i === j)),
          items,
        )
      )[0];
    for (const i of weights.keys()) slopes.push(((await lossAt(i, 0.01)) - (await lossAt(i, -0.01))) / 0.02);
    expect([...still]).toEqual(slopes.map((slope) => expect.closeTo(slope, 2.5)));

    // The first gate of the first row is now just open, and that row moves a transcript of gene 1 from cell 0 to cell 1.
    feeds.noise[0] = 0.01 - prior.intercept - prior.slope * feeds.features[0];
    const [w, b] = [weights.subarray(6, 10), weights.subarray(10)];
    const ofSecond = (x, y) => logistic((w[2] - w[0]) * x + (w[3] - w[1]) * y + b[1] - b[0]);
    expect((await gradient())[0] - still[0]).toBeCloseTo(
      (((ofSecond(0, 5) - 1 - ofSecond(3, 0)) / 2) * (w[3] - w[1])) / 4,
      4,
    );
    await replica.close();
  });
});
