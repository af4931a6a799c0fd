/** Everything about a job that can be decided or refused without reading the data. */
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import * as z from "zod";
import type { Analysis, Situation } from "../analyses/analysis";
import { allowedValues, describeParameters, parseParameters } from "../analyses/parameters";
import { findAnalysis } from "../analyses/registry";
import { readSamples, sheetDataset } from "../analyses/samples/samples";
import { requireRuntime } from "../compute/tensor/runtime";
import { chooseDevice } from "../compute/training/choose-device";
import { inputOptionsIn } from "../formats/input-options";
import { datasetWithoutParts, isOtherFile, openDataset } from "../formats/open-dataset";
import type { Dataset } from "../model/dataset";
import type { ParameterValues } from "../protocol/analysis";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { commandFor } from "./command";
import { checkFit } from "./demands";
import { checkOutputFolder, refuseInsideRun } from "./output-folder";
import type { ResultRecord } from "./result-record";

export const runSettings = z.strictObject({
  seed: z
    .int()
    .min(0)
    .max(2 ** 32 - 1)
    .default(0)
    .meta({ title: "Seed", description: "The same input, parameters and seed give the same result." }),
  threads: z
    .int()
    .min(1)
    .max(256)
    .optional()
    .describe("How many cores to use; by default all, up to 32. The result does not depend on it."),
  device: z
    .enum(["auto", "cpu", "gpu"])
    .default("auto")
    .meta({ title: "Device", description: "Where to train. auto takes a GPU if one works, and else the CPU." }),
});

export function defaultThreads(): number {
  return Math.min(32, availableParallelism());
}

export interface AnalysisJob {
  analysis: string;
  input: string;
  out: string;
  parameters: ParameterValues;
  settings: ParameterValues;
}

export interface CheckedJob extends Situation {
  analysis: Analysis;
  parameters: ResultRecord["parameters"];
  choices: string[];
  /** The files that parameters name. */
  otherFiles: string[];
  command: string;
}

/** Makes the parameters' paths absolute, and returns those of files. */
export function resolvePaths(analysis: Analysis, parameters: ParameterValues, run: string): string[] {
  return Object.entries(describeParameters(analysis.parameters)).flatMap(([name, schema]) => {
    const given = parameters[name];
    if (!schema.path || typeof given !== "string" || schema.keywords?.includes(given)) return [];
    const path = (parameters[name] = resolve(given));
    if (schema.path === "output") refuseInsideRun(path, [run]);
    else if (!existsSync(path))
      throw new UserError(
        `${schema.title} (${schema.flag}) must be ${allowedValues(schema)}, and ${path} does not exist.`,
      );
    return schema.path === "file" ? [path] : [];
  });
}

/** Refuses a data set that has no file for any of the parts that the analysis can work from. */
export async function requireNeededPart({ needs }: Analysis, dataset: Dataset): Promise<void> {
  if (needs.length > 0 && needs.every((part) => dataset[part].sources.length === 0))
    await dataset[needs[0]].required(() => undefined);
}

async function openInput(analysis: Analysis, input: string, parameters: ParameterValues): Promise<Dataset> {
  const { fileInput } = analysis;
  if (analysis.checkSamples) return sheetDataset(input);
  if (!fileInput || !(await isOtherFile(input))) return openDataset(input, inputOptionsIn(parameters));
  const file = resolve(String((parameters[fileInput.file] ??= input)));
  const run = parameters[fileInput.run];
  return typeof run === "string" ? openDataset(run) : datasetWithoutParts(file);
}

export async function checkJob(job: AnalysisJob): Promise<CheckedJob> {
  const analysis = findAnalysis(job.analysis);
  const given = parseParameters(analysis.parameters, job.parameters) as ResultRecord["parameters"];
  const { seed, device, threads = defaultThreads() } = parseParameters(runSettings, job.settings);
  if (device === "gpu" && !analysis.trains && !analysis.gpuOnRequest)
    throw new UserError(`${analysis.id} runs on the CPU only. Leave out --device, or use --device auto.`);
  const dataset = await openInput(analysis, job.input, given);
  await requireNeededPart(analysis, dataset);
  const out = realPath(job.out);
  await checkOutputFolder(out, [dataset.path]);
  const otherFiles = resolvePaths(analysis, given, dataset.path);
  await checkFit(analysis, dataset, given);

  if (analysis.needsRuntime) requireRuntime();
  const chosen =
    analysis.trains || device === "gpu"
      ? await chooseDevice(device, analysis.trains ? "Training" : "Computing")
      : undefined;
  const situation = { dataset, seed, threads, provider: chosen?.provider ?? "cpu", out };
  const settled = await analysis.settle?.(given, situation);
  const parameters = (settled?.parameters ?? given) as ResultRecord["parameters"];
  otherFiles.push(...(settled?.otherFiles ?? []));
  const choices = [...(chosen ? [chosen.reason] : []), ...(settled?.choices ?? [])];
  if (analysis.checkSamples) choices.push(...analysis.checkSamples(await readSamples(dataset.path), parameters));
  const command = commandFor(analysis, dataset.path, out, parameters, { seed, device });
  return { ...situation, analysis, parameters, choices, otherFiles, command };
}
