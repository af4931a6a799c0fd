import * as z from "zod";
import { about } from "../parameters";

const [FILTER, NORMALISE, GRAPH, UMAP, MARKERS] = [
  "Filtering",
  "Normalisation",
  "Graph and clusters",
  "UMAP",
  "Marker genes",
];

export const clusterParameters = z
  .strictObject({
    resolution: z
      .number()
      .positive()
      .max(100)
      .default(1)
      .meta(
        about(
          undefined,
          "Resolution",
          "Higher gives more, smaller clusters. About 0.3 finds broad cell types, and 1 or more finds subtypes.",
        ),
      ),
    minCounts: z
      .int()
      .min(0)
      .default(10)
      .meta(
        about(
          undefined,
          "Fewest transcripts per cell",
          "Cells with fewer are left unclustered, as are all cells with none.",
        ),
      ),
    minGenes: z
      .int()
      .min(0)
      .default(0)
      .meta(about(FILTER, "Fewest genes per cell", "Cells with fewer are left unclustered.")),
    maxCounts: z
      .int()
      .min(1)
      .optional()
      .meta(
        about(
          FILTER,
          "Most transcripts per cell",
          "Cells with more, which may be merged cells, are left unclustered. No limit if empty.",
        ),
      ),
    minCells: z
      .int()
      .min(0)
      .default(5)
      .meta(about(FILTER, "Fewest cells per gene", "Genes found in fewer of the kept cells are left out.")),
    sizeFactor: z
      .enum(["counts", "area"])
      .default("counts")
      .meta(
        about(
          NORMALISE,
          "Divide by",
          "Each cell's total counts, or its area. Area keeps differences in total signal, which on a small panel can be biology.",
        ),
      ),
    targetSum: z
      .number()
      .positive()
      .max(1e9)
      .optional()
      .meta(
        about(
          NORMALISE,
          "Total after normalising",
          "Used when dividing by counts. The median of the kept cells if empty.",
        ),
      ),
    nTopGenes: z
      .int()
      .min(2)
      .max(6000)
      .default(2000)
      .meta(
        about(
          NORMALISE,
          "Variable genes",
          "How many of the most variable genes go into the PCA. A smaller panel is used whole.",
        ),
      ),
    scale: z
      .boolean()
      .default(false)
      .meta(
        about(
          NORMALISE,
          "Scale genes",
          "Give every gene unit variance, so that weak genes weigh as much as strong ones.",
        ),
      ),
    maxValue: z
      .number()
      .positive()
      .default(10)
      .meta(about(NORMALISE, "Clip scaled values at", "In standard deviations. Used when scaling.")),
    nPcs: z
      .int()
      .min(2)
      .max(200)
      .default(50)
      .meta(about(GRAPH, "Principal components", "The dimensions in which cells are compared.")),
    nNeighbors: z
      .int()
      .min(3)
      .max(100)
      .default(15)
      .meta(about(GRAPH, "Neighbours", "Per cell, counting the cell itself. More gives smoother, broader clusters.")),
    nIterations: z
      .int()
      .min(-1)
      .max(1000)
      .default(2)
      .meta(about(GRAPH, "Leiden iterations", "-1 goes on until nothing improves.")),
    umap: z
      .boolean()
      .default(true)
      .meta(about(UMAP, "Compute a UMAP", "For display only; the clusters do not depend on it.")),
    minDist: z
      .number()
      .min(0)
      .max(10)
      .default(0.5)
      .meta(about(UMAP, "Minimum distance", "Smaller packs similar cells more tightly.")),
    spread: z
      .number()
      .min(0.1)
      .max(10)
      .default(1)
      .meta(about(UMAP, "Spread", "The scale of the layout.")),
    method: z
      .enum(["wilcoxon", "t-test"])
      .default("wilcoxon")
      .meta(about(MARKERS, "Test", "Each cluster against all other cells: the rank-sum test, or Welch's t-test.")),
    tieCorrect: z
      .boolean()
      .default(false)
      .meta(about(MARKERS, "Correct for ties", "Used by the rank-sum test.")),
    topN: z
      .int()
      .min(1)
      .default(25)
      .meta(about(MARKERS, "Markers per cluster", "How many go into the marker table.")),
  })
  .refine(({ nIterations }) => nIterations !== 0, { path: ["nIterations"], error: "must be -1 or at least 1" })
  .refine(({ minDist, spread }) => minDist <= spread, { path: ["minDist"], error: "must be at most the spread" });

export type ClusterParameters = z.output<typeof clusterParameters>;
