/** Exact leverage scores, aᵀ(AᵀA)⁻¹a for each row a, and a sample that favours high ones. */
import { covarianceTask } from "./pca";
import type { Random } from "./random";
import { float64s } from "./shared";
import type { SparseRows } from "./sparse";
import { defineTask, type Range, type Workers } from "./workers";

const RIDGE = 1e-8;

function dotOf(values: Float64Array, a: number, b: number, length: number): number {
  let [even, odd] = [0, 0];
  for (let i = 1; i < length; i += 2) {
    even += values[a + i - 1] * values[b + i - 1];
    odd += values[a + i] * values[b + i];
  }
  return even + odd + (length % 2 === 1 ? values[a + length - 1] * values[b + length - 1] : 0);
}

/** Replaces the upper triangle of a positive definite matrix by that of its inverse. Every inner loop runs along rows. */
export const inverseTask = defineTask("inverse", ({ gram, size }: { gram: Float64Array; size: number }) => {
  // The Cholesky factor L is in the first half, and the transpose of its inverse in the second.
  const [work, second] = [new Float64Array(2 * size * size), size * size];
  for (let i = 0; i < size; i++)
    for (let j = 0; j <= i; j++) {
      const rest = gram[j * size + i] - dotOf(work, i * size, j * size, j);
      work[i * size + j] = i === j ? Math.sqrt(Math.max(rest, Number.MIN_VALUE)) : rest / work[j * size + j];
    }
  for (let j = 0; j < size; j++)
    for (let i = j; i < size; i++)
      work[second + j * size + i] =
        (Number(i === j) - dotOf(work, i * size + j, second + j * size + j, i - j)) / work[i * size + i];
  for (let i = 0; i < size; i++)
    for (let j = i; j < size; j++)
      gram[i * size + j] = dotOf(work, second + i * size + j, second + j * size + j, size - j);
});

export const leverageTask = defineTask(
  "leverage",
  ({
    matrix,
    inverse,
    scores,
    from,
    to,
  }: { matrix: SparseRows; inverse: Float64Array; scores: Float64Array } & Range) => {
    const { starts, columns, values, columnCount } = matrix;
    for (let row = from; row < to; row++)
      for (let p = starts[row], end = starts[row + 1]; p < end; p++) {
        const offset = columns[p] * columnCount;
        let total = 0;
        for (let q = p + 1; q < end; q++) total += inverse[offset + columns[q]] * values[q];
        scores[row] += values[p] * (2 * total + values[p] * inverse[offset + columns[p]]);
      }
  },
);

export async function leverageScores(matrix: SparseRows, workers: Workers): Promise<Float64Array> {
  const { columnCount: size, rowCount } = matrix;
  const [gram, scores] = [float64s(size * size), float64s(rowCount)];
  await workers.overRanges(covarianceTask, { matrix, sums: gram }, size, 96);
  let trace = 0;
  for (let i = 0; i < size; i++) trace += gram[i * size + i];
  for (let i = 0; i < size; i++) gram[i * size + i] += (RIDGE * trace) / size;
  await workers.run(inverseTask, { gram, size });
  await workers.overRanges(leverageTask, { matrix, inverse: gram, scores }, rowCount, 16_384);
  return scores;
}

/** Without replacement, with chances in proportion to the weights; ascending. */
export function weightedSample(weights: Float64Array, count: number, random: Random): Int32Array {
  const keys = weights.map((weight) => -Math.log(random.uniform()) / Math.max(weight, 1e-300));
  return Int32Array.from(keys.keys())
    .sort((a, b) => keys[a] - keys[b] || a - b)
    .slice(0, count)
    .sort();
}
