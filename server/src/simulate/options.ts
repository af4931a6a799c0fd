import * as z from "zod";
import { MIN_GENES } from "./biology";
import { stackOptions } from "./stacks/options";

export const bundleOptions = z.strictObject({
  cells: z.int().min(10).max(5_000_000).default(20_000).describe("How many cells to simulate."),
  genes: z.int().min(MIN_GENES).max(20_000).default(300).describe("How many genes the panel has."),
  transcriptsPerCell: z
    .number()
    .min(1)
    .max(5000)
    .default(120)
    .describe("The mean number of transcripts that a cell makes."),
  tissue: z
    .enum(["tumour", "immune"])
    .default("tumour")
    .describe("The immune tissue has 27 proteins, and the niches that immune-resistance looks for."),
  proteins: z.boolean().default(true).describe("Measure proteins as well."),
  allFormats: z.boolean().default(false).describe("Also write the CSV, MEX and Zarr twins of every part."),
  seed: z
    .int()
    .min(0)
    .max(2 ** 32 - 1)
    .default(0)
    .describe("The same seed gives the same run."),
});

export type SimulationOptions = z.output<typeof bundleOptions>;

export const simulationOptions = z.strictObject({
  kind: z
    .enum(["xenium", "merfish"])
    .default("xenium")
    .describe("A Xenium run, or the raw images of a MERFISH experiment."),
  ...bundleOptions.shape,
  ...stackOptions.shape,
});
