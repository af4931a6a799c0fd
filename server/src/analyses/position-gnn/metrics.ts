import { Random } from "../../compute/random";
import { quantileOfSorted, sum } from "../../compute/statistics";
import type { Positions } from "../../model/dataset";

const RESAMPLES = 1000;

export interface Metrics {
  MSE: number;
  MAE: number;
  R2_x: number;
  R2_y: number;
  R2_mean: number;
  Mean_Euclidean_Distance: number;
  Median_Euclidean_Distance: number;
  Max_Euclidean_Distance: number;
  Min_Euclidean_Distance: number;
}

export function distances(truth: Positions, predicted: Positions): Float64Array {
  return truth.x.map((x, i) => Math.hypot(predicted.x[i] - x, predicted.y[i] - truth.y[i]));
}

/** R² is NaN on an axis along which the truth does not vary. */
export function metricsOf(truth: Positions, predicted: Positions): Metrics {
  const count = truth.x.length;
  const [x, y] = (["x", "y"] as const).map((axis) => {
    const [values, mean] = [truth[axis], sum(truth[axis]) / count];
    const misses = values.map((value, i) => predicted[axis][i] - value);
    const squares = sum(misses.map((miss) => miss ** 2));
    const r2 = values.every((value) => value === values[0])
      ? NaN
      : 1 - squares / sum(values.map((value) => (value - mean) ** 2));
    return { squares, absolutes: sum(misses.map(Math.abs)), r2 };
  });
  const sorted = distances(truth, predicted).sort();
  return {
    MSE: (x.squares + y.squares) / (2 * count),
    MAE: (x.absolutes + y.absolutes) / (2 * count),
    R2_x: x.r2,
    R2_y: y.r2,
    R2_mean: (x.r2 + y.r2) / 2,
    Mean_Euclidean_Distance: sum(sorted) / count,
    Median_Euclidean_Distance: quantileOfSorted(sorted, 0.5),
    Max_Euclidean_Distance: sorted[count - 1],
    Min_Euclidean_Distance: sorted[0],
  };
}

/** The mean of paired differences, with a 95% interval from resampling groups of them (by default, each alone). */
export function bootstrapMean(
  differences: Float64Array,
  seed: number,
  groups?: Int32Array[],
): { mean: number; low: number; high: number } {
  const totals = groups
    ? Float64Array.from(groups, (group) => group.reduce((total, i) => total + differences[i], 0))
    : differences;
  const random = new Random(seed, 23);
  const means = Float64Array.from({ length: RESAMPLES }, () => {
    let [total, count] = [0, 0];
    for (let draw = 0; draw < totals.length; draw++) {
      const group = random.below(totals.length);
      total += totals[group];
      count += groups ? groups[group].length : 1;
    }
    return total / count;
  }).sort();
  const [low, high] = [0.025, 0.975].map((fraction) => (totals.length > 1 ? quantileOfSorted(means, fraction) : NaN));
  return { mean: sum(differences) / differences.length, low, high };
}
