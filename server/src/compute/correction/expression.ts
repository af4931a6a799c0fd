/** How untypical each gene is of a group of rows, or of one row's surroundings. Larger is less typical. */
import erfc from "@stdlib/math-base-special-erfc";
import type { NeighbourTable } from "../neighbours/exact";
import { Random } from "../random";
import { columnMoments, type SparseRows } from "../sparse";
import { adjustPValues, mean, median } from "../statistics";
import { rankLogits } from "./candidates";

const REPLICATES = 3;

function addRow({ starts, columns, values }: SparseRows, row: number, sums: Float64Array): void {
  for (let p = starts[row]; p < starts[row + 1]; p++) sums[columns[p]] += values[p];
}

/** Divides each by the median of its ratios to the genes' geometric means. */
function bySizeFactors(samples: Float64Array[]): Float64Array[] {
  const centres = samples[0].map((_, gene) => Math.exp(mean(samples.map((sample) => Math.log(sample[gene])))));
  const total = mean(samples.map(mean));
  return samples.map((sample) => {
    const size = median(sample.map((count, gene) => count / centres[gene])) || mean(sample) / total || 1;
    return sample.map((count) => count / size);
  });
}

/** A negative-binomial Wald test of the rest against the group, on sums of random thirds. Only its ranks are used. */
function againstTheRest(counts: SparseRows, sides: Int32Array[]): Float32Array {
  const samples = bySizeFactors(
    sides.flatMap((rows) => {
      const sums = Array.from({ length: REPLICATES }, () => new Float64Array(counts.columnCount));
      rows.forEach((row, i) => addRow(counts, row, sums[i % REPLICATES]));
      return sums;
    }),
  );
  const folds = new Float64Array(counts.columnCount);
  const pValues = folds.map((_, gene) => {
    const [own, rest] = [0, REPLICATES].map((first) => {
      const values = samples.slice(first, first + REPLICATES).map((sample) => sample[gene]);
      const centre = mean(values);
      const variance = values.reduce((total, value) => total + (value - centre) ** 2, 0) / (REPLICATES - 1);
      return { level: centre + 0.5, excess: (variance - centre - 0.5) / (centre + 0.5) ** 2 };
    });
    const dispersion = Math.max(1e-4, (own.excess + rest.excess) / 2);
    folds[gene] = Math.log(rest.level / own.level);
    return erfc(
      Math.abs(folds[gene]) / Math.sqrt((2 * (1 / own.level + 1 / rest.level + 2 * dispersion)) / REPLICATES),
    );
  });
  return rankLogits(adjustPValues(pValues).map((p, gene) => folds[gene] * (Math.max(0, -Math.log10(p + 1e-7)) + 1e-4)));
}

/** By group and gene. */
export function untypicalOfGroups(
  counts: SparseRows,
  groupOf: Int32Array,
  groupCount: number,
  mostRows: number,
  seed: number,
): Float32Array {
  const table = new Float32Array(groupCount * counts.columnCount);
  const order = new Random(seed, 50).permutation(groupOf.length).filter((row) => groupOf[row] >= 0);
  for (let group = 0; group < groupCount; group++) {
    const sides = [true, false].map((isOwn) => order.filter((row) => (groupOf[row] === group) === isOwn));
    const size = Math.min(mostRows, sides[0].length, sides[1].length);
    if (size > 0)
      table.set(
        againstTheRest(
          counts,
          sides.map((rows) => rows.subarray(0, size)),
        ),
        group * counts.columnCount,
      );
  }
  return table;
}

/** Gives one row's values by gene, from the mean counts of the row and those like it. */
export function untypicalOfRows(counts: SparseRows, { k, indices }: NeighbourTable): (row: number) => Float32Array {
  const [overall, sums] = [columnMoments(counts).mean, new Float64Array(counts.columnCount)];
  return (row) => {
    addRow(counts, row, sums.fill(0));
    for (let j = row * k; j < (row + 1) * k; j++) addRow(counts, indices[j], sums);
    for (let gene = 0; gene < sums.length; gene++) sums[gene] = (overall[gene] + 1) / (sums[gene] / (k + 1) + 1);
    return rankLogits(sums);
  };
}
