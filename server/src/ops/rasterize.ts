/** Any element as pixels on a grid over a box. */
import { accumulate, sequence } from "../compute/shared";
import { memoryLevel } from "../formats/images/chunked";
import { identifier } from "../formats/tables/duckdb";
import { sql } from "../formats/tables/relation";
import { chain, invert, scaling, translation, type Affine } from "../model/affine";
import {
  isRaster,
  type Container,
  type Points,
  type Raster,
  type Shapes,
  type Spatial,
  type View,
} from "../model/elements";
import { allocate, asNumbers, textsOf, type Numbers, type NumberType, type StoredNumbers } from "../model/frame";
import { mapGeometry, shapeCount, takeShapes } from "../model/geometry";
import { mappingInto } from "../model/systems";
import type { Box } from "../protocol/geometry";
import { formatNumber } from "../protocol/text";
import { UserError } from "../support/errors";
import { idsOf } from "./instances";
import { valuesOf, type ValueSource } from "./joins";
import { categoriesOf, pointColumn, scanPoints, withRows } from "./points";
import { PolygonIndex } from "./polygon-index";
import { mapPixels, resample } from "./raster-maps";

const MAX_PIXEL_VALUES = 500_000_000;
/** A circle takes over a kilobyte once it is a polygon. */
const SHAPES_AT_ONCE = 200_000;
export const REDUCTIONS = ["sum", "count", "count_cat", "first"] as const;

export interface PixelGrid {
  box: Box;
  width: number;
  height: number;
}

export interface Painting extends ValueSource {
  key?: string;
  /** Only these of the key's categories, in this order. */
  categories?: string[];
  reduction?: (typeof REDUCTIONS)[number];
  asLabels?: boolean;
}

const toEven = (value: number): number => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));

/** `perUnit` is in pixels for each unit of the box. */
export function gridOver(box: Box, perUnit: number): PixelGrid {
  const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side) => Math.max(1, toEven(side * perUnit)));
  if (!(box[2] > box[0] && box[3] > box[1]))
    throw new UserError("The box has no width or no height. Give one with --box.");
  return { box, width, height };
}

/** From the grid's pixels to the box's units. */
export function gridMapping({ box, width, height }: PixelGrid): Affine {
  return chain(scaling((box[2] - box[0]) / width, (box[3] - box[1]) / height), translation(box[0], box[1]));
}

class Canvas {
  readonly planes: Numbers[];
  readonly type: NumberType;
  private readonly reduction: (typeof REDUCTIONS)[number];
  /** Per pixel, one more than the first row that painted it, or 0. */
  private readonly earliest?: Uint32Array;

  /** Without `categories`, the values are numbers or, without `hasValues`, there are none. */
  constructor(
    private readonly grid: PixelGrid,
    private readonly how: Painting,
    private readonly categories?: string[],
    hasValues = true,
  ) {
    const reduction = (this.reduction = how.reduction ?? (categories ? "first" : hasValues ? "sum" : "count"));
    if (
      reduction === "count_cat"
        ? !categories
        : reduction === "sum"
          ? categories || !hasValues
          : reduction === "first" && !hasValues
    )
      throw new UserError(
        `${reduction} needs ${reduction === "count_cat" ? "a column of categories" : "a column of numbers"}. Name one with --value, or choose another --reduction.`,
      );
    if (how.asLabels && !(categories && reduction === "first"))
      throw new UserError(
        "Labels show the first shape or category in each pixel. Leave out --reduction, and give no --value or one of categories.",
      );
    const count = reduction === "count_cat" ? (categories?.length ?? 0) : 1;
    if (count * grid.width * grid.height > MAX_PIXEL_VALUES)
      throw new UserError(
        `That makes ${formatNumber(count * grid.width * grid.height)} pixel values, and the limit is 500 million. Choose larger pixels, a smaller box or fewer --categories.`,
      );
    this.type = categories || reduction === "count" ? "uint32" : "float32";
    this.planes = Array.from({ length: count }, () => allocate(this.type, grid.width * grid.height));
    if (reduction === "first") this.earliest = new Uint32Array(grid.width * grid.height);
  }

  paint(pixel: number, value: number, row: number): void {
    if (!(this.categories ? value >= 0 : value === value)) return;
    if (this.reduction === "count_cat") this.planes[value][pixel]++;
    else if (!this.earliest) this.planes[0][pixel] += this.reduction === "sum" ? value : 1;
    else if (this.earliest[pixel] === 0 || row + 1 < this.earliest[pixel]) {
      this.earliest[pixel] = row + 1;
      this.planes[0][pixel] = this.categories ? value + 1 : value;
    }
  }

  finish(): Pick<Raster, "kind" | "channels" | "type" | "levels" | "categories"> {
    const { grid, type, planes, reduction, how } = this;
    let categories = reduction === "first" ? this.categories : undefined;
    if (categories && how.asLabels) {
      // Labels have no gaps.
      const ranks = new Int32Array(categories.length + 1);
      for (const label of planes[0]) if (label > 0) ranks[label] = 1;
      categories = categories.filter((_, c) => ranks[c + 1]);
      accumulate(ranks);
      planes[0].forEach((label, i) => (planes[0][i] = ranks[label]));
    }
    const channels = reduction === "count_cat" ? (this.categories ?? []) : ["0"];
    return {
      kind: how.asLabels ? "labels" : "image",
      channels,
      type,
      categories,
      levels: [memoryLevel(grid.width, grid.height, type, () => Promise.resolve(planes))],
    };
  }
}

function chosenAmong(all: string[], { categories, key }: Painting): string[] {
  const absent = categories?.find((name) => !all.includes(name));
  if (absent !== undefined) throw new UserError(`No ${key} is "${absent}". Check its spelling and letter case.`);
  return categories ?? all;
}

async function paintPoints(points: Points, m: Affine, grid: PixelGrid, how: Painting): Promise<Canvas> {
  const key =
    how.key ?? (how.categories || how.asLabels || how.reduction === "count_cat" ? points.featureKey : undefined);
  const column = key === undefined ? undefined : await pointColumn(points, key);
  const category =
    column && (!column.isNumeric || column.name === points.featureKey)
      ? { column, categories: chosenAmong(await categoriesOf(points, column), { ...how, key }) }
      : undefined;
  const canvas = new Canvas(grid, how, category?.categories, column !== undefined);
  const { box, width, height } = grid;
  const [stepX, stepY] = [(box[2] - box[0]) / width, (box[3] - box[1]) / height];
  const numbered = column
    ? withRows(points, sql`SELECT *, row_number() OVER () AS __row FROM (${await points.rows()})`)
    : points;
  await scanPoints(
    numbered,
    m,
    { category, values: column ? [...(category ? [] : [identifier(column.name)]), "__row"] : [] },
    ([x, y, values = x, rows = x]) => {
      for (let i = 0; i < x.length; i++)
        if (x[i] >= box[0] && x[i] <= box[2] && y[i] >= box[1] && y[i] <= box[3])
          canvas.paint(
            Math.min(height - 1, Math.floor((y[i] - box[1]) / stepY)) * width +
              Math.min(width - 1, Math.floor((x[i] - box[0]) / stepX)),
            values[i],
            rows[i],
          );
    },
  );
  return canvas;
}

/** A value for each instance; a category's code is its place among `categories`. */
async function instanceValues(
  container: Container,
  element: Spatial,
  how: Painting,
): Promise<{ values: ArrayLike<number>; categories?: string[] }> {
  const ids = textsOf(await idsOf(element));
  const column =
    how.key === undefined
      ? ({ kind: "category", codes: sequence(ids.length), categories: ids } as const)
      : (await valuesOf(container, element, [how.key], how))[0][1];
  if (column.kind === "number") return column;
  const categories = chosenAmong(column.categories, how);
  const places = new Map(categories.map((name, place) => [name, place]));
  return { categories, values: column.codes.map((code) => places.get(column.categories[code]) ?? -1) };
}

/** Visits the pixels whose centres each shape covers. */
function eachPixel(index: PolygonIndex, grid: PixelGrid, visit: (pixel: number, shape: number) => void): void {
  const [[stepX, , , left, , stepY, , top], { bounds }] = [gridMapping(grid), index];
  for (let s = 0; s < index.count; s++)
    for (
      let y = Math.max(0, Math.floor((bounds[4 * s + 1] - top) / stepY));
      y < Math.min(grid.height, (bounds[4 * s + 3] - top) / stepY);
      y++
    )
      for (
        let x = Math.max(0, Math.floor((bounds[4 * s] - left) / stepX));
        x < Math.min(grid.width, (bounds[4 * s + 2] - left) / stepX);
        x++
      )
        if (index.covers(s, left + (x + 0.5) * stepX, top + (y + 0.5) * stepY, true)) visit(y * grid.width + x, s);
}

async function paintShapes(
  container: Container,
  shapes: Shapes,
  m: Affine,
  grid: PixelGrid,
  how: Painting,
): Promise<Canvas> {
  const { values, categories } = await instanceValues(container, shapes, how);
  const [canvas, { geometry }] = [new Canvas(grid, how, categories), await shapes.load()];
  const all = sequence(shapeCount(geometry));
  for (let first = 0; first < all.length; first += SHAPES_AT_ONCE) {
    const some = takeShapes(geometry, all.subarray(first, first + SHAPES_AT_ONCE));
    eachPixel(new PolygonIndex(mapGeometry(some, m)), grid, (pixel, s) =>
      canvas.paint(pixel, values[first + s], first + s),
    );
  }
  return canvas;
}

async function paintLabels(container: Container, labels: Raster, how: Painting): Promise<Raster> {
  const { values, categories } = await instanceValues(container, labels, how);
  const byLabel = new Map(
    Array.from(asNumbers((await idsOf(labels)) as StoredNumbers), (label, i) => [
      label,
      categories ? values[i] + 1 : values[i],
    ]),
  );
  return { ...mapPixels(labels, categories ? "uint32" : "float32", (label) => byLabel.get(label) || 0), categories };
}

/** The raster's extent is exactly the box. Images and labels are sampled at the centres of the new pixels. */
export async function rasterize(
  container: Container,
  view: View,
  element: Spatial,
  grid: PixelGrid,
  how: Painting = {},
): Promise<Raster> {
  const [m, systems] = [
    mappingInto(container, element, view),
    new Map([[view.system, chain(gridMapping(grid), scaling(view.unit))]]),
  ];
  if (!isRaster(element)) {
    const canvas = await (element.kind === "points"
      ? paintPoints(element, m, grid, how)
      : paintShapes(container, element, m, grid, how));
    return { name: element.name, systems, hasZ: false, ...canvas.finish() };
  }
  if (how.reduction || (element.kind === "image" && how.key))
    throw new UserError(`${element.name} is only resampled. Leave out ${how.reduction ? "--reduction" : "--value"}.`);
  const source = how.key === undefined ? element : await paintLabels(container, element, how);
  const kind = element.kind === "labels" && how.asLabels && !source.type.startsWith("float") ? "labels" : "image";
  return { ...resample(source, chain(gridMapping(grid), invert(m)), grid.width, grid.height, systems), kind };
}
