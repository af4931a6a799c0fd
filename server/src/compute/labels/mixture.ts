/** Explains a row of counts as a mixture of profiles, with weights of 0 or more. */
import type { SparseRows } from "../sparse";
import { sum } from "../statistics";
import { cubicOf, LEAST_MEAN, MAX_COUNT, MOST_MEAN, type NoisyPoisson } from "./noisy-poisson";

const [MAX_STEPS, TOLERANCE, SLIGHT] = [50, 1e-3, 0.02];
const ROUGH_ROUNDS = 6;
/** With more columns, the zeros whose mean is under FAINT in every profile are summed, their loss being nearly linear. */
const [EXACT_COLUMNS, FAINT] = [600, 0.25];

export interface Fit {
  weights: Float64Array;
  loss: number;
  converged: boolean;
}

/** Column × profile, with the columns in falling order of their greatest value. */
export interface Profiles {
  count: number;
  means: Float64Array;
}

/** Minimises ½ dᵀHd + gᵀd under w + d ≥ 0, coordinate by coordinate, and returns w + d. */
export function boundedNewtonStep(weights: Float64Array, gradient: Float64Array, hessian: Float64Array): Float64Array {
  const next = weights.slice();
  const slopes = gradient.slice();
  const size = weights.length;
  for (let sweep = 0, moved = 1; sweep < 100 && moved > 1e-5; sweep++) {
    moved = 0;
    for (let a = 0; a < size; a++) {
      const step = Math.max(-next[a], -slopes[a] / (hessian[a * size + a] + 1e-9));
      if (step === 0) continue;
      next[a] += step;
      moved += Math.abs(step);
      for (let b = 0; b < size; b++) slopes[b] += step * hessian[a * size + b];
    }
  }
  return next;
}

/** What the tangent gains at best, if the weights' sum grows by half at most. The loss is nearly convex, so it gains less. */
function mostGain(weights: Float64Array, gradient: Float64Array): number {
  let steepest = 0;
  for (let a = 0; a < weights.length; a++) steepest = Math.min(steepest, gradient[a]);
  return dot(weights, gradient, weights.length) - 1.5 * sum(weights) * steepest;
}

function dot(a: Float64Array, b: Float64Array, length: number): number {
  let even = 0;
  let odd = 0;
  let i = 0;
  for (; i + 3 < length; i += 4) {
    even += a[i] * b[i] + a[i + 2] * b[i + 2];
    odd += a[i + 1] * b[i + 1] + a[i + 3] * b[i + 3];
  }
  for (; i < length; i++) even += a[i] * b[i];
  return even + odd;
}

const within = (mean: number, floor: number): number => (mean > floor ? (mean < MOST_MEAN ? mean : MOST_MEAN) : floor);

export class Mixture {
  private readonly columnCount: number;
  private readonly peaks: Float64Array;
  /** Per column and profile, the sum of the means from that column on. */
  private readonly tails: Float64Array;
  /** The row's entries are the columns that are taken one by one: first those with a count, and then the bright zeros. */
  private counted = 0;
  private used = 0;
  private readonly isCounted: Uint8Array;
  private readonly counts: Int32Array;
  private readonly cubicStarts: Int32Array;
  /** For each profile, what it alone expects of each entry, and of all the other columns together. */
  private readonly expected: Float64Array[];
  private readonly faint: Float64Array;
  private floor = LEAST_MEAN;
  private faintSlope = 0;
  /** Of each entry, at the last weights. */
  private readonly mixed: Float64Array;
  private readonly slopes: Float64Array;
  private readonly curvatures: Float64Array;
  private readonly scaled: Float64Array;

  constructor(
    private readonly profiles: Profiles,
    private readonly query: SparseRows,
    private noise: NoisyPoisson,
  ) {
    const { count, means } = profiles;
    const columnCount = (this.columnCount = means.length / count);
    const perColumn = (): Float64Array => new Float64Array(columnCount);
    this.peaks = perColumn().map((_, c) => Math.max(...means.subarray(c * count, (c + 1) * count)));
    this.tails = new Float64Array(means.length + count);
    for (let i = means.length - 1; i >= 0; i--) this.tails[i] = this.tails[i + count] + means[i];
    this.isCounted = new Uint8Array(columnCount);
    this.counts = new Int32Array(columnCount);
    this.cubicStarts = new Int32Array(columnCount);
    this.expected = Array.from({ length: count }, perColumn);
    this.faint = new Float64Array(count);
    this.mixed = perColumn();
    this.slopes = perColumn();
    this.curvatures = perColumn();
    this.scaled = perColumn();
  }

  private addEntry(place: number, observed: number, total: number): void {
    const { count, means } = this.profiles;
    const { expected, used } = this;
    for (let k = 0; k < count; k++) expected[k][used] = total * means[place * count + k];
    this.counts[this.used++] = observed;
  }

  /** `placeOf` gives each of the query's columns its place among the profiles', or −1. `total` is the row's size. */
  load(row: number, placeOf: Int32Array, total: number): void {
    const { starts, columns, values } = this.query;
    const { count, means } = this.profiles;
    const { columnCount, faint, isCounted } = this;
    let bright = 0;
    while (bright < columnCount && (columnCount <= EXACT_COLUMNS || total * this.peaks[bright] > FAINT)) bright++;
    for (let k = 0; k < count; k++) faint[k] = total * this.tails[bright * count + k];
    isCounted.fill(0, 0, bright);
    this.used = 0;
    for (let p = starts[row]; p < starts[row + 1]; p++) {
      const place = placeOf[columns[p]];
      if (place < 0) continue;
      this.addEntry(place, Math.max(0, Math.min(MAX_COUNT, Math.round(values[p]))), total);
      isCounted[place] = 1;
      if (place >= bright) for (let k = 0; k < count; k++) faint[k] -= total * means[place * count + k];
    }
    this.counted = this.used;
    for (let place = 0; place < bright; place++) if (isCounted[place] === 0) this.addEntry(place, 0, total);
    this.floor = Math.max(LEAST_MEAN, 1e-7 * total);
    this.setNoise(this.noise);
  }

  setNoise(noise: NoisyPoisson): void {
    this.noise = noise;
    this.faintSlope = (noise.at(0, 0.1) - noise.at(0, 0.005)) / 0.095;
    for (let i = 0; i < this.used; i++) this.cubicStarts[i] = noise.startOf(this.counts[i]);
  }

  /** Fills `mixed` for the first entries, and returns the mixture's total in the faint columns. */
  private mix(chosen: number[], weights: Float64Array, length: number): number {
    const { mixed } = this;
    let faint = 0;
    mixed.fill(0, 0, length);
    for (let a = 0; a < chosen.length; a++) {
      const weight = weights[a];
      const own = this.expected[chosen[a]];
      faint += weight * this.faint[chosen[a]];
      if (weight > 0) for (let i = 0; i < length; i++) mixed[i] += weight * own[i];
    }
    return faint;
  }

  /** The loss of `factor` times the last mixture. It fills `slopes`, and `curvatures` where they are positive. */
  private lossOfMixed(faint: number, factor: number): number {
    const { mixed, slopes, curvatures, cubicStarts, floor, used } = this;
    const { cubics } = this.noise;
    let loss = this.faintSlope * factor * faint;
    for (let i = 0; i < used; i++) {
      const mean = within(factor * mixed[i], floor);
      const k = cubicStarts[i] + cubicOf(mean);
      const second = cubics[k + 2];
      const third = mean * cubics[k + 3];
      const curvature = second + 3 * third;
      loss += cubics[k] + mean * (cubics[k + 1] + mean * (second + third));
      slopes[i] = cubics[k + 1] + mean * (second + curvature);
      curvatures[i] = curvature + Math.abs(curvature);
    }
    return loss;
  }

  /** Noise × factor: the loss of the weights times each factor. */
  lossesOf(chosen: number[], weights: Float64Array, noises: NoisyPoisson[], factors: number[]): number[] {
    const [faint, own] = [this.mix(chosen, weights, this.used), this.noise];
    const losses = noises.flatMap((noise) => {
      this.setNoise(noise);
      return factors.map((factor) => this.lossOfMixed(faint, factor));
    });
    this.setNoise(own);
    return losses;
  }

  /** `loss` for two profiles, in one pass. */
  private pairLoss(a: number, b: number, weights: Float64Array, gradient: Float64Array, hessian: Float64Array): number {
    const { cubicStarts, floor, used, faint, faintSlope } = this;
    const { cubics } = this.noise;
    const ofA = this.expected[a];
    const ofB = this.expected[b];
    const weightA = weights[0];
    const weightB = weights[1];
    let slopeA = faintSlope * faint[a];
    let slopeB = faintSlope * faint[b];
    let loss = weightA * slopeA + weightB * slopeB;
    let aa = 0;
    let ab = 0;
    let bb = 0;
    for (let i = 0; i < used; i++) {
      const x = ofA[i];
      const y = ofB[i];
      const mean = within(weightA * x + weightB * y, floor);
      const k = cubicStarts[i] + cubicOf(mean);
      const second = cubics[k + 2];
      const third = mean * cubics[k + 3];
      const curvature = second + 3 * third;
      const slope = cubics[k + 1] + mean * (second + curvature);
      const upwards = curvature + Math.abs(curvature);
      loss += cubics[k] + mean * (cubics[k + 1] + mean * (second + third));
      slopeA += slope * x;
      slopeB += slope * y;
      aa += upwards * x * x;
      ab += upwards * x * y;
      bb += upwards * y * y;
    }
    gradient[0] = slopeA;
    gradient[1] = slopeB;
    hessian[0] = aa;
    hessian[1] = hessian[2] = ab;
    hessian[3] = bb;
    return loss;
  }

  /**
   * Also fills the gradient and a Hessian. That leaves out the entries that curve downwards, as zeros do, and the
   * profiles that have no weight and gain nothing by one.
   */
  private loss(chosen: number[], weights: Float64Array, gradient: Float64Array, hessian: Float64Array): number {
    const size = chosen.length;
    if (size === 2) return this.pairLoss(chosen[0], chosen[1], weights, gradient, hessian);
    const { expected, slopes, curvatures, scaled, counted, used } = this;
    const loss = this.lossOfMixed(this.mix(chosen, weights, used), 1);
    hessian.fill(0);
    for (let a = 0; a < size; a++) {
      const own = expected[chosen[a]];
      gradient[a] = this.faintSlope * this.faint[chosen[a]] + dot(slopes, own, used);
      if (weights[a] === 0 && gradient[a] >= 0) continue;
      for (let i = 0; i < counted; i++) scaled[i] = curvatures[i] * own[i];
      for (let b = 0; b <= a; b++)
        if (weights[b] > 0 || gradient[b] < 0)
          hessian[a * size + b] = hessian[b * size + a] = dot(scaled, expected[chosen[b]], counted);
    }
    return loss;
  }

  /** A start for `fit`: some rounds of expectation and maximisation under plain Poisson noise, which need no zeros. */
  roughWeights(chosen: number[]): Float64Array {
    const { expected, mixed, scaled, counts, counted, floor } = this;
    const weights = new Float64Array(chosen.length).fill(1 / chosen.length);
    const totals = chosen.map((k) => this.faint[k] + sum(expected[k].subarray(0, this.used)) + floor);
    for (let round = 0; round < ROUGH_ROUNDS; round++) {
      this.mix(chosen, weights, counted);
      for (let i = 0; i < counted; i++) scaled[i] = counts[i] / (mixed[i] + floor);
      for (let a = 0; a < chosen.length; a++) weights[a] *= dot(scaled, expected[chosen[a]], counted) / totals[a];
    }
    return weights;
  }

  /** Newton's method, with each step halved until it gains. It gives up once the loss cannot get under `ceiling`. */
  fit(chosen: number[], start = this.roughWeights(chosen), ceiling = Infinity): Fit {
    const size = chosen.length;
    const gradient = new Float64Array(size);
    const hessian = new Float64Array(size * size);
    let weights = start;
    let loss = this.loss(chosen, weights, gradient, hessian);
    for (let step = 0; step < MAX_STEPS && loss - mostGain(weights, gradient) < ceiling; step++) {
      const next = boundedNewtonStep(weights, gradient, hessian);
      // A weight near 0 makes the loss steep, so only a slight one falls by more than nine tenths at once.
      for (let a = 0; a < size; a++)
        next[a] = Math.min(4 * weights[a] + 1, Math.max(next[a], weights[a] > SLIGHT ? 0.1 * weights[a] : 0));
      for (;;) {
        let change = 0;
        for (let a = 0; a < size; a++) change += Math.abs(next[a] - weights[a]);
        if (!(change > TOLERANCE)) return { weights, loss, converged: true };
        const tried = this.loss(chosen, next, gradient, hessian);
        if (tried <= loss) {
          weights = next;
          loss = tried;
          break;
        }
        for (let a = 0; a < size; a++) next[a] = (next[a] + weights[a]) / 2;
      }
    }
    return { weights, loss, converged: false };
  }
}
