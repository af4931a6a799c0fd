import { compareGroups, groupSums, type Comparison, type GroupSums } from "../../compute/group-tests";
import { mapValues, type SparseRows } from "../../compute/sparse";
import { adjustPValues, descendingOrder } from "../../compute/statistics";
import type { Report, Workers } from "../../compute/workers";
import { dotPlot } from "../../figures/charts";
import type { Figure } from "../../protocol/figure";
import { UserError } from "../../support/errors";
import type { OutputTable } from "../analysis";
import { sevenDigits } from "../outputs";
import type { ClusterParameters } from "./parameters";

const DOT_PLOT = { groups: 40, genes: 72 };
/** What Seurat asks of a marker. */
const SEURAT = { share: 0.01, log2fc: 0.1, pValue: 0.01 };

export interface Marker extends Comparison {
  group: number;
  gene: number;
  rank: number;
  log2fc: number;
  adjustedP: number;
}

export interface Markers {
  list: Marker[];
  sums: GroupSums;
  groupNames: string[];
  geneNames: string[];
}

/** Each group's best genes against all other cells of the log-normalised matrix. A lone group, or one of a single cell, has none. */
export async function findMarkers(
  matrix: SparseRows,
  groupOf: Int32Array,
  names: Pick<Markers, "groupNames" | "geneNames">,
  { method, tieCorrect, topN }: Pick<ClusterParameters, "method" | "tieCorrect" | "topN">,
  workers: Workers,
  report?: Report,
): Promise<Markers> {
  const sizes = names.groupNames.map(() => 0);
  if (sizes.length * matrix.columnCount > 5_000_000)
    throw new UserError(
      `There are ${sizes.length} clusters, too many to compare. Lower --resolution, or raise --n-neighbors.`,
    );
  for (const group of groupOf) sizes[group]++;
  const sums = await groupSums(matrix, groupOf, sizes, workers, report);
  const linear =
    method === "seurat" ? await groupSums(mapValues(matrix, Math.expm1), groupOf, sizes, workers) : undefined;
  const test =
    method === "t-test" ? "welch" : linear ? "wilcoxon-continuity" : tieCorrect ? "wilcoxon-ties" : "wilcoxon";
  const byGene = Array.from(sums.ties, (_, gene) => compareGroups(sums, gene, test));
  const linearByGene = linear && Array.from(sums.ties, (_, gene) => compareGroups(linear, gene, test));
  const list = sizes.flatMap((size, group) => {
    if (size < 2 || size === groupOf.length) return [];
    const pValues = Float64Array.from(byGene, (comparisons) => comparisons[group].pValue);
    const adjusted = linear ? pValues.map((p) => Math.min(1, p * pValues.length)) : adjustPValues(pValues);
    const own = byGene.map((comparisons, gene) => {
      const { meanIn, meanOut } = (linearByGene?.[gene] ?? comparisons)[group];
      const ratio = linear
        ? (meanIn + 1 / size) / (meanOut + 1 / (groupOf.length - size))
        : (Math.expm1(meanIn) + 1e-9) / (Math.expm1(meanOut) + 1e-9);
      return { ...comparisons[group], group, gene, log2fc: Math.log2(ratio), adjustedP: adjusted[gene] };
    });
    const kept = own.filter(
      ({ shareIn, shareOut, log2fc, pValue }) =>
        !linear ||
        (Math.max(shareIn, shareOut) >= SEURAT.share && Math.abs(log2fc) >= SEURAT.log2fc && pValue < SEURAT.pValue),
    );
    return descendingOrder(kept.map(({ score }) => score))
      .slice(0, topN)
      .map((i, rank) => ({ ...kept[i], rank: rank + 1 }));
  });
  return { list, sums, ...names };
}

/** `column` is the name of the groups' column. */
export function markerTable({ list, groupNames, geneNames }: Markers, column = "cluster"): OutputTable {
  const figure =
    (key: keyof Marker) =>
    (row: number): number =>
      sevenDigits(list[row][key]);
  return {
    id: "markers",
    title: "Marker genes",
    description: "Each group against all other cells. pct_in and pct_out are the fractions of cells with the gene.",
    rowCount: list.length,
    columns: {
      [column]: (row) => groupNames[list[row].group],
      gene: (row) => geneNames[list[row].gene],
      ...{
        rank: figure("rank"),
        score: figure("score"),
        log2fc: figure("log2fc"),
        p_value: figure("pValue"),
        p_adj: figure("adjustedP"),
      },
      ...{ pct_in: figure("shareIn"), pct_out: figure("shareOut"), auc: figure("auc") },
    },
  };
}

export function markerDotPlot(
  { list, sums: { sizes, sums, nonZero }, groupNames, geneNames }: Markers,
  title = "Cluster",
): Figure[] {
  const present = descendingOrder(sizes).filter((group) => sizes[group] > 0);
  const shown = present.slice(0, DOT_PLOT.groups).sort((a, b) => a - b);
  const each = Math.max(1, Math.min(4, Math.floor(DOT_PLOT.genes / shown.length)));
  const best = list.filter(({ group, rank, score }) => shown.includes(group) && rank <= each && score > 0);
  const dots = [...new Set(best.map(({ gene }) => gene))].flatMap((gene) =>
    shown.map((group) => ({
      row: groupNames[group],
      column: geneNames[gene],
      size: nonZero[gene * sizes.length + group] / sizes[group],
      color: sums[gene * sizes.length + group] / sizes[group],
    })),
  );
  const spec = dotPlot(dots, { row: title, column: "Gene", size: "Cells with the gene", color: "Mean expression" });
  const which = shown.length < present.length ? `the ${shown.length} largest groups` : `each ${title.toLowerCase()}`;
  const caption = `The top ${each === 1 ? "marker" : `${each} markers`} of ${which}. Colour is the mean log-normalised count.`;
  return dots.length > 0 ? [{ id: "marker_dot_plot", title: "Marker genes", caption, spec }] : [];
}
