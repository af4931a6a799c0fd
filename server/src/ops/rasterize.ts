/** Any element as pixels on a grid over a box, and a square grid's bins as one pixel each. */
import { accumulate, sequence } from "../compute/shared";
import { areaOf, memoryLevel } from "../formats/images/chunked";
import { identifier } from "../formats/tables/duckdb";
import { sql } from "../formats/tables/relation";
import { chain, invert, scaling, translation, type Affine } from "../model/affine";
import type { Annotated, Sheet } from "../model/annotated";
import {
  isRaster,
  type Container,
  type Level,
  type Points,
  type Raster,
  type Shapes,
  type Spatial,
  type View,
} from "../model/elements";
import {
  allocate,
  asNumbers,
  isNumeric,
  seriesNumbers,
  storedAs,
  textsOf,
  type Numbers,
  type NumberType,
  type StoredNumbers,
} from "../model/frame";
import { mapGeometry } from "../model/geometry";
import { mappingInto, movedBy } from "../model/systems";
import { extentOf, type Box } from "../protocol/geometry";
import { formatNumber } from "../protocol/text";
import { UserError } from "../support/errors";
import { lazy } from "../support/lazy";
import { idsOf, instancesOf } from "./instances";
import { instancesFor, tableColumns, valuesOf, type ValueSource } from "./joins";
import { fitAffine } from "./landmarks";
import { categoriesOf, pointColumn, scanPoints, withRows } from "./points";
import { PolygonIndex } from "./polygon-index";
import { mapPixels, resample } from "./raster-maps";

const MAX_PIXEL_VALUES = 500_000_000;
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
  private readonly earliest?: Float64Array;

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
    if (reduction === "first") this.earliest = new Float64Array(grid.width * grid.height).fill(Infinity);
  }

  paint(pixel: number, value: number, row: number): void {
    if (!(this.categories ? value >= 0 : value === value)) return;
    if (this.reduction === "count_cat") this.planes[value][pixel]++;
    else if (!this.earliest) this.planes[0][pixel] += this.reduction === "sum" ? value : 1;
    else if (row < this.earliest[pixel]) {
      this.earliest[pixel] = row;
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

async function paintShapes(
  container: Container,
  shapes: Shapes,
  m: Affine,
  grid: PixelGrid,
  how: Painting,
): Promise<Canvas> {
  const { values, categories } = await instanceValues(container, shapes, how);
  const [canvas, index] = [
    new Canvas(grid, how, categories),
    new PolygonIndex(mapGeometry((await shapes.load()).geometry, m)),
  ];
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
        if (index.covers(s, left + (x + 0.5) * stepX, top + (y + 0.5) * stepY, true))
          canvas.paint(y * grid.width + x, values[s], s);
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

/** A sheet's values column by column. */
async function byColumn(sheet: Sheet): Promise<(column: number) => [rows: Int32Array, values: Float32Array]> {
  const starts = new Int32Array(sheet.columnCount + 1);
  await sheet.scan(({ features, values }) => features.forEach((column, i) => values[i] !== 0 && starts[column + 1]++));
  accumulate(starts);
  const [rows, kept, free] = [
    new Int32Array(starts[sheet.columnCount]),
    new Float32Array(starts[sheet.columnCount]),
    starts.slice(),
  ];
  await sheet.scan(({ cells, features, values }) =>
    features.forEach((column, i) => {
      if (values[i] === 0) return;
      rows[free[column]] = cells[i];
      kept[free[column]++] = values[i];
    }),
  );
  return (column) => [
    rows.subarray(starts[column], starts[column + 1]),
    kept.subarray(starts[column], starts[column + 1]),
  ];
}

/** `keys` are columns or genes; none means every gene. As labels, the returned table describes the raster. */
export async function rasterizeBins(
  bins: Spatial,
  name: string,
  table: Annotated,
  placeKeys: string[],
  keys: string[],
  asLabels: boolean,
): Promise<{ raster: Raster; table: Annotated }> {
  const [{ ids, ...centres }, { link }] = [await instancesOf(bins), table];
  const places = instancesFor(table, bins.name, ids);
  if (!link || places.some((place) => place < 0))
    throw new UserError(`Every row of the table must be one of ${bins.name}. Choose the element that it describes.`);
  const [columns, rows] = placeKeys.map((key) => {
    const series = table.obs.columns.get(key);
    const values = series && isNumeric(series) ? seriesNumbers(series) : undefined;
    if (!values?.every(Number.isInteger))
      throw new UserError(
        `The table has no column "${key}" of whole numbers. Name the bins' column and row with --grid-columns.`,
      );
    const least = values.reduce((a, b) => Math.min(a, b));
    return values.map((value) => value - least);
  });
  const [, , width, height] = (extentOf(columns, rows) ?? [0, 0, 0, 0]).map((last) => last + 1);
  if (columns.length < 6 || new Set(columns.map((column, i) => rows[i] * width + column)).size < columns.length)
    throw new UserError("The bins must be at least six, each at its own column and row. Check --grid-columns.");
  const fit = fitAffine(
    Array.from(places, (place, i) => ({
      moving: [columns[i] + 0.5, rows[i] + 0.5],
      fixed: [centres.x[place], centres.y[place]],
    })),
  );
  const own = Array.isArray(ids) ? ids : asNumbers(ids);
  const ranks = new Float64Array(places.length);
  sequence(places.length)
    .sort((a, b) => (own[places[a]] < own[places[b]] ? -1 : 1))
    .forEach((row, rank) => (ranks[row] = rank + 1));
  const listed = asLabels
    ? [ranks]
    : (await tableColumns(table, keys)).map(([found], k) => {
        if (found?.[1].kind !== "number")
          throw new UserError(`The table has no gene or numeric column "${keys[k]}". Check its spelling.`);
        return found[1].values;
      });
  const [genes, all, type] = [
    lazy(() => Promise.resolve(table.x && byColumn(table.x))),
    sequence(places.length),
    asLabels ? "uint32" : "float32",
  ] as const;
  const read: Level["read"] = async (channel, _, window) => {
    const [[x0, y0, x1, y1], pixels] = [window, allocate(type, areaOf(window))];
    const [at, values] =
      listed.length > 0 ? [all, listed[channel]] : ((await genes())?.(channel) ?? [all.subarray(0, 0), []]);
    at.forEach(
      (bin, i) =>
        columns[bin] >= x0 &&
        columns[bin] < x1 &&
        rows[bin] >= y0 &&
        rows[bin] < y1 &&
        (pixels[(rows[bin] - y0) * (x1 - x0) + columns[bin] - x0] = values[i]),
    );
    return pixels;
  };
  const channels = asLabels ? ["0"] : keys.length > 0 ? keys : textsOf(table.var.index);
  const raster = movedBy<Raster>(
    {
      kind: asLabels ? "labels" : "image",
      name,
      systems: bins.systems,
      channels,
      type,
      hasZ: false,
      levels: [{ width, height, depth: 1, read }],
    },
    fit,
  );
  if (!asLabels) return { raster, table };
  const relinked = { ...link, regions: [name], instanceKey: `relabeled_${link.instanceKey}` };
  const facts = new Map(table.obs.columns)
    .set(relinked.instanceKey, { values: storedAs("int64", ranks) })
    .set(link.regionKey, { values: new Int8Array(ranks.length), categories: [name] });
  return { raster, table: { ...table, link: relinked, obs: { ...table.obs, columns: facts } } };
}
