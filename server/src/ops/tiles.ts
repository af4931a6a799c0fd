/** A square of an image around each instance of shapes or labels. */
import { sequence } from "../compute/shared";
import { CHUNK_SIDE } from "../formats/images/chunked";
import { chain, invert, mapBox } from "../model/affine";
import type { Container, Raster, Shapes, View } from "../model/elements";
import { textsOf } from "../model/frame";
import { mappingInto } from "../model/systems";
import type { Box } from "../protocol/geometry";
import { instancesOf } from "./instances";
import { gridMapping } from "./rasterize";
import { cropRaster, resample } from "./raster-maps";

export interface Tiling {
  /** The side in the view's units; else `scale` times the diameter of a circle of the instance's area. */
  side?: number;
  scale: number;
  /** Every tile is resampled to so many pixels a side. Without, tiles are cut on the image's own grid. */
  pixels?: number;
}

export interface TileSet {
  ids: string[];
  x: Float64Array;
  y: Float64Array;
  sides: Float64Array;
  boxOf: (tile: number) => Box;
  /** Undefined for a cut tile that misses the image. */
  rasterOf: (tile: number) => Raster | undefined;
  /** An order in which neighbours follow each other, so that each part of the image is decoded once. */
  readingOrder: Int32Array;
}

export async function tilesOf(
  container: Container,
  view: View,
  regions: Shapes | Raster,
  image: Raster,
  { side, scale, pixels }: Tiling,
): Promise<TileSet> {
  const { ids, x, y, area } = await instancesOf(regions, mappingInto(container, regions, view));
  const sides = area.map((size) => side ?? 2 * scale * Math.sqrt(size / Math.PI));
  const toImage = invert(mappingInto(container, image, view));
  const boxOf = (tile: number): Box => [
    x[tile] - sides[tile] / 2,
    y[tile] - sides[tile] / 2,
    x[tile] + sides[tile] / 2,
    y[tile] + sides[tile] / 2,
  ];
  const chunks = x.map((_, tile) => {
    const [left, top] = mapBox(toImage, boxOf(tile));
    return Math.floor(top / CHUNK_SIDE) * 2 ** 20 + Math.floor(left / CHUNK_SIDE);
  });
  const flat = { ...image, levels: image.levels.slice(0, 1) };
  return {
    ...{ ids: textsOf(ids), x, y, sides, boxOf },
    rasterOf: (tile) =>
      pixels === undefined
        ? cropRaster(flat, mapBox(toImage, boxOf(tile)))
        : sides[tile] > 0
          ? resample(
              image,
              chain(gridMapping({ box: boxOf(tile), width: pixels, height: pixels }), toImage),
              pixels,
              pixels,
              image.systems,
            )
          : undefined,
    readingOrder: sequence(x.length).sort((a, b) => chunks[a] - chunks[b] || a - b),
  };
}
