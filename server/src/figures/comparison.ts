/** Charts of something before and after a change. */
import { quantileOfSorted, sortedFinite } from "../compute/statistics";
import type { FigureSpec } from "../protocol/figure";
import type { Box } from "../protocol/geometry";
import { categoryColor, MISSING_COLOR } from "../protocol/palette";
import type { Layer } from "./raster";

const BINS = 40;
const COLORS = { Before: categoryColor(1), After: categoryColor(0), "Nuclei only": MISSING_COLOR };
type Moment = keyof typeof COLORS;

function byMoment(moments: Moment[]): {
  field: string;
  type: "nominal";
  title: null;
  scale: { domain: string[]; range: string[] };
} {
  return {
    field: "moment",
    type: "nominal",
    title: null,
    scale: { domain: moments, range: moments.map((moment) => COLORS[moment]) },
  };
}

export function twoHistograms(before: ArrayLike<number>, after: ArrayLike<number>, title: string): FigureSpec {
  const sorted = [before, after].map(sortedFinite);
  const step = Math.ceil(Math.max(...sorted.map((values) => quantileOfSorted(values, 0.995) || 1)) / BINS);
  const values = (["Before", "After"] as const).flatMap((moment, m) => {
    const counts = new Float64Array(BINS + 1);
    for (const value of sorted[m]) counts[Math.min(BINS, Math.floor(value / step))]++;
    return Array.from(counts, (cells, bin) => ({ moment, cells, from: bin * step }));
  });
  return {
    ...{ width: 280, height: 200, data: { values }, mark: { type: "line", interpolate: "step-after" } },
    encoding: {
      x: { field: "from", type: "quantitative", title },
      y: { field: "cells", type: "quantitative", title: "Cells" },
      color: byMoment(["Before", "After"]),
    },
  };
}

/** A row per name, with a dot for each moment that has a share. */
export function shareDots(rows: [name: string, shares: Record<Moment, number>][], title: string): FigureSpec {
  const moments = (Object.keys(COLORS) as Moment[]).filter((moment) => rows.some(([, shares]) => shares[moment] >= 0));
  const values = rows.flatMap(([name, shares]) =>
    moments.flatMap((moment) => (shares[moment] >= 0 ? [{ name, moment, share: shares[moment] }] : [])),
  );
  return {
    ...{
      width: 240,
      height: { step: 16 },
      data: { values },
      mark: { type: "point", filled: true, size: 60, opacity: 0.9, tooltip: true },
    },
    encoding: {
      y: { field: "name", type: "nominal", sort: null, title: null, axis: { grid: true } },
      x: { field: "share", type: "quantitative", title, axis: { format: "%", tickCount: 5 } },
      color: byMoment(moments),
      shape: { field: "moment", type: "nominal", title: null, scale: { domain: moments } },
    },
  };
}

/** Two small counts against each other. A dot's size is its number of cells. */
export function countScatter(
  x: ArrayLike<number>,
  y: ArrayLike<number>,
  titles: [string, string],
  moment: Moment,
  most: number,
): FigureSpec {
  const cells = new Map<string, { x: number; y: number; cells: number }>();
  for (let i = 0; i < x.length; i++) {
    const at = { x: Math.min(most, x[i]), y: Math.min(most, y[i]), cells: 0 };
    const known = cells.get(`${at.x} ${at.y}`) ?? at;
    if (at.x + at.y > 0) cells.set(`${at.x} ${at.y}`, { ...known, cells: known.cells + 1 });
  }
  const axis = { type: "quantitative" as const, scale: { domain: [0, most] }, axis: { tickMinStep: 1 } };
  return {
    ...{
      title: moment,
      width: 190,
      height: 190,
      data: { values: [...cells.values()] },
      mark: { type: "circle", color: COLORS[moment], tooltip: true },
    },
    encoding: {
      x: { field: "x", title: titles[0], ...axis },
      y: { field: "y", title: titles[1], ...axis },
      size: {
        field: "cells",
        type: "quantitative",
        title: "Cells",
        scale: { type: "sqrt", range: [0, 140] },
        legend: { symbolFillColor: MISSING_COLOR, tickCount: 3 },
      },
    },
  };
}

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
              outlines.length === 1 ? MISSING_COLOR : isDashed ? COLORS.Before : COLORS.After,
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

/** A line per series. */
export function lineChart(
  series: [name: string, points: [x: number, y: number][]][],
  titles: [x: string, y: string],
  format = "~g",
): FigureSpec {
  const domain = series.map(([name]) => name);
  return {
    width: 260,
    height: 200,
    data: { values: series.flatMap(([name, points]) => points.map(([x, y]) => ({ name, x, y }))) },
    mark: { type: "line", point: series.every(([, points]) => points.length < 10) },
    encoding: {
      x: { field: "x", type: "quantitative", title: titles[0], axis: { tickCount: 6 } },
      y: { field: "y", type: "quantitative", title: titles[1], scale: { zero: false }, axis: { format } },
      color: {
        field: "name",
        title: null,
        scale: { domain, range: domain.map((_, i) => categoryColor(i)) },
        ...(series.length === 1 && { legend: null }),
      },
    },
  };
}

/** Counts in equal bins from 0 to 1, with a dashed line at each threshold. */
export function thresholdBars(counts: Float64Array, thresholds: number[], titles: [x: string, y: string]): FigureSpec {
  const x = { field: "from", type: "quantitative", title: titles[0], scale: { domain: [0, 1] as number[] } } as const;
  const bars = Array.from(counts, (count, bin) => ({
    count,
    from: bin / counts.length,
    to: (bin + 1) / counts.length,
  }));
  return {
    width: 280,
    height: 200,
    layer: [
      {
        data: { values: bars },
        mark: { type: "bar", color: categoryColor(0), binSpacing: 0.5 },
        encoding: {
          x: { ...x, bin: { binned: true }, axis: { tickCount: 5 } },
          x2: { field: "to" },
          y: { field: "count", type: "quantitative", title: titles[1] },
        },
      },
      {
        data: { values: thresholds.map((from) => ({ from })) },
        mark: { type: "rule", strokeDash: [4, 3] },
        encoding: { x },
      },
    ],
  };
}

export function groupScatter(
  points: (readonly [x: number, y: number, group: string])[],
  titles: [x: string, y: string],
  domain: string[],
  range: string[],
): FigureSpec {
  return {
    width: 220,
    height: 220,
    data: { values: points.map(([x, y, group]) => ({ x: Number(x.toFixed(2)), y: Number(y.toFixed(2)), group })) },
    mark: { type: "circle", size: 10, aria: false },
    encoding: {
      x: { field: "x", type: "quantitative", title: titles[0], axis: { grid: false } },
      y: { field: "y", type: "quantitative", title: titles[1], axis: { grid: false } },
      color: { field: "group", title: null, scale: { domain, range }, legend: { symbolSize: 80 } },
    },
  };
}
