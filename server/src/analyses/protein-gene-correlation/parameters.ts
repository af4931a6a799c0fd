import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { GROUPS_HELP, ONBOARD } from "../groups";
import { about, flag, optionalWhole } from "../parameters";
import { mode } from "../rna-protein/signals";

export const NO_GROUPS = "none";

const onePair = (pattern: RegExp, demand: string): z.ZodString =>
  z.string().refine((text) => pattern.test(text) && text.split(",").every((part) => Number(part) > 0), demand);

export const correlationParameters = z.strictObject({
  pairs: z
    .string()
    .optional()
    .meta({
      ...about(
        undefined,
        "Pairs",
        "PROTEIN:GENE, separated by commas. By default, every protein whose gene is on the panel, such as E-Cadherin:CDH1.",
      ),
      repeatable: true,
    }),
  level: z
    .enum(["both", "bins", "cells"])
    .default("both")
    .meta(
      about(
        undefined,
        "Compare",
        "bins compares maps of protein and transcript density. cells compares each cell's protein and counts.",
      ),
    ),
  gridSize: onePair(/^[\d. ]+(,[\d. ]+)?$/, "must be a length, or Y,X")
    .optional()
    .meta(about(undefined, "Bin size (µm)", "One length, or Y,X. 50 unless a bin count is given.")),
  gridCounts: onePair(/^\s*\d+\s*(,\s*\d+\s*)?$/, "must be a whole number, or NY,NX")
    .optional()
    .meta(about("Bins", "Bin count", "Bins along each axis, or NY,NX, in place of a size. 50 in compat mode.")),
  minCellsPerBin: optionalWhole(
    1,
    "Bins",
    "Fewest cells in a bin",
    "Bins with fewer are left out. 5, or 1 in compat mode.",
  ),
  qvThreshold: z
    .number()
    .min(0)
    .default(20)
    .meta(about("Bins", "Lowest transcript quality", "0 keeps every transcript.")),
  mask: z
    .string()
    .optional()
    .meta({
      ...about(
        "Bins",
        "Mask",
        "A PNG image on the instrument's pixel grid. Cells and transcripts on black pixels, or outside it, are left out.",
      ),
      path: "file",
    }),
  pixelSizeUm: z
    .number()
    .positive()
    .default(0.2125)
    .meta(about("Bins", "Pixel size (µm)", "Of the mask, and of centroids that are in pixels.")),
  cellUnits: z
    .enum(["auto", "um", "px"])
    .default("auto")
    .meta(
      about("Bins", "Units of the centroids", "auto is µm; compat mode guesses from the extent of the transcripts."),
    ),
  method: z
    .enum(["pearson", "spearman"])
    .default("pearson")
    .meta(about("Cells", "Sort by", "Both are reported.")),
  transform: z
    .enum(["log", "raw"])
    .default("log")
    .meta(about("Cells", "Values", "log is ln(1 + intensity) against ln(1 + counts per 10,000).")),
  groupBy: z
    .string()
    .default(NO_GROUPS)
    .meta({ ...about("Cells", "Also within groups", GROUPS_HELP), path: "file", keywords: [NO_GROUPS, ONBOARD] }),
  minCells: z
    .int()
    .min(3)
    .default(20)
    .meta(about("Cells", "Fewest cells in a group", "Smaller groups get no correlation.")),
  heatMap: flag(
    false,
    "Cells",
    "All proteins against all genes",
    "Adds a table of Pearson's r, and a heat map of each protein's best genes.",
  ),
  mode,
  exportFigures: flag(true, "Method", "Write PNG files", "One scatter plot for each pair, under pyXenium's names."),
  ...inputOptions.shape,
});

export type CorrelationParameters = z.output<typeof correlationParameters>;
