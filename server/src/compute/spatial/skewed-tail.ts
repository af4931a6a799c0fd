import erfc from "@stdlib/math-base-special-erfc";

/**
 * The chance of a score above `z`, for a statistic with this skewness: a gamma distribution with the same three
 * moments, by Wilson and Hilferty's cube root. Rare groups and genes are far from normal. Without skew it is the normal tail.
 */
export function upperTail(z: number, skewness = 0): number {
  const normal = skewness > 1e-6 ? (6 / skewness) * (Math.cbrt(1 + (skewness * z) / 2) - 1) + skewness / 6 : z;
  return erfc(normal / Math.SQRT2) / 2;
}
