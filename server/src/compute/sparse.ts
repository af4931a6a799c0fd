import { float32s, int32s, sequence } from "./shared";
import { sum } from "./statistics";

/** Compressed sparse rows in shared memory. Columns ascend within a row. */
export interface SparseRows {
  rowCount: number;
  columnCount: number;
  starts: Int32Array;
  columns: Int32Array;
  values: Float32Array;
}

/** The first position in `[from, to)` whose value is at least `target`. */
export function lowerBound(sorted: ArrayLike<number>, from: number, to: number, target: number): number {
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (sorted[middle] < target) from = middle + 1;
    else to = middle;
  }
  return from;
}

/** Sorts each row's columns and sums repeated ones, in place. */
export function canonicalize(matrix: SparseRows): SparseRows {
  const { starts, columns, values } = matrix;
  let [from, written] = [0, 0];
  for (let row = 0; row < matrix.rowCount; row++) {
    const to = starts[row + 1];
    let ascending = true;
    for (let p = from + 1; p < to && ascending; p++) ascending = columns[p - 1] < columns[p];
    if (ascending) {
      if (written < from) {
        columns.copyWithin(written, from, to);
        values.copyWithin(written, from, to);
      }
      written += to - from;
    } else {
      const sums = new Map<number, number>();
      for (let p = from; p < to; p++) sums.set(columns[p], (sums.get(columns[p]) ?? 0) + values[p]);
      for (const column of Int32Array.from(sums.keys()).sort()) {
        columns[written] = column;
        values[written++] = sums.get(column) ?? 0;
      }
    }
    starts[row + 1] = written;
    from = to;
  }
  return { ...matrix, columns: columns.subarray(0, written), values: values.subarray(0, written) };
}

/**
 * Keeps the listed rows and columns (both ascending). The entries go to `into`, which by default is the matrix's own
 * storage: that needs no memory, and spoils the original.
 */
export function selectSubmatrix(
  matrix: SparseRows,
  rows: Int32Array,
  keptColumns: Int32Array,
  into: Pick<SparseRows, "columns" | "values"> = matrix,
): SparseRows {
  const newColumn = new Int32Array(matrix.columnCount).fill(-1);
  keptColumns.forEach((column, i) => (newColumn[column] = i));
  const starts = int32s(rows.length + 1);
  const { columns, values } = into;
  let written = 0;
  for (let i = 0; i < rows.length; i++) {
    for (let p = matrix.starts[rows[i]], end = matrix.starts[rows[i] + 1]; p < end; p++) {
      const column = newColumn[matrix.columns[p]];
      if (column < 0) continue;
      columns[written] = column;
      values[written++] = matrix.values[p];
    }
    starts[i + 1] = written;
  }
  return {
    rowCount: rows.length,
    columnCount: keptColumns.length,
    starts,
    columns: columns.subarray(0, written),
    values: values.subarray(0, written),
  };
}

export interface ColumnMoments {
  mean: Float64Array;
  /** With n − 1 in the denominator. */
  variance: Float64Array;
  stored: Int32Array;
}

/** Moments of `transform(value)` per column, zeros included. The transform must map zero to zero. */
export function columnMoments(matrix: SparseRows, transform?: (value: number) => number): ColumnMoments {
  const { rowCount, columnCount, columns, values } = matrix;
  const sums = new Float64Array(columnCount);
  const squares = new Float64Array(columnCount);
  const stored = new Int32Array(columnCount);
  for (let p = 0; p < values.length; p++) {
    const value = transform ? transform(values[p]) : values[p];
    sums[columns[p]] += value;
    squares[columns[p]] += value * value;
    stored[columns[p]]++;
  }
  const variance = squares.map((square, c) => {
    const spread = square - sums[c] ** 2 / rowCount;
    // What is left of a constant column is rounding error.
    return spread > 1e-11 * square ? spread / (rowCount - 1) : 0;
  });
  return { mean: sums.map((sum) => sum / rowCount), variance, stored };
}

export function rowSums({ rowCount, starts, values }: SparseRows): Float64Array {
  return new Float64Array(rowCount).map((_, row) => sum(values.subarray(starts[row], starts[row + 1])));
}

/** The listed rows, and columns (ascending), in storage of their own. */
export function copyRows(matrix: SparseRows, rows: Int32Array, keptColumns = sequence(matrix.columnCount)): SparseRows {
  const size = rows.reduce((total, row) => total + matrix.starts[row + 1] - matrix.starts[row], 0);
  return selectSubmatrix(matrix, rows, keptColumns, { columns: int32s(size), values: float32s(size) });
}

export function sparseFrom(rows: Float64Array[]): SparseRows {
  const [starts, columnCount] = [int32s(rows.length + 1), rows[0].length];
  const [columns, values] = [int32s(rows.length * columnCount), float32s(rows.length * columnCount)];
  rows.forEach((row, r) => {
    let written = starts[r];
    row.forEach((value, column) => value !== 0 && ([columns[written], values[written++]] = [column, value]));
    starts[r + 1] = written;
  });
  return canonicalize({ rowCount: rows.length, columnCount, starts, columns, values });
}

export function mapValues(matrix: SparseRows, map: (value: number) => number): SparseRows {
  const values = float32s(matrix.values.length);
  for (let p = 0; p < values.length; p++) values[p] = map(matrix.values[p]);
  return { ...matrix, values };
}
