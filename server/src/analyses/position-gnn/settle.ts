/** Fills in what `auto` stands for, and says so before the job starts. */
import type { Design } from "../../compute/networks/design";
import { weightCount } from "../../compute/training/layers";
import { countKinds } from "../../model/features";
import { counted, formatBytes, formatDuration, formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { availableMemory } from "../../support/memory";
import type { Situation, Settled } from "../analysis";
import { flagOf } from "../parameters";
import { checkpointToContinue, interruptedCheckpoint, readDescription } from "./checkpoint";
import { designOf, layoutOfDesign, usedWidths } from "./models";
import { FREE_PARAMETERS, LEAK, listed, positionParameters, type PositionParameters } from "./parameters";

/** Keeps the default job to minutes on two cores. Wider panels get fewer cells, in step with their cost. */
const CPU_SAMPLE = { cells: 20_000, features: 1000, least: 8000 };
/** As measured with joint-large; only for a first estimate. */
const FLOPS_PER_CORE = 7e10;

async function adopt(given: PositionParameters, folder: string, seed: number): Promise<PositionParameters> {
  const stored = await readDescription(folder);
  const defaults: Record<string, unknown> = positionParameters.parse({});
  const refuse = (flag: string, value: unknown): never => {
    throw new UserError(
      `${folder} was trained with ${flag} ${JSON.stringify(value ?? "unset")}. Use the same, or start without the checkpoint.`,
    );
  };
  if (seed !== stored.seed) refuse("--seed", stored.seed);
  for (const [name, value] of Object.entries(given)) {
    const isChosen = value !== defaults[name] && !FREE_PARAMETERS.includes(name);
    if (isChosen && value !== stored.options[name]) refuse(flagOf(name), stored.options[name]);
  }
  const fixed = Object.entries(stored.options).filter(([name]) => !FREE_PARAMETERS.includes(name));
  const predictRest = given.predictRest || stored.options.predictRest === true;
  return positionParameters.parse({ ...given, ...Object.fromEntries(fixed), predictRest });
}

/** The global graph holds every layer's output for every cell, with its gradient. */
function checkMemory({ blocks }: Design, cellCount: number): void {
  const tables = blocks.map(({ width, heads }) => 4 * width * heads * cellCount);
  const bytes = 4 * tables.reduce((a, b) => a + b);
  if (bytes > availableMemory() || Math.max(...tables) >= 2 ** 31)
    throw new UserError(
      `The global graph would need ${formatBytes(bytes)} for this model and run, which is too much. Use a narrower model, or --graph local.`,
    );
}

export async function settle(given: PositionParameters, situation: Situation): Promise<Settled<PositionParameters>> {
  const { dataset, provider, seed, threads, out } = situation;
  const { cellCount, features } = await dataset.matrix.required((matrix) => matrix);
  const earlier = checkpointToContinue(given, out);
  const parameters = earlier ? await adopt(given, earlier, seed) : { ...given };
  const { gene, protein } = countKinds(features);
  const widths = usedWidths(dataset.path, { genes: gene, proteins: protein }, parameters);
  if (parameters.graph === "global" && (parameters.pooling || parameters.workers > 1))
    throw new UserError("The global graph has no stars to pool or to share among workers. Use --graph local.");
  if (parameters.epochs === 0 && !earlier)
    throw new UserError("With --epochs 0 there is nothing to predict from. Give more epochs, or a --checkpoint.");

  if (parameters.model === "auto") {
    parameters.model = provider === "cpu" ? "joint-small" : "joint-large";
    const narrowing = Math.min(1, CPU_SAMPLE.features / (widths.genes + widths.proteins));
    const sample = Math.max(CPU_SAMPLE.least, 1000 * Math.round((CPU_SAMPLE.cells * narrowing) / 1000));
    if (provider === "cpu" && parameters.maxCells === undefined && cellCount > sample)
      Object.assign(parameters, { maxCells: sample, predictRest: true });
  }
  const design = designOf(parameters, widths);
  const weights = weightCount(layoutOfDesign(design));
  if (parameters.graph === "global") checkMemory(design, cellCount);
  const cells = Math.min(cellCount, parameters.maxCells ?? Infinity);
  const sampled = cells < cellCount;
  const read = [counted(widths.genes, "gene"), counted(widths.proteins, "protein")].filter(
    (text) => !text.startsWith("0"),
  );
  const choices = [
    `The model is ${parameters.model} (${counted(weights, "weight")}), reading ${read.join(" and ")}${protein === 0 ? "; the run has no proteins" : ""}.`,
    sampled
      ? `It is trained and scored on a random ${formatNumber(cells)} of the ${counted(cellCount, "cell")}${parameters.predictRest ? ", and then predicts the rest" : ""}.`
      : `It uses all ${counted(cellCount, "cell")}.`,
  ];
  const trainingCells = Number(listed(parameters.ratios)[0]) * cells;
  const epochSeconds = (6 * weights * (parameters.k + 1) * trainingCells) / FLOPS_PER_CORE / threads;
  if (provider === "cpu" && parameters.graph === "local" && epochSeconds > 30)
    choices.push(
      `An epoch will take roughly ${formatDuration(epochSeconds)}. joint-small, fewer cells or the global graph are quicker.`,
    );
  const searched = parameters.predictRest ? cellCount : cells;
  const searchSeconds = (2 * searched * trainingCells * (widths.genes + widths.proteins)) / FLOPS_PER_CORE / threads;
  if (searchSeconds > 180)
    choices.push(
      `Finding the similar cells will take roughly ${formatDuration(searchSeconds)} the first time. Fewer cells are quicker.`,
    );
  if (parameters.protocol === "original") choices.push(`The result will be marked "${LEAK}".`);

  const interrupted = await interruptedCheckpoint(parameters, situation);
  const start = interrupted ?? earlier;
  if (start) {
    const epoch = (await readDescription(start)).progress.history.length;
    choices.push(
      `It continues after epoch ${epoch} of ${interrupted ? "an interrupted job with the same settings" : start}.`,
    );
  } else if (parameters.resume) choices.push("There is nothing to resume, so it starts from the beginning.");
  return { parameters, choices };
}
