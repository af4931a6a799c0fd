/** The one look at the test cells' positions. */
import { lowerBound } from "../../compute/sparse";
import { takeNumbers } from "../../model/columns";
import type { Positions } from "../../model/dataset";
import { counted, formatNumber } from "../../protocol/text";
import type { Baseline } from "./baselines";
import { bootstrapMean, distances, metricsOf, type Metrics } from "./metrics";
import type { PositionParameters } from "./parameters";
import { BUFFER, cellsWith, TEST, tilesOf, TRAIN, VALIDATION } from "./splits";

export interface Score {
  truth: Positions;
  predicted: Positions;
  errors: Float64Array;
  network: Metrics;
  baselines: (Baseline & { metrics: Metrics })[];
  /** The network's mean error less that of the baseline that did best on validation. */
  comparison: { baseline: string; mean: number; low: number; high: number; resampled: string };
}

export function take({ x, y }: Positions, rows: Int32Array): Positions {
  return { x: takeNumbers(x, rows), y: takeNumbers(y, rows) };
}

/** `predicted` is of the test cells. */
export function score(
  positions: Positions,
  roles: Int32Array,
  predicted: Positions,
  baselines: Baseline[],
  { split, blockSize }: PositionParameters,
  seed: number,
): Score {
  const test = cellsWith(roles, TEST);
  const truth = take(positions, test);
  const errors = distances(truth, predicted);
  const rival = baselines.reduce((best, other) => (other.validationError < best.validationError ? other : best));
  const differences = distances(truth, rival.test).map((error, i) => errors[i] - error);
  const tiles = ["blocks", "half"].includes(split)
    ? tilesOf(positions, test, blockSize, cellsWith(roles, TRAIN, VALIDATION, TEST, BUFFER)).map((tile) =>
        tile.map((cell) => lowerBound(test, 0, test.length, cell)),
      )
    : undefined;
  const resampled = tiles ? counted(tiles.length, "tile") : counted(errors.length, "test cell");
  return {
    truth,
    predicted,
    errors,
    network: metricsOf(truth, predicted),
    baselines: baselines.map((baseline) => ({ ...baseline, metrics: metricsOf(truth, baseline.test) })),
    comparison: { baseline: rival.name, ...bootstrapMean(differences, seed, tiles), resampled },
  };
}

export function verdict({ baseline, mean, low, high, resampled }: Score["comparison"]): string {
  const outcome = high < 0 ? "beats" : low > 0 ? "does worse than" : "cannot be told apart from";
  const interval = Number.isNaN(low)
    ? "one tile gives no interval"
    : `95% interval of the difference ${formatNumber(low)} to ${formatNumber(high)} µm, by resampling ${resampled}`;
  const gap = `${formatNumber(Math.abs(mean))} µm ${mean < 0 ? "lower" : "higher"}`;
  return `The network ${outcome} the best baseline, ${baseline}: its mean error is ${gap} (${interval}).`;
}
