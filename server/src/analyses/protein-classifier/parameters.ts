import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { GROUPS_HELP, ONBOARD } from "../groups";
import { about, flag, optionalWhole, real, whole } from "../parameters";
import { mode } from "../rna-protein/signals";

export const K_MEANS = "k-means";

export const classifierParameters = z.strictObject({
  clusters: z
    .string()
    .default(K_MEANS)
    .meta({
      ...about(undefined, "RNA clusters", `${K_MEANS} makes them here. ${GROUPS_HELP}`),
      path: "file",
      keywords: [K_MEANS, ONBOARD],
    }),
  nClusters: whole(12, 1, 100, undefined, "Number of clusters", "How many k-means makes."),
  proteins: z
    .string()
    .optional()
    .meta(about(undefined, "Proteins", "Separated by commas; by default all.")),
  nPcs: whole(30, 1, 200, "RNA", "Components", "What k-means and the networks see of a cell's genes."),
  targetSum: z
    .number()
    .positive()
    .default(10_000)
    .meta(about("RNA", "Counts per cell", "Each cell is scaled to this total before the logarithm.")),
  proteinSplitMethod: z
    .enum(["median", "quantile"])
    .default("median")
    .meta(about("High and low", "Split at", "quantile compares the two ends and leaves out the middle.")),
  proteinQuantile: z
    .number()
    .gt(0.5)
    .refine((value) => value < 1, "must be below 1")
    .default(0.75)
    .meta(about("High and low", "Quantile", "High is from this quantile up, and low is the same share at the bottom.")),
  minCellsPerCluster: z
    .int()
    .min(4)
    .default(50)
    .meta(about("High and low", "Fewest cells in a cluster", "Smaller clusters are skipped.")),
  minCellsPerGroup: z
    .int()
    .min(2)
    .default(20)
    .meta(about("High and low", "Fewest high or low cells", "A protein with fewer in a cluster is skipped there.")),
  split: z
    .enum(["auto", "spatial", "random"])
    .default("auto")
    .meta(
      about(
        "Training",
        "Test cells",
        "spatial holds out whole 200 µm tiles, so that neighbours cannot leak. auto is spatial, but random in compat mode or without positions.",
      ),
    ),
  testSize: real(0.2, 0.05, 0.9, "Training", "Share held out", "Of each cluster's cells."),
  hiddenLayerSizes: z
    .string()
    .refine(
      (text) => /^\s*[1-9]\d{0,2}(\s*,\s*[1-9]\d{0,2}){0,5}\s*$/.test(text),
      "must be up to six widths under 1,000, like 64,32",
    )
    .default("64,32")
    .meta(about("Training", "Hidden layers", "Their widths.")),
  maxIter: whole(200, 1, 10_000, "Training", "Most epochs", "Training usually stops sooner."),
  earlyStopping: flag(
    true,
    "Training",
    "Stop early",
    "By the loss (in compat mode, the accuracy) on a tenth of the training cells. Otherwise by the training loss.",
  ),
  maxCellsPerModel: optionalWhole(
    20,
    "Training",
    "Most training cells",
    "Per network. 20,000, and no limit in compat mode.",
  ),
  mode,
  ...inputOptions.shape,
});

export type ClassifierParameters = z.output<typeof classifierParameters>;
