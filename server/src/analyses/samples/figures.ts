import type { Figure } from "../../protocol/figure";
import { groupColors } from "../../protocol/palette";

/** A bar for each sample. `counts` is sample × group. */
export function compositionFigure(
  samples: string[],
  groups: string[],
  counts: ArrayLike<number>[],
  legend: string,
): Figure {
  const values = samples.flatMap((sample, s) =>
    groups.map((group, order) => ({ sample, group, order, cells: counts[s][order] })),
  );
  return {
    id: "composition",
    title: "Cells of each sample",
    caption: "Each bar is one sample, and shows the share of its cells in each group.",
    spec: {
      ...{ width: 340, height: { step: 22 }, data: { values }, mark: { type: "bar", tooltip: true } },
      encoding: {
        y: { field: "sample", type: "nominal", sort: null, title: null },
        x: {
          field: "cells",
          type: "quantitative",
          stack: "normalize",
          title: "Share of cells",
          axis: { tickCount: 5 },
        },
        order: { field: "order", type: "quantitative" },
        color: {
          field: "group",
          title: legend,
          scale: { domain: groups, range: groupColors(groups) },
          legend: { columns: Math.ceil(groups.length / 14), symbolLimit: 60 },
        },
      },
    },
  };
}
