/** Explains each cell as one type or a mixture of two, as RCTD does (Cable et al., 2022). */
import { CALLS, doubletsTask, sigmaTask } from "../../compute/labels/doublets";
import { boundedNewtonStep } from "../../compute/labels/mixture";
import { Random } from "../../compute/random";
import { float32s, float64s, int32s, sequence } from "../../compute/shared";
import { rowSums } from "../../compute/sparse";
import { descendingOrder, sum } from "../../compute/statistics";
import { UserError } from "../../support/errors";
import { asShares, meansByGroup, rounded, sumsByGroup, type Labelling, type Method } from "./method";
import type { Reference } from "./reference";

const [LEAST_GENES, SIGMA_CELLS] = [10, 1000];
const EPSILON = 1e-9;

/** Type × gene: the gene's mean share of a cell's counts. */
export function shareProfiles({ linear, typeOf, types }: Reference): Float64Array[] {
  return meansByGroup(
    linear,
    typeOf,
    types.length,
    rowSums(linear).map((total) => 1 / total),
  );
}

/** The types' shares of the whole run, fitted on the logarithm of each gene's total by Gauss and Newton's method. */
function bulkShares(profiles: Float64Array[], shares: Float64Array, genes: number[]): Float64Array {
  const size = profiles.length;
  const predicted = (weights: Float64Array, gene: number): number =>
    weights.reduce((total, weight, k) => total + weight * profiles[k][gene], EPSILON);
  const lossOf = (weights: Float64Array): number =>
    sum(genes.map((gene) => Math.log(predicted(weights, gene) / shares[gene]) ** 2));
  let weights: Float64Array = new Float64Array(size).fill(1 / size);
  for (let round = 0; round < 100; round++) {
    const [gradient, hessian] = [new Float64Array(size), new Float64Array(size * size)];
    for (const gene of genes) {
      const mean = predicted(weights, gene);
      for (let a = 0; a < size; a++) {
        gradient[a] += (Math.log(mean / shares[gene]) * profiles[a][gene]) / mean;
        for (let b = 0; b < size; b++) hessian[a * size + b] += (profiles[a][gene] * profiles[b][gene]) / mean ** 2;
      }
    }
    const next = boundedNewtonStep(weights, gradient, hessian).map((weight, k) => (weight + weights[k]) / 2);
    if (!(lossOf(next) < lossOf(weights) * (1 - 1e-7))) break;
    weights = next;
  }
  return asShares(weights);
}

export const decomposition: Method = async ({
  query,
  reference,
  parameters,
  seed,
  workers,
  report,
}): Promise<Labelling> => {
  const { rowCount, columnCount } = query;
  const [profiles, count, totals] = [shareProfiles(reference), reference.types.length, float64s(rowCount)];
  totals.set(rowSums(query));
  const [bulk] = sumsByGroup(query, new Int32Array(rowCount), 1);
  const markers = (least: number, fold: number): number[] => {
    const genes = [...bulk.keys()].filter((gene) => {
      const own = profiles.map((profile) => profile[gene]);
      const total = sum(own);
      return (
        bulk[gene] >= 3 &&
        own.some(
          (share) => share > least && Math.log((share + EPSILON) / ((total - share) / (count - 1) + EPSILON)) > fold,
        )
      );
    });
    if (genes.length < LEAST_GENES)
      throw new UserError(
        `Only ${genes.length} genes tell the reference's types apart, and decomposition needs ${LEAST_GENES}. Lower --fc-cutoff and --fc-cutoff-reg, or use --method correlation.`,
      );
    return genes;
  };
  const shares = asShares(bulk);
  const weights = bulkShares(
    profiles,
    shares,
    markers(parameters.geneCutoff, parameters.fcCutoff).filter((gene) => bulk[gene] >= 10),
  );
  const platformFactors = shares.map(
    (share, gene) => share / weights.reduce((total, weight, k) => total + weight * profiles[k][gene], EPSILON),
  );

  const genes = markers(parameters.geneCutoffReg, parameters.fcCutoffReg);
  const order = descendingOrder(
    genes.map((gene) => platformFactors[gene] * Math.max(...profiles.map((profile) => profile[gene]))),
  ).map((i) => genes[i]);
  const [means, placeOf] = [float64s(order.length * count), new Int32Array(columnCount).fill(-1)];
  order.forEach((gene, place) => {
    placeOf[gene] = place;
    profiles.forEach((profile, k) => (means[place * count + k] = platformFactors[gene] * profile[gene]));
  });
  const model = { query, profiles: { count, means }, placeOf, totals };
  const deep = new Random(seed, 41).permutation(rowCount).filter((row) => totals[row] > parameters.umiMinSigma);
  const sigma = await workers.run(sigmaTask, {
    ...model,
    rows: (deep.length > 0 ? deep : Int32Array.from(descendingOrder(totals))).slice(0, SIGMA_CELLS),
  });

  const [call, first, second, flags] = [0, 0, 0, 0].map(() => int32s(rowCount));
  const [firstWeight, pairLoss, singleLoss] = [0, 0, 0].map(() => float32s(rowCount));
  const calls = { weights: float32s(rowCount * count), call, first, second, flags, firstWeight, pairLoss, singleLoss };
  const input = {
    ...model,
    sigma,
    classOf: reference.classOf,
    confidence: parameters.confidenceThreshold,
    doubletThreshold: parameters.doubletThreshold,
    calls,
  };
  await workers.overRanges(doubletsTask, input, rowCount, Math.min(4096, Math.ceil(rowCount / workers.count)), report);
  const secondWeight = firstWeight.map((weight) => 1 - weight);
  return {
    ...{
      first: sequence(rowCount).map((row) => (totals[row] > 0 ? first[row] : -1)),
      second,
      score: firstWeight,
      margin: firstWeight.map((weight) => 2 * weight - 1),
      scores: calls.weights,
    },
    isDoubtful: Uint8Array.from(call, (own) => Number(CALLS[own] === "reject")),
    mixing: { call, secondWeight, sigma, platformFactors },
    columns: {
      spot_class: (row) => CALLS[call[row]],
      first_type: (row) => reference.types[first[row]],
      first_class: (row) => (flags[row] & 1) > 0,
      second_class: (row) => (flags[row] & 2) > 0,
      weight_first: (row) => rounded(firstWeight[row]),
      weight_second: (row) => rounded(secondWeight[row]),
      min_score: (row) => rounded(pairLoss[row]),
      singlet_score: (row) => rounded(singleLoss[row]),
      converged: (row) => (flags[row] & 4) > 0,
    },
  };
};
