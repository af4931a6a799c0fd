import betainc from "@stdlib/math-base-special-betainc";
import { averageRanks } from "./ranks";
import { mean } from "./statistics";

/** Pearson's r from the sums of x, y, x², y² and xy. NaN under three pairs, or if either side is constant. */
export function pearsonOfSums(count: number, x: number, y: number, xx: number, yy: number, xy: number): number {
  const [spreadX, spreadY] = [xx - (x * x) / count, yy - (y * y) / count];
  if (count < 3 || !(spreadX > 1e-12 * xx && spreadY > 1e-12 * yy)) return NaN;
  return Math.max(-1, Math.min(1, (xy - (x * y) / count) / Math.sqrt(spreadX * spreadY)));
}

export function pearson(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let [x, y, xx, yy, xy] = [0, 0, 0, 0, 0];
  // Measuring from a value of each keeps the sums small, and makes those of a constant exactly zero.
  for (let i = 0, a0 = a[0], b0 = b[0]; i < a.length; i++) {
    const u = a[i] - a0;
    const v = b[i] - b0;
    x += u;
    y += v;
    xx += u * u;
    yy += v * v;
    xy += u * v;
  }
  return pearsonOfSums(a.length, x, y, xx, yy, xy);
}

export function spearman(a: ArrayLike<number>, b: ArrayLike<number>): number {
  return pearson(averageRanks(a), averageRanks(b));
}

/** The correlation that is left once a line in `given` is taken out of both. */
export function partialCorrelation(a: ArrayLike<number>, b: ArrayLike<number>, given: ArrayLike<number>): number {
  const [withA, withB] = [pearson(a, given) || 0, pearson(b, given) || 0];
  const left = Math.sqrt((1 - withA ** 2) * (1 - withB ** 2));
  return left > 1e-6 ? (pearson(a, b) - withA * withB) / left : NaN;
}

/** Two-sided, by Student's t, for pairs that are independent. */
export function correlationPValue(r: number, count: number): number {
  return Number.isNaN(r) ? NaN : betainc(1 - r * r, (count - 2) / 2, 0.5);
}

/** With n in the denominator. */
export function standardDeviation(values: ArrayLike<number>): number {
  let squares = 0;
  for (let i = 0, centre = mean(values); i < values.length; i++) squares += (values[i] - centre) ** 2;
  return Math.sqrt(squares / values.length);
}
