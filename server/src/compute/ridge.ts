/** Ridge regression on standardised columns with a free intercept, through the Gram matrix, so the rows stay sparse. */
import { covarianceTask } from "./pca";
import { float64s, sharedInt32s } from "./shared";
import type { SparseRows } from "./sparse";
import type { Workers } from "./workers";

const TOLERANCE = 1e-8;
const MAX_ITERATIONS = 1000;

/** In the columns' own units. */
export interface LinearModel {
  intercept: number;
  slopes: Float64Array;
}

function dot(a: Float64Array, b: Float64Array, offset = 0): number {
  let total = 0;
  for (let i = 0; i < b.length; i++) total += a[offset + i] * b[i];
  return total;
}

/** Solves (gram + penalty I) x = right by conjugate gradients, improving `x` in place. */
function solve(gram: Float64Array, penalty: number, right: Float64Array, x: Float64Array): void {
  const times = (v: Float64Array): Float64Array => v.map((own, row) => dot(gram, v, row * v.length) + penalty * own);
  const residual = times(x).map((value, i) => right[i] - value);
  const direction = residual.slice();
  const goal = TOLERANCE ** 2 * dot(right, right);
  for (let round = 0, squares = dot(residual, residual); squares > goal && round < MAX_ITERATIONS; round++) {
    const image = times(direction);
    const stride = squares / dot(direction, image);
    direction.forEach((value, i) => {
      x[i] += stride * value;
      residual[i] -= stride * image[i];
    });
    const turn = dot(residual, residual) / squares;
    squares *= turn;
    direction.forEach((value, i) => (direction[i] = residual[i] + turn * value));
  }
}

/** For each target (a value per row of the matrix) a model per penalty. Only the listed rows are read. */
export async function fitRidge(
  matrix: SparseRows,
  rows: Int32Array,
  targets: ArrayLike<number>[],
  descendingPenalties: number[],
  workers: Workers,
): Promise<LinearModel[][]> {
  const { columnCount: size, starts, columns, values } = matrix;
  const gram = float64s(size * size);
  await workers.overRanges(
    covarianceTask,
    { matrix, rows: sharedInt32s(rows), sums: gram },
    size,
    Math.ceil(size / 16),
  );
  const columnSums = (weight: (row: number) => number): Float64Array => {
    const sums = new Float64Array(size);
    for (const row of rows)
      for (let p = starts[row], w = weight(row); p < starts[row + 1]; p++) sums[columns[p]] += w * values[p];
    return sums;
  };
  const means = columnSums(() => 1 / rows.length);
  const scales = means.map((mean, c) => {
    const variance = gram[c * size + c] / rows.length - mean ** 2;
    return variance > 1e-11 * mean ** 2 ? 1 / Math.sqrt(variance) : 0;
  });
  for (let a = 0; a < size; a++)
    for (let b = a; b < size; b++)
      gram[b * size + a] = gram[a * size + b] =
        (gram[a * size + b] - rows.length * means[a] * means[b]) * scales[a] * scales[b];

  return targets.map((target) => {
    const average = rows.reduce((total, row) => total + target[row], 0) / rows.length;
    const right = columnSums((row) => target[row] - average).map((value, c) => value * scales[c]);
    const x = new Float64Array(size);
    return descendingPenalties.map((penalty) => {
      solve(gram, penalty, right, x);
      const slopes = x.map((value, c) => value * scales[c]);
      return { slopes, intercept: average - dot(slopes, means) };
    });
  });
}

export function predictRow(
  { intercept, slopes }: LinearModel,
  { starts, columns, values }: SparseRows,
  row: number,
): number {
  let total = intercept;
  for (let p = starts[row]; p < starts[row + 1]; p++) total += slopes[columns[p]] * values[p];
  return total;
}
