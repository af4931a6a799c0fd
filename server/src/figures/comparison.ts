/** Charts of something before and after a change. */
import { quantileOfSorted, sortedFinite } from "../compute/statistics";
import type { FigureSpec } from "../protocol/figure";
import { categoryColor, MISSING_COLOR } from "../protocol/palette";

const BINS = 40;
export const MOMENT_COLORS = { Before: categoryColor(1), After: categoryColor(0), "Nuclei only": MISSING_COLOR };
type Moment = keyof typeof MOMENT_COLORS;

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
    scale: { domain: moments, range: moments.map((moment) => MOMENT_COLORS[moment]) },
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
  const moments = (Object.keys(MOMENT_COLORS) as Moment[]).filter((moment) =>
    rows.some(([, shares]) => shares[moment] >= 0),
  );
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
      mark: { type: "circle", color: MOMENT_COLORS[moment], tooltip: true },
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
