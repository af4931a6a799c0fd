import * as z from "zod";
import { readPolygonFile } from "../../formats/shapes/polygon-files";
import { countOf } from "../../formats/tables/relation";
import { elementsOf, findElement, isSpatial, type Container, type Element } from "../../model/elements";
import { mapGeometry, type Geometry } from "../../model/geometry";
import { mappingInto } from "../../model/systems";
import { crop as cropElements, withMatchingRows } from "../../ops/crop";
import { filterGenes, filterRows, listIn } from "../../ops/filter";
import { JOINS, joinTable, regionIn, tableElement } from "../../ops/joins";
import type { Fact } from "../../protocol/requests";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { about, optionalText } from "../parameters";
import {
  boxIn,
  boxParameter,
  chooseElement,
  elementName,
  numberList,
  numbersIn,
  spatialInput,
  spatialOptions,
  type SpatialInput,
} from "../spatial/input";
import { elementFigure, storeOutput } from "../spatial/output";

const [BORDER, ROWS] = ["Border", "Filter and join"];

const parameters = z.strictObject({
  box: boxParameter("XMIN,YMIN,XMAX,YMAX in µm, as the spatial view shows them."),
  polygon: optionalText(
    undefined,
    "Polygons",
    "In place of a box: GeoJSON, GeoParquet, or a CSV with x and y such as Xenium Explorer's selections.",
    { path: "file" },
  ),
  elements: optionalText(
    undefined,
    "Elements",
    "Only these, with commas between, and the table rows that describe them. By default, all.",
  ),
  shapes: elementName(BORDER, "Shapes as the border", "In place of a box: the shapes of this element.", "shapes"),
  clip: z
    .boolean()
    .default(false)
    .meta(about(BORDER, "Cut shapes at the border", "Otherwise a shape that touches the area is kept whole.")),
  edges: z
    .enum(["strict", "half-open"])
    .default("strict")
    .meta(
      about(
        BORDER,
        "Edges of the box",
        "strict drops points on an edge. half-open keeps those on the top and left, so that neighbouring boxes lose none.",
      ),
    ),
  zRange: numberList(2, "ZMIN,ZMAX", about(BORDER, "Range of z", "ZMIN,ZMAX for points.")),
  where: optionalText(
    ROWS,
    "Conditions",
    "On the table's columns or genes, with semicolons between, such as cell_area > 50; EPCAM >= 1; group = B cell, T cell.",
  ),
  genes: optionalText(ROWS, "Genes", "The table keeps only these, with commas between."),
  join: z
    .enum(["none", ...JOINS])
    .default("none")
    .meta(
      about(
        ROWS,
        "Join",
        "Matches the elements that the table describes (left) with its rows (right). With conditions, none means right.",
      ),
    ),
  matchRows: z
    .enum(["no", "left", "right"])
    .default("no")
    .meta(about(ROWS, "Order", "left puts the rows in the elements' order, and right the reverse.")),
  ...spatialOptions,
});

type Parameters = z.output<typeof parameters>;

async function borderOf(
  { container, view }: SpatialInput,
  { polygon, shapes }: Parameters,
): Promise<Geometry | undefined> {
  if (polygon) return (await readPolygonFile(polygon)).geometry;
  const element = shapes === undefined ? undefined : findElement(container, shapes, "--shapes", "shapes");
  return element && mapGeometry((await element.load()).geometry, mappingInto(container, element, view));
}

async function filtered(
  container: Container,
  { where, genes, join, matchRows, layer, table: name }: Parameters,
  warnings: string[],
): Promise<Container> {
  const element = chooseElement(container, name, "--table", ["table"], "table");
  let table = await element.load();
  if (where) table = await filterRows(table, where, layer);
  if (genes) table = filterGenes(table, listIn(genes));
  if (table.obs.index.length === 0) throw new UserError(`No row meets "${where}". Loosen the conditions.`);
  const described = container.elements.filter(isSpatial).filter((other) => regionIn(table, other.name));
  const how = join === "none" ? (where ? "right" : undefined) : join;
  if (how && described.length === 0)
    warnings.push(`${element.name} describes none of the elements, so nothing is joined to it.`);
  const joined =
    how && described.length > 0 ? await joinTable(described, table, how, matchRows) : { elements: described, table };
  const replaced = (other: Element): Element[] =>
    other === element
      ? joined.table
        ? [tableElement(element.name, joined.table)]
        : []
      : described.some((one) => one === other)
        ? joined.elements.filter((one) => one.name === other.name)
        : [other];
  return { ...container, elements: container.elements.flatMap(replaced) };
}

export const crop: Analysis<typeof parameters> = {
  id: "crop",
  title: "Crop and filter",
  description:
    "Cuts images, masks, transcripts, outlines and tables to a box or polygons, and keeps cells by conditions. The result is a data set of its own.",
  needs: [],
  isOperation: true,
  parameters,
  settle(given, { dataset }) {
    const borders = [given.box, given.polygon, given.shapes].filter(Boolean).length;
    if (borders > 1) throw new UserError("Give only one of --box, --polygon and --shapes.");
    const isFiltered = dataset.selection ?? given.elements ?? given.where ?? given.genes ?? given.join !== "none";
    if (borders === 0 && (given.zRange || !isFiltered))
      throw new UserError(
        "Say what to keep: give a box (--box XMIN,YMIN,XMAX,YMAX), polygons, elements or conditions.",
      );
    return Promise.resolve({ parameters: given, choices: [] });
  },
  async run(given, context) {
    const input = await spatialInput(context, given);
    const { container, view } = input;
    const named = listIn(given.elements).map((name) => findElement(container, name, "--elements"));
    const isKept = (element: Element): boolean =>
      named.length === 0 || named.includes(element) || element.kind === "table";
    const [box, polygons] = [boxIn(given.box), await borderOf(input, given)];
    const cut = {
      box,
      polygons,
      clip: given.clip,
      isHalfOpen: given.edges === "half-open",
      depth: given.zRange ? (numbersIn(given.zRange) as [number, number]) : undefined,
    };
    const made = await context.stage({ id: "crop", title: "Cropping", share: 0.4 }, async (report) => {
      let kept = { ...container, elements: container.elements.filter(isKept) };
      if (box ?? polygons) kept = await cropElements(container, kept.elements, view, cut, report);
      if (box ?? polygons ?? named.some(isSpatial)) kept = await withMatchingRows(kept);
      if (kept.elements.length === 0)
        throw new UserError(
          `Nothing of ${context.dataset.name} lies there. Check that the coordinates are in ${input.unit}.`,
        );
      return (given.where ?? given.genes ?? given.join !== "none") ? filtered(kept, given, input.warnings) : kept;
    });
    if (made.elements.length === 0) throw new UserError("The join leaves nothing. Choose another.");
    const [[table], [points]] = [elementsOf(made, "table"), elementsOf(made, "points")];
    const summary = {
      elements: made.elements.length,
      cells: table ? (await table.load()).obs.index.length : null,
      transcripts: points ? await countOf(await points.rows()) : null,
    };
    const highlights = Object.entries({
      Cells: summary.cells,
      Transcripts: summary.transcripts,
      Elements: summary.elements,
    }).flatMap(([label, count]): Fact[] => (count === null ? [] : [[label, formatNumber(count)]]));
    return context.stage({ id: "figures", title: "Drawing", share: 0.15 }, async () => {
      const figures = [];
      for (const kind of ["shapes", "points", "image"] as const)
        for (const element of elementsOf(made, kind).slice(0, 1))
          figures.push(...(await elementFigure(input, made, element, box)));
      const gone = container.elements
        .filter((element) => isKept(element) && !made.elements.some(({ name }) => name === element.name))
        .map(({ name }) => name);
      const notes = [
        "A table keeps the rows of the element that it describes: for a run, the cells whose centres are inside. Outlines that only touch the area stay, without a row.",
        ...(gone.length > 0 ? [`Left out, being empty or in another coordinate system: ${gone.join(", ")}.`] : []),
      ];
      return storeOutput(input, context.dataset, made, made.elements.filter(isSpatial), {
        summary,
        highlights,
        figures,
        notes,
      });
    });
  },
};
