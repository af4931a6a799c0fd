/** Every point is drawn, into an image inside the specification; axes and legend stay as text and lines. */
import { interpolateYlOrRd } from "d3-scale-chromatic";
import type { FigureSpec } from "../protocol/figure";
import { extentOf, type Box } from "../protocol/geometry";
import { categoryColor, MISSING_COLOR, RAMP, rampIndex, rampRange, toRgb, type Rgb } from "../protocol/palette";
import { formatNumber } from "../protocol/text";
import { imageLayer, keyLayer, type Layer } from "./raster";

const LONG_SIDE = 350;
const PIXELS_PER_UNIT = 3;
const MAX_LEGEND_ENTRIES = 60;
/** Of 255. */
const FAINT = 60;

export type Colouring =
  | { title: string; values: ArrayLike<number>; ramp?: "heat" }
  | {
      title: string;
      codes: ArrayLike<number>;
      categories: string[];
      colors?: string[];
      /** This category is drawn beneath the others, and see-through. */ faint?: number;
    };

interface Points {
  x: ArrayLike<number>;
  y: ArrayLike<number>;
}

function drawPoints(
  { x, y }: Points,
  box: Box,
  width: number,
  height: number,
  flip: boolean,
  colorOf: (i: number) => Rgb,
  isFaint?: (i: number) => boolean,
): Uint8Array {
  const pixels = new Uint8Array(4 * width * height);
  const radius = Math.max(0.7, Math.min(9, 0.42 * Math.sqrt((width * height) / x.length) * (flip ? 0.75 : 1)));
  for (let i = 0; i < x.length; i++) {
    if (!Number.isFinite(x[i] + y[i])) continue;
    const px = (width * (x[i] - box[0])) / (box[2] - box[0]) - 0.5;
    const py = (height * (flip ? box[3] - y[i] : y[i] - box[1])) / (box[3] - box[1]) - 0.5;
    const color = colorOf(i);
    const opacity = isFaint?.(i) ? FAINT : 255;
    for (let row = Math.max(0, Math.ceil(py - radius)); row <= Math.min(height - 1, py + radius); row++) {
      for (let column = Math.max(0, Math.ceil(px - radius)); column <= Math.min(width - 1, px + radius); column++) {
        if ((row - py) ** 2 + (column - px) ** 2 > radius * radius + 0.02) continue;
        const at = 4 * (row * width + column);
        if (pixels[at + 3] > opacity) continue;
        for (let channel = 0; channel < 3; channel++) pixels[at + channel] = color[channel];
        pixels[at + 3] = opacity;
      }
    }
  }
  return pixels;
}

function colorsOf(colouring: Colouring): { colorOf: (i: number) => Rgb; legend: object; keys: (string | number)[] } {
  const { title } = colouring;
  const missing = toRgb(MISSING_COLOR);
  if ("codes" in colouring) {
    const hexes = colouring.colors ?? colouring.categories.map((_, code) => categoryColor(code));
    const colors = hexes.map(toRgb);
    const keys = colouring.categories.slice(0, MAX_LEGEND_ENTRIES);
    const shown = keys.length < hexes.length ? `${title} (first ${keys.length})` : title;
    const layout = { symbolOpacity: 1, symbolSize: 90, symbolLimit: 0, columns: Math.ceil(keys.length / 20) };
    return {
      colorOf: (i) => colors[colouring.codes[i]] ?? missing,
      legend: { type: "nominal", title: shown, scale: { domain: keys, range: hexes }, legend: layout },
      keys,
    };
  }
  const range = rampRange(colouring.values);
  // The palest yellows would vanish on white.
  const heat = (i: number): Rgb =>
    interpolateYlOrRd(0.25 + (0.65 * i) / 255)
      .match(/\d+/g)
      ?.map(Number) as Rgb;
  const colors = RAMP.map((hex, i) => (colouring.ramp ? heat(i) : toRgb(hex)));
  return {
    colorOf: (i) => colors[rampIndex(colouring.values[i], range)] ?? missing,
    legend: {
      type: "quantitative",
      title,
      scale: {
        domain: range,
        ...(colouring.ramp
          ? { range: [0, 64, 128, 191, 255].map((i) => `rgb(${colors[i].join()})`), interpolate: "rgb" }
          : { scheme: "viridis" }),
      },
      legend: { gradientLength: 140, titleOrient: "right" },
    },
    keys: range,
  };
}

export interface Frame {
  titles: [x: string, y: string];
  yUp: boolean;
  /** By default, the points' own. */
  extent?: Box;
  longSide?: number;
  /** A dashed line from corner to corner. */
  diagonal?: boolean;
  hideLegend?: boolean;
  /** In µm, above the top right corner. */
  scaleBar?: boolean;
}

function scaleBar(box: Box, width: number): Layer[] {
  const most = (box[2] - box[0]) / 4;
  const length =
    [5, 2, 1].map((digit) => digit * 10 ** Math.floor(Math.log10(most))).find((value) => value <= most) ?? most;
  const x = width * (1 - length / (box[2] - box[0]));
  const data = { values: [{}] };
  return [
    {
      data,
      encoding: { x: { value: x }, x2: { value: width }, y: { value: -6 } },
      mark: { type: "rule", strokeWidth: 3 },
    },
    { data, encoding: {}, mark: { type: "text", x: x - 5, y: -6, align: "right", text: `${formatNumber(length)} µm` } },
  ];
}

type Drawing = (box: Box, width: number, height: number, flip: boolean, colorOf: (i: number) => Rgb) => Uint8Array;

/** Both axes have the same scale. */
function mapOf(draw: Drawing, colouring: Colouring | undefined, frame: Frame): FigureSpec {
  const { titles, yUp, longSide = LONG_SIDE } = frame;
  const [x0, y0, x1, y1] = frame.extent ?? [0, 0, 1, 1];
  const longest = Math.max(x1 - x0, y1 - y0) || 1;
  const [padX, padY] = [x1 - x0, y1 - y0].map((side) => Math.max(0.02 * longest, (0.25 * longest - side) / 2));
  const box: Box = [x0 - padX, y0 - padY, x1 + padX, y1 + padY];
  const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side) =>
    Math.round((longSide * side) / (1.04 * longest)),
  );
  const [colors, plain] = [colouring && colorsOf(colouring), toRgb(categoryColor(0))];
  const size = { width: PIXELS_PER_UNIT * width, height: PIXELS_PER_UNIT * height };
  const data = draw(box, size.width, size.height, yUp, colors?.colorOf ?? (() => plain));
  const key = colors && !frame.hideLegend && keyLayer(colors.keys, colors.legend);
  const diagonal = frame.diagonal && {
    data: { values: [{ x0, y0, x1, y1 }] },
    mark: { type: "rule" as const, strokeDash: [5, 4] },
    encoding: {
      x: { field: "x0", type: "quantitative" as const },
      y: { field: "y0", type: "quantitative" as const },
      x2: { field: "x1" },
      y2: { field: "y1" },
    },
  };
  const extras = [
    ...(key ? [key] : []),
    ...(diagonal ? [diagonal] : []),
    ...(frame.scaleBar ? scaleBar(box, width) : []),
  ];
  return { width, height, layer: [imageLayer({ ...size, data }, box, titles, yUp), ...extras] };
}

export function pointMap(points: Points, colouring: Colouring | undefined, frame: Frame): FigureSpec {
  const isFaint =
    colouring && "faint" in colouring ? (i: number): boolean => colouring.codes[i] === colouring.faint : undefined;
  return mapOf((...canvas) => drawPoints(points, ...canvas, isFaint), colouring, {
    ...frame,
    extent: frame.extent ?? extentOf(points.x, points.y),
  });
}

/** Areas on the tissue. `shapeAt` gives the item at a position, or −1. */
export function shapeMap(shapeAt: (x: number, y: number) => number, colouring: Colouring, frame: Frame): FigureSpec {
  const draw: Drawing = ([x0, y0, x1, y1], width, height, _, colorOf) => {
    const pixels = new Uint8Array(4 * width * height);
    for (let at = 0; at < width * height; at++) {
      const shape = shapeAt(
        x0 + (((at % width) + 0.5) * (x1 - x0)) / width,
        y0 + ((Math.floor(at / width) + 0.5) * (y1 - y0)) / height,
      );
      if (shape < 0) continue;
      pixels.set(colorOf(shape), 4 * at);
      pixels[4 * at + 3] = 255;
    }
    return pixels;
  };
  return mapOf(draw, colouring, frame);
}

export function tissueMap(points: Points, colouring: Colouring): FigureSpec {
  return pointMap(points, colouring, { titles: ["x (µm)", "y (µm)"], yUp: false });
}

export function umapPlot(points: Points, colouring: Colouring): FigureSpec {
  return pointMap(points, colouring, { titles: ["UMAP 1", "UMAP 2"], yUp: true });
}
