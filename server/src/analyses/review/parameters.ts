import * as z from "zod";
import { REUSE } from "../analysis";
import { clusterParameters } from "../cluster/parameters";
import { parameters as labelParameters } from "../label-transfer/parameters";
import { about, optionalText } from "../parameters";
import { probeParameters } from "../probe-off-targets/parameters";
import { spatialParameters } from "../spatial-statistics/parameters";

const [TYPES, SPACE, PROBES, STEPS] = ["Cell types", "Spatial patterns", "Probe off-targets", "Steps"];

/** A step's own parameter, under a heading of this form. */
const under = <Schema extends z.ZodType>(group: string, schema: Schema, description?: string): Schema =>
  schema.meta({ ...schema.meta(), group, ...(description && { description }) });

export const reviewParameters = z.strictObject({
  reuse: z
    .enum(REUSE)
    .default("latest")
    .meta(
      about(
        undefined,
        "Reuse finished steps",
        "latest takes your newest result of each step that agrees with this form. identical takes one only if every setting is the same. Neither takes one whose input has changed.",
      ),
    ),
  resolution: clusterParameters.shape.resolution
    .unwrap()
    .optional()
    .meta(
      about(
        undefined,
        "Resolution",
        "Higher gives more, smaller clusters. If empty, that of a reused clustering, or else 1.",
      ),
    ),
  reference: under(TYPES, labelParameters.shape.reference),
  labels: under(TYPES, labelParameters.shape.labels),
  labelColumn: under(TYPES, labelParameters.shape.labelColumn),
  cellGroups: optionalText(
    SPACE,
    "Your own groups",
    "A file with cell_id and group. By default the cell types, or else the clusters.",
    { path: "file" },
  ),
  regionGroup: under(SPACE, spatialParameters.shape.regionGroup),
  region: under(SPACE, spatialParameters.shape.region),
  probes: under(PROBES, probeParameters.shape.query, "The panel's probe FASTA, from the vendor."),
  target: under(PROBES, probeParameters.shape.target),
  annotation: under(PROBES, probeParameters.shape.annotation),
  steps: optionalText(
    STEPS,
    "Folder of the steps",
    "Where their results are sought and saved. By default, with the run's other results, or in OUT-steps.",
    { path: "output", commandLineOnly: true },
  ),
});

export type ReviewParameters = z.output<typeof reviewParameters>;
