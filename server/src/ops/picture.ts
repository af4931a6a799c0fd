/** An element drawn for the eye, on black. */
import { quantileOfSorted, sortedFinite } from "../compute/statistics";
import { chain, invert } from "../model/affine";
import { isRaster, isSpatial, type Container, type Raster, type Spatial, type View } from "../model/elements";
import { mappingInto } from "../model/systems";
import type { Box } from "../protocol/geometry";
import { categoryColor, toRgb } from "../protocol/palette";
import { UserError } from "../support/errors";
import { instancesOf } from "./instances";
import { gridMapping, gridOver, rasterize, type PixelGrid } from "./rasterize";
import { resample } from "./raster-maps";

export interface Picture extends PixelGrid {
  /** Red, green, blue and opacity. */
  data: Uint8Array;
}

const CHANNEL_COLORS = ["#4d8cff", "#33e06b", "#ff4dd2", "#ffd11a"];
const LABEL_COLORS = Array.from({ length: 12 }, (_, i) => toRgb(categoryColor(i)));

export function isColorImage({ channels, type, kind }: Raster): boolean {
  return kind === "image" && channels.length === 3 && type === "uint8";
}

/** The colour of each channel that is shown, if there are several. */
export function channelKey(element: Spatial): [name: string, color: string][] {
  if (element.kind !== "image" || element.channels.length === 1 || isColorImage(element)) return [];
  return element.channels.slice(0, CHANNEL_COLORS.length).map((name, c) => [name, CHANNEL_COLORS[c]]);
}

/** What stands for a data set that is shown as a whole: its cells, or else what it has. */
export function mainElement({ elements }: Container): Spatial {
  const spatial = elements.filter(isSpatial);
  const [first] = [
    ...["cell_boundaries", "cell_circles"].flatMap((name) => spatial.filter((element) => element.name === name)),
    ...spatial.filter(({ kind }) => kind === "shapes"),
    ...spatial,
  ];
  if (!first) throw new UserError("The data set has no positions, so there is nothing to show. Choose another.");
  return first;
}

/** Of a flat raster's middle plane. Up to four channels are shown, each stretched up to its 99.5th percentile. */
export async function drawRaster(raster: Raster): Promise<Uint8Array> {
  const [level] = raster.levels;
  const data = new Uint8ClampedArray(4 * level.width * level.height).map((_, i) => (i % 4 === 3 ? 255 : 0));
  const isColor = isColorImage(raster);
  const colors = (
    isColor
      ? ["#ff0000", "#00ff00", "#0000ff"]
      : raster.channels.length === 1
        ? ["#ffffff"]
        : CHANNEL_COLORS.slice(0, raster.channels.length)
  ).map(toRgb);
  for (const [channel, color] of colors.entries()) {
    const values = await level.read(channel, level.depth >> 1, [0, 0, level.width, level.height]);
    const isNamed = raster.kind === "labels" || raster.categories !== undefined;
    const top =
      isColor || isNamed
        ? 255
        : quantileOfSorted(
            sortedFinite(values.filter((value, i) => value > 0 && (values.length < 1e5 || i % 7 === 0))),
            0.995,
          ) || 1;
    for (let i = 0; i < values.length; i++)
      for (let c = 0; c < 3 && values[i] > 0; c++)
        data[4 * i + c] += isNamed
          ? LABEL_COLORS[(values[i] - 1) % LABEL_COLORS.length][c]
          : color[c] * Math.min(1, values[i] / top);
  }
  return new Uint8Array(data.buffer);
}

export async function pictureOf(
  container: Container,
  view: View,
  element: Spatial,
  box: Box,
  longSide: number,
): Promise<Picture> {
  const grid = gridOver(box, longSide / Math.max(box[2] - box[0], box[3] - box[1]));
  const m = mappingInto(container, element, view);
  if (isRaster(element))
    return {
      ...grid,
      data: await drawRaster(
        resample(element, chain(gridMapping(grid), invert(m)), grid.width, grid.height, element.systems, 0.7),
      ),
    };
  const data = await drawRaster(await rasterize(container, view, element, grid));
  if (element.kind === "points") return { ...grid, data };
  // A shape that is smaller than a pixel still gets one.
  const { x, y } = await instancesOf(element, chain(m, invert(gridMapping(grid))));
  for (let s = 0; s < x.length; s++)
    if (x[s] >= 0 && x[s] < grid.width && y[s] >= 0 && y[s] < grid.height)
      data.set(LABEL_COLORS[s % LABEL_COLORS.length], 4 * (Math.floor(y[s]) * grid.width + Math.floor(x[s])));
  return { ...grid, data };
}

export const OVERLAY_COLORS = ["#00e000", "#ff00ff"];

/** The first in green and the second in magenta. A bright-field image is turned over, so that tissue is bright in both. */
export function overlay(...pictures: [Picture, Picture]): Picture {
  const [green, magenta] = pictures.map(({ data }) => {
    const light = new Uint8Array(data.length / 4).map((_, i) =>
      Math.max(data[4 * i], data[4 * i + 1], data[4 * i + 2]),
    );
    const least = light.map((_, i) => Math.min(data[4 * i], data[4 * i + 1], data[4 * i + 2]));
    const isBrightField =
      least.filter((value) => value > 130).length >
      Math.max(0.5 * light.filter((value) => value > 0).length, 0.15 * light.length);
    return isBrightField ? light.map((value, i) => (value === 0 ? 0 : Math.min(255, 1.5 * (255 - least[i])))) : light;
  });
  return { ...pictures[0], data: pictures[0].data.map((_, i) => [magenta, green, magenta][i % 4]?.[i >> 2] ?? 255) };
}
