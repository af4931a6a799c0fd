/** Explains a row of counts as a mixture of profiles, with weights of 0 or more. */
import type { SparseRows } from "../sparse";
import { MAX_COUNT, type NoisyPoisson } from "./noisy-poisson";

const [MAX_STEPS, TOLERANCE] = [50, 1e-3];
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
  const [next, slopes, size] = [weights.slice(), gradient.slice(), weights.length];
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

export class Mixture {
  private readonly columnCount: number;
  private readonly peaks: Float64Array;
  /** Per column and profile, the sum of the means from that column on. */
  private readonly tails: Float64Array;
  /** The row's columns that are taken one by one, with their counts; and each profile's total in the others. */
  private readonly columns: Int32Array;
  private readonly counts: Int32Array;
  private readonly faint: Float64Array;
  private used = 0;
  private total = 0;

  constructor(
    private readonly profiles: Profiles,
    private readonly query: SparseRows,
    public noise: NoisyPoisson,
  ) {
    const { count, means } = profiles;
    this.columnCount = means.length / count;
    this.peaks = new Float64Array(this.columnCount).map((_, c) =>
      Math.max(...means.subarray(c * count, (c + 1) * count)),
    );
    this.tails = new Float64Array(means.length + count);
    for (let i = means.length - 1; i >= 0; i--) this.tails[i] = this.tails[i + count] + means[i];
    [this.columns, this.counts, this.faint] = [
      new Int32Array(this.columnCount),
      new Int32Array(this.columnCount),
      new Float64Array(count),
    ];
  }

  /** `placeOf` gives each of the query's columns its place among the profiles', or −1. `total` is the row's size. */
  load(row: number, placeOf: Int32Array, total: number): void {
    const [{ starts, columns, values }, { count, means }] = [this.query, this.profiles];
    let bright = 0;
    for (
      ;
      bright < this.columnCount && (this.columnCount <= EXACT_COLUMNS || total * this.peaks[bright] > FAINT);
      bright++
    )
      [this.columns[bright], this.counts[bright]] = [bright, 0];
    this.faint.set(this.tails.subarray(bright * count, (bright + 1) * count));
    [this.used, this.total] = [bright, total];
    for (let p = starts[row]; p < starts[row + 1]; p++) {
      const place = placeOf[columns[p]];
      if (place < 0) continue;
      const at = place < bright ? place : this.used++;
      this.columns[at] = place;
      this.counts[at] = Math.min(MAX_COUNT, Math.round(values[p]));
      for (let k = 0; k < count && place >= bright; k++) this.faint[k] -= means[place * count + k];
    }
  }

  /** Also fills the gradient, and a Hessian without the columns that curve downwards, if they are given. */
  loss(chosen: number[], weights: Float64Array, gradient?: Float64Array, hessian?: Float64Array): number {
    const { columns, counts, total, noise, used } = this;
    const { count, means } = this.profiles;
    const size = chosen.length;
    const floor = Math.max(1e-4, 1e-7 * total);
    const faintSlope = (total * (noise.at(0, 0.1) - noise.at(0, 0.005))) / 0.095;
    let loss = 0;
    for (let a = 0; a < size; a++) {
      loss += faintSlope * this.faint[chosen[a]] * weights[a];
      if (gradient) gradient[a] = faintSlope * this.faint[chosen[a]];
    }
    hessian?.fill(0);
    for (let i = 0; i < used; i++) {
      const at = columns[i] * count;
      let mean = 0;
      for (let a = 0; a < size; a++) mean += weights[a] * means[at + chosen[a]];
      loss += noise.at(counts[i], Math.max(floor, total * mean));
      if (!gradient || !hessian) continue;
      const slope = total * noise.slope;
      for (let a = 0; a < size; a++) gradient[a] += slope * means[at + chosen[a]];
      const curvature = total * total * noise.curvature;
      if (curvature <= 0) continue;
      for (let a = 0; a < size; a++)
        for (let b = 0, scaled = curvature * means[at + chosen[a]]; b <= a; b++)
          hessian[a * size + b] += scaled * means[at + chosen[b]];
    }
    if (hessian)
      for (let a = 0; a < size; a++) for (let b = 0; b < a; b++) hessian[b * size + a] = hessian[a * size + b];
    return loss;
  }

  /** Newton's method, with each step halved until it gains. */
  fit(chosen: number[], start: Float64Array = new Float64Array(chosen.length).fill(1 / chosen.length)): Fit {
    const [gradient, hessian] = [new Float64Array(chosen.length), new Float64Array(chosen.length ** 2)];
    let weights = start;
    let loss = this.loss(chosen, weights, gradient, hessian);
    for (let step = 0; step < MAX_STEPS; step++) {
      // A weight near 0 makes the loss steep, so none falls by more than nine tenths at once.
      let next: Float64Array = boundedNewtonStep(weights, gradient, hessian).map((weight, a) =>
        Math.min(4 * weights[a] + 1, Math.max(weight, 0.1 * weights[a])),
      );
      for (;;) {
        if (next.reduce((change, weight, a) => change + Math.abs(weight - weights[a]), 0) <= TOLERANCE)
          return { weights, loss, converged: true };
        const tried = this.loss(chosen, next, gradient, hessian);
        if (tried <= loss) {
          [weights, loss] = [next, tried];
          break;
        }
        next = next.map((weight, a) => (weight + weights[a]) / 2);
      }
    }
    return { weights, loss, converged: false };
  }
}
