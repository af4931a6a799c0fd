import * as z from "zod";
import { about, flag, optionalText, optionalWhole, real, whole, withUntouched } from "../parameters";

const [ONE_GROUP, SKETCH] = ["Sub-clustering", "Sketch"];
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
    preset: z
      .enum(["scanpy", "seurat"])
      .default("scanpy")
      .meta(
        about(undefined, "Preset", "seurat follows Seurat's steps, in every setting that you leave at its default."),
      ),
    group: optionalText(
      ONE_GROUP,
      "Only this group",
      "Or several, with semicolons between. The other cells keep their groups.",
    ),
    cellGroups: optionalText(
      ONE_GROUP,
      "Groups",
      "A file with cell_id and group. By default, the instrument's clusters.",
      { path: "file" },
    ),
    minGenes: z
      .int()
      .min(0)
      .default(0)
      .meta(about(FILTER, "Fewest genes per cell", "Cells with fewer are left unclustered.")),
    maxCounts: optionalWhole(
      1,
      FILTER,
      "Most transcripts per cell",
      "Cells with more, which may be merged cells, are left unclustered. No limit if empty.",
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
    nTopGenes: whole(
      2000,
      2,
      6000,
      NORMALISE,
      "Variable genes",
      "How many of the most variable genes go into the PCA. A smaller panel is used whole.",
    ),
    flavor: z
      .enum(["seurat", "seurat_v3"])
      .default("seurat")
      .meta(
        about(
          NORMALISE,
          "Variable by",
          "The dispersion of normalised counts, or the variance of raw counts beyond the trend.",
        ),
      ),
    scale: flag(
      false,
      NORMALISE,
      "Scale genes",
      "Give every gene unit variance, so that weak genes weigh as much as strong ones.",
    ),
    maxValue: z
      .number()
      .positive()
      .default(10)
      .meta(about(NORMALISE, "Clip scaled values at", "In standard deviations. Used when scaling.")),
    nPcs: whole(50, 2, 200, GRAPH, "Principal components", "The dimensions in which cells are compared."),
    nNeighbors: whole(
      15,
      3,
      100,
      GRAPH,
      "Neighbours",
      "Per cell, counting the cell itself. More gives smoother, broader clusters.",
    ),
    graph: z
      .enum(["fuzzy", "shared"])
      .default("fuzzy")
      .meta(about(GRAPH, "Graph", "UMAP's weights, or the share of neighbours that two cells have in common.")),
    algorithm: z
      .enum(["leiden", "louvain"])
      .default("leiden")
      .meta(about(GRAPH, "Algorithm", "Leiden finds a higher modularity.")),
    nStarts: whole(1, 1, 100, GRAPH, "Random starts", "The one with the highest modularity is kept."),
    nIterations: whole(2, -1, 1000, GRAPH, "Iterations", "-1 goes on until nothing improves."),
    umap: flag(true, UMAP, "Compute a UMAP", "For display only; the clusters do not depend on it."),
    umapNeighbors: z
      .int()
      .min(3)
      .max(100)
      .optional()
      .meta(about(UMAP, "Neighbours of its own", "By cosine distance. If empty, the clusters' graph is used.")),
    minDist: real(0.5, 0, 10, UMAP, "Minimum distance", "Smaller packs similar cells more tightly."),
    spread: real(1, 0.1, 10, UMAP, "Spread", "The scale of the layout."),
    method: z
      .enum(["wilcoxon", "t-test", "seurat"])
      .default("wilcoxon")
      .meta(
        about(
          MARKERS,
          "Test",
          "Each cluster against all other cells: the rank-sum test, Welch's t-test, or the rank-sum test with Seurat's corrections and limits.",
        ),
      ),
    tieCorrect: flag(false, MARKERS, "Correct for ties", "Used by the rank-sum test."),
    topN: z
      .int()
      .min(1)
      .default(25)
      .meta(about(MARKERS, "Markers per cluster", "How many go into the marker table.")),
    sketchCells: optionalWhole(
      100,
      SKETCH,
      "Cells in the sketch",
      "A larger run is clustered on so many cells, and the rest follow their neighbours. No sketch if empty.",
    ),
    sketchMethod: z
      .enum(["leverage", "uniform"])
      .default("leverage")
      .meta(about(SKETCH, "Chosen by", "leverage favours unusual cells, which keeps rare types.")),
    projectDims: whole(
      16,
      2,
      200,
      SKETCH,
      "Components to extend by",
      "In which the other cells find their neighbours in the sketch.",
    ),
    projectK: whole(50, 2, 200, SKETCH, "Neighbours to extend by", "They vote on a cell's cluster."),
  })
  .refine(({ nIterations }) => nIterations !== 0, { path: ["nIterations"], error: "must be -1 or at least 1" })
  .refine(({ minDist, spread }) => minDist <= spread, { path: ["minDist"], error: "must be at most the spread" });

export type ClusterParameters = z.output<typeof clusterParameters>;

const SEURAT: Partial<ClusterParameters> = {
  ...{ targetSum: 1e4, flavor: "seurat_v3", scale: true, nNeighbors: 20, graph: "shared", algorithm: "louvain" },
  ...{ nStarts: 10, nIterations: 10, resolution: 0.8, umapNeighbors: 30, minDist: 0.3, method: "seurat" },
};

export function withPreset(given: ClusterParameters): ClusterParameters {
  return withUntouched(clusterParameters.parse({}), given, given.preset === "seurat" ? SEURAT : {});
}
