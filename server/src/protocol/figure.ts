import type { Config, TopLevelSpec } from "vega-lite";

export type FigureSpec = TopLevelSpec;

export interface Figure {
  /** Also the name under which it is saved. */
  id: string;
  title: string;
  /** Goes into the image, under the title. */
  subtitle?: string;
  caption: string;
  spec: FigureSpec;
}

export type ImageFormat = "svg" | "png";

/** Specifications carry no colours for text and lines; a tab supplies its theme's, and an export black on white. */
export function figureTheme(text: string, background: string, font: string): Config {
  const labels = {
    labelColor: text,
    titleColor: text,
    labelFontSize: 11,
    titleFontSize: 12,
    titleFontWeight: "normal",
  } as const;
  return {
    background,
    font,
    view: { stroke: null },
    axis: { ...labels, domainColor: text, tickColor: text, gridColor: text, gridOpacity: 0.12, labelLimit: 300 },
    legend: { ...labels, labelLimit: 300, titleLimit: 400 },
    header: labels,
    title: { color: text, subtitleColor: text, fontSize: 14, anchor: "start" },
    rule: { color: text },
    text: { color: text },
  };
}
