/** The loss −ln Q of a Poisson count whose log-mean has heavy-tailed noise of scale σ (Cable et al., 2022), as a table of cubics in λ. */

export const MAX_COUNT = 1000;
export const [LEAST_MEAN, MOST_MEAN] = [1e-4, 1e5];

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** Eight pieces to each power of two, numbered by a float's leading bits. A logarithm would take most of a fit's time. */
function pieceOf(mean: number): number {
  single[0] = mean;
  return singleBits[0] >> 20;
}

const FIRST_PIECE = pieceOf(LEAST_MEAN);
const PIECES = pieceOf(MOST_MEAN) - FIRST_PIECE + 1;
const EDGES = new Float32Array(Int32Array.from({ length: PIECES + 1 }, (_, i) => (FIRST_PIECE + i) << 20).buffer);

/** The noise is integrated over ±20 in ln λ, for knots in ln λ that lie FINE steps apart. */
const [FINE, REACH, STEP] = [5, 1000, 0.02];
const LEAST_LOG = Math.log(LEAST_MEAN) - 0.4;
const KNOTS = Math.ceil((Math.log(EDGES[PIECES]) - LEAST_LOG) / (FINE * STEP)) + 3;
const LOGS = Float64Array.from({ length: FINE * KNOTS + 2 * REACH }, (_, i) => LEAST_LOG + (i - REACH) * STEP);
const MEANS = LOGS.map(Math.exp);

/** Where the four coefficients for a mean begin, from those of its count. The mean lies from LEAST_MEAN to MOST_MEAN. */
export function cubicOf(mean: number): number {
  return (pieceOf(mean) - FIRST_PIECE) << 2;
}

/** A spline through the knots: its value and its slope in λ. */
function between(losses: Float64Array, mean: number): [loss: number, slope: number] {
  const place = (Math.log(mean) - LEAST_LOG) / (FINE * STEP);
  const [k, u] = [Math.floor(place), place % 1];
  const [a, b, c, d] = [losses[k - 1], losses[k], losses[k + 1], losses[k + 2]];
  const [first, second, third] = [(c - a) / 2, a - 2.5 * b + 2 * c - d / 2, (d - a) / 2 + 1.5 * (b - c)];
  return [
    b + u * (first + u * (second + u * third)),
    (first + u * (2 * second + 3 * u * third)) / (FINE * STEP * mean),
  ];
}

export class NoisyPoisson {
  /** Count × piece × power of λ. A count's part is filled when `startOf` is first asked for it. */
  readonly cubics = new Float64Array((MAX_COUNT + 1) * PIECES * 4);
  /** What the last `at` found beside the loss: its derivative in λ. */
  slope = 0;
  private readonly isFilled = new Uint8Array(MAX_COUNT + 1);
  private readonly noise: Float64Array;

  constructor(sigma: number) {
    this.noise = Float64Array.from({ length: 2 * REACH + 1 }, (_, i) => {
      const u = Math.abs(((i - REACH) * STEP) / sigma);
      return (
        ((0.996801 * STEP) / sigma) *
        (u < 3 ? Math.exp((-u * u) / 2) / Math.sqrt(2 * Math.PI) : 0.00196971 / (u - 7 / 3) ** 2)
      );
    });
  }

  private lossesAtKnots(count: number): Float64Array {
    let logFactorial = 0;
    for (let i = 2; i <= count; i++) logFactorial += Math.log(i);
    const [{ noise }, totals] = [this, new Float64Array(KNOTS)];
    for (let i = 0; i < LOGS.length; i++) {
      const logChance = count * LOGS[i] - MEANS[i] - logFactorial;
      if (logChance < -34.5) continue;
      const chance = Math.exp(logChance);
      for (let knot = Math.max(0, Math.ceil((i - 2 * REACH) / FINE)); knot < KNOTS && FINE * knot <= i; knot++)
        totals[knot] += noise[i - FINE * knot] * chance;
    }
    return totals.map((total) => -Math.log(Math.max(total, 1e-30)));
  }

  private fill(count: number): void {
    const losses = this.lossesAtKnots(count);
    let [loss, slope] = between(losses, EDGES[0]);
    for (let piece = 0, at = count * PIECES * 4; piece < PIECES; piece++, at += 4) {
      const [from, width] = [EDGES[piece], EDGES[piece + 1] - EDGES[piece]];
      const [nextLoss, nextSlope] = between(losses, from + width);
      const rise = (nextLoss - loss) / width;
      const [second, third] = [(3 * rise - 2 * slope - nextSlope) / width, (slope + nextSlope - 2 * rise) / width ** 2];
      this.cubics[at] = loss - from * (slope - from * (second - from * third));
      this.cubics[at + 1] = slope - from * (2 * second - 3 * from * third);
      this.cubics[at + 2] = second - 3 * from * third;
      this.cubics[at + 3] = third;
      [loss, slope] = [nextLoss, nextSlope];
    }
    this.isFilled[count] = 1;
  }

  /** Where a count's cubics begin. It is a whole number up to MAX_COUNT. */
  startOf(count: number): number {
    if (this.isFilled[count] === 0) this.fill(count);
    return count * PIECES * 4;
  }

  at(count: number, mean: number): number {
    const { cubics } = this;
    const k = this.startOf(count) + cubicOf(mean);
    this.slope = cubics[k + 1] + mean * (2 * cubics[k + 2] + 3 * mean * cubics[k + 3]);
    return cubics[k] + mean * (cubics[k + 1] + mean * (cubics[k + 2] + mean * cubics[k + 3]));
  }
}
