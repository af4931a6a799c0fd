/** Runs the jobs of a study that are not done. A failure holds back only the jobs that read its result. */
import { rm } from "node:fs/promises";
import type { JobProgress } from "../../protocol/analysis";
import type { Placement } from "../../protocol/study";
import { Beacon, readBeacon } from "../../support/beacon";
import { UserError } from "../../support/errors";
import { isInside, realPath } from "../../support/files";
import { requireTrust } from "../../support/trust";
import { isNarrowed, refuseBeyondMemory } from "../demands";
import { refuseInsideRun } from "../output-folder";
import type { JobQueue } from "../queue";
import { alreadyRunning, beginAttempt } from "./attempts";
import { planSteps, type StudyJob } from "./chain";
import type { Study } from "./record";
import { checkSnakemake, runSnakemake } from "./snakemake";
import { jobStatuses } from "./status";

export interface LocalRunner {
  queue: JobQueue;
  threads?: number;
  onJob?: (job: StudyJob) => void;
}

async function runInTurn(study: Study, jobs: StudyJob[], runner: LocalRunner, signal: AbortSignal): Promise<void> {
  const missing = new Set<string>();
  for (const job of jobs) {
    const { analysis, input, out, parameters, after, log } = job;
    missing.add(out);
    if (after.some((other) => missing.has(other))) continue;
    runner.onJob?.(job);
    const beacon = new Beacon(`${log}.json`);
    const onProgress = ({ fraction, stage }: JobProgress): void => beacon.update({ fraction, message: stage });
    const order = { analysis, input, out, parameters, settings: { seed: study.seed, threads: runner.threads } };
    await beacon
      .during(() => runner.queue.run("analysis", order, { signal, onProgress }), signal)
      .then(
        () => missing.delete(out),
        // The job's beacon has the error.
        () => signal.throwIfAborted(),
      );
  }
}

/** A job that Slurm killed on another node would seem to run until its beacon had long been silent. */
async function forgetRunning(jobs: StudyJob[]): Promise<void> {
  for (const { log } of jobs)
    if ((await readBeacon(`${log}.json`))?.state === "running") await rm(`${log}.json`, { force: true });
}

/** Resolves once the study has been taken on. */
export async function startStudy(
  study: Study,
  placement: Placement,
  runner: LocalRunner,
): Promise<{ finished: Promise<void> }> {
  requireTrust("run a study");
  refuseInsideRun(study.folder, []);
  const jobs = planSteps(study).flatMap((step) => step.jobs);
  const stray = jobs
    .flatMap(({ out, log }) => [out, log])
    .find((path) => !isInside(realPath(path), realPath(study.folder)));
  if (stray) throw new UserError(`${stray} leads out of the study by a link. Remove the link.`);
  const statuses = await jobStatuses(jobs, false);
  if ([...statuses.values()].some(({ state }) => state === "running")) throw alreadyRunning(study.folder);
  const open = jobs.filter(({ out }) => statuses.get(out)?.state !== "done");
  if (placement.on === "slurm") await checkSnakemake(study.folder, placement);
  else if (!study.samples.some(({ isSizeGuessed }) => isSizeGuessed))
    for (const { analysis, sample, size, parameters, after } of open)
      // What an earlier step makes may be far smaller than the run.
      if (!isNarrowed(parameters) && after.length === 0)
        refuseBeyondMemory(analysis, sample?.name ?? "the study", size);
  return beginAttempt(study.folder, placement, async (attempt) => {
    for (const { log } of open) await rm(`${log}.json`, { force: true });
    await (placement.on === "slurm"
      ? runSnakemake(study.folder, placement, attempt).finally(() => forgetRunning(open))
      : runInTurn(study, open, runner, attempt.stop));
  });
}
