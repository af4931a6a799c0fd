/** An element's instances: their ids, centroids and extent, and the same instances as circles or polygons. */
import { measureLabels, traceLabels } from "../formats/images/labels";
import { frameOfRelation } from "../formats/tables/frame-parquet";
import { countOf, rowsOf, sql } from "../formats/tables/relation";
import { IDENTITY, mapBox, type Affine } from "../model/affine";
import {
  isRaster,
  POINT_INDEX,
  type Element,
  type Points,
  type Raster,
  type Shapes,
  type Spatial,
} from "../model/elements";
import { seriesNumbers, storedAs, type Frame, type Vector } from "../model/frame";
import { asPolygons, boundsOf, circles, mapGeometry, measure } from "../model/geometry";
import { extentOf, type Box } from "../protocol/geometry";
import { counted, formatNumber } from "../protocol/text";
import { UserError } from "../support/errors";
import { shapesOf } from "./container";
import { numberedRows, pointColumn, positionSql } from "./points";

const MAX_POINTS_IN_MEMORY = 16_000_000;

export interface Instances {
  ids: Vector;
  x: Float64Array;
  y: Float64Array;
  /** Of 3D labels: the mean plane. Their `area` is a volume in voxels. */
  z?: Float64Array;
  area: Float64Array;
}

export function refuseImage(element: Spatial, what: string): void {
  if (element.kind === "image")
    throw new UserError(`${element.name} is an image, which has no ${what}. Choose shapes or labels.`);
}

export async function loadPoints(points: Points): Promise<Frame> {
  const rows = await numberedRows(points);
  if ((await countOf(rows)) > MAX_POINTS_IN_MEMORY)
    throw new UserError(`${points.name} has over 16 million points, the limit for this. Crop it first.`);
  const { columns } = await frameOfRelation(rows);
  const index = columns.get(POINT_INDEX)?.values ?? [];
  columns.delete(POINT_INDEX);
  return { index, columns };
}

export async function idsOf(element: Spatial): Promise<Vector> {
  return element.kind === "shapes" ? (await element.load()).frame.index : (await instancesOf(element)).ids;
}

/** After the map `m`. Labels come in ascending order, without the background. */
export async function instancesOf(element: Spatial, m: Affine = IDENTITY): Promise<Instances> {
  refuseImage(element, "instances");
  let own: Instances;
  if (element.kind === "shapes") {
    const { geometry, frame } = await element.load();
    own = { ids: frame.index, ...measure(geometry) };
  } else if (element.kind === "points") {
    const { index, columns } = await loadPoints(element);
    const [x, y] = ["x", "y"].map((axis) => seriesNumbers(columns.get(axis) ?? { values: new Float64Array() }));
    own = { ids: index, x, y, area: new Float64Array(x.length) };
  } else {
    const facts = await measureLabels(element.levels[0]);
    const [ids, x, y, z, area] = (["label", "x", "y", "z", "pixels"] as const).map((key) =>
      Float64Array.from(facts, (one) => one[key]),
    );
    own = { ids: storedAs("int64", ids), x, y, area, ...(element.hasZ && { z }) };
  }
  const [x, y] = [0, 4].map((row) => own.x.map((_, i) => m[row] * own.x[i] + m[row + 1] * own.y[i] + m[row + 3]));
  return { ...own, x, y, area: own.area.map((area) => area * Math.abs(m[0] * m[5] - m[1] * m[4])) };
}

/** Undefined if it is empty. Unless `isExact`, the corners of its own extent are mapped, which may give more. */
export async function extentIn(element: Spatial, m: Affine, isExact = true): Promise<Box | undefined> {
  if (isRaster(element)) return mapBox(m, [0, 0, element.levels[0].width, element.levels[0].height]);
  if (!isExact) return extentIn(element, IDENTITY).then((box) => box && mapBox(m, box));
  if (element.kind === "shapes") {
    const bounds = boundsOf(mapGeometry((await element.load()).geometry, m));
    return extentOf(
      bounds.filter((_, i) => i % 2 === 0),
      bounds.filter((_, i) => i % 2 === 1),
    );
  }
  const [x, y] = positionSql(element, m);
  const [box] = await rowsOf(
    sql`SELECT min(x), min(y), max(x), max(y) FROM (SELECT ${x} AS x, ${y} AS y FROM (${await element.rows()})) WHERE isfinite(x + y)`,
  );
  return box[0] === null ? undefined : (box.map(Number) as Box);
}

/** Of the same area, or for 3D labels the same volume. Points need a `radius`: a number, or a column's name. */
export async function toCircles(element: Spatial, radius?: number | string): Promise<Shapes> {
  if ((element.kind === "points") !== (radius !== undefined))
    throw new UserError(
      radius === undefined
        ? "Points have no size. Give their circles a --radius."
        : `${element.name} has sizes of its own. Leave out --radius.`,
    );
  const { ids, x, y, z, area } = await instancesOf(element);
  const frame =
    element.kind === "shapes"
      ? (await element.load()).frame
      : element.kind === "points"
        ? await loadPoints(element)
        : { index: ids, columns: new Map(z && [["z", { values: z }]]) };
  const column =
    element.kind === "points" && typeof radius === "string"
      ? frame.columns.get((await pointColumn(element, radius)).name)
      : undefined;
  const radii = column
    ? seriesNumbers(column)
    : area.map((size) => Number(radius ?? (z ? Math.cbrt((3 * size) / (4 * Math.PI)) : Math.sqrt(size / Math.PI))));
  if (!radii.every((value) => value > 0))
    throw new UserError(`A circle of ${element.name} would have no radius above 0. Check its sizes.`);
  const columns = new Map([...frame.columns].filter(([name]) => !["x", "y", "radius"].includes(name)));
  return shapesOf(element.name, circles(x, y, radii), { ...frame, columns }, element.systems);
}

/** Labels are outlined along the edges of their pixels. */
export async function toPolygons(element: Spatial, resolution?: number): Promise<Shapes> {
  if (element.kind === "shapes") {
    const { geometry, frame } = await element.load();
    return shapesOf(element.name, asPolygons(geometry, resolution), frame, element.systems);
  }
  if (element.kind !== "labels" || element.hasZ)
    throw new UserError(`${element.name} has no outlines. Choose shapes, or 2D labels.`);
  return outlineLabels(element);
}

async function outlineLabels(labels: Raster): Promise<Shapes> {
  const [{ ids }, [level]] = [await instancesOf(labels), labels.levels];
  return shapesOf(
    labels.name,
    await traceLabels(level, await measureLabels(level)),
    { index: ids, columns: new Map([["label", { values: ids }]]) },
    labels.systems,
  );
}

/** In words. */
export async function sizeOf(element: Element): Promise<string> {
  if (element.kind === "table")
    return element
      .load()
      .then((table) => `${counted(table.obs.index.length, "row")} × ${counted(table.var.index.length, "column")}`);
  if (element.kind === "points") return counted(await countOf(await element.rows()), "point");
  if (element.kind === "shapes")
    return element
      .load()
      .then(({ geometry, frame }) => counted(frame.index.length, geometry.radii ? "circle" : "polygon"));
  const [{ width, height, depth }] = element.levels;
  return `${[width, height, ...(element.hasZ ? [depth] : [])].map(formatNumber).join(" × ")} pixels${element.kind === "image" ? `, ${counted(element.channels.length, "channel")}` : ""}`;
}
