import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { box, sourceOptions } from "../assignment/parameters";
import { about, flag, optionalText, real, whole, withUntouched } from "../parameters";
import { numberList } from "../spatial/input";

const [START, SCHEDULE, MODEL, DIFFUSION] = ["Starting cells", "Voxels and schedule", "Model", "Diffusion"];
export const OUTLINES = ["nuclei", "cells"];

export const resegmentParameters = z
  .strictObject({
    method: z
      .enum(["sample", "expand"])
      .default("sample")
      .meta(
        about(
          undefined,
          "Method",
          "sample redraws the cells to fit the transcripts. expand only grows the nuclei: a quick baseline.",
        ),
      ),
    box,
    mask: optionalText(
      undefined,
      "Start from",
      "A mask (TIFF, PNG or .npy), polygons, or the run's own outlines. By default, the transcripts that the table marks as nuclear.",
      { path: "file", keywords: OUTLINES },
    ),
    expansion: real(5, 0, 25, START, "Expansion", "In µm, for the method expand."),
    maskScale: z
      .number()
      .positive()
      .optional()
      .meta(
        about(
          START,
          "µm per pixel of the mask",
          "By default what the file states, or else 0.2125 for Xenium, or else 1.",
        ),
      ),
    maskTransform: numberList(
      6,
      "six numbers",
      about(
        START,
        "Mask transformation",
        "a,b,c,d,e,f for x = a·column + b·row + c and y = d·column + e·row + f, in place of a scale.",
      ),
    ),
    maskLogits: optionalText(
      START,
      "Cellpose's probabilities",
      "Its logits, in the mask's shape. They say how far to trust each pixel.",
      { path: "file" },
    ),
    fixedMask: optionalText(START, "Fixed cells", "A second mask, whose cells never change.", { path: "file" }),
    useCellInitialization: flag(false, START, "Start from whole cells", "A table without a nuclear flag always does."),
    expandInitializedCells: whole(0, 0, 10, START, "Grow them first", "By so many voxels."),
    nuclearReassignmentProb: real(
      0.2,
      0.001,
      0.5,
      START,
      "Doubt in nuclei",
      "The chance that a nuclear label is wrong.",
    ),
    priorSegReassignmentProb: real(0.5, 0.001, 0.5, START, "Doubt in other labels", "0.5 gives them no weight."),
    maxTranscriptNucleusDistance: real(
      60,
      1,
      500,
      START,
      "Farthest transcript",
      "In µm from any starting cell's centre. Farther ones are left out.",
    ),
    voxelSize: real(1, 0.25, 10, SCHEDULE, "Voxel size", "In µm."),
    burninVoxelSize: real(2, 0.25, 20, SCHEDULE, "Voxel size in burn-in", "A whole multiple of the voxel size."),
    voxelLayers: whole(4, 1, 16, SCHEDULE, "Layers", "1 if the transcripts have no depth."),
    burninSamples: whole(200, 0, 10_000, SCHEDULE, "Burn-in", "Iterations on the coarse voxels."),
    samples: whole(200, 1, 10_000, SCHEDULE, "Samples", "Iterations on the fine voxels."),
    recordedSamples: whole(
      100,
      1,
      10_000,
      SCHEDULE,
      "Recorded samples",
      "The last so many give the assignments and their probabilities.",
    ),
    hillclimb: whole(50, 0, 10_000, SCHEDULE, "Hill climb", "Closing iterations that settle the outlines."),
    morphologyStepsPerIter: whole(
      4000,
      1,
      1_000_000,
      SCHEDULE,
      "Voxel moves",
      "Proposed per iteration in a square of 300 µm.",
    ),
    tileSize: real(500, 60, 2000, SCHEDULE, "Tile size", "In µm, at most. Each core holds one tile in memory."),
    tileMargin: real(
      20,
      0,
      200,
      SCHEDULE,
      "Tile margin",
      "In µm. It should pass the distance from a nucleus to its cell's edge.",
    ),
    largeFiles: z
      .enum(["auto", "yes", "no"])
      .default("auto")
      .meta(about(SCHEDULE, "Save voxels and rates", "auto does up to 20,000 cells.")),
    ncomponents: whole(10, 1, 100, MODEL, "Components", "Of the expression mixture. Too many invent cell types."),
    factorization: flag(true, MODEL, "Factor the rarer genes", "Without it, a large panel is slow."),
    nunfactored: whole(300, 0, 5000, MODEL, "Genes with their own rate", "The commonest ones."),
    nhidden: whole(100, 1, 500, MODEL, "Factors", "For the other genes, if they are more than this."),
    cellCompactness: real(0.1, 0.001, 10, MODEL, "Irregularity", "Smaller is rounder."),
    enforceConnectivity: flag(true, MODEL, "Keep cells in one piece", "Voxels that touch at a corner count as joined."),
    bubbleProbability: real(0.05, 0, 0.9, MODEL, "Bubbles", "The chance of proposing empty space."),
    layerCoupling: real(
      0.5,
      0,
      10,
      MODEL,
      "Tie between layers",
      "The cost per µm² where a layer differs from the next. 0 lets each layer take its own shape.",
    ),
    backgroundShare: real(
      0.05,
      0.001,
      1,
      MODEL,
      "Expected background",
      "As a share of each gene. Burn-in holds it there, and then it is the prior's mean.",
    ),
    densityBandwidth: real(
      5,
      0.1,
      20,
      MODEL,
      "Density bandwidth",
      "In µm. The background may differ by the transcripts' density.",
    ),
    densityBins: whole(5, 1, 20, MODEL, "Density strata", "Each has its own background."),
    burninDispersion: real(10, 0.001, 1000, MODEL, "Dispersion in burn-in", "The negative binomial's r."),
    dispersion: z
      .number()
      .min(0.001)
      .max(1000)
      .optional()
      .meta(about(MODEL, "Dispersion", "Holds r at this value throughout.")),
    diffusion: flag(true, DIFFUSION, "Allow for diffusion", "A transcript may belong to a cell that it lies outside."),
    diffusionProbability: real(0.2, 0, 1, DIFFUSION, "Leaked share", "Of transcripts that travel far."),
    diffusionSigmaNear: real(1, 0.01, 20, DIFFUSION, "Short moves", "Their standard deviation in µm."),
    diffusionSigmaFar: real(4, 0.01, 20, DIFFUSION, "Leaks", "Their standard deviation in µm."),
    diffusionSigmaZ: real(0.1, 0.001, 1, DIFFUSION, "Moves in z", "As a share of the section's depth."),
    diffusionProposalSigma: real(4, 0.01, 20, DIFFUSION, "Proposed step", "In µm."),
    diffusionProposalSigmaZ: real(0.2, 0.001, 1, DIFFUSION, "Proposed step in z", "As a share of the section's depth."),
    ...sourceOptions.shape,
    ...inputOptions.shape,
  })
  .refine(
    ({ burninVoxelSize, voxelSize }) =>
      Math.abs(burninVoxelSize / voxelSize / Math.round(burninVoxelSize / voxelSize) - 1) < 1e-9,
    {
      path: ["burninVoxelSize"],
      message: "must be a whole multiple of --voxel-size",
    },
  )
  .refine(({ recordedSamples, samples }) => recordedSamples <= samples, {
    path: ["recordedSamples"],
    message: "must be at most --samples",
  })
  .refine(({ tileMargin, tileSize }) => tileMargin <= tileSize / 3, {
    path: ["tileMargin"],
    message: "must be at most a third of --tile-size",
  })
  .refine(({ maskScale, maskTransform }) => maskScale === undefined || maskTransform === undefined, {
    path: ["maskScale"],
    message: "must be left out with --mask-transform",
  });

export type ResegmentParameters = z.output<typeof resegmentParameters>;

const VISIUM_HD = { voxelSize: 2, diffusionSigmaNear: 2, diffusionSigmaFar: 8 };

/** Squares of 2 µm need coarser settings, in all that are left at their default. */
export function forSquares(given: ResegmentParameters): ResegmentParameters {
  return withUntouched(resegmentParameters.parse({}), given, VISIUM_HD);
}
