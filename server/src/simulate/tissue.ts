/** Lays out the simulated section: its regions, and cells that fill them without overlapping. */
import { mix, Random } from "../compute/random";
import type { Biology, CellType } from "./biology";
import { noise } from "./noise";

/** Cells sit on a jittered hexagonal lattice, so that a cell's neighbours are found without an index. */
const PITCH_UM = 13;
const ROW_UM = (PITCH_UM * Math.sqrt(3)) / 2;
const JITTER = 0.62;
const ASPECT = 1.35;
export const VERTICES = 16;
export const COSINES = Float64Array.from({ length: VERTICES }, (_, v) => Math.cos((2 * Math.PI * v) / VERTICES));
export const SINES = Float64Array.from({ length: VERTICES }, (_, v) => Math.sin((2 * Math.PI * v) / VERTICES));
export const NUCLEUS_SCALE = 0.52;

function drawType(cellTypes: CellType[], region: number, random: Random): number {
  let left = random.uniform() * cellTypes.reduce((total, { abundance }) => total + abundance[region], 0);
  return cellTypes.findIndex(({ abundance }) => (left -= abundance[region]) < 0);
}

export class Tissue {
  readonly widthUm: number;
  readonly heightUm: number;
  /** The nucleus's centre, from which the outline is measured. */
  readonly x: Float32Array;
  readonly y: Float32Array;
  readonly type: Int32Array;
  readonly region: Int32Array;
  /** Per cell, the distance to each vertex of its outline. */
  readonly radii: Float32Array;
  private readonly columns: number;
  private readonly rows: number;
  private readonly cellAtSite: Int32Array;

  constructor(
    readonly biology: Biology,
    readonly count: number,
    private readonly seed: number,
  ) {
    // An oval with a ragged edge fills about two thirds of the lattice.
    this.rows = Math.ceil(Math.sqrt((1.5 * count * PITCH_UM) / (ASPECT * ROW_UM))) + 4;
    this.columns = Math.ceil((1.5 * count) / this.rows) + 4;
    this.widthUm = (this.columns + 2) * PITCH_UM;
    this.heightUm = (this.rows + 2) * ROW_UM;
    [this.x, this.y] = [new Float32Array(count), new Float32Array(count)];
    [this.type, this.region] = [new Int32Array(count), new Int32Array(count)];
    this.radii = new Float32Array(count * VERTICES);
    this.cellAtSite = new Int32Array(this.rows * this.columns).fill(-1);
    const random = new Random(seed, 11);
    this.placeCells(seed, random);
    for (let cell = 0; cell < count; cell++) this.shapeCell(cell, seed, random);
  }

  hasProgramme(cell: number): boolean {
    return mix(mix(this.seed + 17) + cell) % 2 === 0;
  }

  private placeCells(seed: number, random: Random): void {
    const { biology, rows, columns } = this;
    const outwardness = new Float64Array(rows * columns).map((_, site) => {
      const [u, v] = [(site % columns) / columns - 0.5, Math.floor(site / columns) / rows - 0.5];
      return Math.hypot(u, v) + 0.09 * noise(5 * u, 5 * v, ~seed) + 0.004 * random.uniform();
    });
    const limit = outwardness.toSorted()[this.count - 1];
    const nestUm = Math.min(900, this.widthUm / 6.5);
    for (let site = 0, cell = 0; cell < this.count; site++) {
      if (outwardness[site] > limit) continue;
      const row = Math.floor(site / columns);
      this.x[cell] = ((site % columns) + 1 + (row % 2) / 2 + JITTER * (random.uniform() - 0.5)) * PITCH_UM;
      this.y[cell] = (row + 1 + JITTER * (random.uniform() - 0.5)) * ROW_UM;
      const [x, y] = [this.x[cell], this.y[cell]];
      const place = { x: x / nestUm, y: y / nestUm, u: x / this.widthUm, v: y / this.heightUm };
      this.region[cell] = biology.regions.indexOf(biology.regionAt(place, seed));
      this.type[cell] = drawType(biology.cellTypes, this.region[cell], random);
      this.cellAtSite[site] = cell++;
    }
  }

  /** An ellipse along the local grain of the tissue, cut back to the halfway line to each neighbour. */
  private shapeCell(cell: number, seed: number, random: Random): void {
    const { radiusUm, elongation } = this.biology.cellTypes[this.type[cell]];
    const size = radiusUm * Math.exp(0.12 * random.normal());
    const grain = 2 * Math.PI * noise(this.x[cell] / 300, this.y[cell] / 300, seed + 99) + 0.3 * random.normal();
    const [cos, sin, stretch] = [Math.cos(grain), Math.sin(grain), Math.sqrt(elongation)];
    const radii = this.radii.subarray(cell * VERTICES, (cell + 1) * VERTICES);
    for (let v = 0; v < VERTICES; v++) {
      const along = (COSINES[v] * cos + SINES[v] * sin) / stretch;
      const across = (SINES[v] * cos - COSINES[v] * sin) * stretch;
      radii[v] = size / Math.sqrt(along * along + across * across);
    }
    this.eachNear(this.x[cell], this.y[cell], 2, (other) => {
      const [dx, dy] = [this.x[other] - this.x[cell], this.y[other] - this.y[cell]];
      for (let v = 0; v < VERTICES; v++) {
        const towards = dx * COSINES[v] + dy * SINES[v];
        if (towards > 0) radii[v] = Math.min(radii[v], (0.485 * (dx * dx + dy * dy)) / towards);
      }
    });
  }

  private eachNear(x: number, y: number, reach: number, visit: (cell: number) => void): void {
    const middleRow = Math.round(y / ROW_UM) - 1;
    for (let row = Math.max(0, middleRow - reach); row <= Math.min(this.rows - 1, middleRow + reach); row++) {
      const middle = Math.round(x / PITCH_UM - (row % 2) / 2) - 1;
      for (let column = Math.max(0, middle - reach); column <= Math.min(this.columns - 1, middle + reach); column++) {
        const cell = this.cellAtSite[row * this.columns + column];
        if (cell >= 0) visit(cell);
      }
    }
  }

  /** The only cell that can hold the point, since no outline crosses a halfway line; −1 off the tissue. */
  nearestCell(x: number, y: number): number {
    let [nearest, least] = [-1, Infinity];
    this.eachNear(x, y, 1, (cell) => {
      const squared = (this.x[cell] - x) ** 2 + (this.y[cell] - y) ** 2;
      if (squared >= least) return;
      nearest = cell;
      least = squared;
    });
    return nearest;
  }

  /** How far out a point lies in a cell: 0 at the centre, `NUCLEUS_SCALE` on the nucleus's outline, 1 on the cell's. */
  depthIn(cell: number, x: number, y: number): number {
    const dx = x - this.x[cell];
    const dy = y - this.y[cell];
    const v = Math.floor((Math.atan2(dy, dx) / (2 * Math.PI) + 1) * VERTICES) % VERTICES;
    const w = (v + 1) % VERTICES;
    const first = (dx * SINES[w] - dy * COSINES[w]) / this.radii[cell * VERTICES + v];
    const second = (dy * COSINES[v] - dx * SINES[v]) / this.radii[cell * VERTICES + w];
    return (first + second) / SINES[1];
  }

  /** The area of the outline's triangle between the centre, vertex `v` and the next vertex. */
  sectorArea(cell: number, v: number): number {
    return (this.radii[cell * VERTICES + v] * this.radii[cell * VERTICES + ((v + 1) % VERTICES)] * SINES[1]) / 2;
  }

  /** A vertex of the outline, shrunk towards the centre by `scale`. Vertex numbers wrap around. */
  vertex(cell: number, v: number, scale: number): [x: number, y: number] {
    const radius = scale * this.radii[cell * VERTICES + (v % VERTICES)];
    return [this.x[cell] + radius * COSINES[v % VERTICES], this.y[cell] + radius * SINES[v % VERTICES]];
  }

  measure(): { area: Float64Array; centroidX: Float64Array; centroidY: Float64Array } {
    const [area, centroidX, centroidY] = [0, 0, 0].map(() => new Float64Array(this.count));
    for (let cell = 0; cell < this.count; cell++) {
      for (let v = 0; v < VERTICES; v++) {
        const [sector, a, b] = [this.sectorArea(cell, v), this.vertex(cell, v, 1), this.vertex(cell, v + 1, 1)];
        area[cell] += sector;
        centroidX[cell] += (sector * (this.x[cell] + a[0] + b[0])) / 3;
        centroidY[cell] += (sector * (this.y[cell] + a[1] + b[1])) / 3;
      }
      centroidX[cell] /= area[cell];
      centroidY[cell] /= area[cell];
    }
    return { area, centroidX, centroidY };
  }
}
