import type { Grid } from "../../compute/grid";
import { heatMap, namedBars } from "../../figures/charts";
import { densityScatter, gridMap, panels } from "../../figures/raster";
import type { Figure, FigureSpec } from "../../protocol/figure";
import { formatNumber } from "../../protocol/text";
import { distinct } from "../../support/collections";
import { falling } from "../outputs";
import type { BinnedPair } from "./binned";
import type { CellPair, CellRow } from "./per-cell";

const BEST_GENES = 2;

const statistics = (r: number, p: number): string =>
  `r = ${formatNumber(Number(r.toFixed(3)))}, spatial p = ${formatNumber(p)}`;
const titled = (spec: FigureSpec, text: string): FigureSpec => ({
  ...spec,
  title: { text, fontSize: 12, fontWeight: "normal" },
});

export function overviewFigure(levels: { title: string; bars: [string, number][] }[]): Figure {
  const order = falling(levels[0].bars, ([, r]) => r).map(([name]) => name);
  const specs = levels.map(({ title, bars }) =>
    namedBars(
      bars.toSorted(([a], [b]) => order.indexOf(a) - order.indexOf(b)),
      title,
      [bars.some(([, r]) => r < -0.2) ? -1 : -0.2, 1],
    ),
  );
  return {
    id: "correlations",
    title: "How closely each protein follows its gene",
    caption:
      "1 is perfect agreement and 0 is none. Single cells hold few transcripts, so they agree less than bins do.",
    spec: panels(specs),
  };
}

function binScatter({ protein, gene, points }: BinnedPair): FigureSpec {
  return densityScatter(...points, [`${gene} transcripts per µm²`, `${protein} mean intensity`], "Bins");
}

export function scatterFigure(id: string, pair: BinnedPair): Figure {
  return {
    id,
    title: `${pair.protein} protein and ${pair.gene} transcripts`,
    subtitle: statistics(pair.r, pair.pSpatial),
    caption: "",
    spec: binScatter(pair),
  };
}

export function mapsFigure(id: string, { protein, gene, intensity, density }: BinnedPair, grid: Grid): Figure {
  return {
    id: `${id}_maps`,
    title: `${protein} protein beside ${gene} transcripts`,
    caption: "Bins with too few cells are clear, and do not count.",
    spec: panels([
      gridMap(grid, intensity, `${protein} mean intensity`),
      gridMap(grid, density, `${gene} transcripts per µm²`),
    ]),
  };
}

export function scattersFigure(
  id: string,
  cells: CellPair,
  row: CellRow | undefined,
  bins: BinnedPair | undefined,
  isLog: boolean,
): Figure {
  const { protein, gene } = cells;
  const titles: [string, string] = isLog
    ? [`${gene}, ln(1 + counts per 10,000)`, `${protein}, ln(1 + intensity)`]
    : [`${gene} counts`, `${protein} intensity`];
  const specs = [
    bins && titled(binScatter(bins), `Bins: ${statistics(bins.r, bins.pSpatial)}`),
    row &&
      titled(
        densityScatter(cells.geneValues, cells.proteinValues, titles, "Cells"),
        `Cells: ${statistics(row.pearson_r, row.p_spatial)}`,
      ),
  ];
  return {
    id: `${id}_scatter`,
    title: `${protein} against ${gene}`,
    caption: "Colour shows how many fall on the same spot.",
    spec: panels(specs.filter((spec) => spec !== undefined)),
  };
}

export function allGenesFigure(proteins: string[], rows: { gene: string; r: number[] }[]): Figure {
  const best = distinct(proteins.flatMap((_, p) => falling(rows, ({ r }) => r[p]).slice(0, BEST_GENES)));
  const tiles = proteins.flatMap((protein, p) =>
    best.map(({ gene, r }) => ({ row: protein, column: gene, value: r[p] })),
  );
  return {
    id: "protein_gene_heat_map",
    title: "Each protein's best genes",
    caption: "Across cells. The table has every gene.",
    spec: heatMap(tiles, { row: "Protein", column: "Gene", value: "Pearson's r" }, [-1, 1]),
  };
}
