import * as z from "zod";
import { about, flag, optionalText, optionalWhole, real, whole } from "../parameters";

export const METHODS = ["correlation", "anchors", "decomposition"] as const;
export type MethodName = (typeof METHODS)[number];

const [REFERENCE, FLAGS, MAP, CORRELATION, ANCHORS, DECOMPOSITION] = [
  "Reference",
  "Doubtful cells",
  "Clusters and UMAP",
  "Correlation",
  "Anchors",
  "Decomposition",
];

export const parameters = z.strictObject({
  reference: optionalText(
    undefined,
    "Reference",
    "Raw counts as .h5ad, 10x H5, MEX or CSV, or a table of profiles. It should be of the same tissue, and hold every type that you expect.",
    { path: "file" },
  ),
  labels: optionalText(
    undefined,
    "Labels file",
    "A CSV with the reference's cell ids and their types, if the reference itself lacks them.",
    { path: "file" },
  ),
  labelColumn: optionalText(undefined, "Label column", "The column with the cell types.", { isSuggested: true }),
  method: z
    .enum(["auto", ...METHODS, "all"])
    .default("auto")
    .meta(
      about(
        undefined,
        "Method",
        "auto is decomposition for raw counts, and correlation for anything else. all also runs the others, and compares them.",
      ),
    ),
  barcodeColumn: optionalText(
    REFERENCE,
    "Id column",
    "In the labels file. By default, the one that matches the reference.",
  ),
  types: optionalText(
    REFERENCE,
    "Table of types",
    "A CSV with each label in its first column, and any of name, class and color.",
    { path: "file" },
  ),
  excludeGenes: optionalText(
    REFERENCE,
    "Genes to leave out",
    "With commas between, such as the outliers of the panel correlation.",
  ),
  refMinCounts: optionalWhole(
    0,
    REFERENCE,
    "Cells need more counts than",
    "By default 200, unless that removes over 10% of the cells or half of a type.",
  ),
  refMaxCounts: optionalWhole(
    1,
    REFERENCE,
    "Cells need fewer counts than",
    "By default 10,000, with the same proviso.",
  ),
  refMaxMito: real(0.1, 0, 1, REFERENCE, "Mitochondrial share under", "Of genes whose names start with MT-."),
  minCellsPerType: optionalWhole(
    1,
    REFERENCE,
    "Fewest cells per type",
    "Smaller types are left out. By default 10, or 3 in a reference of under 2,000 cells.",
  ),
  maxCellsPerType: optionalWhole(2, REFERENCE, "Most cells per type", "A random sample of larger types is used."),
  crossValidate: flag(
    true,
    REFERENCE,
    "Cross-validate",
    "Labels a fifth of the reference from the rest, at this run's depth, to show which types the panel can tell apart.",
  ),
  minCounts: whole(
    10,
    0,
    1e6,
    FLAGS,
    "Fewest transcripts",
    "Cells with fewer on the shared genes keep their label, and are flagged.",
  ),
  maxMisfit: real(
    3.5,
    0,
    1000,
    FLAGS,
    "Greatest misfit",
    "In standard deviations of this run's cells. Cells that the reference explains worse are unassigned.",
  ),
  resolution: z
    .number()
    .positive()
    .max(100)
    .default(0.6)
    .meta(about(MAP, "Resolution", "Of the clusters that the types are compared with.")),
  umap: flag(true, MAP, "Compute UMAPs", "Of the run and of the reference."),
  sketchCells: whole(
    100_000,
    100,
    16e6,
    MAP,
    "Cells in the sketch",
    "A larger run is clustered, and anchored, on a sample that favours unusual cells.",
  ),
  deMethod: z
    .enum(["mean", "classic", "wilcox"])
    .default("mean")
    .meta(
      about(CORRELATION, "Markers by", "The difference of two types' means, of their medians, or the 10 best by rank."),
    ),
  deN: optionalWhole(1, CORRELATION, "Markers per pair of types", "By default 500 × (2/3)^log₂(types)."),
  aggregate: flag(true, CORRELATION, "Aggregate the reference", "Replaces a type's n cells by √n mean profiles."),
  quantile: real(0.8, 0, 1, CORRELATION, "Quantile", "A type's score is this quantile of its profiles' correlations."),
  fineTune: flag(true, CORRELATION, "Fine-tune", "Compares the closest types again, on the markers between them."),
  tuneThreshold: real(0.05, 0, 2, CORRELATION, "Closest within", "Of the best score."),
  pruneNmads: real(3, 0, 100, CORRELATION, "Prune beyond", "Median absolute deviations below a type's usual lead."),
  level: z
    .enum(["cell", "cluster"])
    .default("cell")
    .meta(about(CORRELATION, "Label each", "cluster labels the summed counts of each cluster.")),
  dims: whole(20, 2, 100, ANCHORS, "Components", "Of the reference's PCA."),
  nVariable: whole(2000, 10, 6000, ANCHORS, "Variable genes", "Among the shared ones."),
  kAnchor: whole(
    5,
    1,
    100,
    ANCHORS,
    "Mutual neighbours",
    "An anchor's cells are each among so many nearest to the other.",
  ),
  kFilter: optionalWhole(
    1,
    ANCHORS,
    "Filter within",
    "Keeps anchors that are also among so many neighbours by their genes. Off if empty.",
  ),
  maxFeatures: whole(200, 10, 2000, ANCHORS, "Genes for the filter", "Those with the largest loadings."),
  kScore: whole(30, 2, 200, ANCHORS, "Neighbours to score by", "From each of the two sets."),
  kWeight: whole(50, 2, 500, ANCHORS, "Anchors per cell", "The nearest vote on its type."),
  sdWeight: z
    .number()
    .positive()
    .default(1)
    .meta(about(ANCHORS, "Width of the vote", "Larger favours the nearest anchors less.")),
  minScore: real(0.5, 0, 1, ANCHORS, "Least score", "Cells below it are unassigned."),
  guideCompat: flag(
    false,
    ANCHORS,
    "Score as 10x's guide does",
    "With a sketch, the score is then the neighbours' agreement, and not the transfer's confidence.",
  ),
  geneCutoff: real(
    0.000125,
    0,
    1,
    DECOMPOSITION,
    "Least share of a gene",
    "In some type, for estimating the platform's effect.",
  ),
  fcCutoff: real(0.5, 0, 20, DECOMPOSITION, "Least ln fold change", "Of that type over the others."),
  geneCutoffReg: real(
    0.0002,
    0,
    1,
    DECOMPOSITION,
    "Least share, for fitting",
    "The same for the genes that cells are fitted on.",
  ),
  fcCutoffReg: real(0.75, 0, 20, DECOMPOSITION, "Least ln fold change, for fitting", "Likewise."),
  umiMinSigma: whole(
    100,
    0,
    1e6,
    DECOMPOSITION,
    "Deep cells have over",
    "The noise is estimated on up to 1,000 of them.",
  ),
  confidenceThreshold: real(
    5,
    0,
    1000,
    DECOMPOSITION,
    "Confidence",
    "A type is confirmed if every pair within this of the best log-likelihood has it.",
  ),
  doubletThreshold: real(
    20,
    0,
    1000,
    DECOMPOSITION,
    "Doublet threshold",
    "A cell is mixed if two types gain this much log-likelihood over one.",
  ),
});

export type Parameters = z.output<typeof parameters>;
