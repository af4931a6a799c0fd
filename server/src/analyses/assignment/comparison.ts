/** What a result's tab shows of the cells before and after. */
import { descendingOrder, mean, median, sum } from "../../compute/statistics";
import { namedBars } from "../../figures/charts";
import { countScatter, shareDots, twoHistograms } from "../../figures/comparison";
import { tissuePicture, type TissuePicture } from "../../figures/tissue-picture";
import { panels } from "../../figures/raster";
import { bound, rowsOf, sql } from "../../formats/tables/relation";
import { boundsOf, measure, nestedOf, shapeCount, type Geometry } from "../../model/geometry";
import type { Figure } from "../../protocol/figure";
import type { Box } from "../../protocol/geometry";
import { categoryColor, MISSING_COLOR } from "../../protocol/palette";
import type { Fact } from "../../protocol/requests";
import { counted, formatNumber } from "../../protocol/text";
import type { AnalysisOutput } from "../analysis";
import { tableOf } from "../outputs";
import type { MarkerPair } from "./markers";
import type { Change, Outcome } from "./outcome";
import type { Source } from "./source";

const MAX_DRAWN = 9000;
const SHOWN_PAIRS = 15;

const KINDS: Record<Change, TissuePicture["kinds"][number]> = {
  none: { name: "In no cell", color: categoryColor(4), size: 5 },
  kept: { name: "Same cell", color: MISSING_COLOR, size: 3 },
  gained: { name: "Newly in a cell", color: categoryColor(2), size: 14, shape: "square" },
  dropped: { name: "No longer in a cell", color: categoryColor(15), size: 18, shape: "cross" },
  moved: { name: "Moved to another cell", color: categoryColor(3), size: 12 },
};

export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** Shapes are by the source's cells. */
export interface Compared {
  source: Source;
  outcome: Outcome;
  before?: Geometry;
  /** The same as `before` if the outlines stay. */
  after: Geometry;
  colorOf?: (cell: number) => string | undefined;
  /** SQL for the x and y to which a moved transcript's line leads. By default, a step towards its new cell. */
  leadsTo?: string;
}

async function pictureOf({ outcome, before, after, colorOf, leadsTo }: Compared, box: Box): Promise<TissuePicture> {
  const [x0, y0, x1, y1] = box.map(bound);
  const rows = await rowsOf(sql`SELECT x, y, change, gene, cell, ${leadsTo ?? "NULL, NULL"} FROM (${outcome.rows})
    WHERE x BETWEEN ${x0} AND ${x1} AND y BETWEEN ${y0} AND ${y1} AND change IS NOT NULL ORDER BY hash(transcript_id), x, y LIMIT ${String(MAX_DRAWN)}`);
  const ringsOf = (geometry: Geometry): TissuePicture["outlines"][number]["rings"] => {
    const bounds = boundsOf(geometry);
    return Array.from({ length: shapeCount(geometry) }).flatMap((_, cell) =>
      bounds[4 * cell] < box[2] &&
      bounds[4 * cell + 2] > box[0] &&
      bounds[4 * cell + 1] < box[3] &&
      bounds[4 * cell + 3] > box[1]
        ? nestedOf(geometry, cell).map(([points]) => ({ points, fill: colorOf?.(cell) }))
        : [],
    );
  };
  const centres = measure(after);
  const points = (rows as [number, number, Change, string, number, number | null, number | null][]).map(
    ([x, y, change, gene, cell, u, v]) => {
      const step = 2 / Math.hypot(centres.x[cell] - x, centres.y[cell] - y);
      const to =
        u === null || v === null ? [x + step * (centres.x[cell] - x), y + step * (centres.y[cell] - y)] : [u, v];
      return {
        x,
        y,
        gene,
        kind: KINDS[change].name,
        to: change === "moved" && Number.isFinite(to[0]) ? to : undefined,
      };
    },
  );
  return {
    box,
    points,
    kinds: Object.entries(KINDS).flatMap(([change, kind]) => (outcome.changes[change as Change] > 0 ? [kind] : [])),
    outlines: [
      ...(before && before !== after ? [{ name: "Before", isDashed: true, rings: ringsOf(before) }] : []),
      { name: "After", rings: ringsOf(after) },
    ],
  };
}

async function tissueFigures(compared: Compared): Promise<Figure[]> {
  const { grid, moved, all } = compared.outcome.map;
  const least = mean(all.filter(Boolean)) / 2;
  const filled = descendingOrder(all).filter((bin) => all[bin] >= least);
  const byMoves = filled.sort((a, b) => moved[b] - moved[a]);
  const lines = compared.leadsTo
    ? "to where the model puts a moved transcript's origin"
    : "towards a moved transcript's new cell";
  const figures: Figure[] = [];
  for (const [i, bin] of [...new Set([byMoves[byMoves.length >> 1], byMoves[0]])].entries())
    figures.push({
      id: i === 0 ? "typical_place" : "busiest_place",
      title: i === 0 ? "A typical place" : "Where most transcripts moved",
      caption: `${compared.colorOf ? "Cells are tinted by their type. " : ""}A line leads ${lines}. ${all[bin] > MAX_DRAWN ? `A sample of ${formatNumber(MAX_DRAWN)} is drawn. ` : ""}Run it on a box to see another place.`,
      spec: tissuePicture(await pictureOf(compared, grid.boxOf(bin))),
    });
  return figures;
}

function pairFigures(pairs: MarkerPair[]): Figure[] {
  if (pairs.length === 0) return [];
  const [{ names, counts }] = pairs;
  const most = Math.min(40, Math.max(2, ...counts.before.map((column) => column.reduce((a, b) => Math.max(a, b)))));
  return [
    {
      id: "coexpression",
      title: "Markers that should exclude each other",
      caption:
        "Of the cells that have either gene, the share that has both. Lower is cleaner, provided that the transcripts are kept.",
      spec: shareDots(
        pairs
          .slice(0, SHOWN_PAIRS)
          .map((pair) => [
            pair.names.join(" and "),
            { Before: pair.before, After: pair.after, "Nuclei only": pair.nuclei },
          ]),
        "Cells with both",
      ),
    },
    {
      id: "marker_pair",
      title: `Counts of ${names.join(" and ")} per cell`,
      caption: "Clean cells lie along the axes.",
      spec: panels([
        countScatter(...counts.before, names, "Before", most),
        countScatter(...counts.after, names, "After", most),
      ]),
    },
  ];
}

export type Comparison = Pick<AnalysisOutput, "summary" | "highlights" | "verdict" | "notes" | "figures" | "tables">;

export async function compare(compared: Compared): Promise<Comparison> {
  const { source, outcome, before, after } = compared;
  const { changes, leftOut, cells, pairs } = outcome;
  const used = sum(Object.values(changes));
  const [assignedBefore, assignedAfter] = [changes.dropped, changes.gained].map(
    (own) => (own + changes.kept + changes.moved) / used,
  );
  const [coexpressionBefore, coexpressionAfter] = (["before", "after"] as const).map((state) =>
    pairs.length > 0 ? mean(pairs.map((pair) => pair[state] || 0)) : null,
  );
  const coexpression =
    coexpressionBefore !== null && coexpressionAfter !== null && [coexpressionBefore, coexpressionAfter].map(percent);
  const reasons = {
    "of controls": leftOut.control,
    "of low quality": leftOut.low_qv,
    "without a position": leftOut.no_position,
  };
  const figures: Figure[] = [
    ...(await tissueFigures(compared)),
    ...pairFigures(pairs),
    {
      id: "changes",
      title: "What became of the transcripts",
      caption: "Of genes, and of sufficient quality.",
      spec: namedBars(
        Object.entries(KINDS)
          .reverse()
          .map(([change, { name }]) => [name, (100 * changes[change as Change]) / used]),
        "Share of the transcripts (%)",
      ),
    },
    {
      id: "counts",
      title: "Transcripts per cell",
      caption: "The last step holds all larger values.",
      spec: twoHistograms(cells.before, cells.after, "Transcripts"),
    },
  ];
  if (before && before !== after)
    figures.push({
      id: "areas",
      title: "Cell areas",
      caption: "The last step holds all larger values.",
      spec: twoHistograms(measure(before).area.filter(Boolean), measure(after).area, "Area (µm²)"),
    });
  return {
    summary: {
      cells: source.cellIds.length,
      transcripts: source.count,
      ...changes,
      ...{ controls: leftOut.control, lowQuality: leftOut.low_qv, unplaced: leftOut.no_position },
      ...{ assignedBefore, assignedAfter, markerPairs: pairs.length, coexpressionBefore, coexpressionAfter },
    },
    highlights: [
      ["Cells", formatNumber(source.cellIds.length)],
      ["Transcripts in cells", `${percent(assignedBefore)} → ${percent(assignedAfter)}`],
      ["Moved to another cell", percent(changes.moved / used)],
      ...(coexpression ? [["Exclusive markers together", coexpression.join(" → ")] as Fact] : []),
      ["Median per cell", [cells.before, cells.after].map((totals) => formatNumber(median(totals))).join(" → ")],
    ],
    verdict: coexpression
      ? `Over ${counted(pairs.length, "pair")} of exclusive markers, the cells with both went from ${coexpression.join(" to ")}, with ${percent(assignedAfter)} of the transcripts in cells (${percent(assignedBefore)} before).`
      : "No two genes clearly exclude each other here, so the effect on mixing is not measured. Name some with --marker-pairs.",
    notes: [
      ...Object.entries(reasons).flatMap(([reason, count]) =>
        count > 0 ? [`Not considered: ${counted(count, "transcript")} ${reason}.`] : [],
      ),
      ...(source.hasOwnIds
        ? []
        : ["The table has no unique transcript ids, so transcript_id is the row's number, from 0."]),
    ],
    figures,
    tables: [
      tableOf(
        "marker_pairs",
        "Exclusive markers",
        "Of the cells with either gene, the share with both, in up to 10,000 cells.",
        pairs.map(({ names, before, after, nuclei }) => ({
          gene_a: names[0],
          gene_b: names[1],
          before,
          after,
          nuclei,
        })),
        ["gene_a", "gene_b", "before", "after", "nuclei"],
      ),
    ],
  };
}
