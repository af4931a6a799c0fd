/** One analysis from input to result folder. The command line and the editor's jobs both run this. */
import { writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import * as z from "zod";
import type { Analysis, AnalysisContext } from "../analyses/analysis";
import { parseParameters } from "../analyses/parameters";
import { findAnalysis } from "../analyses/registry";
import { openDataset } from "../formats/open-dataset";
import { limitDatabaseThreads } from "../formats/tables/duckdb";
import { problemsOf, type Dataset } from "../model/dataset";
import type { JobProgress, ParameterValues, RunSettings } from "../protocol/analysis";
import { VERSION } from "../support/assets";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { commandFor } from "./command";
import { checkOutputFolder, publishOutput } from "./output-folder";
import { FORMAT_VERSION, RESULT_FILE, type ResultRecord } from "./result-record";
import { fingerprintInputs, portablePath, writeOutputFiles } from "./write-result";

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
  device: z.enum(["auto", "cpu", "gpu"]).default("auto").describe("Where to compute."),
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

export interface CheckedJob {
  analysis: Analysis;
  dataset: Dataset;
  out: string;
  parameters: ResultRecord["parameters"];
  settings: RunSettings;
  command: string;
}

/** Everything that can be refused without reading the data. */
export async function checkJob(job: AnalysisJob): Promise<CheckedJob> {
  const analysis = findAnalysis(job.analysis);
  const parameters = parseParameters(analysis.parameters, job.parameters) as ResultRecord["parameters"];
  const { seed, device, threads = defaultThreads() } = parseParameters(runSettings, job.settings);
  if (device === "gpu")
    throw new UserError(`${analysis.id} runs on the CPU only. Leave out --device, or use --device auto.`);
  const dataset = await openDataset(job.input);
  if (analysis.needs.every((part) => dataset[part].sources.length === 0))
    await dataset[analysis.needs[0]].required(() => undefined);
  const out = realPath(job.out);
  await checkOutputFolder(out, [dataset.path]);
  const command = commandFor(analysis, dataset.path, out, parameters, seed);
  return { analysis, dataset, out, parameters, settings: { seed, threads, device }, command };
}

export interface FinishedJob {
  folder: string;
  record: ResultRecord;
  /** Where the result that was in the folder before is now. */
  previous?: string;
}

export async function runAnalysis(job: AnalysisJob, onProgress: (progress: JobProgress) => void): Promise<FinishedJob> {
  const startedAt = performance.now();
  const secondsSince = (start: number): number => Math.round(performance.now() - start) / 1000;
  const { analysis, dataset, out, parameters, settings, command } = await checkJob(job);
  const { seed, threads } = settings;
  limitDatabaseThreads(threads);

  const timings: Record<string, number> = {};
  let done = 0;
  const stage: AnalysisContext["stage"] = async ({ id, title, share }, work) => {
    const start = performance.now();
    const report = (fraction: number): void =>
      onProgress({ fraction: Math.min(1, done + share * fraction), stage: title });
    report(0);
    const value = await work(report);
    timings[id] = secondsSince(start);
    done += share;
    return value;
  };
  const output = await analysis.run(parameters, { dataset, seed, threads, stage });

  const simulated = (await dataset.manifest.get())?.simulated ?? false;
  const { summary, highlights, notes, layers, embeddings } = output;
  const record: ResultRecord = {
    formatVersion: FORMAT_VERSION,
    analysis: analysis.id,
    title: analysis.title,
    parameters,
    seed,
    threads,
    device: "cpu",
    stromaVersion: VERSION,
    createdAt: new Date().toISOString(),
    command,
    input: {
      name: dataset.name,
      path: dataset.path,
      relativePath: portablePath(out, realPath(dataset.path)),
      simulated,
      fingerprints: [],
    },
    timings,
    summary,
    highlights,
    warnings: [...problemsOf(dataset).map(({ message }) => message), ...output.warnings],
    notes,
    tables: [],
    figures: [],
    layers,
    embeddings,
  };
  const previous = await publishOutput(out, [dataset.path], async (staging) => {
    await stage({ id: "write", title: "Saving the result", share: 1 - done }, async () => {
      record.input.fingerprints = await fingerprintInputs(dataset);
      Object.assign(record, await writeOutputFiles(staging, output, simulated));
    });
    timings.total = secondsSince(startedAt);
    await writeFile(join(staging, RESULT_FILE), `${JSON.stringify(record, null, 2)}\n`);
  });
  return { folder: out, record, previous };
}
