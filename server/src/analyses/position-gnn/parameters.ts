import * as z from "zod";
import { about } from "../parameters";

export const MODEL_NAMES = ["joint-small", "joint-base", "joint-large", "joint-wide", "gat-base", "gat-large"] as const;
export const SPLIT_KINDS = ["random", "blocks", "half"];
export const BASELINES = ["mean", "knn", "ridge", "mlp"] as const;

const [CELLS, GRAPH, NETWORK, TRAINING, REPORT, SAVED] = [
  "Cells and split",
  "Graph",
  "Network",
  "Training",
  "Report",
  "Checkpoint and cache",
];

export const listed = (text: string): string[] =>
  text
    .toLowerCase()
    .split(/[\s,;]+/)
    .filter((word) => word !== "");

function areRatios(text: string): boolean {
  const shares = listed(text).map(Number);
  return (
    shares.length === 3 && shares.every((share) => share > 0) && Math.abs(shares[0] + shares[1] + shares[2] - 1) < 1e-6
  );
}

const width = (title: string, description: string): z.ZodOptional<z.ZodInt> =>
  z
    .int()
    .min(1)
    .max(4096)
    .optional()
    .meta(about(NETWORK, title, `${description} By default, the model's own.`));

export const positionParameters = z.strictObject({
  model: z
    .enum(["auto", ...MODEL_NAMES])
    .default("auto")
    .meta(
      about(
        undefined,
        "Model",
        "auto takes joint-large on a GPU. On a CPU it takes joint-small, and a sample of a large slide.",
      ),
    ),
  split: z
    .string()
    .default("random")
    .meta({
      ...about(
        undefined,
        "Split",
        "random tests on cells among the training cells, blocks on unseen regions, and half on the right half. Or a CSV file of cell_id,split.",
      ),
      path: "file",
      keywords: SPLIT_KINDS,
    }),
  epochs: z
    .int()
    .min(0)
    .max(10_000)
    .default(200)
    .meta(
      about(undefined, "Most epochs", "Passes over the training cells. Training ends sooner once it stops improving."),
    ),

  modalities: z
    .enum(["both", "rna", "protein"])
    .default("both")
    .meta(about(CELLS, "Measurements", "A run without proteins uses RNA alone.")),
  minCounts: z
    .int()
    .min(0)
    .default(1)
    .meta(about(CELLS, "Fewest transcripts per cell", "Cells with fewer are left out.")),
  maxCells: z
    .int()
    .min(50)
    .optional()
    .meta(about(CELLS, "Most cells", "Takes a random sample of this many before splitting.")),
  predictRest: z
    .boolean()
    .default(false)
    .meta(
      about(
        CELLS,
        "Predict beyond the sample",
        "Also predicts the cells that the sample left out. They are not scored.",
      ),
    ),
  ratios: z
    .string()
    .refine(areRatios, "must be three shares above 0 that add up to 1")
    .default("0.7,0.15,0.15")
    .meta(about(CELLS, "Shares", "Of the cells for training, validation and test.")),
  blockSize: z
    .number()
    .positive()
    .default(500)
    .meta(
      about(
        CELLS,
        "Block size (µm)",
        "The side of the tiles that a blocks split deals out, and that a spatial split resamples.",
      ),
    ),
  buffer: z
    .number()
    .min(0)
    .default(50)
    .meta(about(CELLS, "Buffer (µm)", "A spatial split drops the training cells this close to a held-out cell.")),
  protocol: z
    .enum(["honest", "original"])
    .default("honest")
    .meta(
      about(
        CELLS,
        "Protocol",
        "original trains on held-out positions, as the published code does. Its scores are not valid.",
      ),
    ),

  k: z
    .int()
    .min(1)
    .max(255)
    .default(49)
    .meta(
      about(GRAPH, "Neighbours", "Each cell is joined to this many training cells that are like it in expression."),
    ),
  metric: z
    .enum(["cosine", "euclidean"])
    .default("cosine")
    .meta(about(GRAPH, "Metric", "How likeness is measured.")),
  graph: z
    .enum(["local", "global"])
    .default("local")
    .meta(about(GRAPH, "Graph", "local is a star per cell, in batches. global is one graph, with one step per epoch.")),

  crossAttention: z
    .boolean()
    .default(false)
    .meta(
      about(
        NETWORK,
        "Cross-modal attention",
        "Lets a cell's RNA and protein codes inform each other. For joint models.",
      ),
    ),
  pooling: z
    .boolean()
    .default(false)
    .meta(
      about(
        NETWORK,
        "Pooling",
        "Predicts from the mean and maximum over a star. For joint models with the local graph.",
      ),
    ),
  rnaWidth: width("RNA width", "Of a joint model's RNA branch."),
  proteinWidth: width("Protein width", "Of a joint model's protein branch."),
  jointWidth: width("Joint width", "Of a joint model's fused code."),
  graphBlocks: z
    .string()
    .refine(
      (text) =>
        listed(text).length <= 8 &&
        listed(text).length > 0 &&
        listed(text).every((block) => /^[1-9]\d{0,2}x([1-9]|1[0-6])$/.test(block)),
      "must be up to 8 blocks such as 256x4,96x2, each of at most 999x16",
    )
    .optional()
    .meta(
      about(NETWORK, "Attention blocks", "Each one's width and heads, as 256x4,96x2. By default, the model's own."),
    ),
  headWidth: width("Head width", "Of the last hidden layer."),
  dropout: z
    .number()
    .min(0)
    .max(0.95)
    .optional()
    .meta(about(NETWORK, "Dropout", "The share of values dropped in training. By default, the model's own.")),

  loss: z
    .enum(["mse", "mae"])
    .default("mse")
    .meta(about(TRAINING, "Loss", "Squared or absolute error of the z-scored positions.")),
  lambdaSmooth: z
    .number()
    .min(0)
    .default(0.1)
    .meta(about(TRAINING, "Smoothing", "Pulls together the predictions of cells that are alike.")),
  lr: z
    .number()
    .positive()
    .default(0.001)
    .meta(about(TRAINING, "Learning rate", "Halved after more than 10 epochs without improvement.")),
  weightDecay: z
    .number()
    .min(0)
    .default(0.0005)
    .meta(about(TRAINING, "Weight decay", "AdamW's.")),
  clipNorm: z
    .number()
    .min(0)
    .default(1)
    .meta(about(TRAINING, "Gradient limit", "The largest norm of a step's gradient; 0 for none.")),
  batchSize: z
    .int()
    .min(1)
    .max(100_000)
    .default(300)
    .meta(about(TRAINING, "Batch size", "Stars per step, over all workers.")),
  patience: z
    .int()
    .min(1)
    .default(20)
    .meta(about(TRAINING, "Patience", "Training ends after this many epochs without a lower validation loss.")),
  workers: z
    .int()
    .min(1)
    .max(64)
    .default(1)
    .meta(
      about(TRAINING, "Workers", "Processes that share each batch, one per GPU. One worker already uses every core."),
    ),

  baselines: z
    .string()
    .refine(
      (text) => listed(text).every((name) => [...BASELINES, "all", "none"].includes(name)),
      `must be all, none or some of ${BASELINES.join(",")}`,
    )
    .default("all")
    .meta(about(REPORT, "Baselines", "all, or some of mean,knn,ridge,mlp. The mean is always reported.")),
  topN: z
    .int()
    .min(1)
    .max(100_000)
    .default(10)
    .meta(about(REPORT, "Extreme cells", "How many of the worst and the best test cells to list.")),

  checkpoint: z
    .string()
    .optional()
    .meta({
      ...about(
        SAVED,
        "Continue from",
        "An earlier result of this analysis, whose settings then apply. With 0 epochs it only predicts.",
      ),
      path: "folder",
    }),
  resume: z
    .boolean()
    .default(false)
    .meta({
      ...about(SAVED, "Resume", "Continues from the result in --out. An interrupted job continues even without this."),
      commandLineOnly: true,
    }),
  force: z
    .boolean()
    .default(false)
    .meta(
      about(SAVED, "Start afresh", "Builds the graph again, and ignores an interrupted job with the same settings."),
    ),
  cache: z
    .string()
    .optional()
    .meta({
      ...about(
        SAVED,
        "Cache folder",
        "For the graph and for the checkpoints of a running job. By default, Stroma's own.",
      ),
      path: "output",
    }),
});

export type PositionParameters = z.output<typeof positionParameters>;
export type ModelName = (typeof MODEL_NAMES)[number];

/** These may differ between a checkpoint and the job that continues it. */
export const FREE_PARAMETERS = [
  "epochs",
  "patience",
  "workers",
  "baselines",
  "topN",
  "predictRest",
  "checkpoint",
  "resume",
  "force",
  "cache",
];

export const LEAK = "original protocol: held-out positions were used in training; scores are not valid";
