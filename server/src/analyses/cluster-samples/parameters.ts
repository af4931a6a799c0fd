import * as z from "zod";
import { clusterParameters } from "../cluster/parameters";
import { about, real, whole } from "../parameters";

const [HARMONY, SKETCH] = ["Harmony", "Large studies"];
const { resolution, minCounts, nTopGenes, scale, nNeighbors, umap, topN } = clusterParameters.shape;

export const jointParameters = z.strictObject({
  resolution,
  batch: z
    .string()
    .min(1)
    .default("sample")
    .meta(about(undefined, "Batch", "The sheet's column whose differences Harmony removes, such as slide; or none.")),
  minCounts,
  theta: real(
    2,
    0,
    10,
    HARMONY,
    "Pressure to mix",
    "Harmony's θ. Higher mixes the batches more, and may merge what differs.",
  ),
  lambda: real(1, 0.001, 1000, HARMONY, "Ridge penalty", "Harmony's λ. Higher moves the batches less."),
  harmonyIterations: whole(10, 1, 100, HARMONY, "Most iterations", "It stops sooner once nothing improves."),
  nTopGenes,
  scale,
  nPcs: whole(30, 2, 200, "Graph and clusters", "Principal components", "The dimensions in which cells are compared."),
  nNeighbors,
  umap,
  topN,
  sketchCells: whole(
    400_000,
    100,
    2_000_000,
    SKETCH,
    "Cells clustered together",
    "Shared out evenly among the samples. Every other cell follows its nearest ones in its own sample.",
  ),
});

export type JointParameters = z.output<typeof jointParameters>;
