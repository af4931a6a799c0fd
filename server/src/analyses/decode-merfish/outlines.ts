/** The cells to start from: the user's, or the bright bodies of the fused image. */
import { blobsTask, EDGE_BLUR, smoothTask, twoClasses } from "../../compute/images/blobs";
import type { Engine } from "../../compute/images/engine";
import { sampleOf, type Volume } from "../../compute/images/volume";
import { chunksOver, memoryLevel } from "../../formats/images/chunked";
import { measureLabels, traceLabels } from "../../formats/images/labels";
import { readPolygonFile } from "../../formats/shapes/polygon-files";
import { chain, IDENTITY, scaling, translation, type Affine } from "../../model/affine";
import { GLOBAL, type Level, type Raster } from "../../model/elements";
import { GeometryBuilder, mapGeometry, nestedOf, type Geometry } from "../../model/geometry";
import type { Box } from "../../protocol/geometry";
import { FileError } from "../../support/errors";
import { isMaskFile, maskMapping, traceMask } from "../assignment/outlines";
import type { DecodeParameters } from "./parameters";
import type { Setup } from "./setup";

const [PIXELS_ACROSS_A_CELL, SAMPLE, SHAPE_TOLERANCE] = [20, 200_000, 0.02];
/** Cells are so many times brighter than the rest at least, and cover so much of a disc of the given diameter. */
const [LEAST_CONTRAST, LEAST_AREA] = [1.2, 0.05];

export interface Outlines {
  geometry: Geometry;
  /** As the user's file has them. */
  names?: string[];
}

/** From the pixels of a level, or of a mask of the same ground, to µm. */
function mappingOf(fused: Raster, { width, height }: Level): Affine {
  const [full] = fused.levels;
  return chain(scaling(full.width / width, full.height / height), fused.systems.get(GLOBAL) ?? IDENTITY);
}

/** Reads the file before the long work starts. The answer places it once there is a fused image. */
export async function readMask({
  mask,
  maskTransform,
}: DecodeParameters): Promise<((fused: Raster) => Outlines) | undefined> {
  if (!mask) return undefined;
  if (mask === "none") return () => ({ geometry: new GeometryBuilder().finish() });
  const stated = maskTransform ? maskMapping(maskTransform) : undefined;
  if (!isMaskFile(mask)) {
    const { geometry, names } = await readPolygonFile(mask);
    return () => ({ names, geometry: stated ? mapGeometry(geometry, stated) : geometry });
  }
  const { raster, geometry, names } = await traceMask(mask);
  const [level] = raster.levels;
  return (fused) => {
    const [{ width, height }] = fused.levels;
    if (!stated && Math.abs((width * level.height) / (height * level.width) - 1) > SHAPE_TOLERANCE)
      throw new FileError(
        mask,
        `its ${level.width} × ${level.height} pixels are not in the proportions of the fused image's ${width} × ${height}`,
        "Segment the fused_projection.tif of a run without a mask, or give --mask-transform.",
      );
    return { names, geometry: mapGeometry(geometry, stated ?? mappingOf(fused, level)) };
  };
}

async function planeOf(level: Level, window: Box): Promise<Volume> {
  const values = new Float32Array(await level.read(0, 0, window));
  return { shape: [1, window[3] - window[1], window[2] - window[0]], values };
}

/** Otsu's threshold, and a watershed of what is above it. None if the image is not of two brightnesses. */
export async function brightBodies({ given, voxelUm }: Setup, engine: Engine, fused: Raster): Promise<Outlines> {
  const [builder, across] = [new GeometryBuilder(), given.cellDiameter / voxelUm[2]];
  const halvings = Math.max(0, Math.min(fused.levels.length - 1, Math.floor(Math.log2(across / PIXELS_ACROSS_A_CELL))));
  const [level, diameter] = [fused.levels[halvings], across / 2 ** halvings];
  const cores = chunksOver([0, 0, level.width, level.height]);
  const seen: number[] = [];
  for (const core of cores) {
    const plane = await planeOf(level, core);
    const { values } = await engine.run(smoothTask, { plane, sigma: EDGE_BLUR * diameter });
    // Where no tile lies, the image is 0.
    const covered = values.filter((_, at) => plane.values[at] > 0);
    for (const value of sampleOf(covered, Math.ceil((SAMPLE * covered.length) / (level.width * level.height))))
      seen.push(value);
  }
  const { threshold, low, high } = twoClasses(Float64Array.from(seen).sort());
  for (const core of high >= LEAST_CONTRAST * low ? cores : []) {
    const window = core.map((edge, i) =>
      Math.max(0, Math.min(i % 2 ? level.height : level.width, edge + (i < 2 ? -2 : 2) * Math.ceil(diameter))),
    ) as Box;
    const plane = await planeOf(level, window);
    const summits = await engine.run(blobsTask, { plane, threshold, diameter });
    const [, height, width] = plane.shape;
    const labels = memoryLevel(width, height, "int32", () => Promise.resolve([summits]));
    const facts = (await measureLabels(labels)).filter(({ label, pixels }) => {
      const [x, y] = [window[0] + ((label - 1) % width), window[1] + Math.floor((label - 1) / width)];
      const isOwn = x >= core[0] && x < core[2] && y >= core[1] && y < core[3];
      return isOwn && pixels >= (LEAST_AREA * Math.PI * diameter ** 2) / 4;
    });
    const toUm = chain(translation(window[0], window[1]), mappingOf(fused, level));
    const traced = mapGeometry(await traceLabels(labels, facts), toUm);
    // The largest part, without its holes.
    facts.forEach((_, shape) => builder.add([[nestedOf(traced, shape)[0][0]]]));
  }
  return { geometry: builder.finish() };
}
