/** Cuts every element to a box or to polygons. Elements keep their own coordinates, ids and order. */
import { sequence } from "../compute/shared";
import { bound, countOf, joinSql, sql } from "../formats/tables/relation";
import { invert, mapBox, type Affine } from "../model/affine";
import { takeRows } from "../model/annotated";
import {
  elementsOf,
  isRaster,
  isSpatial,
  type Container,
  type Element,
  type Points,
  type Shapes,
  type Spatial,
  type View,
} from "../model/elements";
import { takeFrame } from "../model/frame";
import {
  boundsOf,
  boxRing,
  GeometryBuilder,
  mapGeometry,
  nestedOf,
  takeShapes,
  type Geometry,
} from "../model/geometry";
import { findMapping, mappingInto } from "../model/systems";
import type { Box } from "../protocol/geometry";
import { shapesOf } from "./container";
import { idsOf } from "./instances";
import { instancesFor, tableElement } from "./joins";
import { numberedRows, positionSql, settled, SHAPE_COLUMN, withRows, withShapes } from "./points";
import { PolygonIndex } from "./polygon-index";
import { cropRaster } from "./raster-maps";

export interface Cut {
  /** One of these two. */
  box?: Box;
  polygons?: Geometry;
  /** Bounds the z of points. */
  depth?: [from: number, to: number];
  /** A box keeps its top and left edges, so that neighbouring boxes share no point and lose none. */
  isHalfOpen?: boolean;
  /** Shapes are cut off at the border. */
  clip?: boolean;
}

export function boxGeometry(box: Box): Geometry {
  const builder = new GeometryBuilder();
  builder.add([[boxRing(box)]]);
  return builder.finish();
}

async function cropPoints(
  points: Points,
  m: Affine,
  area: PolygonIndex,
  { polygons, depth, isHalfOpen }: Cut,
): Promise<Points | undefined> {
  const position = positionSql(points, m);
  const ranges = [[area.box[0], area.box[2]], [area.box[1], area.box[3]], ...(depth && points.hasZ ? [depth] : [])];
  const tests = ranges.map(
    ([from, to], axis) =>
      sql`${position[axis]} ${polygons || isHalfOpen ? ">=" : ">"} ${bound(from)} AND ${position[axis]} ${polygons ? "<=" : "<"} ${bound(to)}`,
  );
  let rows = await settled(sql`SELECT * FROM (${await numberedRows(points)}) WHERE ${joinSql(tests, " AND ")}`);
  if (polygons)
    rows = await settled(
      sql`SELECT * EXCLUDE (${SHAPE_COLUMN}) FROM (${await withShapes(rows, position, area)}) WHERE ${SHAPE_COLUMN} >= 0`,
    );
  return (await countOf(rows)) > 0 ? withRows(points, rows) : undefined;
}

async function cropShapes(
  shapes: Shapes,
  m: Affine,
  area: PolygonIndex,
  { box, isHalfOpen, clip }: Cut,
): Promise<Shapes | undefined> {
  const { geometry, frame } = await shapes.load();
  const taken = (kept: Int32Array, made = takeShapes(geometry, kept)): Shapes | undefined =>
    kept.length > 0 ? shapesOf(shapes.name, made, takeFrame(frame, kept), shapes.systems) : undefined;
  const all = sequence(frame.index.length);
  if (geometry.radii && box && !clip) {
    const { xy } = mapGeometry(geometry, m);
    return taken(
      all.filter((s) =>
        [0, 1].every(
          (axis) =>
            xy[2 * s + axis] >= box[axis] &&
            (isHalfOpen ? xy[2 * s + axis] < box[axis + 2] : xy[2 * s + axis] <= box[axis + 2]),
        ),
      ),
    );
  }
  // The border goes to the shapes, whose circles are round in their own coordinates.
  const [border, bounds] = [new PolygonIndex(mapGeometry(area.geometry, invert(m))), boundsOf(geometry)];
  const near = all.filter((s) =>
    [0, 1].every(
      (axis) => bounds[4 * s + axis] <= border.box[axis + 2] && bounds[4 * s + axis + 2] >= border.box[axis],
    ),
  );
  const [own, builder] = [new PolygonIndex(takeShapes(geometry, near)), new GeometryBuilder()];
  const kept = near.filter((_, s) => {
    const met = border.meeting(own, s);
    if (met.length === 0 || !clip) return met.length > 0;
    const parts = met.some(({ isWhole }) => isWhole)
      ? nestedOf(own.geometry, s)
      : border.intersection(
          met.map(({ shape }) => shape),
          own,
          s,
        );
    if (parts.length > 0) builder.add(parts);
    return parts.length > 0;
  });
  return taken(kept, clip ? builder.finish() : undefined);
}

/** Each table keeps the rows whose instance is among the elements. One that describes nothing stays whole, and one left empty goes. */
export async function withMatchingRows(container: Container): Promise<Container> {
  const spatial = container.elements.filter(isSpatial);
  const elements: Element[] = [...spatial];
  for (const element of elementsOf(container, "table")) {
    const table = await element.load();
    const isKept = new Uint8Array(table.obs.index.length).fill(Number(!table.link));
    for (const region of spatial.filter(({ name }) => table.link?.regions.includes(name)))
      instancesFor(table, region.name, await idsOf(region)).forEach(
        (place, row) => (isKept[row] ||= Number(place >= 0)),
      );
    if (isKept.includes(1))
      elements.push(
        tableElement(
          element.name,
          takeRows(
            table,
            sequence(isKept.length).filter((row) => isKept[row]),
          ),
        ),
      );
  }
  return { ...container, elements };
}

/** Leaves out the elements that are empty afterwards, and those that are not in the view's system. Tables stay whole. */
export async function crop(
  container: Container,
  chosen: Element[],
  view: View,
  cut: Cut,
  report: (fraction: number) => void = () => undefined,
): Promise<Container> {
  const area = new PolygonIndex(cut.polygons ?? boxGeometry(cut.box ?? [0, 0, 0, 0]));
  const cropOne = async (element: Spatial): Promise<Spatial | undefined> => {
    if (!findMapping(container, element, view.system)) return undefined;
    const m = mappingInto(container, element, view);
    if (isRaster(element)) return cropRaster(element, mapBox(invert(m), area.box), cut.isHalfOpen);
    return element.kind === "points" ? cropPoints(element, m, area, cut) : cropShapes(element, m, area, cut);
  };
  const elements: Element[] = [];
  for (const [i, element] of chosen.entries()) {
    const cropped = isSpatial(element) ? await cropOne(element) : element;
    if (cropped) elements.push(cropped);
    report((i + 1) / chosen.length);
  }
  return { ...container, elements };
}
