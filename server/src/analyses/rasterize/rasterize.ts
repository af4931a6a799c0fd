import * as z from "zod";
import {
  elementsOf,
  findElement,
  isRaster,
  isSpatial,
  type Element,
  type Raster,
  type Spatial,
} from "../../model/elements";
import { findMapping, mappingInto } from "../../model/systems";
import { listIn } from "../../ops/filter";
import { extentIn, instancesOf, sizeOf, toCircles, toPolygons } from "../../ops/instances";
import { regionIn, tableElement } from "../../ops/joins";
import { withQuality } from "../../ops/points";
import { blur, relabel, unpad } from "../../ops/raster-maps";
import { gridOver, rasterize as rasterizeElement, REDUCTIONS } from "../../ops/rasterize";
import { rasterizeBins } from "../../ops/rasterize-bins";
import { textsOf } from "../../model/frame";
import { joinBoxes } from "../../protocol/geometry";
import { UserError } from "../../support/errors";
import type { Analysis, OutputTable } from "../analysis";
import { about, optionalText } from "../parameters";
import {
  boxIn,
  boxParameter,
  chooseElement,
  elementName,
  minQuality,
  spatialInput,
  spatialOptions,
  type SpatialInput,
} from "../spatial/input";
import { elementFigure, storeOutput } from "../spatial/output";

const USUAL_SIDE = 2000;
const ALL = "all";
const [SIZE, VALUES, AFTER, SHAPES] = ["Size in pixels", "Values", "Afterwards", "Bins and circles"];
const pixelCount = (title: string): z.ZodOptional<z.ZodInt> =>
  z
    .int()
    .min(1)
    .max(200_000)
    .optional()
    .meta(about(SIZE, title, "In pixels, in place of a pixel size."));

const parameters = z.strictObject({
  element: elementName(
    undefined,
    "Element",
    `By default, the transcripts; for polygons, the labels. ${ALL} rasterises every element.`,
    "points",
    "shapes",
    "labels",
    "image",
  ),
  to: z
    .enum(["image", "labels", "bins", "bin-labels", "polygons", "circles"])
    .default("image")
    .meta(
      about(
        undefined,
        "Make",
        "bins gives one pixel for each bin of a square grid, such as Visium HD's. polygons outlines labels.",
      ),
    ),
  pixelSize: z
    .number()
    .positive()
    .optional()
    .meta(about(undefined, "Pixel size", "In µm. By default the longer side has 2,000 pixels.")),
  box: boxParameter("XMIN,YMIN,XMAX,YMAX. By default, the element's extent."),
  value: optionalText(
    undefined,
    "Value",
    "A column or gene to paint. By default points are counted and shapes are numbered. Bins take several, and by default every gene.",
  ),
  width: pixelCount("Width"),
  height: pixelCount("Height"),
  reduction: z
    .enum(["auto", ...REDUCTIONS])
    .default("auto")
    .meta(
      about(
        VALUES,
        "Within a pixel",
        "auto sums numbers and takes the first category. count_cat makes a channel of counts for each category or gene.",
      ),
    ),
  categories: optionalText(VALUES, "Only these", "Genes or other categories, with commas between."),
  minQv: minQuality(0, VALUES),
  blur: z
    .number()
    .min(0)
    .max(100)
    .default(0)
    .meta(about(AFTER, "Blur", "The standard deviation of a Gaussian, in the new pixels.")),
  relabel: z
    .boolean()
    .default(false)
    .meta(about(AFTER, "Number the labels from 1", "Without gaps, in their order.")),
  trim: z
    .boolean()
    .default(false)
    .meta(about(AFTER, "Trim", "Drops the outer rows and columns that are all 0.")),
  gridColumns: z
    .string()
    .default("array_col,array_row")
    .meta(about(SHAPES, "Column and row of a bin", "Two columns of the table.")),
  radius: optionalText(SHAPES, "Radius", "For circles from points: a number or a column."),
  ...spatialOptions,
});

type Parameters = z.output<typeof parameters>;

async function toRasters({ container, view }: SpatialInput, sources: Spatial[], given: Parameters): Promise<Raster[]> {
  const extents = given.box
    ? [boxIn(given.box)]
    : await Promise.all(sources.map((source) => extentIn(source, mappingInto(container, source, view))));
  const box = joinBoxes(extents) ?? [0, 0, 0, 0];
  const [across, down] = [box[2] - box[0], box[3] - box[1]];
  const grid = gridOver(
    box,
    given.pixelSize
      ? 1 / given.pixelSize
      : given.width
        ? given.width / across
        : given.height
          ? given.height / down
          : USUAL_SIDE / Math.max(across, down),
  );
  const categories = given.categories ? listIn(given.categories) : undefined;
  const how = {
    ...given,
    key: given.value,
    categories,
    reduction: given.reduction === "auto" ? undefined : given.reduction,
  };
  const rasters = [];
  for (const source of sources) {
    const isOwn = source.kind === "points" && categories && !given.value && given.to === "image";
    const painted = source.kind === "points" ? await withQuality(source, given.minQv) : source;
    const raster = await rasterizeElement(container, view, painted, grid, {
      ...how,
      reduction: how.reduction ?? (isOwn ? "count_cat" : undefined),
      asLabels: given.to === "labels",
    });
    rasters.push({ ...raster, name: `${source.name}_rasterized_${source.kind === "image" ? "images" : source.kind}` });
  }
  return rasters;
}

async function toBins({ container }: SpatialInput, given: Parameters): Promise<{ source: Spatial; made: Element[] }> {
  const table = await chooseElement(container, given.table, "--table", ["table"], "table", "square_008um").load();
  const source = chooseElement(container, given.element ?? table.link?.regions.at(0), "--element", [
    "shapes",
    "points",
    "labels",
  ]);
  const keys = listIn(given.gridColumns);
  const isOwnGrid =
    keys.join() === "array_col,array_row" && !table.obs.columns.has(keys[0]) && table.obs.columns.has("bin_x");
  if (keys.length !== 2) throw new UserError("--grid-columns must be two names with a comma between.");
  const binned = await rasterizeBins(
    source,
    `${source.name}_rasterized`,
    table,
    isOwnGrid ? ["bin_x", "bin_y"] : keys,
    listIn(given.value),
    given.to === "bin-labels",
  );
  return { source, made: [binned.raster, ...(given.to === "bin-labels" ? [tableElement("table", binned.table)] : [])] };
}

async function finished(element: Element, given: Parameters): Promise<Element> {
  if (!isRaster(element)) return element;
  if (given.blur > 0 && (element.kind === "labels" || element.categories))
    throw new UserError("Labels and categories cannot be blurred. Leave out --blur, or paint a number with --value.");
  const numbered = given.relabel && element.kind === "labels" && !element.categories ? await relabel(element) : element;
  const smooth = given.blur > 0 ? blur(numbered, given.blur) : numbered;
  return given.trim ? unpad(smooth) : smooth;
}

async function convert(input: SpatialInput, given: Parameters): Promise<{ sources: Spatial[]; made: Element[] }> {
  const { container, view } = input;
  if (given.to.startsWith("bin")) return toBins(input, given).then(({ source, made }) => ({ sources: [source], made }));
  const isToShapes = given.to === "polygons" || given.to === "circles";
  const kinds = isToShapes
    ? (["labels", "shapes", "points"] as const)
    : given.to === "labels"
      ? (["shapes", "labels", "points"] as const)
      : (["points", "shapes", "labels", "image"] as const);
  const isAll = given.element === ALL && !isToShapes && !container.elements.some(({ name }) => name === ALL);
  const sources = isAll
    ? container.elements.filter(isSpatial).filter((element) => findMapping(container, element, view.system))
    : [
        chooseElement(
          container,
          given.element,
          "--element",
          [...kinds],
          ...(given.to === "image" ? ["transcripts"] : [isToShapes ? "cell_labels" : "cell_boundaries"]),
        ),
      ];
  if (!isToShapes) return { sources, made: await toRasters(input, sources, given) };
  const [source] = sources;
  const shapes = await (given.to === "polygons"
    ? toPolygons(source)
    : toCircles(source, given.radius && (Number(given.radius) || given.radius)));
  // The shapes have the source's name and ids, so its tables describe them.
  const tables = [];
  for (const table of given.table
    ? [findElement(container, given.table, "--table", "table")]
    : elementsOf(container, "table"))
    if (regionIn(await table.load(), source.name) === source.name) tables.push(table);
  return { sources, made: [shapes, ...tables] };
}

async function tablesFor({ container, view, unit }: SpatialInput, element: Element): Promise<OutputTable[]> {
  if (element.kind === "shapes") {
    const { ids, ...measured } = await instancesOf(element, mappingInto(container, element, view));
    return [
      {
        id: "centroids",
        title: "Centroids",
        description: `Each shape's centroid and area, in ${unit}.`,
        rowCount: ids.length,
        columns: { instance_id: textsOf(ids), ...measured },
      },
    ];
  }
  const names = isRaster(element) ? element.categories : undefined;
  return names
    ? [
        {
          id: `values_${element.name.replace(/\W/g, "_")}`,
          title: "Pixel values",
          description: `What each value of ${element.name} stands for.`,
          rowCount: names.length,
          columns: { value: (row) => row + 1, category: names },
        },
      ]
    : [];
}

export const rasterize: Analysis<typeof parameters> = {
  id: "rasterize",
  title: "Rasterise or outline",
  description:
    "Turns transcripts, shapes, images or square bins into an image or a mask, and a mask back into polygons or circles.",
  needs: [],
  isOperation: true,
  parameters,
  settle(given) {
    if ([given.pixelSize, given.width, given.height].filter(Boolean).length > 1)
      throw new UserError("Give only one of --pixel-size, --width and --height.");
    return Promise.resolve({ parameters: given, choices: [] });
  },
  async run(given, context) {
    const input = await spatialInput(context, given);
    const { sources, made: raw } = await context.stage({ id: "convert", title: "Converting", share: 0.5 }, () =>
      convert(input, given),
    );
    const made = {
      ...input.container,
      view: input.view,
      elements: await Promise.all(raw.map((element) => finished(element, given))),
    };
    const [spatial, figures, tables] = [made.elements.filter(isSpatial), [], []] as [
      Spatial[],
      Awaited<ReturnType<typeof elementFigure>>,
      OutputTable[],
    ];
    for (const element of spatial) {
      figures.push(...(await elementFigure(input, made, element)));
      tables.push(...(await tablesFor(input, element)));
    }
    const [first] = spatial;
    const summary = {
      element: first.name,
      kind: first.kind,
      ...(isRaster(first)
        ? { width: first.levels[0].width, height: first.levels[0].height, channels: first.channels.length }
        : { shapes: tables[0].rowCount }),
    };
    return storeOutput(input, context.dataset, made, sources, {
      summary,
      highlights: [[first.name, await sizeOf(first)]],
      figures,
      tables,
    });
  },
};
