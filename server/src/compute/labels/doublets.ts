/** Calls each row one profile or a mixture of two, as RCTD's doublet mode does (Cable et al., 2022). */
import type { SparseRows } from "../sparse";
import { descendingOrder, sum } from "../statistics";
import { defineTask, type Range } from "../workers";
import { Mixture, type Fit, type Profiles } from "./mixture";
import { NoisyPoisson } from "./noisy-poisson";

export const CALLS = ["singlet", "doublet_certain", "doublet_uncertain", "reject"];
const [SINGLET, CERTAIN, UNCERTAIN, REJECT] = CALLS.keys();
const SIGMAS = Array.from({ length: 126 }, (_, i) => (i <= 60 ? 10 + i : 2 * i - 50) / 100);
const LEAST_CANDIDATE = 0.01;
/** The cost grows with the square of the candidates, and a pair is seldom found among the lightest. */
const MAX_CANDIDATES = 8;

export interface Model {
  query: SparseRows;
  profiles: Profiles;
  /** Of each of the query's columns among the profiles'; −1 for one that is not fitted. */
  placeOf: Int32Array;
  totals: Float64Array;
}

export interface Calls {
  /** Row × profile, summing to 1. */
  weights: Float32Array;
  call: Int32Array;
  first: Int32Array;
  second: Int32Array;
  firstWeight: Float32Array;
  pairLoss: Float32Array;
  singleLoss: Float32Array;
  /** Bits: the first, and the second, is confirmed only by its class; the fit converged. */
  flags: Int32Array;
}

/** The scale of the noise that suits the rows best. */
export const sigmaTask = defineTask(
  "sigma",
  ({ query, profiles, placeOf, totals, rows }: Model & { rows: Int32Array }) => {
    const tables: NoisyPoisson[] = [];
    const tableAt = (place: number): NoisyPoisson => (tables[place] ??= new NoisyPoisson(SIGMAS[place]));
    const all = [...Array(profiles.count).keys()];
    let place = SIGMAS.indexOf(1);
    const [mixture, fitted] = [new Mixture(profiles, query, tableAt(place)), [] as Float64Array[]];
    for (let round = 0, before = -1; round < 8 && place !== before; round++) {
      before = place;
      const near = [-8, -4, -2, 0, 2, 4, 8].map((step) => place + 2 * step).filter((other) => other in SIGMAS);
      const factors = [0.8, 0.9, 1, 1.1, 1.2];
      const losses = new Float64Array(near.length * factors.length);
      mixture.setNoise(tableAt(place));
      rows.forEach((row, r) => {
        mixture.load(row, placeOf, totals[row]);
        fitted[r] = mixture.fit(all, fitted[r]).weights;
        mixture.lossesOf(all, fitted[r], near.map(tableAt), factors).forEach((loss, i) => (losses[i] += loss));
      });
      place = near[Math.floor(losses.indexOf(Math.min(...losses)) / factors.length)];
    }
    return SIGMAS[place];
  },
);

/** Every pair of the heaviest profiles. One that cannot come within `margin` of the best is not fitted to the end. */
function fitPairs(mixture: Mixture, weights: Float64Array, margin: number): (Fit & { members: number[] })[] {
  const candidates = descendingOrder(weights).filter(
    (k, rank) => rank < 2 || (rank < MAX_CANDIDATES && weights[k] > LEAST_CANDIDATE),
  );
  let least = Infinity;
  return candidates.flatMap((a, i) =>
    candidates.slice(i + 1).map((b) => {
      const members = [a, b];
      const scale = sum(weights) / (weights[a] + weights[b] + 0.02);
      const start = Float64Array.of((weights[a] + 0.01) * scale, (weights[b] + 0.01) * scale);
      const fit = mixture.fit(members, start, least + margin);
      least = Math.min(least, fit.loss);
      return { members, weights: fit.weights, loss: fit.loss, converged: fit.converged };
    }),
  );
}

interface Calling extends Model {
  sigma: number;
  classOf: Int32Array;
  confidence: number;
  doubletThreshold: number;
  calls: Calls;
}

export const doubletsTask = defineTask(
  "doublets",
  ({
    query,
    profiles,
    placeOf,
    totals,
    sigma,
    classOf,
    confidence,
    doubletThreshold,
    calls,
    from,
    to,
  }: Calling & Range) => {
    const [mixture, all] = [new Mixture(profiles, query, new NoisyPoisson(sigma)), [...Array(profiles.count).keys()]];
    for (let row = from; row < to; row++) {
      mixture.load(row, placeOf, totals[row]);
      const rough = mixture.roughWeights(all);
      const { weights, converged } = mixture.fit(all, rough);
      const total = sum(weights);
      for (const k of all) calls.weights[row * all.length + k] = total > 0 ? weights[k] / total : 1 / all.length;
      // The rough weights rank the profiles that have none.
      const pairs = fitPairs(
        mixture,
        weights.map((weight, k) => weight + 1e-6 * rough[k]),
        confidence,
      );
      const alone = (k: number): number => mixture.fit([k], Float64Array.of(total)).loss;
      const best = pairs.reduce((a, b) => (b.loss < a.loss ? b : a));
      const near = pairs.filter(({ loss }) => loss < best.loss + confidence);
      const [first, second] = best.members
        .map((k, m) => {
          const isSure = near.every(({ members }) => members.includes(k));
          const mates = near.map(({ members }) => members.filter((other) => classOf[other] === classOf[k]));
          const byClass = !isSure && mates.every(({ length }) => length > 0);
          const loss = Math.min(...(byClass ? [...new Set(mates.flat())] : [k]).map(alone));
          const weight = sum(best.weights) > 0 ? best.weights[m] / sum(best.weights) : 0.5;
          return { k, weight, isConfirmed: isSure || byClass, byClass, loss };
        })
        .sort((a, b) => Number(b.isConfirmed) - Number(a.isConfirmed) || a.loss - b.loss);
      // A row without a count in the fitted columns has no weight, and any profile would do.
      calls.call[row] =
        total === 0 || !first.isConfirmed
          ? REJECT
          : first.loss - best.loss < doubletThreshold
            ? SINGLET
            : second.isConfirmed
              ? CERTAIN
              : UNCERTAIN;
      [calls.first[row], calls.second[row], calls.firstWeight[row], calls.pairLoss[row], calls.singleLoss[row]] = [
        first.k,
        second.k,
        first.weight,
        best.loss,
        first.loss,
      ];
      calls.flags[row] = Number(first.byClass) + 2 * Number(second.byClass) + 4 * Number(converged && best.converged);
    }
  },
);
