/** How well each shared gene's mean in the run follows its mean in the reference. */
import { pearson } from "../../compute/correlation";
import { sumByGroup } from "../../compute/by-group";
import { descendingOrder, mean } from "../../compute/statistics";
import { densityScatter, panels } from "../../figures/raster";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { categoryColor } from "../../protocol/palette";
import { counted } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import type { OutputTable } from "../analysis";
import { tableOf } from "../outputs";
import { meansByGroup } from "./method";
import type { Labelled } from "./transfer";

const MAX_TYPE_PANELS = 16;

/** On log₁₀ scales, over the genes that both have. */
function logFit(
  inReference: ArrayLike<number>,
  inRun: ArrayLike<number>,
): { x: number[]; y: number[]; r: number; at(x: number): number } {
  const genes = Array.from(inRun, (_, gene) => gene).filter((gene) => inRun[gene] > 0 && inReference[gene] > 0);
  const [x, y] = [inReference, inRun].map((means) => genes.map((gene) => Math.log10(means[gene])));
  const [centreX, centreY] = [mean(x), mean(y)];
  const slope =
    mean(x.map((value, i) => (value - centreX) * (y[i] - centreY))) / mean(x.map((value) => (value - centreX) ** 2));
  return { x, y, r: pearson(x, y), at: (value) => centreY + slope * (value - centreX) };
}

export interface PanelCheck {
  r: number;
  /** Within each type. */
  typeR2: number[];
  table: OutputTable;
  figures: Figure[];
}

/** `panelOf` names the panel that a gene was ordered with. */
export function checkPanel({ query, reference, genes, typeOf }: Labelled, panelOf: Map<string, string>): PanelCheck {
  const { linear, types, shared } = reference;
  const [[inReference], [inRun]] = [linear, query].map((matrix) =>
    meansByGroup(matrix, new Int32Array(matrix.rowCount), 1),
  );
  const fit = logFit(inReference, inRun);
  const [runRanks, referenceRanks] = [inRun, inReference].map(
    (means) => new Map(descendingOrder(means).map((gene, rank) => [gene, rank + 1])),
  );
  const rows = Array.from(shared, (gene, g) => ({
    ...{
      gene: genes[gene].name,
      panel: panelOf.get(genes[gene].name) ?? "Panel",
      mean_xenium: inRun[g],
      mean_reference: inReference[g],
    },
    ...{
      rank_xenium: runRanks.get(g) ?? NaN,
      rank_reference: referenceRanks.get(g) ?? NaN,
      log10_residual:
        inRun[g] > 0 && inReference[g] > 0 ? Math.log10(inRun[g]) - fit.at(Math.log10(inReference[g])) : NaN,
    },
  }));
  const byPanel = [
    ...groupBy(
      rows.filter(({ log10_residual }) => !Number.isNaN(log10_residual)),
      ({ panel }) => panel,
    ),
  ];
  const values = byPanel.flatMap(([panel, own]) => {
    const label = `${panel} (R² ${(
      logFit(
        own.map((row) => row.mean_reference),
        own.map((row) => row.mean_xenium),
      ).r ** 2 || 0
    ).toFixed(2)})`;
    return own.map((row) => ({
      gene: row.gene,
      x: Number(row.mean_reference.toPrecision(3)),
      y: Number(row.mean_xenium.toPrecision(3)),
      label,
    }));
  });
  const domain = [Math.floor(Math.min(...fit.x, ...fit.y)), Math.ceil(Math.max(...fit.x, ...fit.y))].map(
    (power) => 10 ** power,
  );
  const axis = (field: string, title: string): object => ({
    field,
    type: "quantitative",
    title,
    scale: { type: "log", domain },
    axis: { grid: false, format: "~g", tickCount: 5 },
  });
  const spec = {
    ...{
      width: 300,
      height: 300,
      encoding: { x: axis("x", "Mean in the reference"), y: axis("y", "Mean count in the run") },
    },
    layer: [
      { data: { values: domain.map((x) => ({ x, y: x })) }, mark: { type: "line", strokeDash: [5, 4], color: "gray" } },
      {
        data: { values },
        mark: { type: "circle", size: 20 },
        encoding: {
          tooltip: { field: "gene" },
          color: {
            field: "label",
            title: null,
            legend: { orient: "bottom" },
            scale: { range: byPanel.map((_, p) => categoryColor(p)) },
          },
        },
      },
    ],
  } as FigureSpec;

  const [ofReference, ofRun, sizes] = [
    meansByGroup(linear, reference.typeOf, types.length),
    meansByGroup(query, typeOf, types.length + 1),
    sumByGroup(typeOf, types.length + 1),
  ];
  const fits = types.map((_, type) => logFit(ofReference[type], ofRun[type]));
  const shown = descendingOrder(sizes.slice(0, -1))
    .filter((type) => fits[type].x.length > 2)
    .slice(0, MAX_TYPE_PANELS);
  const small = shown.map((type) => ({
    ...densityScatter(fits[type].x, fits[type].y, ["Reference, log₁₀", "Run, log₁₀"], "Genes"),
    width: 130,
    height: 130,
    title: { text: `${types[type]} (R² ${(fits[type].r ** 2 || 0).toFixed(2)})`, fontSize: 11 },
  }));
  return {
    r: fit.r,
    typeR2: fits.map(({ r }) => r ** 2),
    table: tableOf(
      "panel_correlation",
      "Panel correlation",
      "Each shared gene's mean per cell in the run and in the reference, and how far it is from the fitted line.",
      rows,
    ),
    figures: [
      {
        id: "panel_correlation",
        title: "The panel against the reference",
        caption: `Each dot is a gene. Left out for a mean of 0: ${counted(rows.length - values.length, "gene")}. A floor at the lower left is background on genes that the tissue does not express.`,
        spec,
      },
      ...(small.length > 0
        ? [
            {
              id: "type_correlations",
              title: "Each type against its reference",
              caption: "A check of consistency only: the labels came from these same genes.",
              spec: panels(small, 4),
            },
          ]
        : []),
    ],
  };
}
