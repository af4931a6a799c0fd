import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { about, flag, optionalWhole, whole } from "../parameters";
import { mode } from "../rna-protein/signals";

const VALIDATION = "Validation";
const expected = (what: string): z.ZodOptional<z.ZodInt> =>
  optionalWhole(0, VALIDATION, `Expected ${what}`, "Another count is an issue.");

export const qcParameters = z.strictObject({
  minCounts: z
    .int()
    .min(0)
    .default(10)
    .meta(
      about(
        undefined,
        "Low-count threshold",
        "Cells with fewer gene transcripts than this are flagged. Nothing is removed.",
      ),
    ),
  thorough: flag(
    false,
    VALIDATION,
    "Compare every copy",
    "Also reads CSV and MEX twins, and remote copies, of over 64 MB.",
  ),
  topN: whole(10, 1, 10_000, VALIDATION, "Rows in the lists", "Of the top genes, proteins and clusters."),
  expect: z
    .enum(["nothing", "renal-ffpe-protein"])
    .default("nothing")
    .meta(about(VALIDATION, "Expect", "The published counts of 10x Genomics' renal carcinoma run with proteins.")),
  expectedCells: expected("cells"),
  expectedRnaFeatures: expected("genes"),
  expectedProteinMarkers: expected("proteins"),
  mode: mode.meta(about(VALIDATION, "Mode", "compat lists proteins in their stored units, as pyXenium does.")),
  allowMismatch: z
    .boolean()
    .optional()
    .meta({
      ...about(
        VALIDATION,
        "Allow issues",
        "Otherwise an issue gives exit status 1, after the result is written. True unless a count is expected.",
      ),
      commandLineOnly: true,
    }),
  ...inputOptions.shape,
});

export type QcParameters = z.output<typeof qcParameters>;
