/** Ridge regression on standardised columns with a free intercept, in which the rows stay sparse. */
import { dot } from "./eigen";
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

/** The product of the standardised columns' Gram matrix with a vector. */
type Product = (v: Float64Array) => Float64Array;

/** Solves (gram + penalty I) x = right by conjugate gradients, improving `x` in place. */
function solve(gram: Product, penalty: number, right: Float64Array, x: Float64Array): void {
  const times = (v: Float64Array): Float64Array => gram(v).map((value, i) => value + penalty * v[i]);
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

interface Scaled {
  matrix: SparseRows;
  rows: Int32Array;
  means: Float64Array;
  scales: Float64Array;
}

async function byGramMatrix({ matrix, rows, means, scales }: Scaled, workers: Workers): Promise<Product> {
  const size = matrix.columnCount;
  const gram = float64s(size * size);
  await workers.overRanges(
    covarianceTask,
    { matrix, rows: sharedInt32s(rows), sums: gram },
    size,
    Math.ceil(size / 16),
  );
  for (let a = 0; a < size; a++)
    for (let b = a; b < size; b++)
      gram[b * size + a] = gram[a * size + b] =
        (gram[a * size + b] - rows.length * means[a] * means[b]) * scales[a] * scales[b];
  return (v) => v.map((_, row) => dot(gram.subarray(row * size, (row + 1) * size), v));
}

function byRows({ matrix, rows, means, scales }: Scaled): Product {
  const { starts, columns, values } = matrix;
  return (v) => {
    const [slopes, sums] = [v.map((value, c) => value * scales[c]), new Float64Array(v.length)];
    const model = { slopes, intercept: -dot(slopes, means) };
    // The scores sum to 0, so this side needs no centring.
    for (const row of rows)
      for (let p = starts[row], score = predictRow(model, matrix, row); p < starts[row + 1]; p++)
        sums[columns[p]] += score * values[p];
    return sums.map((total, c) => total * scales[c]);
  };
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
  const columnSums = (weight: (row: number) => number): Float64Array => {
    const sums = new Float64Array(size);
    for (const row of rows)
      for (let p = starts[row], w = weight(row); p < starts[row + 1]; p++) sums[columns[p]] += w * values[p];
    return sums;
  };
  const means = columnSums(() => 1 / rows.length);
  const squares = new Float64Array(size);
  let entries = 0;
  for (const row of rows)
    for (let p = starts[row]; p < starts[row + 1]; p++, entries++) squares[columns[p]] += values[p] ** 2;
  const scales = means.map((mean, c) => {
    const variance = squares[c] / rows.length - mean ** 2;
    return variance > 1e-11 * mean ** 2 ? 1 / Math.sqrt(variance) : 0;
  });
  // A wide panel's Gram matrix is far larger than its rows.
  const scaled = { matrix, rows, means, scales };
  const gram = size * size > 2 * entries ? byRows(scaled) : await byGramMatrix(scaled, workers);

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
