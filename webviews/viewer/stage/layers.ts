/** The deck.gl layers. Each takes whole arrays, and uploads them again only when its data is a new object. */
import type { Color, Layer } from "@deck.gl/core";
import { BitmapLayer, PathLayer, ScatterplotLayer, SolidPolygonLayer } from "@deck.gl/layers";
import type { Box } from "../../../server/src/protocol/geometry";
import type { Xy } from "../state";
import type { Rings } from "./rings";

export interface DotStyle {
  /** In the plot's units. */
  radius: number;
  minPixels: number;
  maxPixels?: number;
  opacity?: number;
}

export interface Dots {
  length: number;
  attributes: Record<string, { value: Float32Array | Uint8Array; size: number; normalized?: boolean }>;
}

/** deck.gl takes the 2.2th root of a layer's opacity. */
const linear = (opacity: number): number => opacity ** 2.2;

export function dotsOf(xy: Float32Array, colors: Uint8Array, colorAttribute = "getFillColor"): Dots {
  const attributes = {
    getPosition: { value: xy, size: 2 },
    [colorAttribute]: { value: colors, size: 4, normalized: true },
  };
  return { length: xy.length / 2, attributes };
}

export function dotLayer(id: string, data: Dots, { radius, minPixels, maxPixels = 40, opacity = 1 }: DotStyle): Layer {
  return new ScatterplotLayer({
    ...{ id, data, opacity: linear(opacity), radiusUnits: "common" },
    ...{ getRadius: radius, radiusMinPixels: minPixels, radiusMaxPixels: maxPixels },
  });
}

/** `colors` has four bytes for each of the view's cells. */
function colorOfCell(colors: Uint8Array, cell: number): Color {
  return cell < 0 ? [138, 138, 138, 255] : colors.subarray(4 * cell, 4 * cell + 4);
}

function ringColors({ cells }: Rings, colors: Uint8Array): (_: unknown, at: { index: number }) => Color {
  return (_, { index }) => colorOfCell(colors, cells[index]);
}

export function fillLayer(id: string, rings: Rings, colors: Uint8Array, opacity: number): Layer {
  return new SolidPolygonLayer({
    ...{ id, data: rings.polygons, opacity: linear(opacity), positionFormat: "XY", _normalize: false },
    getFillColor: ringColors(rings, colors),
    updateTriggers: { getFillColor: [colors] },
  });
}

/** In one colour, or in the colours of the cells. */
export function strokeLayer(id: string, rings: Rings, color: Color, width = 1): Layer {
  return new PathLayer({
    ...{ id, data: rings.paths, positionFormat: "XY", _pathType: "open", widthUnits: "pixels", getWidth: width },
    getColor: color instanceof Uint8Array ? ringColors(rings, color) : color,
    updateTriggers: { getColor: [color instanceof Uint8Array && color] },
  });
}

export function loopLayer(id: string, rings: Xy[][], color: Color, width: number): Layer {
  return new PathLayer<Xy[]>({
    ...{ id, data: rings, widthUnits: "pixels", getWidth: width, getColor: color, jointRounded: true },
    getPath: (ring) => [...ring, ring[0]],
  });
}

/** From the top left, clockwise. */
export function cornersOf([x0, y0, x1, y1]: Box): Xy[] {
  return [x0, x1, x1, x0].map((x, i) => [x, i < 2 ? y0 : y1]);
}

/** Pixels stay square when enlarged. With `isLight`, they add to what lies under them. */
export function pictureLayer(id: string, image: ImageData, corners: Xy[], opacity = 1, isLight = false): Layer {
  const [topLeft, topRight, bottomRight, bottomLeft] = corners;
  return new BitmapLayer({
    ...{ id, image, opacity: linear(opacity), bounds: [bottomLeft, topLeft, topRight, bottomRight] },
    textureParameters: { magFilter: "nearest" },
    parameters: isLight ? { blendColorSrcFactor: "src-alpha", blendColorDstFactor: "one" } : {},
  });
}
