/** The loss −ln Q of a Poisson count whose log-mean has heavy-tailed noise of scale σ (Cable et al., 2022), tabulated in ln λ. */

const [LEAST, MOST] = [Math.log(1e-4) - 0.3, Math.log(1e5)];
const STEP = 0.1;
const KNOTS = Math.ceil((MOST - LEAST) / STEP) + 3;
/** The noise is integrated over ±20, in steps that divide the table's. */
const [FINE, REACH] = [5, 1000];
export const MAX_COUNT = 1000;

export class NoisyPoisson {
  /** What the last `at` found beside the loss: its first two derivatives in λ. */
  slope = 0;
  curvature = 0;
  private readonly rows: (Float64Array | undefined)[] = [];
  private readonly noise: Float64Array;

  constructor(sigma: number) {
    this.noise = Float64Array.from({ length: 2 * REACH + 1 }, (_, i) => {
      const u = Math.abs(((i - REACH) * STEP) / FINE / sigma);
      return (
        ((0.996801 * STEP) / FINE / sigma) *
        (u < 3 ? Math.exp((-u * u) / 2) / Math.sqrt(2 * Math.PI) : 0.00196971 / (u - 7 / 3) ** 2)
      );
    });
  }

  /** The four coefficients of a cubic for each step. */
  private row(count: number): Float64Array {
    let logFactorial = 0;
    for (let i = 2; i <= count; i++) logFactorial += Math.log(i);
    const chances = Float64Array.from(
      { length: FINE * KNOTS + 2 * REACH },
      (_, i, t = LEAST + ((i - REACH - FINE) * STEP) / FINE) => Math.exp(count * t - Math.exp(t) - logFactorial),
    );
    const [{ noise }, first, last] = [
      this,
      chances.findIndex((chance) => chance > 1e-15),
      chances.findLastIndex((chance) => chance > 1e-15),
    ];
    const losses = Float64Array.from({ length: KNOTS }, (_, knot) => {
      let total = 0;
      for (let at = FINE * knot, i = Math.max(first, at), end = Math.min(last + 1, at + noise.length); i < end; i++)
        total += noise[i - at] * chances[i];
      return -Math.log(Math.max(total, 1e-30));
    });
    const cubics = new Float64Array(4 * KNOTS);
    for (let k = 0; k + 3 < KNOTS; k++) {
      const [a, b, c, d] = losses.subarray(k, k + 4);
      cubics.set([b, (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, (d - a) / 2 + 1.5 * (b - c)], 4 * k);
    }
    return (this.rows[count] = cubics);
  }

  /** `count` is a whole number up to MAX_COUNT, and `mean` at least 10⁻⁴. */
  at(count: number, mean: number): number {
    const cubics = this.rows[count] ?? this.row(count);
    const place = (Math.min(MOST - STEP, Math.log(mean)) - LEAST) / STEP;
    const k = 4 * (place | 0);
    const u = place - (place | 0);
    const first = (cubics[k + 1] + u * (2 * cubics[k + 2] + 3 * u * cubics[k + 3])) / STEP;
    this.slope = first / mean;
    this.curvature = ((2 * cubics[k + 2] + 6 * u * cubics[k + 3]) / (STEP * STEP) - first) / (mean * mean);
    return cubics[k] + u * (cubics[k + 1] + u * (cubics[k + 2] + u * cubics[k + 3]));
  }
}
