/** The two files from which training continues. A result has them, and a running job keeps them in the cache. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import * as z from "zod";
import type { Checkpoint } from "../../compute/training/fit";
import { weightCount, type Layout } from "../../compute/training/layers";
import { decodeSafetensors, encodeSafetensors } from "../../formats/safetensors/safetensors";
import { readJsonObject } from "../../formats/text/json";
import { cacheRoot } from "../../support/cache";
import { FileError, reading } from "../../support/errors";
import { publishFolder } from "../../support/staging";
import type { OutputFile, Situation } from "../analysis";
import { hashArrays } from "../remembered";
import type { PositionParameters } from "./parameters";

const [WEIGHTS_FILE, DESCRIPTION_FILE] = ["spatial_gat_model.safetensors", "spatial_gat_model.json"];
const FORMAT_VERSION = 1;
const PREFIXES = { best: "best", weights: "last", first: "adamw_first", second: "adamw_second" } as const;

const numbers = z.array(z.number());
const description = z.looseObject({
  formatVersion: z.literal(FORMAT_VERSION),
  caution: z.string().optional(),
  options: z.record(z.string(), z.union([z.number(), z.string(), z.boolean()])),
  seed: z.number(),
  features: z.object({ genes: z.array(z.string()), proteins: z.array(z.string()) }),
  /** Stands for all the data that training has seen. */
  cacheKey: z.string(),
  weightsSha256: z.string(),
  progress: z.object({
    history: z
      .array(z.object({ training: numbers, validation: numbers, rate: z.number(), seconds: z.number() }))
      .min(1),
    steps: z.int(),
    rate: z.number(),
    plateau: z.object({ bestEpoch: z.int(), since: z.int() }),
    bestEpoch: z.int().min(1),
  }),
});

type Description = z.output<typeof description>;

/** What is the same in every checkpoint of a job. */
export type Provenance = Pick<Description, "caution" | "options" | "seed" | "features" | "cacheKey"> & {
  design: object;
  scalers: object;
};

export function checkpointFiles(
  { progress, state, best }: Checkpoint,
  layout: Layout,
  provenance: Provenance,
): OutputFile[] {
  const vectors = { best, ...state };
  const arrays = (Object.keys(PREFIXES) as (keyof typeof PREFIXES)[]).flatMap((part) =>
    layout.map(({ name, shape, from, to }) => ({
      name: `${PREFIXES[part]}.${name}`,
      shape,
      values: vectors[part].subarray(from, to),
    })),
  );
  const { caution } = provenance;
  const bytes = encodeSafetensors(arrays, caution === undefined ? undefined : { caution });
  const json = {
    formatVersion: FORMAT_VERSION,
    ...provenance,
    weightsSha256: hashArrays(bytes),
    epoch: progress.history.length,
    progress,
  };
  return [
    {
      file: WEIGHTS_FILE,
      title: "Checkpoint weights",
      description: "The best and the last weights, and the optimiser's moments.",
      bytes,
    },
    {
      file: DESCRIPTION_FILE,
      title: "Checkpoint description",
      description: "Options, features, scalers and the state of training.",
      bytes: Buffer.from(JSON.stringify(json)),
    },
  ];
}

export async function readDescription(folder: string): Promise<Description> {
  const path = join(folder, DESCRIPTION_FILE);
  if (!existsSync(path))
    throw new FileError(folder, `it has no ${DESCRIPTION_FILE}`, "Choose a result folder of position-gnn.");
  const json = await readJsonObject(path);
  if (Number(json.formatVersion) > FORMAT_VERSION)
    throw new FileError(path, "a newer Stroma wrote it", "Update Stroma.");
  const parsed = description.safeParse(json);
  if (parsed.success) return parsed.data;
  throw new FileError(
    path,
    `its ${parsed.error.issues[0].path.join(".")} is missing or damaged`,
    "Restore it, or train again.",
  );
}

/** Refuses a checkpoint of other data. */
export async function readCheckpoint(folder: string, layout: Layout, expected: Provenance): Promise<Checkpoint> {
  const stored = await readDescription(folder);
  const remedy = "A model holds for one section only. Use the run that it was trained on, or train again.";
  if (JSON.stringify(stored.features) !== JSON.stringify(expected.features))
    throw new FileError(folder, "it was trained on another list of features", remedy);
  if (stored.cacheKey !== expected.cacheKey)
    throw new FileError(folder, "it was trained on other cells, counts or positions", remedy);

  const path = join(folder, WEIGHTS_FILE);
  const bytes = await reading(path, "a checkpoint", () => readFile(path));
  const damaged = new FileError(
    path,
    `it is not the file that ${DESCRIPTION_FILE} describes`,
    "Restore it, or train again.",
  );
  const arrays = decodeSafetensors(path, bytes);
  if (hashArrays(bytes) !== stored.weightsSha256) throw damaged;
  const vector = (part: keyof typeof PREFIXES): Float32Array => {
    const whole = new Float32Array(weightCount(layout));
    for (const { name, from, to } of layout) {
      const values = arrays.get(`${PREFIXES[part]}.${name}`)?.values;
      if (values?.length !== to - from) throw damaged;
      whole.set(values, from);
    }
    return whole;
  };
  const state = { weights: vector("weights"), first: vector("first"), second: vector("second") };
  return { progress: stored.progress, state, best: vector("best") };
}

/** The result that the user asks to go on from. */
export function checkpointToContinue({ checkpoint, resume }: PositionParameters, out: string): string | undefined {
  if (checkpoint === undefined) return resume && existsSync(join(out, DESCRIPTION_FILE)) ? out : undefined;
  return [WEIGHTS_FILE, DESCRIPTION_FILE].includes(basename(checkpoint)) ? join(checkpoint, "..") : checkpoint;
}

/** Where a job keeps its checkpoints. The name leaves out all that may change when it is started again. */
export function workingFolder(
  parameters: PositionParameters,
  { dataset, seed }: Pick<Situation, "dataset" | "seed">,
): string {
  const settings = Object.entries(parameters).filter(([name]) => !["resume", "force", "workers"].includes(name));
  const digest = createHash("sha256").update(JSON.stringify([dataset.path, seed, settings.sort()]));
  return join(parameters.cache ?? cacheRoot(), `checkpoint-${digest.digest("hex").slice(0, 24)}`);
}

async function epochsIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch(() => []);
  return names
    .filter((name) => /^epoch-\d+$/.test(name))
    .sort()
    .map((name) => join(folder, name));
}

export async function interruptedCheckpoint(
  parameters: PositionParameters,
  situation: Situation,
): Promise<string | undefined> {
  const last = parameters.force ? undefined : (await epochsIn(workingFolder(parameters, situation))).at(-1);
  const isSound = last && (await readDescription(last).catch(() => undefined));
  return isSound ? last : undefined;
}

export async function saveWorkingCheckpoint(folder: string, epoch: number, files: OutputFile[]): Promise<void> {
  const [older, target] = [await epochsIn(folder), join(folder, `epoch-${String(epoch).padStart(6, "0")}`)];
  await rm(target, { recursive: true, force: true });
  await publishFolder(target, (staging) =>
    Promise.all(files.map(({ file, bytes }) => writeFile(join(staging, file), bytes))),
  );
  for (const path of older) if (path !== target) await rm(path, { recursive: true, force: true });
}
