/** The deck.gl layers. Each takes whole arrays, and uploads them again only when it is built anew. */
import type { Color, Layer } from "@deck.gl/core";
import { PathLayer, ScatterplotLayer, SolidPolygonLayer } from "@deck.gl/layers";
import type { Box } from "../../server/src/protocol/geometry";
import type { Rings } from "./rings";

export interface DotStyle {
  /** In the plot's units. */
  radius: number;
  minPixels: number;
  maxPixels?: number;
  opacity?: number;
}

export function dotLayer(
  id: string,
  xy: Float32Array,
  colors: Uint8Array,
  { radius, minPixels, maxPixels = 40, opacity = 1 }: DotStyle,
): Layer {
  const attributes = {
    getPosition: { value: xy, size: 2 },
    getFillColor: { value: colors, size: 4, normalized: true },
  };
  const data = { length: xy.length / 2, attributes };
  return new ScatterplotLayer({
    id,
    data,
    opacity,
    radiusUnits: "common",
    getRadius: radius,
    radiusMinPixels: minPixels,
    radiusMaxPixels: maxPixels,
  });
}

export function fillLayer(id: string, rings: Rings, colorOf: (cell: number) => Color, opacity: number): Layer {
  const data = {
    length: rings.cells.length,
    startIndices: rings.starts,
    attributes: { getPolygon: { value: rings.xy, size: 2 } },
  };
  const getFillColor = (_: unknown, { index }: { index: number }): Color => colorOf(rings.cells[index]);
  return new SolidPolygonLayer({ id, data, opacity, positionFormat: "XY", _normalize: false, getFillColor });
}

export function strokeLayer(id: string, rings: Rings, color: Color): Layer {
  const data = {
    length: rings.cells.length,
    startIndices: rings.starts,
    attributes: { getPath: { value: rings.xy, size: 2 } },
  };
  return new PathLayer({
    id,
    data,
    positionFormat: "XY",
    _pathType: "open",
    widthUnits: "pixels",
    getWidth: 1,
    getColor: color,
  });
}

export function frameLayer([x0, y0, x1, y1]: Box, color: Color): Layer {
  const path = [x0, y0, x1, y0, x1, y1, x0, y1, x0, y0];
  return new PathLayer({
    id: "frame",
    data: [path],
    getPath: () => path,
    positionFormat: "XY",
    widthUnits: "pixels",
    getWidth: 2,
    getColor: color,
  });
}
