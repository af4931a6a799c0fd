import type { Box } from "../protocol/geometry";
import { UserError } from "../support/errors";

const MAX_BINS = 4_000_000;

/** Equal rectangles over a box, numbered row by row. A point on an edge belongs to the later bin, but none falls off. */
export class Grid {
  readonly count: number;

  constructor(
    readonly box: Box,
    readonly columns: number,
    readonly rows: number,
    readonly width = (box[2] - box[0]) / columns,
    readonly height = (box[3] - box[1]) / rows,
  ) {
    this.count = columns * rows;
    if (!(this.count <= MAX_BINS))
      throw new UserError(
        `A grid of ${columns} × ${rows} passes the limit of 4 million bins. Choose larger bins, and check that positions are in µm.`,
      );
  }

  /** Bins of exactly this size, from the box's corner. */
  static ofSize([x0, y0, x1, y1]: Box, width: number, height = width): Grid {
    const [columns, rows] = [(x1 - x0) / width, (y1 - y0) / height].map((count) => Math.max(1, Math.ceil(count)));
    return new Grid([x0, y0, x0 + columns * width, y0 + rows * height], columns, rows, width, height);
  }

  holds(x: number, y: number): boolean {
    return x >= this.box[0] && x <= this.box[2] && y >= this.box[1] && y <= this.box[3];
  }

  binAt(x: number, y: number): number {
    const column = Math.max(0, Math.min(this.columns - 1, Math.floor((x - this.box[0]) / this.width) || 0));
    return (
      column + this.columns * Math.max(0, Math.min(this.rows - 1, Math.floor((y - this.box[1]) / this.height) || 0))
    );
  }

  binsOf(x: ArrayLike<number>, y: ArrayLike<number>): Int32Array {
    const bins = new Int32Array(x.length);
    for (let i = 0; i < bins.length; i++) bins[i] = this.binAt(x[i], y[i]);
    return bins;
  }

  placeOf(bin: number): [column: number, row: number] {
    return [bin % this.columns, Math.floor(bin / this.columns)];
  }

  boxOf(bin: number): Box {
    const [column, row] = this.placeOf(bin);
    const [x, y] = [this.box[0] + column * this.width, this.box[1] + row * this.height];
    return [x, y, x + this.width, y + this.height];
  }
}
