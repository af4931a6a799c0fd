/** Logistic regression with scikit-learn's default penalty, by Newton steps with a Hessian from a sample of the rows. */
import { CholeskyDecomposition, Matrix } from "ml-matrix";

const HESSIAN_ROWS = 1000;
const MAX_STEPS = 25;
const TOLERANCE = 1e-4;

/** The log-odds of one row. The intercept is the last weight. */
export function logOdds(weights: Float64Array, features: Float32Array, row: number): number {
  const width = weights.length - 1;
  let total = weights[width];
  for (let d = 0; d < width; d++) total += weights[d] * features[row * width + d];
  return total;
}

export function fitLogistic(features: Float32Array, width: number, labels: Uint8Array, rows: Int32Array): Float64Array {
  const size = width + 1;
  const stride = Math.ceil(rows.length / HESSIAN_ROWS);
  const evaluate = (weights: Float64Array): { loss: number; gradient: Float64Array; hessian: Float64Array } => {
    const [gradient, hessian, row] = [weights.slice(), new Float64Array(size * size), new Float64Array(size).fill(1)];
    let loss = weights.reduce((total, weight) => total + weight ** 2 / 2, 0);
    for (let i = 0; i < rows.length; i++) {
      const z = logOdds(weights, features, rows[i]);
      const p = 1 / (1 + Math.exp(-z));
      loss -= Math.log(Math.max(1e-300, labels[rows[i]] ? p : 1 - p));
      const error = p - labels[rows[i]];
      for (let d = 0, at = rows[i] * width; d < width; d++) gradient[d] += error * (row[d] = features[at + d]);
      gradient[width] += error;
      if (i % stride !== 0) continue;
      for (let a = 0; a < size; a++)
        for (let b = 0, scaled = stride * p * (1 - p) * row[a]; b <= a; b++) hessian[a * size + b] += scaled * row[b];
    }
    return { loss, gradient, hessian };
  };
  let weights = new Float64Array(size);
  let state = evaluate(weights);
  for (let step = 0, length = 1; step < MAX_STEPS; step++) {
    const { hessian } = state;
    const curvature = Matrix.from1DArray(
      size,
      size,
      hessian.map((own, i) => own || hessian[(i % size) * size + Math.floor(i / size)]),
    );
    const direction = new CholeskyDecomposition(curvature.add(Matrix.eye(size)))
      .solve(Matrix.columnVector(Array.from(state.gradient)))
      .to1DArray();
    const moved = weights.map((weight, d) => weight - length * direction[d]);
    const next = evaluate(moved);
    if (!(next.loss <= state.loss)) {
      length /= 2;
      continue;
    }
    const isSettled = state.loss - next.loss < TOLERANCE * state.loss;
    [weights, state] = [moved, next];
    if (isSettled) break;
  }
  return weights;
}
