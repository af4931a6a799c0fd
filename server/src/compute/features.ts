import { lowerBound, type SparseRows } from "./sparse";

/** Rows that are kept sparse and made dense a few at a time, as (value − offset) × scale for each column. */
export interface Features {
  rows: SparseRows;
  offsets: Float32Array;
  scales: Float32Array;
}

/** Makes some columns dense, into a buffer that each call reuses. */
export class Densifier {
  private buffer = new Float32Array(0);
  /** What a stored zero becomes. */
  private readonly blank: Float32Array;

  constructor(
    private readonly features: Features,
    private readonly from = 0,
    readonly width = features.rows.columnCount,
  ) {
    const { offsets, scales } = features;
    this.blank = Float32Array.from({ length: width }, (_, c) => (0 - offsets[from + c]) * scales[from + c]);
  }

  rowsOf(cells: Int32Array): Float32Array {
    const { from, width, blank } = this;
    const { offsets, scales } = this.features;
    const { starts, columns, values } = this.features.rows;
    if (this.buffer.length < cells.length * width)
      this.buffer = new Float32Array(Math.ceil(1.1 * cells.length) * width);
    const dense = this.buffer.subarray(0, cells.length * width);
    for (let i = 0; i < cells.length; i++) {
      dense.set(blank, i * width);
      const [end, base] = [starts[cells[i] + 1], i * width - from];
      let p = starts[cells[i]];
      if (from > 0) p = lowerBound(columns, p, end, from);
      for (; p < end; p++) {
        const column = columns[p];
        if (column >= from + width) break;
        dense[base + column] = (values[p] - offsets[column]) * scales[column];
      }
    }
    return dense;
  }
}
