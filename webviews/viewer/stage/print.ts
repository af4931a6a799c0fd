/** A plot as a figure: its picture at three times the size, with a scale bar and legends as vectors. */
import { Deck, type Layer } from "@deck.gl/core";
import type { FigureSpec } from "../../../server/src/protocol/figure";
import { element } from "../../shared/dom";
import type { Key } from "../palettes";
import type { Plot } from "./plot";
import { scaleBarAt } from "./scale-bar";

export const PRINT_DETAIL = 3;
const MOST_ENTRIES = 80;
const ROW_PX = 17;

export interface Panel {
  plot: Plot;
  layers: Layer[];
  /** A plot of the tissue has a scale bar, and any other has this title. */
  title?: string;
}

/** Draws the layers once on a canvas of their own, and gives a PNG's address. */
async function pictureOf({ plot, layers }: Panel): Promise<string> {
  const [[width, height], canvas] = [plot.size, element("canvas")];
  const holder = document.body.appendChild(element("div", { class: "offstage" }, canvas));
  let deck: { finalize(): void } | undefined;
  try {
    return await new Promise<string>((resolve, reject) => {
      deck = new Deck({
        ...{ ...plot.deckProps(canvas), width, height, layers, useDevicePixels: PRINT_DETAIL, onError: reject },
        onAfterRender() {
          if (canvas.width >= PRINT_DETAIL * (width - 1) && layers.every(({ isLoaded }) => isLoaded))
            resolve(canvas.toDataURL());
        },
      });
    });
  } finally {
    deck?.finalize();
    holder.remove();
  }
}

function scaleBar({ camera, size: [, height] }: Plot): object[] {
  const { pixels, label } = scaleBarAt(camera.zoom);
  const [data, y] = [{ values: [{}] }, { value: height + 14 }];
  return [
    { data, mark: { type: "rule", strokeWidth: 4 }, encoding: { x: { value: 0 }, x2: { value: pixels }, y } },
    {
      data,
      mark: { type: "text", text: label, align: "left", fontSize: 14 },
      encoding: { x: { value: pixels + 8 }, y },
    },
  ];
}

/** A mark that cannot be seen, whose legend is wanted. */
function legendOf(key: Key, height: number): object {
  const sizes = { labelFontSize: 13, titleFontSize: 13, titleFontWeight: "bold" };
  const mark = { type: "point", filled: true, size: 0, x: 0, y: 0, opacity: 1 };
  if ("ramp" in key) {
    const scale = { domain: key.range, range: key.ramp, nice: false, interpolate: "rgb" };
    const color = {
      field: "value",
      type: "quantitative",
      title: key.title,
      scale,
      legend: { ...sizes, gradientLength: 120 },
    };
    return { data: { values: [{ value: key.range[0] }] }, mark, encoding: { color } };
  }
  const { entries } = key;
  // Names may repeat, so the scales go by places.
  const [domain, names] = [entries.map((_, place) => place), JSON.stringify(entries.map(({ name }) => name))];
  const columns = Math.ceil((ROW_PX * Math.min(MOST_ENTRIES, entries.length)) / height);
  const symbols = { symbolSize: 130, symbolStrokeColor: "#555555", symbolStrokeWidth: 0.5, symbolLimit: MOST_ENTRIES };
  const legend = { ...sizes, ...symbols, columns, labelExpr: `${names}[datum.value] || datum.label` };
  const channel = (range: string[]): object => ({
    field: "place",
    type: "nominal",
    title: key.title,
    scale: { domain, range },
    legend,
  });
  const encoding = {
    color: channel(entries.map(({ color }) => color)),
    shape: channel(entries.map(({ shape = "circle" }) => shape)),
  };
  return { data: { values: [{ place: 0 }] }, mark, encoding };
}

/** The legends stand beside the last panel. */
export async function figureOf(panels: Panel[], keys: Key[], title: string): Promise<FigureSpec> {
  const resolve = { scale: { color: "independent", shape: "independent" } };
  const hconcat: object[] = [];
  for (const panel of panels) {
    const [width, height] = panel.plot.size;
    const mark = {
      type: "image",
      x: 0,
      y: 0,
      width,
      height,
      align: "left",
      baseline: "top",
      aspect: false,
      aria: false,
    };
    const layer = [
      { data: { values: [{ url: await pictureOf(panel) }] }, mark, encoding: { url: { field: "url" } } },
      ...(panel.title ? [] : scaleBar(panel.plot)),
      ...(panel === panels.at(-1) ? keys.map((key) => legendOf(key, height)) : []),
    ];
    hconcat.push({ width, height, title: panel.title ?? title, layer, resolve });
  }
  return { hconcat, resolve } as FigureSpec;
}
