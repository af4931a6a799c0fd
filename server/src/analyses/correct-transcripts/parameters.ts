import * as z from "zod";
import { inputOptions } from "../../formats/input-options";
import { box, sourceOptions } from "../assignment/parameters";
import { ONBOARD } from "../groups";
import { about, flag, optionalText, real, whole } from "../parameters";
import { numbersIn } from "../spatial/input";

const [DECISIONS, CANDIDATES, TRAINING, RETYPING] = ["Decisions", "Candidates", "Training", "Predicted types"];

const shares = (fallback: string, title: string): z.ZodDefault<z.ZodString> =>
  z
    .string()
    .refine(
      (text) => numbersIn(text).length <= 20 && numbersIn(text).every((value) => value >= 0 && value <= 1),
      "must be up to 20 numbers from 0 to 1",
    )
    .default(fallback)
    .meta(about(DECISIONS, title, "For a search, with commas between."));

export const correctionParameters = z
  .strictObject({
    cellGroups: z
      .string()
      .min(1)
      .default("auto")
      .meta({
        ...about(
          undefined,
          "Cell types",
          "A result's folder, or a file with cell_id and group. auto takes the cells' cell_type column, or else clusters them. Curated types work best.",
        ),
        path: "file",
        keywords: ["auto", "cluster", ONBOARD],
      }),
    box,
    reassignThreshold: real(
      0.5,
      0,
      1,
      undefined,
      "Move above",
      "A transcript moves if its score passes this. Lower moves more.",
    ),
    removeThreshold: real(
      0,
      0,
      1,
      undefined,
      "Remove within",
      "Those that miss that score by under this share of it are removed.",
    ),
    choice: z
      .enum(["fixed", "conservative", "best", "aggressive"])
      .default("fixed")
      .meta(
        about(
          DECISIONS,
          "Choose the thresholds",
          "fixed takes those above. The others search for what best fits the types, which is circular: conservative removes nothing, and aggressive most.",
        ),
      ),
    reassignThresholdGrid: shares("0.1,0.2,0.3,0.4,0.5", "Scores to try"),
    removeThresholdGrid: shares("0,0.1,0.2,0.3", "Shares to try"),
    guard: flag(
      true,
      DECISIONS,
      "Guard",
      "Touch a transcript only if its gene is at least twice as common in the neighbour's type, and only as far from it as such genes are in excess.",
    ),
    maxDistance: z
      .number()
      .min(0)
      .optional()
      .meta(about(DECISIONS, "Longest move", "In µm to the neighbour's outline. By default the guard finds it.")),
    pinNuclear: flag(false, DECISIONS, "Pin nuclear transcripts", "They are never touched."),
    exemptGenes: optionalText(DECISIONS, "Genes to leave alone", "With commas between."),
    exemptTypes: optionalText(
      DECISIONS,
      "Types to leave alone",
      "With semicolons between. They neither give nor take.",
    ),
    leidenRes: real(1, 0.001, 100, CANDIDATES, "Resolution", "For clustering, without given types."),
    maxCentroidDist: real(50, 1, 1000, CANDIDATES, "Search radius", "In µm between cells' centres."),
    maskDistCutoff: real(5, 0, 100, CANDIDATES, "Largest gap", "In µm between the outlines of adjacent cells."),
    nearest: whole(3, 1, 4, CANDIDATES, "Cells per transcript", "How many neighbours may claim it."),
    maxDeCells: whole(
      100_000,
      10,
      10_000_000,
      CANDIDATES,
      "Cells per test",
      "At most so many on each side tell a type's markers.",
    ),
    prior50ReassignProb: real(
      0.01,
      1e-6,
      0.7,
      TRAINING,
      "Prior at the median",
      "The chance that a gate is open at a feature's median.",
    ),
    prior5ReassignProb: real(0.99, 1e-6, 0.999999, TRAINING, "Prior at the top", "The same at its top 5%."),
    epochs: whole(20, 1, 1000, TRAINING, "Epochs", "At most."),
    earlyStopPval: real(
      0.5,
      0,
      1,
      TRAINING,
      "Stop at p",
      "Training ends when two epochs' losses are this alike by the Kolmogorov-Smirnov test.",
    ),
    windows: whole(576, 1, 100_000, TRAINING, "Windows per epoch", "For each rank of neighbour."),
    windowCells: whole(48, 10, 2000, TRAINING, "Cells per window", "A random cell and its nearest."),
    trainingCells: whole(
      10_000,
      100,
      100_000,
      TRAINING,
      "Cells that train",
      "About so many, in random patches. All cells are corrected.",
    ),
    temperature: real(
      0,
      0,
      100,
      RETYPING,
      "Temperature",
      "0 takes the likeliest type, and more draws one. It is a diagnostic, and replaces no type.",
    ),
    topK: z
      .int()
      .min(1)
      .optional()
      .meta(about(RETYPING, "Draw among", "The so many likeliest. By default, all.")),
    ...sourceOptions.shape,
    ...inputOptions.shape,
  })
  .refine(({ prior50ReassignProb, prior5ReassignProb }) => prior50ReassignProb < prior5ReassignProb, {
    path: ["prior5ReassignProb"],
    message: "must be above the prior at the median",
  })
  .refine(
    ({ choice, removeThresholdGrid }) => choice !== "conservative" || numbersIn(removeThresholdGrid).includes(0),
    { path: ["removeThresholdGrid"], message: "must include 0 for the choice conservative" },
  );

export type CorrectionParameters = z.output<typeof correctionParameters>;
