import { convexHull } from "../../compute/hull";
import { GeometryBuilder, type Geometry } from "../../model/geometry";
import { floatsIn, Spool } from "../../support/spool";
import { byCell, CELL_BITS } from "./counts";

/** The convex hulls of the cells' transcripts. */
export class Hulls {
  private readonly spool: Spool;

  constructor(folder: string, name: string) {
    this.spool = new Spool(folder, name, 3);
  }

  add(cell: number, x: number, y: number): void {
    const { words, floats } = this.spool;
    words[0] = cell;
    floats[1] = x;
    floats[2] = y;
    this.spool.add(cell >> CELL_BITS);
  }

  /** A cell whose transcripts span no area has an empty shape. */
  finish(cellCount: number): Geometry {
    const builder = new GeometryBuilder();
    for (let first = 0; first < cellCount; first += 2 ** CELL_BITS) {
      const records = this.spool.take(first >> CELL_BITS);
      const [floats, { starts, members }] = [floatsIn(records), byCell(records, 3)];
      // On a grid of 1/1024 µm the hull's products are exact, so what is written is convex.
      const [x, y] = [1, 2].map((d) =>
        new Float64Array(members.length).map((_, i) => Math.round(1024 * floats[3 * members[i] + d]) / 1024),
      );
      for (let own = 0; own < Math.min(2 ** CELL_BITS, cellCount - first); own++) {
        const corners = convexHull(x.subarray(starts[own], starts[own + 1]), y.subarray(starts[own], starts[own + 1]));
        builder.add(corners.length >= 3 ? [[corners]] : []);
      }
    }
    return builder.finish();
  }
}
