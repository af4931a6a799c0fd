/** Charts of groups around cells, regions and niches. */
import { sum } from "../compute/statistics";
import type { FigureSpec } from "../protocol/figure";
import { formatNumber } from "../protocol/text";

const LEGEND_ROWS = 20;
/** Curves flatten at the bottom, since a ratio of zero has no logarithm. */
const LEAST_RATIO = 1 / 8;

function colorBy(field: string, title: string, keys: [name: string, color: string][]): object {
  return {
    field,
    title,
    type: "nominal",
    scale: { domain: keys.map(([name]) => name), range: keys.map(([, color]) => color) },
    legend: { columns: Math.min(3, Math.ceil(keys.length / LEGEND_ROWS)), symbolLimit: 3 * LEGEND_ROWS },
  };
}

/** Small panels of ratios on a logarithmic scale, with a dashed line at 1. */
export function ratioCurves(
  points: { panel: string; line: string; x: number; ratio: number }[],
  lines: [name: string, color: string][],
  titles: Record<"panel" | "x" | "ratio" | "line", string>,
): FigureSpec {
  const values = points.map((point) => ({
    ...point,
    ratio: Number(Math.max(LEAST_RATIO, point.ratio).toPrecision(4)),
  }));
  const top = Math.ceil(Math.log2(values.reduce((most, { ratio }) => Math.max(most, ratio), 2)));
  const ticks = Array.from({ length: top + 4 }, (_, i) => LEAST_RATIO * 2 ** i);
  const y = {
    type: "quantitative",
    title: titles.ratio,
    scale: { type: "log", base: 2, domain: [LEAST_RATIO, 2 ** top] as number[] },
    axis: {
      values: ticks,
      labelExpr: `datum.value < 1 ? (datum.value > ${LEAST_RATIO} ? '' : '≤ ') + '1/' + 1 / datum.value : datum.value`,
    },
  } as const;
  const panels = [...new Set(points.map(({ panel }) => panel))];
  return {
    data: { values },
    facet: {
      field: "panel",
      type: "nominal",
      title: titles.panel,
      sort: panels,
      header: { labelLimit: 150, labelPadding: 4, titlePadding: 2 },
    },
    columns: panels.length > 12 ? 5 : 4,
    spacing: 14,
    resolve: { axis: { x: "independent" } },
    spec: {
      width: 140,
      height: 115,
      layer: [
        {
          mark: { type: "rule", strokeDash: [4, 3], strokeWidth: 0.7, aria: false },
          transform: [{ aggregate: [{ op: "count", as: "n" }] }],
          encoding: { y: { datum: 1, ...y } },
        },
        {
          mark: { type: "line", strokeWidth: 1.6, point: new Set(points.map(({ x }) => x)).size < 3 },
          encoding: {
            x: { field: "x", type: "quantitative", title: titles.x, axis: { tickCount: 4, grid: false } },
            y: { field: "ratio", ...y },
            color: colorBy("line", titles.line, lines),
          },
        },
      ],
    },
  };
}

/** A bar per name, cut into the groups' shares of its counts, with the total beside it. */
export function stackedShares(
  bars: [name: string, counts: ArrayLike<number>][],
  { categories, colors }: { categories: string[]; colors: string[] },
  title: string,
): FigureSpec {
  const values = bars.flatMap(([name, counts]) => {
    let to = 0;
    const total = sum(counts);
    return categories.flatMap((group, code) =>
      counts[code] > 0 ? [{ name, group, from: to, to: (to += counts[code] / total) }] : [],
    );
  });
  const y = { field: "name", type: "nominal", title: null, scale: { domain: bars.map(([name]) => name) } } as const;
  const x = {
    type: "quantitative",
    title: "Share of cells",
    scale: { domain: [0, 1] as number[] },
    axis: { format: "%", tickCount: 4, grid: false },
  } as const;
  return {
    width: 280,
    height: { step: 22 },
    layer: [
      {
        data: { values },
        mark: { type: "bar" },
        encoding: {
          y,
          x: { field: "from", ...x },
          x2: { field: "to" },
          color: colorBy(
            "group",
            title,
            categories.map((name, code) => [name, colors[code]]),
          ),
        },
      },
      {
        data: { values: bars.map(([name, counts]) => ({ name, total: formatNumber(sum(counts)) })) },
        mark: { type: "text", align: "left", dx: 4, fontSize: 10 },
        encoding: { y, x: { datum: 1, ...x }, text: { field: "total" } },
      },
    ],
    config: { legend: { offset: 56 } },
  };
}
