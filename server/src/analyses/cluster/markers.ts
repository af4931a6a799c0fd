import { compareGroups, type Comparison, type GroupSums, type TestMethod } from "../../compute/group-tests";
import { adjustPValues, descendingOrder } from "../../compute/statistics";
import { dotPlot } from "../../figures/charts";
import type { Figure } from "../../protocol/figure";
import type { OutputTable } from "../analysis";

const DOT_PLOT = { clusters: 40, genes: 72 };

export interface Marker extends Comparison {
  cluster: number;
  gene: number;
  rank: number;
  adjustedP: number;
}

/** Each cluster's best genes against all other cells. A lone cluster, or one of a single cell, has none. */
export function findMarkers(sums: GroupSums, method: TestMethod, topN: number): Marker[] {
  if (sums.sizes.length < 2) return [];
  const byGene = Array.from(sums.ties, (_, gene) => compareGroups(sums, gene, method));
  return sums.sizes.flatMap((size, cluster) => {
    if (size < 2) return [];
    const own = byGene.map((comparisons) => comparisons[cluster]);
    const adjusted = adjustPValues(Float64Array.from(own, ({ pValue }) => pValue));
    const best = descendingOrder(own.map(({ score }) => score)).slice(0, topN);
    return best.map((gene, i) => ({ ...own[gene], cluster, gene, rank: i + 1, adjustedP: adjusted[gene] }));
  });
}

export function markerTable(markers: Marker[], geneNames: string[]): OutputTable {
  const figure =
    (value: (marker: Marker) => number) =>
    (row: number): number =>
      Number(value(markers[row]).toPrecision(7));
  return {
    id: "markers",
    title: "Marker genes",
    description: "Each cluster against all other cells. pct_in and pct_out are the fractions of cells with the gene.",
    rowCount: markers.length,
    columns: {
      cluster: (row) => markers[row].cluster,
      gene: (row) => geneNames[markers[row].gene],
      rank: (row) => markers[row].rank,
      score: figure(({ score }) => score),
      log2fc: figure(({ meanIn, meanOut }) => Math.log2((Math.expm1(meanIn) + 1e-9) / (Math.expm1(meanOut) + 1e-9))),
      p_value: figure(({ pValue }) => pValue),
      p_adj: figure(({ adjustedP }) => adjustedP),
      pct_in: figure(({ shareIn }) => shareIn),
      pct_out: figure(({ shareOut }) => shareOut),
      auc: figure(({ auc }) => auc),
    },
  };
}

export function markerDotPlot(markers: Marker[], { sizes, sums, nonZero }: GroupSums, geneNames: string[]): Figure[] {
  const shown = Math.min(sizes.length, DOT_PLOT.clusters);
  const perCluster = Math.max(1, Math.min(4, Math.floor(DOT_PLOT.genes / shown)));
  const best = markers.filter(({ cluster, rank, score }) => cluster < shown && rank <= perCluster && score > 0);
  const dots = [...new Set(best.map(({ gene }) => gene))].flatMap((gene) =>
    sizes.slice(0, shown).map((size, cluster) => ({
      row: String(cluster),
      column: geneNames[gene],
      size: nonZero[gene * sizes.length + cluster] / size,
      color: sums[gene * sizes.length + cluster] / size,
    })),
  );
  const spec = dotPlot(dots, { row: "Cluster", column: "Gene", size: "Cells with the gene", color: "Mean expression" });
  const which = shown < sizes.length ? `the ${shown} largest clusters` : "each cluster";
  const caption = `The top ${perCluster === 1 ? "marker" : `${perCluster} markers`} of ${which}. Colour is the mean log-normalised count.`;
  return dots.length > 0 ? [{ id: "marker_dot_plot", title: "Marker genes", caption, spec }] : [];
}
