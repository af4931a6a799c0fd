/** Which shapes cover a point, and whether two shapes meet. Borders count as inside, and holes do not. */
import clipping from "polygon-clipping";
import { accumulate } from "../compute/shared";
import { asPolygons, boundsOf, nestedOf, shapeCount, type Geometry, type Nested } from "../model/geometry";
import type { Box } from "../protocol/geometry";

/** A shape with more edges has them sorted into horizontal strips, so that a test sees only a few. */
const PLAIN_EDGES = 80;
const MAX_GRID_CELLS = 8_000_000;

interface Strips {
  perUnit: number;
  edges: number[][];
}

function side(ax: number, ay: number, bx: number, by: number, x: number, y: number): number {
  return Math.sign((bx - ax) * (y - ay) - (by - ay) * (x - ax));
}

export class PolygonIndex {
  readonly geometry: Geometry;
  readonly bounds: Float64Array;
  readonly count: number;
  /** Around all shapes. */
  readonly box: Box = [Infinity, Infinity, -Infinity, -Infinity];
  /** A shape's first vertex, and the vertex at which a vertex's edge ends. */
  private readonly firsts: Int32Array;
  private readonly next: Int32Array;
  private readonly strips = new Map<number, Strips>();
  private readonly perUnit: number;
  private readonly columns: number;
  private readonly rows: number;
  private readonly starts: Int32Array;
  private readonly members: Int32Array;
  private discs?: Float64Array;

  /** Circles become polygons with four times `resolution` vertices. */
  constructor(geometry: Geometry, resolution?: number) {
    const { shapes, parts, rings, xy } = (this.geometry = asPolygons(geometry, resolution));
    const [bounds, count, box] = [
      (this.bounds = boundsOf(this.geometry)),
      (this.count = shapeCount(geometry)),
      this.box,
    ];
    this.firsts = shapes.map((part) => rings[parts[part]]);
    this.next = new Int32Array(xy.length / 2).map((_, v) => v + 1);
    for (let r = 0; r + 1 < rings.length; r++) if (rings[r] < rings[r + 1]) this.next[rings[r + 1] - 1] = rings[r];
    let covered = 0;
    for (let s = 0; s < count; s++) {
      if (!(bounds[4 * s] <= bounds[4 * s + 2])) continue;
      for (let i = 0; i < 4; i++) box[i] = (i < 2 ? Math.min : Math.max)(box[i], bounds[4 * s + i]);
      covered += (bounds[4 * s + 2] - bounds[4 * s]) * (bounds[4 * s + 3] - bounds[4 * s + 1]);
    }
    // About half a shape wide, unless that makes too many cells.
    const [width, height] = [Math.max(0, box[2] - box[0]), Math.max(0, box[3] - box[1])];
    this.perUnit =
      1 /
      (Math.max(Math.sqrt(covered / count) / 2, Math.sqrt((width * height) / MAX_GRID_CELLS), (width + height) / 1e5) ||
        1);
    [this.columns, this.rows] = [width, height].map((length) => Math.floor(length * this.perUnit) + 1);
    const starts = (this.starts = new Int32Array(this.columns * this.rows + 1));
    for (let s = 0; s < count; s++) this.eachCell(bounds, 4 * s, (cell) => starts[cell + 1]++);
    accumulate(starts);
    const [members, free] = [(this.members = new Int32Array(starts[starts.length - 1])), starts.slice()];
    for (let s = 0; s < count; s++) this.eachCell(bounds, 4 * s, (cell) => (members[free[cell]++] = s));
  }

  private eachCell(bounds: ArrayLike<number>, at: number, visit: (cell: number) => void): void {
    const { box, perUnit, columns, rows } = this;
    const right = Math.min(columns - 1, (bounds[at + 2] - box[0]) * perUnit);
    const bottom = Math.min(rows - 1, (bounds[at + 3] - box[1]) * perUnit);
    for (let row = Math.max(0, Math.floor((bounds[at + 1] - box[1]) * perUnit)); row <= bottom; row++)
      for (let column = Math.max(0, Math.floor((bounds[at] - box[0]) * perUnit)); column <= right; column++)
        visit(row * columns + column);
  }

  /** The edges that may reach between two heights; some perhaps twice. Undefined stands for all of a small shape's. */
  private edgesAt(shape: number, from: number, to = from): number[] | undefined {
    const { firsts, next, bounds } = this;
    const count = firsts[shape + 1] - firsts[shape];
    if (count <= PLAIN_EDGES) return undefined;
    const [top, { xy }] = [bounds[4 * shape + 1], this.geometry];
    let strips = this.strips.get(shape);
    if (!strips) {
      const length = Math.min(4096, count >> 2);
      const perUnit = length / (bounds[4 * shape + 3] - top || 1);
      this.strips.set(shape, (strips = { perUnit, edges: Array.from({ length: length + 1 }, () => []) }));
      for (let v = firsts[shape]; v < firsts[shape + 1]; v++) {
        const [a, b] = [(xy[2 * v + 1] - top) * perUnit, (xy[2 * next[v] + 1] - top) * perUnit];
        for (let strip = Math.floor(Math.min(a, b)); strip <= Math.max(a, b); strip++) strips.edges[strip].push(v);
      }
    }
    const first = Math.floor((from - top) * strips.perUnit);
    return from === to
      ? (strips.edges[first] ?? [])
      : strips.edges.slice(Math.max(0, first), Math.max(0, Math.floor((to - top) * strips.perUnit) + 1)).flat();
  }

  /** With `isHalfOpen`, the right and bottom borders are outside, so that neighbours share no point. */
  covers(shape: number, x: number, y: number, isHalfOpen = false): boolean {
    const { bounds, next } = this;
    if (!(
      x >= bounds[4 * shape] &&
      x <= bounds[4 * shape + 2] &&
      y >= bounds[4 * shape + 1] &&
      y <= bounds[4 * shape + 3]
    ))
      return false;
    const xy = this.geometry.xy;
    const edges = this.edgesAt(shape, y);
    const first = this.firsts[shape];
    let inside = false;
    for (let i = 0, count = edges ? edges.length : this.firsts[shape + 1] - first; i < count; i++) {
      const v = edges ? edges[i] : first + i;
      const ay = xy[2 * v + 1] - y;
      const by = xy[2 * next[v] + 1] - y;
      if (ay * by > 0) continue;
      const ax = xy[2 * v] - x;
      const bx = xy[2 * next[v]] - x;
      const cross = ax * by - bx * ay;
      if (cross === 0 && !isHalfOpen && ax * bx <= 0) return true;
      if (ay > 0 ? by <= 0 && cross < 0 : by > 0 && cross > 0) inside = !inside;
    }
    return inside;
  }

  /** Fills `found` with the shapes that cover the point, ascending, and returns their count. */
  find(x: number, y: number, found: Int32Array): number {
    const { box, starts, members } = this;
    if (!(x >= box[0] && x <= box[2] && y >= box[1] && y <= box[3])) return 0;
    const cell = Math.floor((y - box[1]) * this.perUnit) * this.columns + Math.floor((x - box[0]) * this.perUnit);
    let count = 0;
    const discs = (this.discs ??= this.measureDiscs());
    for (let i = starts[cell]; i < starts[cell + 1]; i++) {
      const shape = members[i];
      const reach = (x - discs[4 * shape]) ** 2 + (y - discs[4 * shape + 1]) ** 2;
      if (reach <= discs[4 * shape + 3] && (reach < discs[4 * shape + 2] || this.covers(shape, x, y)))
        found[count++] = shape;
    }
    return count;
  }

  /** Per shape: a centre, and the squared radii of a disc inside it and of one around it. They settle most points. */
  private measureDiscs(): Float64Array {
    const [{ bounds, firsts, next }, { xy }, discs] = [this, this.geometry, new Float64Array(4 * this.count)];
    for (let s = 0; s < this.count; s++) {
      const x = (discs[4 * s] = (bounds[4 * s] + bounds[4 * s + 2]) / 2);
      const y = (discs[4 * s + 1] = (bounds[4 * s + 1] + bounds[4 * s + 3]) / 2);
      let inner = this.covers(s, x, y) ? Infinity : 0;
      let outer = 0;
      for (let v = firsts[s]; v < firsts[s + 1]; v++) {
        const ax = xy[2 * v] - x;
        const ay = xy[2 * v + 1] - y;
        const dx = xy[2 * next[v]] - xy[2 * v];
        const dy = xy[2 * next[v] + 1] - xy[2 * v + 1];
        const along = Math.max(0, Math.min(1, -(ax * dx + ay * dy) / (dx * dx + dy * dy) || 0));
        inner = Math.min(inner, (ax + along * dx) ** 2 + (ay + along * dy) ** 2);
        outer = Math.max(outer, ax * ax + ay * ay);
      }
      discs[4 * s + 2] = 0.999999 * inner;
      discs[4 * s + 3] = 1.000001 * outer;
    }
    return discs;
  }

  /** Whether the shape's border touches that of a shape of `other`. */
  private crosses(shape: number, other: PolygonIndex, own: number): boolean {
    const [{ xy }, theirs] = [this.geometry, other.geometry.xy];
    for (let w = other.firsts[own]; w < other.firsts[own + 1]; w++) {
      const [ax, ay, bx, by] = [
        theirs[2 * w],
        theirs[2 * w + 1],
        theirs[2 * other.next[w]],
        theirs[2 * other.next[w] + 1],
      ];
      const edges = this.edgesAt(shape, Math.min(ay, by), Math.max(ay, by));
      for (
        let i = 0, first = this.firsts[shape], count = edges?.length ?? this.firsts[shape + 1] - first;
        i < count;
        i++
      ) {
        const v = edges ? edges[i] : first + i;
        const [cx, cy, dx, dy] = [xy[2 * v], xy[2 * v + 1], xy[2 * this.next[v]], xy[2 * this.next[v] + 1]];
        if (
          Math.max(cx, dx) < Math.min(ax, bx) ||
          Math.min(cx, dx) > Math.max(ax, bx) ||
          Math.max(cy, dy) < Math.min(ay, by) ||
          Math.min(cy, dy) > Math.max(ay, by)
        )
          continue;
        if (
          side(ax, ay, bx, by, cx, cy) * side(ax, ay, bx, by, dx, dy) <= 0 &&
          side(cx, cy, dx, dy, ax, ay) * side(cx, cy, dx, dy, bx, by) <= 0
        )
          return true;
      }
    }
    return false;
  }

  /** For each ring of a shape of `other`, whether this shape covers its first vertex. */
  private coversRings(shape: number, { geometry }: PolygonIndex, own: number): boolean[] {
    const { shapes, parts, rings, xy } = geometry;
    return Array.from(rings.subarray(parts[shapes[own]], parts[shapes[own + 1]]), (v) =>
      this.covers(shape, xy[2 * v], xy[2 * v + 1]),
    );
  }

  /** The shapes that meet a shape of `other`, ascending, and whether each holds all of it. */
  meeting(other: PolygonIndex, own: number): { shape: number; isWhole: boolean }[] {
    const [near, a, b] = [new Set<number>(), this.bounds, other.bounds.subarray(4 * own)];
    this.eachCell(b, 0, (cell) =>
      this.members.subarray(this.starts[cell], this.starts[cell + 1]).forEach((shape) => near.add(shape)),
    );
    return [...near]
      .sort((s, t) => s - t)
      .flatMap((shape) => {
        if (a[4 * shape] > b[2] || a[4 * shape + 2] < b[0] || a[4 * shape + 1] > b[3] || a[4 * shape + 3] < b[1])
          return [];
        if (this.crosses(shape, other, own) || other.coversRings(own, this, shape).includes(true))
          return [{ shape, isWhole: false }];
        const covered = this.coversRings(shape, other, own);
        return covered.includes(true) ? [{ shape, isWhole: !covered.includes(false) }] : [];
      });
  }

  /** The areas that a shape of `other` shares with the union of `shapes`. */
  intersection(shapes: number[], other: PolygonIndex, own: number): Nested {
    const [first, ...rest] = shapes.map((shape) => nestedOf(this.geometry, shape));
    return clipping.intersection(
      nestedOf(other.geometry, own),
      rest.length > 0 ? clipping.union(first, ...rest) : first,
    );
  }
}
