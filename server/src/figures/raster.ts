/** Pictures inside a specification: the data are pixels, while axes and legend stay as text and lines. */
import { encode } from "fast-png";
import type { LayerSpec, UnitSpec } from "vega-lite/types_unstable/spec/index.js";
import { sumByGroup } from "../compute/by-group";
import { Grid } from "../compute/grid";
import type { FigureSpec } from "../protocol/figure";
import { extentOf, type Box } from "../protocol/geometry";
import { RAMP, rampIndex, rampRange, toRgb } from "../protocol/palette";

export type Layer = UnitSpec<string> | LayerSpec<string>;

const COLORS = RAMP.map(toRgb);
const SCATTER_BINS = 100;

export function imageLayer(
  image: { width: number; height: number; data: Uint8Array },
  box: Box,
  titles: [x: string, y: string],
  yUp: boolean,
): Layer {
  const url = `data:image/png;base64,${Buffer.from(encode(image)).toString("base64")}`;
  const axis = { grid: false, tickCount: 5 };
  const scale = { nice: false, zero: false };
  return {
    data: { values: [{ url, x0: box[0], y0: box[1], x1: box[2], y1: box[3] }] },
    mark: { type: "image", aspect: false, aria: false, smooth: image.width > 500 || image.height > 500 },
    encoding: {
      url: { field: "url" },
      x: { field: "x0", type: "quantitative", title: titles[0], axis, scale: { ...scale, domain: [box[0], box[2]] } },
      x2: { field: "x1" },
      y: {
        field: "y0",
        type: "quantitative",
        title: titles[1],
        axis,
        scale: { ...scale, domain: [box[1], box[3]], reverse: !yUp },
      },
      y2: { field: "y1" },
    },
  };
}

/** Invisible marks, there to give an image a legend. */
export function keyLayer(keys: (string | number)[], encoding: object): Layer {
  return {
    data: { values: keys.map((key) => ({ key })) },
    mark: { type: "circle", opacity: 0 },
    encoding: { color: { field: "key", ...encoding } },
  };
}

function gridLayers(
  grid: Grid,
  values: ArrayLike<number>,
  title: string,
  titles: [string, string],
  yUp: boolean,
  isScatter = false,
): Layer[] {
  const range = rampRange(values);
  // Lone points in the darkest colours would vanish in a dark theme.
  const extent = [isScatter ? 0.3 : 0, 1];
  const toRamp = isScatter ? Math.log : (value: number): number => value;
  const data = new Uint8Array(4 * grid.count);
  for (let bin = 0, ends = range.map(toRamp) as [number, number]; bin < grid.count; bin++) {
    if (Number.isNaN(values[bin])) continue;
    const [column, row] = grid.placeOf(bin);
    const at = 4 * ((yUp ? grid.rows - 1 - row : row) * grid.columns + column);
    data.set(COLORS[Math.round(255 * extent[0] + (1 - extent[0]) * rampIndex(toRamp(values[bin]), ends))], at);
    data[at + 3] = 255;
  }
  const scale = { domain: range, scheme: { name: "viridis", extent }, ...(isScatter && { type: "log" }) };
  return [
    imageLayer({ width: grid.columns, height: grid.rows, data }, grid.box, titles, yUp),
    keyLayer(range, { type: "quantitative", title, scale, legend: { gradientLength: 140, titleOrient: "right" } }),
  ];
}

/** A value per bin of the tissue. Bins with NaN stay clear. */
export function gridMap(grid: Grid, values: ArrayLike<number>, title: string, longSide = 280): FigureSpec {
  const sides = [grid.columns * grid.width, grid.rows * grid.height];
  const [width, height] = sides.map((side) => Math.max(10, Math.round((longSide * side) / Math.max(...sides))));
  return { width, height, layer: gridLayers(grid, values, title, ["x (µm)", "y (µm)"], false) };
}

/** A scatter plot of any number of points, coloured by how many fall together. */
export function densityScatter(
  x: ArrayLike<number>,
  y: ArrayLike<number>,
  titles: [x: string, y: string],
  noun: string,
): FigureSpec {
  const [x0, y0, x1, y1] = extentOf(x, y) ?? [0, 0, 1, 1];
  const [padX, padY] = [x1 - x0, y1 - y0].map((side) => 0.03 * side || 1);
  const bins = x.length < 2000 ? SCATTER_BINS / 2 : SCATTER_BINS;
  const grid = new Grid([x0 - padX, y0 - padY, x1 + padX, y1 + padY], bins, bins);
  const counts = sumByGroup(grid.binsOf(x, y), grid.count).map((count) => count || NaN);
  return { width: 280, height: 240, layer: gridLayers(grid, counts, noun, titles, true, true) };
}

/** Panels in rows, each with its own scales and legend. */
export function panels(specs: FigureSpec[], columns = specs.length): FigureSpec {
  return { concat: specs, columns, spacing: 28, resolve: { scale: { color: "independent" } } } as FigureSpec;
}
