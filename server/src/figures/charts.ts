/** Charts whose data are summarised first, so that a specification stays small for a million cells. */
import { quantileOfSorted, sortedFinite } from "../compute/statistics";
import type { FigureSpec } from "../protocol/figure";
import { categoryColor, MISSING_COLOR } from "../protocol/palette";
import { formatNumber } from "../protocol/text";

const BINS = 50;
const SIZE = { width: 320, height: 200 };

/** Values above the 99.5th percentile are counted in the last bar. A dashed line marks the median. */
export function histogram(values: ArrayLike<number>, title: string): FigureSpec {
  const sorted = sortedFinite(values);
  const low = Math.min(0, sorted[0] ?? 0);
  const span = quantileOfSorted(sorted, 0.995) - low || 1;
  const width = sorted.every(Number.isInteger) ? Math.ceil(span / BINS) : span / BINS;
  const bins = Array.from({ length: Math.floor(span / width) + 1 }, (_, b) => ({
    from: low + b * width,
    to: low + (b + 1) * width,
    cells: 0,
  }));
  for (const value of sorted) bins[Math.min(bins.length - 1, Math.floor((value - low) / width))].cells++;
  const median = quantileOfSorted(sorted, 0.5);
  const atMedian = {
    data: { values: [{ median }] },
    encoding: { x: { field: "median", type: "quantitative" as const } },
  };
  return {
    ...SIZE,
    layer: [
      {
        data: { values: bins },
        mark: { type: "bar", color: categoryColor(0), binSpacing: 0.5, tooltip: true },
        encoding: {
          x: { field: "from", type: "quantitative", bin: { binned: true }, title, axis: { tickCount: 6 } },
          x2: { field: "to" },
          y: { field: "cells", type: "quantitative", title: "Cells", axis: { tickMinStep: 1 } },
        },
      },
      { ...atMedian, mark: { type: "rule", strokeDash: [4, 3] } },
      { ...atMedian, mark: { type: "text", text: `median ${formatNumber(median)}`, align: "left", dx: 4, y: -6 } },
    ],
  };
}

export function barChart(values: ArrayLike<number>, xTitle: string, yTitle: string, yFormat: string): FigureSpec {
  return {
    ...SIZE,
    data: { values: Array.from(values, (y, i) => ({ x: i + 1, y })) },
    mark: { type: "bar", color: categoryColor(0), tooltip: true },
    encoding: {
      x: {
        field: "x",
        type: "ordinal",
        title: xTitle,
        axis: { labelAngle: 0, labelOverlap: true, labelSeparation: 8, ticks: false },
      },
      y: { field: "y", type: "quantitative", title: yTitle, axis: { format: yFormat } },
    },
  };
}

/** One tick per item, in a row per group, on a scale that is logarithmic but has a zero. */
export function stripPlot(items: { name: string; group: string; value: number }[], title: string): FigureSpec {
  const decades = Math.ceil(Math.log10(items.reduce((most, { value }) => Math.max(most, value), 10)));
  const ticks = [0, ...Array.from({ length: decades }, (_, d) => 10 ** (d + 1))];
  const groups = [...new Set(items.map(({ group }) => group))];
  return {
    width: SIZE.width,
    height: { step: 34 },
    data: { values: items },
    mark: { type: "tick", opacity: 0.55, size: 20 },
    encoding: {
      x: {
        field: "value",
        type: "quantitative",
        title,
        scale: { type: "symlog", domain: [0, 10 ** decades] },
        axis: { values: ticks, labelExpr: "format(datum.value, '~s')" },
      },
      y: { field: "group", type: "nominal", title: null, sort: groups },
      color: {
        field: "group",
        type: "nominal",
        legend: null,
        scale: { domain: groups, range: groups.map((_, g) => categoryColor(g)) },
      },
      tooltip: [{ field: "name" }, { field: "value", type: "quantitative", title }],
    },
  };
}

export interface Dot {
  row: string;
  column: string;
  size: number;
  color: number;
}

/** Rows and columns keep the order in which they first appear. `size` is a share. */
export function dotPlot(dots: Dot[], titles: Record<keyof Dot, string>): FigureSpec {
  return {
    width: { step: 16 },
    height: { step: 18 },
    data: { values: dots },
    mark: { type: "circle", opacity: 1, tooltip: true },
    encoding: {
      x: { field: "column", type: "nominal", sort: null, title: titles.column, axis: { labelAngle: -60 } },
      y: { field: "row", type: "nominal", sort: null, title: titles.row },
      size: {
        field: "size",
        type: "quantitative",
        title: titles.size,
        scale: { domain: [0, 1], range: [0, 220] },
        legend: { format: "%", values: [0.25, 0.5, 1], symbolFillColor: "#8a8a8a" },
      },
      color: {
        field: "color",
        type: "quantitative",
        title: titles.color,
        scale: { scheme: "viridis" },
        legend: { gradientLength: 70 },
      },
    },
  };
}

/** One bar per name, in the given order. A missing value has no bar. */
export function namedBars(bars: [name: string, value: number][], title: string, domain?: [number, number]): FigureSpec {
  return {
    width: 240,
    height: { step: 18 },
    data: { values: bars.map(([name, value]) => ({ name, value: Number.isNaN(value) ? null : value })) },
    mark: { type: "bar", color: categoryColor(0), tooltip: true },
    encoding: {
      y: { field: "name", type: "nominal", sort: null, title: null },
      x: { field: "value", type: "quantitative", title, axis: { tickCount: 5 }, ...(domain && { scale: { domain } }) },
    },
  };
}

export interface Tile {
  row: string;
  column: string;
  value: number;
}

/** Rows and columns keep the order in which they first appear. A tile without a value stays clear. */
export function heatMap(tiles: Tile[], titles: Record<keyof Tile, string>, domain: [number, number]): FigureSpec {
  const [rows, columns] = (["row", "column"] as const).map((key) => [...new Set(tiles.map((tile) => tile[key]))]);
  return {
    width: { step: 20 },
    height: { step: 18 },
    data: { values: tiles.filter(({ value }) => !Number.isNaN(value)) },
    mark: { type: "rect", tooltip: true },
    encoding: {
      x: {
        field: "column",
        type: "nominal",
        scale: { domain: columns },
        title: titles.column,
        axis: { labelAngle: columns.every((name) => name.length <= 2) ? 0 : -60 },
      },
      y: { field: "row", type: "nominal", scale: { domain: rows }, title: titles.row },
      color: {
        field: "value",
        type: "quantitative",
        title: titles.value,
        scale: { domain, clamp: true, ...(domain[0] < 0 ? { scheme: "blueorange" } : { scheme: "viridis" }) },
        legend: { gradientLength: 100 },
      },
    },
  };
}

/** A row for each group that has values, as wide as they are frequent. */
export function violins(groups: [name: string, values: ArrayLike<number>, color: string][], title: string): FigureSpec {
  const shown = groups
    .map(([name, values, color]) => ({ name, color, sorted: sortedFinite(values) }))
    .filter(({ sorted }) => sorted.length > 0);
  const [low, high] = [
    Math.min(...shown.map(({ sorted }) => quantileOfSorted(sorted, 0.005))),
    Math.max(...shown.map(({ sorted }) => quantileOfSorted(sorted, 0.995))),
  ];
  const step = (high - low || 1) / BINS;
  const values = shown.flatMap(({ name, sorted }) => {
    const counts = new Float64Array(BINS);
    for (const value of sorted) counts[Math.max(0, Math.min(BINS - 1, Math.floor((value - low) / step)))]++;
    const most = Math.max(...counts);
    return [...counts].flatMap((count, bin) =>
      count > 0
        ? [{ name, from: low + bin * step, to: low + (bin + 1) * step, width: Math.ceil((15 * count) / most) }]
        : [],
    );
  });
  const domain = shown.map(({ name }) => name);
  return {
    ...{ width: 220, height: { step: 18 }, data: { values }, mark: { type: "rule", aria: false } },
    encoding: {
      y: { field: "name", title: null, scale: { domain } },
      x: { field: "from", type: "quantitative", title, scale: { zero: false } },
      x2: { field: "to" },
      strokeWidth: { field: "width", type: "quantitative", scale: null },
      color: { field: "name", legend: null, scale: { domain, range: shown.map(({ color }) => color) } },
    },
  };
}

export interface GeneDot {
  gene: string;
  change: number;
  evidence: number;
  /** One of the two sides; any other gene is grey. */
  side?: string;
  isNamed: boolean;
}

export function volcanoPlot(
  dots: GeneDot[],
  sides: string[],
  titles: [x: string, y: string],
  size: { width: number; height: number },
): FigureSpec {
  const neither = "No clear difference";
  const scale = { domain: [...sides, neither], range: [categoryColor(3), categoryColor(0), MISSING_COLOR] };
  return {
    ...size,
    data: { values: dots.map((dot) => ({ ...dot, side: dot.side ?? neither })) },
    encoding: {
      x: { field: "change", type: "quantitative", title: titles[0] },
      y: { field: "evidence", type: "quantitative", title: titles[1] },
    },
    layer: [
      {
        mark: { type: "circle", size: 26 },
        encoding: { tooltip: { field: "gene" }, color: { field: "side", title: null, scale } },
      },
      {
        transform: [{ filter: "datum.isNamed" }],
        mark: { type: "text", dy: -8, fontSize: 10 },
        encoding: { text: { field: "gene" } },
      },
    ],
  };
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
