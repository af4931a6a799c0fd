/** One analysis from input to result folder. The command line and the editor's jobs both run this. */
import { cp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { AnalysisContext, StageDetail } from "../analyses/analysis";
import { limitDatabaseThreads } from "../formats/tables/duckdb";
import { problemsOf } from "../model/dataset";
import type { JobProgress } from "../protocol/analysis";
import { VERSION } from "../support/assets";
import { UserError } from "../support/errors";
import { portablePath, realPath } from "../support/files";
import { checkJob, type AnalysisJob } from "./check-job";
import { EarlyStop } from "./early-stop";
import { fingerprintInputs } from "./fingerprints";
import { publishOutput } from "./output-folder";
import { FORMAT_VERSION, RESULT_FILE, type ResultRecord } from "./result-record";
import { StepRunner } from "./steps";
import { watchInput } from "./watch-input";
import { writeOutputFiles } from "./write-result";

export interface FinishedJob {
  folder: string;
  record: ResultRecord;
  /** Where the result that was in the folder before is now. */
  previous?: string;
  hasFailed?: boolean;
}

async function copyResult(folder: string, target: string, record: ResultRecord): Promise<void> {
  if (target === folder) return;
  const input = { ...record.input, relativePath: portablePath(target, realPath(record.input.path)) };
  await publishOutput(target, [record.input.path, folder], async (staging) => {
    await cp(folder, staging, { recursive: true });
    await writeRecord(staging, { ...record, input });
  }).catch((error: unknown) => {
    throw error instanceof UserError
      ? new UserError(`The result is in ${folder}, and was not copied. ${error.message}`)
      : error;
  });
}

function writeRecord(folder: string, record: ResultRecord): Promise<void> {
  return writeFile(join(folder, RESULT_FILE), `${JSON.stringify(record, null, 2)}\n`);
}

export async function runAnalysis(
  job: AnalysisJob,
  onProgress: (progress: JobProgress) => void,
  earlyStop = new EarlyStop(),
): Promise<FinishedJob> {
  const startedAt = performance.now();
  const secondsSince = (start: number): number => Math.round(performance.now() - start) / 1000;
  const { analysis, parameters, choices, otherFiles, command, ...situation } = await checkJob(job);
  const { dataset, out, seed, threads, provider } = situation;
  if (choices.length > 0) onProgress({ fraction: 0, stage: "", choices });
  limitDatabaseThreads(threads);
  const refuseIfChanged = await watchInput(dataset, otherFiles);

  const timings: Record<string, number> = {};
  let [done, furthest] = [0, 0];
  const stage: AnalysisContext["stage"] = async ({ id, title, share }, work) => {
    const start = performance.now();
    const report = (fraction: number, detail?: StageDetail): void =>
      onProgress({
        fraction: (furthest = Math.max(furthest, Math.min(1, done + share * fraction))),
        stage: title,
        ...detail,
      });
    report(0);
    const value = await work(report);
    timings[id] = secondsSince(start);
    done += share;
    return value;
  };
  const tidyings: (() => Promise<void>)[] = [];
  const steps = new StepRunner({ ...situation, parameters }, runAnalysis);
  const output = await analysis.run(parameters, {
    ...situation,
    stage,
    steps,
    stoppable: (work) => earlyStop.during(work),
    afterSaving: (tidy) => tidyings.push(tidy),
  });

  const simulated = (await dataset.manifest.get())?.simulated ?? false;
  const { summary, highlights, verdict, caution, notes, embeddings } = output;
  const record: ResultRecord = {
    formatVersion: FORMAT_VERSION,
    analysis: analysis.id,
    title: analysis.title,
    parameters,
    seed,
    threads,
    device: provider,
    ...(choices.length > 0 && { choices }),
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
    verdict,
    caution,
    warnings: [...(caution ? [caution] : []), ...problemsOf(dataset).map(({ message }) => message), ...output.warnings],
    notes,
    tables: [],
    figures: [],
    layers: [],
    embeddings,
  };
  const previous = await publishOutput(out, [dataset.path], async (staging) => {
    await stage({ id: "write", title: "Saving the result", share: 1 - done }, async (report) => {
      Object.assign(record, await writeOutputFiles(staging, output, simulated, (fraction) => report(fraction)));
      const own = await fingerprintInputs(dataset, [...otherFiles, ...(output.drewOn ?? [])]).finally(refuseIfChanged);
      record.input.fingerprints = [...own, ...steps.fingerprintsBeyond(own)];
    });
    timings.total = secondsSince(startedAt);
    await writeRecord(staging, record);
  });
  await Promise.allSettled(tidyings.map((tidy) => tidy()));
  if (output.copyTo) await copyResult(out, realPath(output.copyTo), record);
  return { folder: out, record, previous, hasFailed: output.hasFailed };
}
