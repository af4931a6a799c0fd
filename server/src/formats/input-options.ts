/** How a run's files are chosen. Analyses that offer the choice have these among their parameters. */
import * as z from "zod";

const group = "Input files";
const named = (title: string, what: string): z.ZodOptional<z.ZodString> =>
  z
    .string()
    .min(1)
    .optional()
    .meta({
      group,
      title,
      description: `${what}, in place of the run's own: a name inside the run, a full path or an address.`,
    });

export const inputOptions = z.strictObject({
  prefer: z.enum(["auto", "h5", "zarr", "mex"]).default("auto").meta({
    group,
    title: "Matrix format",
    description: "auto takes the first sound one of H5, Zarr and MEX. A named format never gives way to another.",
  }),
  matrixFile: named("Matrix", "An H5 file, a Zarr store or a MEX folder"),
  cellsFile: named("Cell table", "A Parquet or CSV table, or a cells Zarr store"),
  clustersFile: named("Clusters", "A clusters.csv, an analysis folder or an analysis Zarr store"),
  transcriptsFile: named("Transcripts", "A Parquet or CSV table, or a transcripts Zarr store"),
  umPerPixel: z.number().positive().optional().meta({
    group,
    title: "µm per pixel",
    description: "For CosMx (0.12028), STOmics (0.5), Visium, and tables or images that do not state it (1).",
  }),
  buildCounts: z.boolean().default(false).meta({
    group,
    title: "Count transcripts if there is no matrix",
    description: "Builds the matrix from the transcripts that have a cell and a quality of 20 or more.",
  }),
});

export type InputOptions = Partial<z.output<typeof inputOptions>>;

/** The input options among an analysis's parameters. */
export function inputOptionsIn(parameters: object): InputOptions {
  return inputOptions.strip().parse(parameters);
}
