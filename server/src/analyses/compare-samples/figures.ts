import { volcanoPlot } from "../../figures/charts";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { categoryColor } from "../../protocol/palette";
import { groupBy } from "../../support/collections";
import { QUALITY_TITLES, type Measured } from "./measure";
import type { GeneDifference } from "./tests";

const MOST = { volcanoes: 6, namedGenes: 6, genesByReplicate: 15 };

function conditionScale(conditions: string[]): { domain: string[]; range: string[] } {
  return { domain: conditions, range: conditions.map((_, c) => categoryColor(c)) };
}

export function qualityFigures(
  samples: string[],
  conditionOf: string[],
  conditions: string[],
  measured: Measured[],
): Figure[] {
  return (Object.keys(QUALITY_TITLES) as (keyof Measured["quality"])[]).flatMap((key): Figure[] => {
    const values = samples
      .map((sample, s) => ({ sample, condition: conditionOf[s], value: measured[s].quality[key] }))
      .filter(({ value }) => Number.isFinite(value))
      .sort((a, b) => conditions.indexOf(a.condition) - conditions.indexOf(b.condition));
    const spec: FigureSpec = {
      ...{ width: 200, height: { step: 18 }, data: { values } },
      mark: { type: "bar", tooltip: true, color: categoryColor(0) },
      encoding: {
        y: { field: "sample", type: "nominal", sort: null, title: null },
        x: {
          field: "value",
          type: "quantitative",
          title: null,
          axis: { tickCount: 4, format: key === "negative_probe_rate" ? "~%" : "~s" },
        },
        ...(conditions.length > 0 && {
          color: { field: "condition", title: "Condition", scale: conditionScale(conditions) },
        }),
      },
    };
    const caption =
      key === "cells" ? "One bar per sample." : "If this differs by condition, other differences may be technical too.";
    return values.length > 0 ? [{ id: `quality_${key}`, title: QUALITY_TITLES[key], caption, spec }] : [];
  });
}

export interface ReplicateDot {
  row: string;
  replicate: string;
  condition: string;
  value: number;
}

/** A row for each name, with a dot for each replicate. */
export function replicateDots(values: ReplicateDot[], conditions: string[], title: string, format: string): FigureSpec {
  return {
    ...{ width: 300, height: { step: 7 }, data: { values } },
    mark: { type: "circle", size: 45, opacity: 0.85, tooltip: true },
    encoding: {
      y: { field: "row", type: "nominal", sort: null, title: null, axis: { grid: true }, scale: { paddingInner: 0.5 } },
      yOffset: { field: "condition", type: "nominal", sort: conditions },
      x: {
        field: "value",
        type: "quantitative",
        title,
        axis: { format, tickCount: 4 },
        scale: { zero: format.endsWith("%") },
      },
      color: { field: "condition", title: "Condition", scale: conditionScale(conditions) },
      detail: { field: "replicate" },
    },
  };
}

/** `tests` are in rising order of their p-values. */
function volcano(tests: GeneDifference[], reference: string, fdr: number): FigureSpec {
  const sides = [`Higher in ${tests[0].condition}`, `Lower in ${tests[0].condition}`];
  const values = tests.map(({ gene, estimate, pValue, adjustedP }, rank) => ({
    gene,
    change: Number(estimate.toFixed(3)),
    evidence: Number((-Math.log10(Math.max(1e-300, pValue))).toFixed(3)),
    side: adjustedP < fdr ? sides[Number(estimate < 0)] : undefined,
    isNamed: adjustedP < fdr && rank < MOST.namedGenes,
  }));
  return volcanoPlot(values, sides, [`log₂ fold change from ${reference}`, "−log₁₀ p"], { width: 260, height: 220 });
}

/** `tests` are in rising order of their p-values. */
export function geneFigures(tests: GeneDifference[], conditions: string[], fdr: number): Figure[] {
  const sets = [...groupBy(tests, ({ group, condition }) => JSON.stringify([group, condition])).values()];
  const volcanoes = sets
    .filter(([best], rank) => rank === 0 || best.adjustedP < fdr)
    .slice(0, MOST.volcanoes)
    .map((own, rank) => ({
      id: `volcano_${rank + 1}`,
      title: `${/^\d+$/.test(own[0].group) ? "Cluster " : ""}${own[0].group}: ${own[0].condition} against ${conditions[0]}`,
      caption: "Each dot is a gene. The coloured ones pass the false discovery rate.",
      spec: volcano(own, conditions[0], fdr),
    }));
  const best = tests.filter(({ adjustedP }) => adjustedP < fdr).slice(0, MOST.genesByReplicate);
  const dots = best.flatMap(({ gene, group, replicates, logCpm }) =>
    replicates.map(({ name, condition }, r) => ({
      row: `${gene} in ${group}`,
      replicate: name,
      condition,
      value: logCpm[r],
    })),
  );
  const strongest = {
    id: "top_genes",
    title: "The strongest differences, by replicate",
    caption: "Each dot is one replicate's cells of that group, added up.",
    spec: replicateDots(dots, conditions, "log₂ counts per million", "~g"),
  };
  return [...(dots.length > 0 ? [strongest] : []), ...volcanoes];
}
