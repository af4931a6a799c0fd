/** Starting cells that come from masks or polygons, and not from the transcripts' own labels. */
import type { Start } from "../../compute/segmentation/seeding";
import { indicesWhere, median } from "../../compute/statistics";
import { openImage } from "../../formats/images/image-files";
import { readPolygonFile } from "../../formats/shapes/polygon-files";
import { IDENTITY, invert, mapBox, mapPoint, scaling, type Affine } from "../../model/affine";
import type { Dataset } from "../../model/dataset";
import { GLOBAL, type Level } from "../../model/elements";
import { madeUnique } from "../../model/frame";
import { GeometryBuilder, mapGeometry, measure, nestedOf, type Geometry } from "../../model/geometry";
import { PolygonIndex } from "../../ops/polygon-index";
import type { Box } from "../../protocol/geometry";
import { formatNumber } from "../../protocol/text";
import { FileError, UserError } from "../../support/errors";
import { isMaskFile, maskMapping, shapesFor, traceMask } from "../assignment/outlines";
import type { Source } from "../assignment/source";
import { OUTLINES, type ResegmentParameters } from "./parameters";

const XENIUM_PIXEL_UM = 0.2125;
const USUAL_AREA = [5, 500];

interface Shapes {
  geometry: Geometry;
  names: string[];
  /** From pixels to µm. */
  mask?: { level: Level; mapping: Affine };
}

export interface Drawn {
  /** With the drawn cells, and each transcript given to the one that covers it. */
  source: Source;
  /** Shape s is the cell `first + s`, and is fixed from `firstFixed` on. */
  index: PolygonIndex;
  first: number;
  firstFixed: number;
  columns(box: Box, size: number): Promise<Start["drawn"]>;
}

async function shapesAt(
  path: string,
  dataset: Dataset,
  { maskScale, maskTransform, preset }: ResegmentParameters,
): Promise<Shapes> {
  if (OUTLINES.includes(path)) {
    const polygons = await (path === "nuclei" ? dataset.nucleusOutlines : dataset.cellOutlines).required((own) =>
      own.polygons(),
    );
    const names = [...new Set(polygons.cellIds)];
    return { names, geometry: shapesFor(names, polygons) };
  }
  if (!isMaskFile(path)) return readPolygonFile(path);
  const { raster, geometry, names } = await traceMask(path, {
    pixelUm: dataset.kind === "xenium" || preset === "xenium" ? XENIUM_PIXEL_UM : undefined,
    mapping: maskTransform ? maskMapping(maskTransform) : maskScale ? scaling(maskScale) : undefined,
  });
  const [[level], mapping = IDENTITY] = [raster.levels, raster.systems.get(GLOBAL)];
  return { geometry: mapGeometry(geometry, mapping), names, mask: { level, mapping } };
}

/** How far to trust the mask at the columns' centres. */
async function confidenceFrom(
  path: string,
  mask: Shapes["mask"],
): Promise<(box: Box) => Promise<(x: number, y: number) => number>> {
  const [level] = (await openImage([path], { isLabels: false })).levels;
  if (!mask || level.width !== mask.level.width || level.height !== mask.level.height)
    throw new FileError(
      path,
      "it does not have the shape of a --mask",
      "Give the mask and the probabilities of one Cellpose run.",
    );
  const back = invert(mask.mapping);
  return async (box) => {
    const [x0, y0, x1, y1] = mapBox(back, box).map((edge, i) =>
      Math.max(0, Math.min(i % 2 === 0 ? level.width : level.height, Math.floor(edge) + (i >> 1))),
    );
    const logits = x1 > x0 && y1 > y0 ? await level.read(0, 0, [x0, y0, x1, y1]) : [];
    return (x, y) => {
      const [column, row] = mapPoint(back, x, y).map(Math.floor);
      return 0.5 + (0.425 / (1 + Math.exp(-logits[(row - y0) * (x1 - x0) + column - x0])) || 0);
    };
  };
}

/** Undefined if the transcripts' own labels are all there is. */
export async function drawnCells(
  dataset: Dataset,
  source: Source,
  parameters: ResegmentParameters,
  warnings: string[],
): Promise<Drawn | undefined> {
  const { fixedMask, maskLogits } = parameters;
  const own = dataset.nucleusOutlines.sources.length > 0 ? "nuclei" : source.cellOutlines && "cells";
  const mask = parameters.mask ?? (source.cellIds.length === 0 ? own : undefined);
  if (!mask && source.cellIds.length === 0)
    throw new FileError(
      source.path,
      "no transcript in it has a cell to start from",
      "Give a --mask, or name the --cell-column.",
    );
  if (!mask && !fixedMask && !maskLogits) return undefined;
  const [free, fixed] = await Promise.all(
    [mask, fixedMask].map(async (path) => (path ? shapesAt(path, dataset, parameters) : undefined)),
  );
  const confidence = maskLogits ? await confidenceFrom(maskLogits, free?.mask) : undefined;

  const [builder, [x0, y0, x1, y1]] = [new GeometryBuilder(), source.extent];
  const [names, fixedNames] = [free, fixed].map((shapes) => {
    if (!shapes) return [];
    const { x, y } = measure(shapes.geometry);
    return Array.from(
      indicesWhere(x.length, (s) => x[s] >= x0 && x[s] <= x1 && y[s] >= y0 && y[s] <= y1),
      (s) => (builder.add(nestedOf(shapes.geometry, s)), shapes.names[s]),
    );
  });
  if ((mask ? names : fixedNames).length === 0)
    throw new UserError(
      `No cell of ${mask ?? fixedMask ?? ""} lies among the transcripts. Check --mask-scale or --mask-transform, and --box.`,
    );
  const [index, first] = [new PolygonIndex(builder.finish()), mask ? 0 : source.cellIds.length];
  const area = median(measure(index.geometry).area);
  if (area < USUAL_AREA[0] || area > USUAL_AREA[1])
    warnings.push(
      `The starting cells' median area is ${formatNumber(area)} µm², which is unusual. Check the mask's scale.`,
    );

  const found = new Int32Array(index.count);
  const cellAt = (x: number, y: number): number => {
    const count = index.find(x, y, found);
    return count > 0 ? first + found[count - 1] : -1;
  };
  const scan: Source["scan"] = (visit, report) =>
    source.scan((block) => {
      block.prior.forEach((prior, i) => {
        const cell = cellAt(block.x[i], block.y[i]);
        block.prior[i] = cell >= 0 ? 2 * cell : mask ? -2 : prior;
      });
      return visit(block);
    }, report);
  const cellIds = madeUnique([
    ...source.cellIds.slice(0, first),
    ...names,
    ...fixedNames.map((name) => `${name}-fixed`),
  ]);
  return {
    source: { ...source, scan, cellIds, has: { ...source.has, nuclei: source.has.nuclei && !mask } },
    index,
    first,
    firstFixed: first + names.length,
    async columns(box, size) {
      const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side) => Math.round(side / size));
      const atCentres = (read: (x: number, y: number) => number) => (_: number, at: number) =>
        read(box[0] + ((at % width) + 0.5) * size, box[1] + (Math.floor(at / width) + 0.5) * size);
      return {
        labels: new Int32Array(width * height).map(atCentres(cellAt)),
        confidence: confidence && new Float32Array(width * height).map(atCentres(await confidence(box))),
      };
    },
  };
}
