/** A small place of the tissue, with its outlines and single transcripts. */
import type { FigureSpec } from "../protocol/figure";
import type { Box } from "../protocol/geometry";
import { MISSING_COLOR } from "../protocol/palette";
import { MOMENT_COLORS } from "./comparison";
import type { Layer } from "./raster";

export interface TissuePicture {
  box: Box;
  outlines: { name: string; isDashed?: boolean; rings: { points: number[][]; fill?: string }[] }[];
  /** In the order of drawing. */
  kinds: { name: string; color: string; size: number; shape?: string }[];
  /** A line leads to `to`. */
  points: { x: number; y: number; kind: string; gene: string; to?: number[] }[];
}

export function tissuePicture({ box, outlines, kinds, points }: TissuePicture): FigureSpec {
  const round = (value: number): number => Math.round(100 * value) / 100;
  const axis = { grid: false, tickCount: 5 };
  const position = {
    x: {
      field: "x",
      type: "quantitative",
      title: "x (µm)",
      axis,
      scale: { domain: [box[0], box[2]], nice: false, zero: false },
    },
    y: {
      field: "y",
      type: "quantitative",
      title: "y (µm)",
      axis,
      scale: { domain: [box[1], box[3]], nice: false, zero: false, reverse: true },
    },
  };
  const corners = outlines.flatMap(({ name, rings }) =>
    rings.flatMap(({ points: ring, fill }, r) =>
      ring.map(([x, y], order) => ({ name, ring: `${name} ${r}`, order, fill, x: round(x), y: round(y) })),
    ),
  );
  const along = { ...position, detail: { field: "ring" }, order: { field: "order" } };
  const line = { type: "line", interpolate: "linear-closed", clip: true, aria: false } as const;
  const domain = kinds.map(({ name }) => name);
  const dots = points
    .toSorted((a, b) => domain.indexOf(a.kind) - domain.indexOf(b.kind))
    .map(({ x, y, kind, gene, to }) => ({
      x: round(x),
      y: round(y),
      kind,
      gene,
      x2: to && round(to[0]),
      y2: to && round(to[1]),
    }));
  const byKind = <T>(range: T[]): { field: string; title: string; scale: { domain: string[]; range: T[] } } => ({
    field: "kind",
    title: "Transcripts",
    scale: { domain, range },
  });
  const layers = [
    {
      data: { values: corners.filter(({ fill }) => fill) },
      mark: { ...line, strokeWidth: 0, fillOpacity: 0.22 },
      encoding: { ...along, fill: { field: "fill", scale: null } },
    },
    {
      data: { values: dots.filter(({ x2 }) => x2 !== undefined) },
      mark: { type: "rule", clip: true, aria: false, opacity: outlines.length > 1 ? 0.3 : 0.8, strokeWidth: 0.7 },
      encoding: { ...position, x2: { field: "x2" }, y2: { field: "y2" } },
    },
    {
      data: { values: dots },
      mark: { type: "point", filled: true, opacity: 0.9, clip: true, aria: false },
      encoding: {
        ...position,
        color: byKind(kinds.map(({ color }) => color)),
        size: byKind(kinds.map(({ size }) => size)),
        shape: byKind(kinds.map(({ shape }) => shape ?? "circle")),
        tooltip: [{ field: "gene" }],
      },
    },
    {
      data: { values: corners },
      mark: line,
      encoding: {
        ...along,
        stroke: {
          field: "name",
          title: "Outlines",
          legend: outlines.length > 1 ? {} : null,
          scale: {
            domain: outlines.map(({ name }) => name),
            range: outlines.map(({ isDashed }) =>
              outlines.length === 1 ? MISSING_COLOR : isDashed ? MOMENT_COLORS.Before : MOMENT_COLORS.After,
            ),
          },
        },
        strokeDash: {
          ...{
            field: "name",
            title: "Outlines",
            legend: outlines.length > 1 ? {} : null,
          },
          scale: {
            domain: outlines.map(({ name }) => name),
            range: outlines.map(({ isDashed }) => (isDashed ? [4, 2] : [1, 0])),
          },
        },
        strokeWidth: {
          field: "name",
          legend: null,
          scale: {
            domain: outlines.map(({ name }) => name),
            range: outlines.map(({ isDashed }) => (isDashed ? 1.3 : 1.8)),
          },
        },
      },
    },
  ] as Layer[];
  const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side, _, sides) =>
    Math.max(40, Math.round((440 * side) / Math.max(...sides))),
  );
  return { width, height, layer: layers };
}
