import { existsSync } from "node:fs";
import * as z from "zod";
import { sum } from "../../compute/statistics";
import { pointMap } from "../../figures/point-map";
import { readPolygonFile } from "../../formats/shapes/polygon-files";
import { scaling } from "../../model/affine";
import { denseSheet, sheetColumns, withMembers } from "../../model/annotated";
import { seriesNumbers, textsOf } from "../../model/frame";
import { mappingInto } from "../../model/systems";
import { aggregate as aggregateElements } from "../../ops/aggregate";
import { shapesOf } from "../../ops/container";
import { listIn } from "../../ops/filter";
import { instancesOf } from "../../ops/instances";
import { tableElement } from "../../ops/joins";
import { withQuality } from "../../ops/points";
import { FUNCTIONS, type Reduction } from "../../ops/summaries";
import { formatNumber } from "../../protocol/text";
import type { Analysis } from "../analysis";
import { about, optionalText } from "../parameters";
import { chooseElement, elementName, minQuality, spatialInput, spatialOptions } from "../spatial/input";
import { storeOutput } from "../spatial/output";

/** A table with more columns is in the store alone. */
const MAX_CSV_COLUMNS = 60;
const MORE = "More settings";

const parameters = z.strictObject({
  values: elementName(
    undefined,
    "Values",
    "The points, shapes or image to summarise. By default, the transcripts.",
    "points",
    "shapes",
    "image",
  ),
  by: elementName(
    undefined,
    "Regions",
    "The shapes or labels to summarise them in. By default, the cell outlines.",
    "shapes",
    "labels",
  ),
  polygons: optionalText(
    undefined,
    "Regions from a file",
    "GeoJSON, GeoParquet or a CSV with x and y, in place of an element.",
    { path: "file" },
  ),
  value: optionalText(
    undefined,
    "Columns",
    "Columns, genes or channels, with commas between. By default points are counted by gene, shapes are counted, and every channel is taken.",
  ),
  function: z
    .string()
    .refine(
      (text) => listIn(text).length > 0 && listIn(text).every((name) => FUNCTIONS.includes(name as Reduction)),
      `must be one or more of ${FUNCTIONS.join(", ")}`,
    )
    .default("sum")
    .meta(about(undefined, "Function", `One or more of ${FUNCTIONS.join(", ")}.`)),
  minQv: minQuality(0),
  fractions: z
    .boolean()
    .default(false)
    .meta(
      about(MORE, "Weigh by overlap", "Multiplies a shape's value by the share of its area that lies in the region."),
    ),
  circleResolution: z
    .int()
    .min(1)
    .max(256)
    .default(16)
    .meta(about(MORE, "Circle resolution", "A circle is a polygon with four times so many vertices.")),
  ...spatialOptions,
});

export const aggregate: Analysis<typeof parameters> = {
  id: "aggregate",
  title: "Aggregate by regions",
  description:
    "Counts transcripts, or summarises shapes or image channels, in each cell outline, label or drawn region; with the regions' centroids and areas.",
  needs: [],
  isOperation: true,
  parameters,
  async run(given, context) {
    const input = await spatialInput(context, given);
    const { container, view, unit } = input;
    const file = given.polygons ?? (given.by && /\.\w+$/.test(given.by) && existsSync(given.by) ? given.by : undefined);
    const drawn = file && (await readPolygonFile(file));
    const by = drawn
      ? shapesOf("regions", drawn.geometry, drawn.frame, new Map([[view.system, scaling(view.unit)]]))
      : chooseElement(container, given.by, "--by", ["shapes", "labels"], "cell_boundaries", "cell_labels");
    const chosen = chooseElement(container, given.values, "--values", ["points", "image", "shapes"], "transcripts");
    const values = chosen.kind === "points" ? await withQuality(chosen, given.minQv) : chosen;
    const how = {
      ...given,
      keys: listIn(given.value),
      functions: listIn(given.function) as Reduction[],
      resolution: given.circleResolution,
    };
    const table = await context.stage(
      { id: "aggregate", title: `Aggregating ${values.name} by ${by.name}`, share: 0.75 },
      (report) => aggregateElements(container, view, values, by, { ...how, report }),
    );

    const { x, y, area } = await instancesOf(by, mappingInto(container, by, view));
    const [ids, names] = [textsOf(table.obs.index), textsOf(table.var.index)];
    const received = seriesNumbers(table.obs.columns.get("n_values") ?? { values: x });
    const listed = table.x && names.length <= MAX_CSV_COLUMNS ? await sheetColumns(table.x, [...names.keys()]) : [];
    const isCells = /^(cell|nucleus)_(boundaries|circles)$/.test(by.name);
    const own = { [isCells ? "cell_id" : "instance_id"]: ids, x, y, area, n_values: received };
    const columns = listed.map((column, c): [string, Float64Array] => [
      names[c] in own ? `${names[c]}_${how.functions[0]}` : names[c],
      column,
    ]);
    const noun = { points: "Points", shapes: "Shapes", image: "Pixels", labels: "" }[values.kind];
    const shown: [string, Float64Array][] = [
      ...(table.x?.isDense ? columns.slice(0, 3) : []),
      [`${noun} per region`, received],
    ];
    const summary = {
      regions: ids.length,
      columns: names.length,
      values: sum(received),
      emptyRegions: received.filter((count) => count === 0).length,
    };
    const made = {
      ...container,
      elements: [
        by,
        tableElement(
          by.name === "table" ? "aggregated" : "table",
          withMembers(table, { obsm: { spatial: denseSheet([x, y]) } }),
        ),
      ],
    };
    // Alone, the regions may have lost their way into the view.
    made.elements[0] = {
      ...by,
      systems: new Map(by.systems).set(view.system, mappingInto(container, by, { ...view, unit: 1 })),
    };
    return storeOutput(input, context.dataset, { ...made, view: given.system ? view : container.view }, [values, by], {
      summary,
      highlights: [
        ["Regions", formatNumber(ids.length)],
        ["Columns", formatNumber(names.length)],
        [`${noun} in a region`, formatNumber(summary.values)],
        ["Empty regions", formatNumber(summary.emptyRegions)],
      ],
      warnings:
        summary.values === 0
          ? [`Nothing of ${values.name} lies in ${by.name}. Check that both are in the same coordinates.`]
          : [],
      notes: [
        "A value counts in every shape that it touches. A region that receives nothing holds 0, whatever the function; n_values tells those apart.",
        ...(values.kind === "points" && given.minQv === 0
          ? ["Points of every quality are counted. Xenium's own matrix counts those with a qv of 20 or more."]
          : []),
      ],
      tables: [
        {
          id: "regions",
          title: "Regions",
          description: `Each region's centroid and area in ${unit}, and how many values it received${columns.length > 0 ? ", with the aggregated columns" : ""}.`,
          rowCount: ids.length,
          columns: { ...own, ...Object.fromEntries(columns) },
        },
      ],
      figures: shown.map(([title, column], i) => ({
        id: `map_${i + 1}`,
        title,
        caption: `${values.name} by ${by.name}, drawn at each region's centroid.`,
        spec: pointMap({ x, y }, { title, values: column }, { titles: [`x (${unit})`, `y (${unit})`], yUp: false }),
      })),
      layers: isCells
        ? shown.map(([title], i) => ({
            id: `value_${i + 1}`,
            title,
            kind: "number",
            table: "regions",
            column: i < shown.length - 1 ? title : "n_values",
          }))
        : [],
      drewOn: file ? [file] : [],
    });
  },
};
