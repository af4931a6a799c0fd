/** Linear models of a few observations. A design has a row per observation. */
import { dot } from "../eigen";

export type Design = Float64Array[];

export interface Fit {
  coefficients: Float64Array;
  /** The coefficients' variances, per unit of residual variance. */
  unscaledVariances: Float64Array;
  residualVariance: number;
}

/** Of a positive definite matrix, in place. False if its columns depend on each other. */
function invert(matrix: Float64Array[]): boolean {
  const diagonal = matrix.map((row, i) => row[i]);
  for (const [i, row] of matrix.entries()) {
    const pivot = row[i];
    if (!(pivot > 1e-9 * diagonal[i])) return false;
    row[i] = 1;
    for (let j = 0; j < row.length; j++) row[j] /= pivot;
    for (const other of matrix) {
      const factor = other[i];
      if (other === row || factor === 0) continue;
      other[i] = 0;
      for (let j = 0; j < row.length; j++) other[j] -= factor * row[j];
    }
  }
  return true;
}

function inverseInformation(design: Design, weights?: Float64Array): Float64Array[] | undefined {
  const matrix = Array.from(design[0], () => new Float64Array(design[0].length));
  design.forEach((row, r) => {
    for (let i = 0; i < row.length; i++)
      if (row[i] !== 0) for (let j = 0; j < row.length; j++) matrix[i][j] += (weights?.[r] ?? 1) * row[i] * row[j];
  });
  return invert(matrix) ? matrix : undefined;
}

export function hasFullRank(design: Design): boolean {
  return inverseInformation(design) !== undefined;
}

/** The design must have full rank, and more rows than columns. */
export function leastSquares(design: Design, values: Float64Array, weights?: Float64Array): Fit {
  const inverse = inverseInformation(design, weights);
  if (!inverse) throw new Error("The design's columns depend on each other.");
  const moments = design[0].map((_, c) =>
    design.reduce((total, row, r) => total + (weights?.[r] ?? 1) * row[c] * values[r], 0),
  );
  const coefficients = Float64Array.from(inverse, (row) => dot(row, moments));
  const squares = design.reduce(
    (total, row, r) => total + (weights?.[r] ?? 1) * (values[r] - dot(row, coefficients)) ** 2,
    0,
  );
  return {
    coefficients,
    unscaledVariances: Float64Array.from(inverse, (row, i) => row[i]),
    residualVariance: squares / (design.length - coefficients.length),
  };
}
