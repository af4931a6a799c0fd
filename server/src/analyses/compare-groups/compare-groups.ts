import * as z from "zod";
import { selectSubmatrix } from "../../compute/sparse";
import { sequence } from "../../compute/shared";
import { indicesWhere } from "../../compute/statistics";
import { volcanoPlot } from "../../figures/charts";
import type { FigureSpec } from "../../protocol/figure";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { findMarkers, markerDotPlot, markerTable, type Markers } from "../cluster/markers";
import { logNormalize } from "../cluster/preprocess";
import { readGeneCounts } from "../gene-counts";
import { groupsParameter } from "../groups";
import { about, optionalText } from "../parameters";
import { threadedStages } from "../threaded";
import { selectionParameter } from "../with-selection";
import { sidesOf } from "./sides";

const [MOST_P, LEAST_LOG2FC, NAMED_GENES] = [0.05, 1, 6];

const sideSelection = (title: string, description: string): typeof selectionParameter =>
  selectionParameter.meta({ ...about(undefined, title, description), path: "file" });

const parameters = z.strictObject({
  cellGroups: groupsParameter,
  group: optionalText(undefined, "Group", "Its name; or several, with semicolons between."),
  against: optionalText(undefined, "Against", "Another group, or several. By default, all other cells."),
  groupSelection: sideSelection("Or a selection", "The cells of a selection, in place of a group."),
  againstSelection: sideSelection("Or against a selection", "Cells that are on both sides are left out."),
  method: z
    .enum(["wilcoxon", "t-test"])
    .default("wilcoxon")
    .meta(about(undefined, "Test", "The rank-sum test with a correction for ties, or Welch's t-test.")),
});

const sideOf = ({ adjustedP, log2fc }: Markers["list"][number]): number =>
  adjustedP < MOST_P && Math.abs(log2fc) >= LEAST_LOG2FC ? Number(log2fc < 0) : 2;

/** p-values of many cells are too small to tell apart, so the test's own score is drawn. */
function volcano({ list, geneNames, groupNames }: Markers): FigureSpec {
  const sides = groupNames.map((name) => `Higher in ${name}`);
  const values = list.map((marker, i) => ({
    gene: geneNames[marker.gene],
    change: Math.max(-12, Math.min(12, marker.log2fc)),
    evidence: Math.abs(marker.score),
    side: sides.at(sideOf(marker)),
    isNamed: sideOf(marker) < 2 && Math.min(i, list.length - 1 - i) < NAMED_GENES,
  }));
  return volcanoPlot(values, sides, ["log₂ fold change", "Size of the test's score"], { width: 380, height: 300 });
}

export const compareGroups: Analysis<typeof parameters> = {
  id: "compare-groups",
  title: "Compare two groups",
  description: "Finds the genes that differ between two clusters, cell types or selections.",
  needs: ["matrix"],
  isOperation: true,
  parameters,
  settle(given) {
    if (!given.group === !given.groupSelection)
      throw new UserError("Name the --group to compare, or give a --group-selection; one of the two.");
    if (given.against && given.againstSelection)
      throw new UserError("Give --against or --against-selection, not both.");
    return Promise.resolve({ parameters: given, choices: [] });
  },
  async run({ method, ...given }, context) {
    const warnings: string[] = [];
    const { counts, cellIds, geneNames } = await context.stage(
      { id: "read", title: "Reading the matrix", share: 0.5 },
      () => readGeneCounts(context.dataset),
    );
    const { sideOfCell, groupNames } = await sidesOf(context.dataset, given, cellIds, warnings);
    const cells = indicesWhere(
      cellIds.length,
      (cell) => sideOfCell[cell] >= 0 && counts.starts[cell] < counts.starts[cell + 1],
    );
    const sides = cells.map((cell) => sideOfCell[cell]);
    const sizes = [0, 1].map((side) => sides.filter((one) => one === side).length);
    if (Math.min(...sizes) < 3)
      throw new UserError(
        `The two sides have ${sizes.join(" and ")} cells with transcripts, and each needs 3. Choose larger groups.`,
      );
    const matrix = selectSubmatrix(counts, cells, sequence(counts.columnCount));
    logNormalize(matrix);
    const test = { method, tieCorrect: true, topN: Infinity };
    const both = await threadedStages(context)("test", "Testing the genes", 0.4, (workers, report) =>
      findMarkers(matrix, sides, { groupNames, geneNames }, test, workers, report),
    );
    const markers = { ...both, list: both.list.filter((marker) => marker.group === 0) };
    const [higher, lower] = [0, 1].map((side) => markers.list.filter((marker) => sideOf(marker) === side).length);
    return {
      summary: { higher, lower, cellsIn: sizes[0], cellsOut: sizes[1] },
      highlights: [
        [`Genes higher in ${groupNames[0]}`, formatNumber(higher)],
        [`Genes higher in ${groupNames[1]}`, formatNumber(lower)],
        ["Cells compared", sizes.map(formatNumber).join(" and ")],
      ],
      warnings,
      notes: [
        "Cells of one slide are no independent replicates, and groups that came from clustering differ by construction. The p-values rank genes; they say nothing about other samples.",
      ],
      tables: [
        {
          ...markerTable(markers, "group"),
          id: "differences",
          title: "Differences",
          description: `Every gene: ${groupNames[0]} (in) against ${groupNames[1]} (out).`,
        },
      ],
      figures: [
        {
          id: "volcano",
          title: groupNames.join(" against "),
          caption: "Coloured genes differ at least twofold, with an adjusted p under 0.05.",
          spec: volcano(markers),
        },
        ...markerDotPlot(both, "Group"),
      ],
      layers: [],
      embeddings: [],
    };
  },
};
