import { topEigenpairs } from "./eigen";
import { float32s, float64s } from "./shared";
import { columnMoments, lowerBound, type SparseRows } from "./sparse";
import { sum } from "./statistics";
import { defineTask, type Range, type Report, type Workers } from "./workers";

/** Points as the rows of a dense matrix in shared memory. */
export interface Points {
  count: number;
  dimensions: number;
  values: Float32Array;
}

export interface Pca {
  scores: Points;
  /** Column × component. */
  loadings: Float64Array;
  means: Float64Array;
  variances: Float64Array;
  totalVariance: number;
}

interface Covariance {
  matrix: SparseRows;
  /** The rows of the matrix that make up Y; by default all. */
  rows?: Int32Array;
  sums: Float64Array;
}

/** Adds the rows `from` up to `to` of the upper triangle of YᵀY. */
export const covarianceTask = defineTask("covariance", ({ matrix, rows, sums, from, to }: Covariance & Range) => {
  const { starts, columns, values, columnCount } = matrix;
  for (let i = 0, count = rows?.length ?? matrix.rowCount; i < count; i++) {
    const row = rows ? rows[i] : i;
    const end = starts[row + 1];
    for (let p = lowerBound(columns, starts[row], end, from); p < end && columns[p] < to; p++) {
      const offset = columns[p] * columnCount;
      const value = values[p];
      for (let q = p; q < end; q++) sums[offset + columns[q]] += value * values[q];
    }
  }
});

export const eigenTask = defineTask("eigen", (input: { covariance: Float64Array; size: number; count: number }) =>
  topEigenpairs(input.covariance, input.size, input.count),
);

interface Projection {
  matrix: SparseRows;
  loadings: Float64Array;
  /** The score of a row of zeros. */
  origin: Float64Array;
  scores: Float32Array;
}

export const projectTask = defineTask(
  "project",
  ({ matrix, loadings, origin, scores, from, to }: Projection & Range) => {
    const { starts, columns, values } = matrix;
    const count = origin.length;
    const score = new Float64Array(count);
    for (let row = from; row < to; row++) {
      score.set(origin);
      let p = starts[row];
      // Two entries at a time halve the writes to `score`.
      for (const end = starts[row + 1] - 1; p < end; p += 2) {
        const first = columns[p] * count;
        const second = columns[p + 1] * count;
        const a = values[p];
        const b = values[p + 1];
        for (let k = 0; k < count; k++) score[k] += a * loadings[first + k] + b * loadings[second + k];
      }
      if (p < starts[row + 1]) for (let k = 0; k < count; k++) score[k] += values[p] * loadings[columns[p] * count + k];
      scores.set(score, row * count);
    }
  },
);

/** Exact PCA through the covariance matrix, so the data stay sparse. Each largest loading is positive. Uncentred, it is a truncated SVD. */
export async function principalComponents(
  matrix: SparseRows,
  count: number,
  workers: Workers,
  report: Report = () => undefined,
  isCentred = true,
): Promise<Pca> {
  const { rowCount, columnCount: size } = matrix;
  const { mean: means, variance } = columnMoments(matrix);
  if (!isCentred) means.fill(0);
  const covariance = float64s(size * size);
  const band = Math.max(4, Math.min(96, Math.ceil(size / Math.max(8, 2 * workers.count))));
  await workers.overRanges(covarianceTask, { matrix, sums: covariance }, size, band, (done) => report(0.6 * done));
  for (let a = 0; a < size; a++) {
    for (let b = a; b < size; b++) {
      const centred = (covariance[a * size + b] - rowCount * means[a] * means[b]) / (rowCount - 1);
      covariance[a * size + b] = covariance[b * size + a] =
        !isCentred || (variance[a] > 0 && variance[b] > 0) ? centred : 0;
    }
  }

  const { values, vectors } = await workers.run(eigenTask, { covariance, size, count });
  const loadings = float64s(size * count);
  const origin = new Float64Array(count);
  vectors.forEach((vector, k) => {
    const sign = Math.sign(vector.reduce((largest, value) => (Math.abs(value) > Math.abs(largest) ? value : largest)));
    vector.forEach((value, column) => {
      loadings[column * count + k] = sign * value;
      origin[k] -= sign * value * means[column];
    });
  });
  const scores = float32s(rowCount * count);
  const projection = { matrix, loadings, origin, scores };
  await workers.overRanges(projectTask, projection, rowCount, 16_384, (done) => report(0.7 + 0.3 * done));
  return {
    scores: { count: rowCount, dimensions: count, values: scores },
    loadings,
    means,
    variances: Float64Array.from(values, (value) => Math.max(0, value)),
    totalVariance: sum(variance),
  };
}
