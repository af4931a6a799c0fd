/** Points, shapes or an image's channels, summarised in each of the shapes or labels of another element. */
import { areaOf, CHUNK_SIDE, chunksOver, overlapOf } from "../formats/images/chunked";
import { identifier } from "../formats/tables/duckdb";
import { chain, IDENTITY, invert, isSameMap, type Affine } from "../model/affine";
import { denseSheet, membersFrom, type Annotated, type Sheet } from "../model/annotated";
import type { Container, Points, Raster, Shapes, Spatial, View } from "../model/elements";
import { asNumbers, storedAs, textsOf, type StoredNumbers } from "../model/frame";
import { asPolygons, boundsOf, boxAt, GeometryBuilder, mapGeometry, measure, type Nested } from "../model/geometry";
import { mappingInto } from "../model/systems";
import { groupBy } from "../support/collections";
import { UserError } from "../support/errors";
import { idsOf, refuseImage } from "./instances";
import { valuesOf, type ValueSource } from "./joins";
import { categoriesOf, pointColumn, scanPoints } from "./points";
import { PolygonIndex } from "./polygon-index";
import { resampleLevel, wholeOf } from "./raster-maps";
import { Summaries, type Reduction } from "./summaries";
import { Tally } from "./tally";

export interface Aggregation extends ValueSource {
  keys: string[];
  functions: Reduction[];
  /** Weighs each shape by the share of it that lies in the region. */
  fractions?: boolean;
  /** A quarter of the vertices that a circle is given. */
  resolution?: number;
  report?: (fraction: number) => void;
}

/** Takes in what each region receives. `item` is a place in the arrays of values. */
interface Collector {
  add(region: number, values: ArrayLike<number>[], item: number, weight: number): void;
  finish(): { names: string[]; x: Sheet };
}

async function categoryCollector(
  regionCount: number,
  categories: string[],
  { functions, fractions }: Aggregation,
): Promise<Collector> {
  if (functions.length > 1 || !(functions[0] === "sum" || (functions[0] === "count" && !fractions)))
    throw new UserError("Genes and other categories can only be counted. Use --function sum.");
  const tally = await Tally.open(regionCount, categories.length, fractions === true);
  return {
    add(region, values, item, weight) {
      if (values[0][item] >= 0) tally.add(region, values[0][item], weight);
    },
    finish: () => ({ names: categories, x: tally.sheet(fractions ? "float64" : "float32") }),
  };
}

function numberCollector(regionCount: number, keys: string[], { functions }: Aggregation, isImage = false): Collector {
  const all = keys.map(() => new Summaries(regionCount, functions.includes("median"), keys.length));
  return {
    add(region, values, item, weight) {
      for (let k = 0; k < all.length; k++) all[k].add(region, k < values.length ? values[k][item] * weight : weight);
    },
    finish: () => ({
      names: keys.flatMap((key) =>
        functions.map((name) => (isImage ? `channel_${key}_${name}` : functions.length > 1 ? `${key}_${name}` : key)),
      ),
      x: denseSheet(all.flatMap((summaries) => functions.map((name) => summaries.result(name, isImage ? 0 : 1)))),
    }),
  };
}

function refuseMixed(isNumeric: boolean[]): void {
  if (isNumeric.length > 1 && isNumeric.includes(false))
    throw new UserError("Several values at once must all be numbers. Give a column of categories alone.");
}

/** Calls `visit` for each region that a point of the batch lies in. */
type Locator = (
  x: Float64Array,
  y: Float64Array,
  visit: (region: number, item: number) => void,
) => Promise<void> | void;

function shapeLocator(index: PolygonIndex): Locator {
  const found = new Int32Array(index.count);
  return (x, y, visit) => {
    for (let i = 0; i < x.length; i++)
      for (let k = 0, count = index.find(x[i], y[i], found); k < count; k++) visit(found[k], i);
  };
}

function labelLocator({ levels: [level] }: Raster, regionOf: Map<number, number>): Locator {
  return async (x, y, visit) => {
    const byChunk = new Map<number, number[]>();
    for (let i = 0; i < x.length; i++) {
      if (!(x[i] >= 0 && x[i] < level.width && y[i] >= 0 && y[i] < level.height)) continue;
      const key = Math.floor(y[i] / CHUNK_SIDE) * level.width + Math.floor(x[i] / CHUNK_SIDE);
      if (!byChunk.get(key)?.push(i)) byChunk.set(key, [i]);
    }
    for (const items of byChunk.values()) {
      const [left, top] = [x, y].map((axis) => CHUNK_SIDE * Math.floor(axis[items[0]] / CHUNK_SIDE));
      const width = Math.min(CHUNK_SIDE, level.width - left);
      const labels = await level.read(0, 0, [left, top, left + width, Math.min(top + CHUNK_SIDE, level.height)]);
      for (const i of items) {
        const region = regionOf.get(labels[(Math.floor(y[i]) - top) * width + Math.floor(x[i]) - left]);
        if (region !== undefined) visit(region, i);
      }
    }
  };
}

async function ofPoints(
  points: Points,
  m: Affine,
  locate: Locator,
  received: Float64Array,
  how: Aggregation,
): Promise<Collector> {
  const columns = await Promise.all(
    (how.keys.length > 0 ? how.keys : points.featureKey ? [points.featureKey] : []).map((key) =>
      pointColumn(points, key),
    ),
  );
  const isNumeric = columns.map((column) => column.isNumeric && column.name !== points.featureKey);
  refuseMixed(isNumeric);
  const category =
    isNumeric[0] === false ? { column: columns[0], categories: await categoriesOf(points, columns[0]) } : undefined;
  const collector = category
    ? await categoryCollector(received.length, category.categories, how)
    : numberCollector(received.length, columns.length > 0 ? columns.map(({ name }) => name) : ["ones"], how);
  await scanPoints(
    points,
    m,
    { category, values: category ? [] : columns.map(({ name }) => identifier(name)) },
    ([x, y, ...values], done) => {
      how.report?.(done);
      return locate(x, y, (region, item) => {
        received[region]++;
        collector.add(region, values, item, 1);
      });
    },
  );
  return collector;
}

function areaIn(parts: Nested): number {
  const builder = new GeometryBuilder();
  builder.add(parts);
  return measure(builder.finish()).area[0];
}

async function ofShapes(
  container: Container,
  shapes: Shapes,
  m: Affine,
  regions: PolygonIndex,
  received: Float64Array,
  how: Aggregation,
): Promise<Collector> {
  const columns = await valuesOf(container, shapes, how.keys, how);
  refuseMixed(columns.map(([, column]) => column.kind === "number"));
  const [first, values] = [
    columns.at(0)?.[1],
    columns.map(([, column]) => (column.kind === "number" ? column.values : column.codes)),
  ];
  const collector =
    first?.kind === "category"
      ? await categoryCollector(regions.count, first.categories, how)
      : numberCollector(regions.count, first ? columns.map(([name]) => name) : ["ones"], how);
  const own = new PolygonIndex(mapGeometry((await shapes.load()).geometry, m), how.resolution);
  const { area } = measure(own.geometry);
  for (let s = 0; s < own.count; s++)
    for (const { shape, isWhole } of regions.meeting(own, s)) {
      received[shape]++;
      collector.add(
        shape,
        values,
        s,
        !how.fractions || isWhole ? 1 : areaIn(regions.intersection([shape], own, s)) / area[s],
      );
    }
  return collector;
}

/** Calls `visit` for each region that a pixel of the window belongs to. Undefined if the window meets none. */
type Painter = (
  window: [number, number, number, number],
) => Promise<((visit: (region: number, item: number) => void) => void) | undefined>;

function labelPainter(labels: Raster, toLabels: Affine, image: Raster, regionOf: Map<number, number>): Painter {
  const [[own], [{ width, height }]] = [labels.levels, image.levels];
  const level =
    isSameMap(toLabels, IDENTITY) && own.width === width && own.height === height
      ? own
      : resampleLevel(own, labels.type, toLabels, width, height);
  return async (window) => {
    const pixels = await level.read(0, 0, window);
    if (pixels.every((label) => label === 0)) return undefined;
    return (visit) => {
      for (let i = 0, region: number | undefined; i < pixels.length; i++) {
        if (i === 0 || pixels[i] !== pixels[i - 1]) region = regionOf.get(pixels[i]);
        if (region !== undefined) visit(region, i);
      }
    };
  };
}

/** A shape has the pixels whose centres it covers. `index` is in the image's pixels. */
function shapePainter(index: PolygonIndex, image: Raster): Painter {
  const bounds = boundsOf(index.geometry).map((edge, i) => (i % 4 < 2 ? Math.floor(edge) : Math.ceil(edge)));
  const placed = Array.from({ length: index.count }, (_, shape) => ({
    shape,
    box: overlapOf(boxAt(bounds, shape), wholeOf(image.levels[0])),
  }));
  const pieces = placed.flatMap(({ shape, box }) => (box ? chunksOver(box).map((piece) => ({ shape, piece })) : []));
  const chunkAt = (x: number, y: number): string => `${Math.floor(x / CHUNK_SIDE)} ${Math.floor(y / CHUNK_SIDE)}`;
  const byChunk = groupBy(pieces, ({ piece }) => chunkAt(piece[0], piece[1]));
  return ([left, top, right]) => {
    const own = byChunk.get(chunkAt(left, top));
    return Promise.resolve(
      own &&
        ((visit) => {
          for (const { shape, piece } of own)
            for (let y = piece[1]; y < piece[3]; y++)
              for (let x = piece[0]; x < piece[2]; x++)
                if (index.covers(shape, x + 0.5, y + 0.5, true)) visit(shape, (y - top) * (right - left) + x - left);
        }),
    );
  };
}

async function ofImage(image: Raster, paint: Painter, received: Float64Array, how: Aggregation): Promise<Collector> {
  const names = how.keys.length > 0 ? how.keys : image.channels;
  const absent = names.find((name) => !image.channels.includes(name));
  if (absent !== undefined)
    throw new UserError(`${image.name} has no channel "${absent}". Choose from: ${image.channels.join(", ")}.`);
  const [collector, [level]] = [numberCollector(received.length, names, how, true), image.levels];
  let done = 0;
  for (const window of chunksOver(wholeOf(level))) {
    const each = await paint(window);
    const planes = each
      ? await Promise.all(names.map((name) => level.read(image.channels.indexOf(name), 0, window)))
      : [];
    each?.((region, item) => {
      received[region]++;
      collector.add(region, planes, item, 1);
    });
    how.report?.((done += areaOf(window)) / areaOf(wholeOf(level)));
  }
  return collector;
}

/** A table with a row for each instance of `by`. A value counts in every shape that it touches. */
export async function aggregate(
  container: Container,
  view: View,
  values: Spatial,
  by: Shapes | Raster,
  how: Aggregation,
): Promise<Annotated> {
  refuseImage(by, "regions");
  if (values === by || values.kind === "labels" || (values.kind === "shapes" && by.kind !== "shapes"))
    throw new UserError(
      `${values.name} cannot be aggregated by ${by.name}. Points and images go by shapes or labels, and shapes by other shapes.`,
    );
  const deep = [values, by].find((element) => element.kind !== "points" && "hasZ" in element && element.hasZ);
  if (deep) throw new UserError(`${deep.name} has several planes, and aggregation is in 2D. Choose a flat one.`);
  if (how.fractions && values.kind !== "shapes")
    throw new UserError("Only shapes have an area to take fractions of. Leave out --fractions.");
  const [ids, from, to] = [await idsOf(by), mappingInto(container, values, view), mappingInto(container, by, view)];
  const received = new Float64Array(ids.length);
  let collector: Collector;
  if (by.kind === "shapes") {
    const regions = asPolygons(mapGeometry((await by.load()).geometry, to), how.resolution);
    if (values.kind === "points")
      collector = await ofPoints(values, from, shapeLocator(new PolygonIndex(regions)), received, how);
    else if (values.kind === "shapes")
      collector = await ofShapes(container, values, from, new PolygonIndex(regions), received, how);
    else
      collector = await ofImage(
        values,
        shapePainter(new PolygonIndex(mapGeometry(regions, invert(from))), values),
        received,
        how,
      );
  } else {
    const [regionOf, toLabels] = [
      new Map(Array.from(asNumbers(ids as StoredNumbers), (label, region) => [label, region])),
      chain(from, invert(to)),
    ];
    collector =
      values.kind === "points"
        ? await ofPoints(values, toLabels, labelLocator(by, regionOf), received, how)
        : await ofImage(values as Raster, labelPainter(by, toLabels, values as Raster, regionOf), received, how);
  }
  const { names, x } = collector.finish();
  const columns = {
    instance_id: { values: ids },
    region: { values: new Int8Array(ids.length), categories: [by.name] },
    n_values: { values: storedAs("int64", received) },
  };
  return {
    obs: { index: textsOf(ids), columns: new Map(Object.entries(columns)) },
    var: { index: names, columns: new Map() },
    x,
    link: { regions: [by.name], regionKey: "region", instanceKey: "instance_id" },
    members: membersFrom({}),
  };
}
