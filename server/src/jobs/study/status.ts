/** How far a study is, from its folder alone: whoever runs it, and whether or not the editor was open meanwhile. */
import { basename, join } from "node:path";
import { progressOf, type JobStatus, type StudyStatus } from "../../protocol/study";
import { readBeacon } from "../../support/beacon";
import { stampOf } from "../../support/files";
import { Recent } from "../../support/lazy";
import { headlineOf, readResult, RESULT_FILE } from "../result-record";
import { lastAttempt } from "./attempts";
import { planSteps, type StudyJob } from "./chain";
import type { Study } from "./record";

const results = new Recent<{ madeAt: string; message: string }>(50_000);

async function finishedIn(folder: string): Promise<{ madeAt: string; message: string } | undefined> {
  const read = async (): Promise<{ madeAt: string; message: string }> => {
    const record = await readResult(folder);
    return { madeAt: record.createdAt, message: headlineOf(record) ?? "" };
  };
  return stampOf(join(folder, RESULT_FILE))
    .then((stamp) => results.get(stamp, read))
    .catch(() => undefined);
}

/** By result folder. A result older than one that it reads is not done. `jobs` come after those that they read. */
export async function jobStatuses(jobs: StudyJob[], isRunning: boolean): Promise<Map<string, JobStatus>> {
  const [statuses, madeAt] = [new Map<string, JobStatus>(), new Map<string, string>()];
  for (const { sample, out, after, log } of jobs) {
    const [finished, common] = [await finishedIn(out), { sample: sample?.name, fraction: 0, message: "" }];
    if (finished && after.every((other) => (madeAt.get(other) ?? "9") <= finished.madeAt)) {
      madeAt.set(out, finished.madeAt);
      statuses.set(out, { ...common, state: "done", fraction: 1, message: finished.message, result: out });
      continue;
    }
    const signal = await readBeacon(`${log}.json`);
    const isBlocked = after.some((other) => /failed|blocked/.test(statuses.get(other)?.state ?? ""));
    if (signal?.state === "running" || signal?.state === "failed")
      statuses.set(out, { ...common, state: signal.state, fraction: signal.fraction, message: signal.message });
    else if (signal?.state === "stopped" && !isRunning) statuses.set(out, { ...common, state: "stopped" });
    else statuses.set(out, { ...common, state: isBlocked ? "blocked" : "waiting" });
  }
  return statuses;
}

export async function studyStatus(study: Study): Promise<StudyStatus> {
  const { folder, samples, seed, sheet } = study;
  // The attempt is read first, so that one seen to have ended has all its results in place.
  const [planned, { signal }] = [planSteps(study), await lastAttempt(folder)];
  const statuses = await jobStatuses(
    planned.flatMap(({ jobs }) => jobs),
    signal?.state === "running",
  );
  const steps = planned.map(({ analysis, jobs, sheet }) => ({
    ...{ analysis: analysis.id, title: analysis.title, isJoint: sheet !== undefined },
    jobs: jobs.flatMap(({ out }) => statuses.get(out) ?? []),
  }));
  const { done, all } = progressOf({ steps });
  const some = (state: JobStatus["state"]): boolean => [...statuses.values()].some((job) => job.state === state);
  const idle = some("failed") || signal?.state === "failed" ? "failed" : signal || done > 0 ? "stopped" : "new";
  // Snakemake takes up to minutes to notice that the last job has ended.
  const isWinding = signal?.details.on === "slurm" && done === all;
  const isRunning = (signal?.state === "running" && !isWinding) || some("running");
  const state = isRunning ? "running" : done === all ? "done" : idle;
  const { on, partition, account } = signal?.details ?? {};
  return {
    ...{ name: basename(folder), folder, state, steps },
    placement: signal && { on: on === "slurm" ? on : "local", partition, account },
    message: state === "failed" && !some("failed") ? (signal?.message ?? "") : "",
    draft: { sheet, seed, steps: study.steps, samples: samples.map(({ name, run, facts }) => ({ name, run, facts })) },
  };
}
