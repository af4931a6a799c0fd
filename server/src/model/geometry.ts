/** Circles, or polygons with holes and several parts, packed into arrays. */
import type { Box } from "../protocol/geometry";
import { mapPoint, stretches, type Affine } from "./affine";
import type { Polygons } from "./dataset";

/**
 * Shape `s` has the parts `shapes[s]` up to `shapes[s + 1]`; a part's rings and a ring's vertices follow likewise.
 * A part's first ring is its outside. Rings do not repeat their first vertex. A circle is one vertex and its radius.
 */
export interface Geometry {
  shapes: Int32Array;
  parts: Int32Array;
  rings: Int32Array;
  xy: Float64Array;
  radii?: Float64Array;
  /** Per shape, 1 if it is stored as a multipolygon, whatever its count of parts. */
  isMulti?: Uint8Array;
}

export type Nested = [number, number][][][];

/** A growing list of numbers. */
export class NumberList<T extends Int32Array | Float64Array> {
  length = 0;

  constructor(public values: T) {}

  push(value: number): void {
    if (this.length === this.values.length) {
      const larger = new (this.values.constructor as new (length: number) => T)(Math.max(64, 2 * this.length));
      larger.set(this.values);
      this.values = larger;
    }
    this.values[this.length++] = value;
  }

  get filled(): T {
    return this.values.subarray(0, this.length) as T;
  }
}

export class GeometryBuilder {
  private readonly xy = new NumberList(new Float64Array());
  private readonly ends = [0, 0, 0].map(() => new NumberList(new Int32Array()));
  private readonly multi = new NumberList(new Int32Array());

  constructor() {
    for (const list of this.ends) list.push(0);
  }

  vertex(x: number, y: number): void {
    this.xy.push(x);
    this.xy.push(y);
  }

  endRing(): void {
    const [{ values, length }, rings] = [this.xy, this.ends[0]];
    const first = 2 * rings.values[rings.length - 1];
    if (length > first + 2 && values[first] === values[length - 2] && values[first + 1] === values[length - 1])
      this.xy.length -= 2;
    rings.push(this.xy.length / 2);
  }

  endPart(): void {
    this.ends[1].push(this.ends[0].length - 1);
  }

  endShape(isMulti = false): void {
    this.ends[2].push(this.ends[1].length - 1);
    this.multi.push(Number(isMulti));
  }

  add(parts: ArrayLike<number>[][][], isMulti = parts.length > 1): void {
    for (const rings of parts) {
      for (const ring of rings) {
        for (const point of ring) this.vertex(point[0], point[1]);
        this.endRing();
      }
      this.endPart();
    }
    this.endShape(isMulti);
  }

  finish(): Geometry {
    const [rings, parts, shapes] = this.ends.map((list) => list.filled);
    return { shapes, parts, rings, xy: this.xy.filled, isMulti: new Uint8Array(this.multi.filled) };
  }
}

export function boxRing([x0, y0, x1, y1]: Box): Nested[number][number] {
  return [
    [x0, y0],
    [x1, y0],
    [x1, y1],
    [x0, y1],
  ];
}

export function shapeCount({ shapes }: Geometry): number {
  return shapes.length - 1;
}

export function circles(x: ArrayLike<number>, y: ArrayLike<number>, radii: Float64Array): Geometry {
  const steps = new Int32Array(x.length + 1).map((_, i) => i);
  return {
    shapes: steps,
    parts: steps,
    rings: steps,
    xy: new Float64Array(2 * x.length).map((_, i) => (i % 2 === 0 ? x[i >> 1] : y[i >> 1])),
    radii,
  };
}

export function nestedOf({ shapes, parts, rings, xy }: Geometry, shape: number): Nested {
  const range = <T>(starts: Int32Array, item: number, make: (member: number) => T): T[] =>
    Array.from({ length: starts[item + 1] - starts[item] }, (_, i) => make(starts[item] + i));
  return range(shapes, shape, (part) =>
    range(parts, part, (ring) => range(rings, ring, (v): [number, number] => [xy[2 * v], xy[2 * v + 1]])),
  );
}

/** One shape from each list of parts, which may come from several shapes. */
export function regroup({ parts, rings, xy }: Geometry, groups: Iterable<ArrayLike<number>>): Geometry {
  const builder = new GeometryBuilder();
  for (const group of groups) {
    for (let i = 0; i < group.length; i++) {
      for (let ring = parts[group[i]]; ring < parts[group[i] + 1]; ring++) {
        for (let v = rings[ring]; v < rings[ring + 1]; v++) builder.vertex(xy[2 * v], xy[2 * v + 1]);
        builder.endRing();
      }
      builder.endPart();
    }
    builder.endShape(group.length > 1);
  }
  return builder.finish();
}

export function takeShapes(geometry: Geometry, kept: Int32Array): Geometry {
  const { shapes, radii, isMulti } = geometry;
  const partsOf = (shape: number): number[] =>
    Array.from({ length: shapes[shape + 1] - shapes[shape] }, (_, i) => shapes[shape] + i);
  return {
    ...regroup(geometry, Array.from(kept, partsOf)),
    radii: radii && Float64Array.from(kept, (s) => radii[s]),
    isMulti: isMulti && Uint8Array.from(kept, (s) => isMulti[s]),
  };
}

/** A circle's radius grows by the mean of the map's two stretches. */
export function mapGeometry(geometry: Geometry, m: Affine): Geometry {
  const [from, xy, [a, b]] = [geometry.xy, new Float64Array(geometry.xy.length), stretches(m)];
  for (let i = 0; i < xy.length; i += 2) {
    xy[i] = m[0] * from[i] + m[1] * from[i + 1] + m[3];
    xy[i + 1] = m[4] * from[i] + m[5] * from[i + 1] + m[7];
  }
  return { ...geometry, xy, radii: geometry.radii?.map((radius) => (radius * (a + b)) / 2) };
}

/** Circles become regular polygons with four times `resolution` vertices, one of them at angle 0. */
export function asPolygons(geometry: Geometry, resolution = 16): Geometry {
  const { radii, xy } = geometry;
  if (!radii) return geometry;
  const sides = 4 * resolution;
  const [cosines, sines] = [Math.cos, Math.sin].map((wave) =>
    Float64Array.from({ length: sides }, (_, v) => wave((-2 * Math.PI * v) / sides)),
  );
  const corners = new Float64Array(2 * sides * radii.length);
  for (let s = 0, at = 0; s < radii.length; s++)
    for (let v = 0; v < sides; v++) {
      corners[at++] = xy[2 * s] + radii[s] * cosines[v];
      corners[at++] = xy[2 * s + 1] + radii[s] * sines[v];
    }
  return {
    shapes: geometry.shapes,
    parts: geometry.parts,
    rings: geometry.rings.map((ring) => sides * ring),
    xy: corners,
  };
}

/** Four numbers per shape. An empty shape's are infinite, the wrong way round. */
export function boundsOf(geometry: Geometry): Float64Array {
  const { shapes, parts, rings, xy, radii } = geometry;
  const bounds = new Float64Array(4 * shapeCount(geometry));
  for (let s = 0; s < shapeCount(geometry); s++) {
    let [x0, y0, x1, y1] = [Infinity, Infinity, -Infinity, -Infinity];
    for (let v = rings[parts[shapes[s]]], end = rings[parts[shapes[s + 1]]]; v < end; v++) {
      x0 = Math.min(x0, xy[2 * v]);
      x1 = Math.max(x1, xy[2 * v]);
      y0 = Math.min(y0, xy[2 * v + 1]);
      y1 = Math.max(y1, xy[2 * v + 1]);
    }
    const reach = radii?.[s] ?? 0;
    bounds.set([x0 - reach, y0 - reach, x1 + reach, y1 + reach], 4 * s);
  }
  return bounds;
}

export function boxAt(bounds: Float64Array, shape: number): Box {
  return [bounds[4 * shape], bounds[4 * shape + 1], bounds[4 * shape + 2], bounds[4 * shape + 3]];
}

/** Areas and area centroids, over all parts and less the holes. A shape without area is at its first vertex. */
export function measure(geometry: Geometry): { area: Float64Array; x: Float64Array; y: Float64Array } {
  const { shapes, parts, rings, xy, radii } = geometry;
  const [area, x, y] = [0, 0, 0].map(() => new Float64Array(shapeCount(geometry)));
  for (let s = 0; s < area.length; s++) {
    // Measuring from the first vertex keeps the products small.
    const first = rings[parts[shapes[s]]];
    const [x0, y0] = first < rings[parts[shapes[s + 1]]] ? [xy[2 * first], xy[2 * first + 1]] : [NaN, NaN];
    for (let part = shapes[s]; part < shapes[s + 1]; part++)
      for (let ring = parts[part]; ring < parts[part + 1]; ring++) {
        let [twice, sumX, sumY] = [0, 0, 0];
        for (let v = rings[ring], before = rings[ring + 1] - 1; v < rings[ring + 1]; before = v++) {
          const ax = xy[2 * before] - x0;
          const ay = xy[2 * before + 1] - y0;
          const bx = xy[2 * v] - x0;
          const by = xy[2 * v + 1] - y0;
          twice += ax * by - bx * ay;
          sumX += (ax * by - bx * ay) * (ax + bx);
          sumY += (ax * by - bx * ay) * (ay + by);
        }
        const sign = Math.sign(twice) * (ring === parts[part] ? 1 : -1);
        area[s] += (sign * twice) / 2;
        x[s] += (sign * sumX) / 6;
        y[s] += (sign * sumY) / 6;
      }
    x[s] = x0 + (x[s] / area[s] || 0);
    y[s] = y0 + (y[s] / area[s] || 0);
    if (radii) area[s] = Math.PI * radii[s] ** 2;
  }
  return { area, x, y };
}

/** Each part's outer ring, under its shape's id, as the spatial view draws them. */
export function outlinesOf(geometry: Geometry, ids: string[], m: Affine): Polygons {
  const { shapes, parts, rings, xy } = asPolygons(geometry, 4);
  const [cellIds, starts, corners] = [[] as string[], new NumberList(new Int32Array(1)), new Float32Array(xy.length)];
  starts.length = 1;
  for (let s = 0, at = 0; s < ids.length; s++)
    for (let part = shapes[s]; part < shapes[s + 1]; part++) {
      if (parts[part] === parts[part + 1]) continue;
      for (let v = rings[parts[part]]; v < rings[parts[part] + 1]; v++, at += 2)
        corners.set(mapPoint(m, xy[2 * v], xy[2 * v + 1]), at);
      cellIds.push(ids[s]);
      starts.push(at / 2);
    }
  return { cellIds, starts: starts.filled, xy: corners.subarray(0, 2 * starts.values[starts.length - 1]) };
}
