/** Smyth's (2004) moderated t-test: each of many fits borrows from the others' variances. */
import betainc from "@stdlib/math-base-special-betainc";
import { mean, median } from "../statistics";
import type { Fit } from "./least-squares";

/** From here up, the asymptotic series are good to about 1e-10. */
const SERIES_FROM = 10;
const FEWEST_TO_BORROW = 3;

function digamma(x: number): number {
  if (x < SERIES_FROM) return digamma(x + 1) - 1 / x;
  return Math.log(x) - 1 / (2 * x) - 1 / (12 * x ** 2) + 1 / (120 * x ** 4) - 1 / (252 * x ** 6);
}

function trigamma(x: number): number {
  if (x < SERIES_FROM) return trigamma(x + 1) + 1 / x ** 2;
  return 1 / x + 1 / (2 * x ** 2) + 1 / (6 * x ** 3) - 1 / (30 * x ** 5) + 1 / (42 * x ** 7);
}

/** The positive x at which a falling function reaches `target`. */
function solveFalling(falling: (x: number) => number, target: number): number {
  let [low, high] = [1e-8, 1e12];
  for (let step = 0; step < 60; step++) {
    const middle = Math.sqrt(low * high);
    if (falling(middle) > target) low = middle;
    else high = middle;
  }
  return low;
}

function twoSidedP(t: number, freedom: number): number {
  return betainc(freedom / (freedom + t * t), freedom / 2, 0.5);
}

/** The scaled inverse χ² distribution that the variances come from, by the moments of their logarithms. */
function priorOf(variances: number[], freedom: number): { variance: number; freedom: number } {
  if (variances.length < FEWEST_TO_BORROW) return { variance: 0, freedom: 0 };
  const floor = 1e-5 * (median(variances) || 1);
  const logs = variances.map((value) => Math.log(Math.max(floor, value) * (freedom / 2)) - digamma(freedom / 2));
  const centre = mean(logs);
  const excess =
    logs.reduce((total, value) => total + (value - centre) ** 2, 0) / (logs.length - 1) - trigamma(freedom / 2);
  if (excess <= 0) return { variance: Math.max(floor, mean(variances)), freedom: Infinity };
  const half = solveFalling(trigamma, excess);
  return { variance: Math.exp(centre + digamma(half)) / half, freedom: 2 * half };
}

export interface Test {
  estimate: number;
  /** Half the width of the 95% confidence interval. */
  margin: number;
  t: number;
  pValue: number;
}

/** Tests one coefficient of each fit. `freedom` is that of their residuals. */
export function moderatedTests(fits: Fit[], freedom: number, coefficient: number): Test[] {
  const prior = priorOf(
    fits.map(({ residualVariance }) => residualVariance),
    freedom,
  );
  const ownShare = freedom / (freedom + prior.freedom);
  const total = Math.min(freedom + prior.freedom, freedom * fits.length);
  const critical = solveFalling((t) => twoSidedP(t, total), 0.05);
  return fits.map(({ coefficients, unscaledVariances, residualVariance }) => {
    const variance = ownShare * residualVariance + (1 - ownShare) * prior.variance;
    const [estimate, error] = [coefficients[coefficient], Math.sqrt(variance * unscaledVariances[coefficient])];
    const t = error > 1e-12 ? estimate / error : 0;
    return { estimate, margin: critical * error, t, pValue: twoSidedP(t, total) };
  });
}
