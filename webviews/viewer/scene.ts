/** Turns what has been loaded into the layers of the two plots. */
import type { Color, Layer } from "@deck.gl/core";
import { extentOf } from "../../server/src/protocol/geometry";
import { MISSING_COLOR, toRgb } from "../../server/src/protocol/palette";
import { transcriptColor } from "./colouring";
import type { Details, TranscriptDots } from "./details";
import { dotLayer, fillLayer, frameLayer, strokeLayer } from "./layers";
import type { Points } from "./points";
import type { ViewState } from "./state";

const CELL_RADIUS_UM = 6;
/** Cells step back while transcripts are shown. */
const DIMMED_OPACITY = 0.06;

/** In pixels. Tiny dots look dim, but a crowd of large ones hides all but the last drawn. */
function smallestDot({ x }: Points): number {
  return x.length < 100_000 ? 1.2 : 0.8;
}

function transcriptLayer({ points, names, name }: TranscriptDots, state: ViewState): Layer {
  const palette = names.map((gene) =>
    toRgb(transcriptColor(state.transcripts.find((shown) => shown.name === gene)?.colorIndex ?? 0)),
  );
  const colors = new Uint8Array(4 * name.length).fill(255);
  name.forEach((gene, i) => colors.set(palette[gene], 4 * i));
  return dotLayer("transcripts", points.xy, colors, {
    radius: 0.45,
    minPixels: name.length > 20_000 ? 0.9 : 1.6,
    maxPixels: 4,
  });
}

export function tissueLayers(
  cells: Points,
  colors: Uint8Array,
  details: Details,
  state: ViewState,
  isDark: boolean,
): Layer[] {
  const { value: outlines, box } = details.cells;
  const transcripts = details.transcripts.value;
  const opacity = transcripts ? DIMMED_OPACITY : 1;
  const style = { radius: CELL_RADIUS_UM, minPixels: smallestDot(cells), opacity };
  const ink = (alpha: number): Color => (isDark ? [255, 255, 255, alpha] : [0, 0, 0, alpha]);
  const layers: Layer[] = [];
  if (outlines && box) {
    const colorOf = (cell: number): Color =>
      cell < 0 ? toRgb(MISSING_COLOR) : colors.subarray(4 * cell, 4 * cell + 4);
    const outlined = new Set(outlines.cells);
    const bare = cells.within(box).filter((cell) => !outlined.has(cell));
    const xy = Float32Array.from(bare.flatMap((cell) => [cells.x[cell], cells.y[cell]]));
    layers.push(
      dotLayer("cells-without-outline", xy, Uint8Array.from(bare.flatMap((cell) => [...colorOf(cell)])), {
        ...style,
        maxPixels: 6,
      }),
      fillLayer("cell-fills", outlines, colorOf, opacity),
      strokeLayer("cell-outlines", outlines, ink(70)),
    );
  } else layers.push(dotLayer("cells", cells.xy, colors, style));
  if (details.nuclei.value)
    layers.push(strokeLayer("nuclei", details.nuclei.value, transcripts ? ink(70) : [0, 0, 0, 110]));
  if (transcripts) layers.push(transcriptLayer(transcripts, state));
  if (state.frame) layers.push(frameLayer(state.frame, ink(255)));
  return layers;
}

export function embeddingLayers(points: Points, colors: Uint8Array): Layer[] {
  const [x0, y0, x1, y1] = extentOf(points.x, points.y) ?? [0, 0, 1, 1];
  const radius = (0.25 * Math.max(x1 - x0, y1 - y0)) / Math.sqrt(points.x.length);
  return [dotLayer("embedding", points.xy, colors, { radius, minPixels: smallestDot(points), maxPixels: 4 })];
}
