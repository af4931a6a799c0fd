import { readFile } from "node:fs/promises";
import { initWasm, Resvg } from "@resvg/resvg-wasm";
import * as vega from "vega";
import { loader, parse, View, type Loader } from "vega";
import { expressionInterpreter } from "vega-interpreter";
import { compile } from "vega-lite";
import { figureTheme, type FigureSpec, type ImageFormat } from "../protocol/figure";
import { distFile } from "../support/assets";
import { lazy } from "../support/lazy";
import { textWidth } from "./text-width";

/** Three times the size on screen: about 300 dots per inch. */
const PNG_ZOOM = 3;

// Without a canvas, Vega takes every letter for a wide one, and so cuts labels short and leaves wide margins.
(vega as unknown as { textMetrics: { width: typeof textWidth } }).textMetrics.width = textWidth;

const font = lazy(async () => {
  await initWasm(await readFile(distFile("resvg.wasm")));
  return readFile(distFile("DejaVuSans.ttf"));
});

/** A result folder can come from anyone, so its figures may embed images but fetch nothing. */
const embeddedOnly: Loader = {
  ...loader(),
  load: (address) => Promise.reject(new Error(`A figure may not load ${address}.`)),
  sanitize: (address) => Promise.resolve({ href: address.startsWith("data:image/png;base64,") ? address : "" }),
};

/** `width` is a PNG's, in pixels. */
export async function renderFigure(spec: FigureSpec, format: ImageFormat, width?: number): Promise<Uint8Array> {
  const config = figureTheme("#111111", "#ffffff", "Helvetica, Arial, 'DejaVu Sans', sans-serif");
  const runtime = parse(compile(spec, { config }).spec, undefined, { ast: true });
  const view = new View(runtime, { renderer: "none", expr: expressionInterpreter, loader: embeddedOnly });
  const svg = await view.toSVG().finally(() => view.finalize());
  if (format === "svg") return Buffer.from(svg);
  const fontBuffers = [await font()];
  // resvg knows only the older word for unsmoothed pixels, which Vega writes just before this one.
  const image = new Resvg(svg.replaceAll(" image-rendering: pixelated;", ""), {
    fitTo: width ? { mode: "width", value: width } : { mode: "zoom", value: PNG_ZOOM },
    font: { fontBuffers },
  });
  try {
    return image.render().asPng();
  } finally {
    image.free();
  }
}
