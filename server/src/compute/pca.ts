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

export async function projectRows(
  matrix: SparseRows,
  { loadings, means }: Pick<Pca, "loadings" | "means">,
  workers: Workers,
  report?: Report,
): Promise<Points> {
  const dimensions = loadings.length / means.length;
  const [origin, scores] = [new Float64Array(dimensions), float32s(matrix.rowCount * dimensions)];
  loadings.forEach((loading, i) => (origin[i % dimensions] -= loading * means[Math.floor(i / dimensions)]));
  await workers.overRanges(projectTask, { matrix, loadings, origin, scores }, matrix.rowCount, 16_384, report);
  return { count: matrix.rowCount, dimensions, values: scores };
}

export function takePoints({ dimensions, values }: Points, rows: Int32Array): Points {
  const taken = float32s(rows.length * dimensions);
  rows.forEach((row, i) => taken.set(values.subarray(row * dimensions, (row + 1) * dimensions), i * dimensions));
  return { count: rows.length, dimensions, values: taken };
}

export function leadingDimensions(points: Points, wanted: number): Points {
  const [dimensions, { count }] = [Math.min(wanted, points.dimensions), points];
  const values = float32s(count * dimensions);
  for (let row = 0; row < count; row++)
    for (let d = 0; d < dimensions; d++) values[row * dimensions + d] = points.values[row * points.dimensions + d];
  return { count, dimensions, values };
}

export function unitLength({ count, dimensions, values: given }: Points): Points {
  const values = float32s(given.length);
  for (let from = 0; from < values.length; from += dimensions) {
    let squares = 0;
    for (let i = from; i < from + dimensions; i++) squares += given[i] * given[i];
    for (let i = from, length = Math.sqrt(squares) || 1; i < from + dimensions; i++) values[i] = given[i] / length;
  }
  return { count, dimensions, values };
}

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
  vectors.forEach((vector, k) => {
    const sign = Math.sign(vector.reduce((largest, value) => (Math.abs(value) > Math.abs(largest) ? value : largest)));
    vector.forEach((value, column) => (loadings[column * count + k] = sign * value));
  });
  return {
    scores: await projectRows(matrix, { loadings, means }, workers, (done) => report(0.7 + 0.3 * done)),
    loadings,
    means,
    variances: Float64Array.from(values, (value) => Math.max(0, value)),
    totalVariance: sum(variance),
  };
}
