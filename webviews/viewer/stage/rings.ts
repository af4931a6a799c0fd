import type { Received } from "../../shared/host";

interface RingData {
  length: number;
  startIndices: Uint32Array;
  attributes: Record<string, { value: Float32Array; size: number }>;
}

/** Outlines as deck.gl takes them: each ring closed, with its first vertex repeated. */
export class Rings {
  readonly cells: Int32Array;
  readonly starts: Uint32Array;
  readonly xy: Float32Array;
  readonly polygons: RingData;
  readonly paths: RingData;

  constructor({ starts, xy, cells }: Received<"stroma/view/outlines">) {
    this.cells = cells;
    this.starts = Uint32Array.from(starts, (start, ring) => start + ring);
    this.xy = new Float32Array(xy.length + 2 * cells.length);
    for (let ring = 0; ring < cells.length; ring++) {
      const vertices = xy.subarray(2 * starts[ring], 2 * starts[ring + 1]);
      this.xy.set(vertices, 2 * this.starts[ring]);
      this.xy.set(vertices.subarray(0, 2), 2 * this.starts[ring + 1] - 2);
    }
    [this.polygons, this.paths] = ["getPolygon", "getPath"].map((name) => ({
      length: cells.length,
      startIndices: this.starts,
      attributes: { [name]: { value: this.xy, size: 2 } },
    }));
  }

  /** The cell whose outline holds the point, or −1. */
  cellAt(x: number, y: number): number {
    const { starts, xy } = this;
    const found = this.cells.find((_, ring) => {
      let isInside = false;
      for (let at = 2 * starts[ring]; at < 2 * starts[ring + 1] - 2; at += 2) {
        const crosses = xy[at + 1] > y !== xy[at + 3] > y;
        if (crosses && x < xy[at] + ((xy[at + 2] - xy[at]) * (y - xy[at + 1])) / (xy[at + 3] - xy[at + 1]))
          isInside = !isInside;
      }
      return isInside;
    });
    return found ?? -1;
  }
}
