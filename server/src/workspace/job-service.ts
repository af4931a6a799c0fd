/** Starts the editor's jobs and chooses their folders. */
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { findAnalysis } from "../analyses/registry";
import { isOtherFile, runPathOf } from "../formats/open-dataset";
import { enclosingRun, isWritable } from "../jobs/output-folder";
import { JobQueue, type JobControls } from "../jobs/queue";
import { checkJob, type AnalysisJob } from "../jobs/check-job";
import type { ParamsOf, ResultOf, RunInfo, StartAnalysis } from "../protocol/requests";
import type { LiveTraining } from "../protocol/training";
import { clearCache } from "../support/cache";
import { claimPath, isClaimed } from "../support/claims";
import { UserError } from "../support/errors";
import { Recent } from "../support/lazy";
import { freePath } from "../support/names";
import { runStamp } from "./open-run";
import { resultTarget } from "./results-index";
import type { Workspace } from "./workspace";

const DEMO_NAME = "simulated-demo";
/** Letters, digits and the marks that every file system allows. */
const FOLDER_NAME = /^[\p{L}\p{N}][\p{L}\p{N}\p{M} _.,()+=-]{0,79}(?<![ .])$/u;

function timestamp(): string {
  const now = new Date();
  return new Date(now.getTime() - 60_000 * now.getTimezoneOffset())
    .toISOString()
    .slice(0, 16)
    .replace("T", "_")
    .replace(":", "");
}

export class JobService {
  readonly analyses: JobQueue;
  /** Checking a run's files is light, and should not wait for an analysis. */
  private readonly checks: JobQueue;
  private readonly infos = new Recent<RunInfo>(200);
  private readonly trainings = new Map<string, { run: string; live: LiveTraining; stop: AbortController }>();

  constructor(
    private readonly workspace: Workspace,
    log: (line: string) => void,
  ) {
    this.analyses = new JobQueue(log);
    this.checks = new JobQueue(log);
  }

  async info(run: string): Promise<RunInfo> {
    const input = await runPathOf(run);
    return this.infos.get(`${input}\n${await runStamp(input)}`, () => this.checks.run("inspection", { input }));
  }

  /** Refused while a job here may be reading the cache. */
  async clearCache(): Promise<{ bytes: number }> {
    if (this.analyses.isBusy) throw new UserError("A job may be using the cache. Clear it once the job has ended.");
    const bytes = await clearCache();
    await this.workspace.rescan(true);
    return { bytes };
  }

  /** A new folder in `parent` that no waiting or running job will fill, in this window or another. */
  freeFolder(parent: string, name?: string): string {
    if (name && !FOLDER_NAME.test(name)) {
      throw new UserError(
        `"${name}" cannot be a folder's name. Use up to 80 letters, digits, spaces and _ . , ( ) + = -, starting with a letter or digit.`,
      );
    }
    return freePath(join(parent, name || timestamp()), (path) => existsSync(path) || isClaimed(path));
  }

  /** Keeps a free folder for `fill`. */
  async withFolder<T>(parent: string, name: string | undefined, fill: (folder: string) => Promise<T>): Promise<T> {
    for (;;) {
      const folder = this.freeFolder(parent, name);
      const release = claimPath(folder);
      if (release) return fill(folder).finally(release);
    }
  }

  private async jobFor({
    run,
    analysis,
    parameters,
    seed,
    device,
  }: StartAnalysis): Promise<[Omit<AnalysisJob, "out">, parent: string]> {
    const { fileInput, checkSamples } = findAnalysis(analysis);
    const input = checkSamples || (fileInput && (await isOtherFile(run))) ? run : await runPathOf(run);
    const parent = join(await this.workspace.folderFor(input), analysis);
    const settings = { seed, device, threads: this.workspace.options.threads || undefined };
    return [{ analysis, input, parameters, settings }, parent];
  }

  async plan(request: StartAnalysis): Promise<ResultOf<"stroma/analysis/plan">> {
    const [job, parent] = await this.jobFor(request);
    const { dataset, out, command, choices } = await checkJob({ ...job, out: this.freeFolder(parent, request.name) });
    return { runName: dataset.name, folder: out, command, choices };
  }

  async run(request: StartAnalysis, controls: JobControls): Promise<ResultOf<"stroma/analysis/run">> {
    const [order, parent] = await this.jobFor(request);
    return this.withFolder(parent, request.name, async (out) => {
      const job = { ...order, out };
      try {
        const { analysis, dataset } = await checkJob(job);
        await this.analyses.run("analysis", job, analysis.trains ? this.follow(request, job, controls) : controls);
        await this.workspace.rescan();
        const run = analysis.fileInput ? dataset.path : job.input;
        return { run, result: out, opens: resultTarget(analysis.id, run, out) };
      } finally {
        this.trainings.delete(out);
      }
    });
  }

  async convert(
    { run, path, options }: ParamsOf<"stroma/convert">,
    controls: JobControls,
  ): Promise<ResultOf<"stroma/convert">> {
    const done = await this.analyses.run("conversion", { input: run, out: path, options }, controls);
    await this.workspace.rescan();
    return done;
  }

  /** Keeps a training job's latest state for the tabs that ask. */
  private follow(
    request: StartAnalysis,
    { input, out }: AnalysisJob,
    { signal, onProgress }: JobControls,
  ): JobControls & { stop: AbortSignal } {
    const live: LiveTraining = {
      result: out,
      name: basename(out),
      request,
      stage: "Starting",
      choices: [],
      canStop: false,
    };
    const stop = new AbortController();
    this.trainings.set(out, { run: input, live, stop });
    return {
      signal,
      stop: stop.signal,
      onProgress(progress) {
        const { stage, choices = live.choices, training } = progress;
        Object.assign(live, {
          stage,
          choices,
          update: training ?? live.update,
          canStop: training !== undefined && !stop.signal.aborted,
        });
        onProgress?.(progress);
      },
    };
  }

  async liveTrainings(run: string): Promise<LiveTraining[]> {
    const input = await runPathOf(run);
    return [...this.trainings.values()].filter((training) => training.run === input).map(({ live }) => live);
  }

  stopTraining(result: string): void {
    const training = this.trainings.get(result);
    if (!training?.live.canStop) return;
    Object.assign(training.live, { stage: "Stopping", canStop: false });
    training.stop.abort();
  }

  /** Into the first of `parents` that is writable and is no run. */
  async demo(parents: string[], controls: JobControls): Promise<{ run: string }> {
    for (const parent of parents) {
      const run = join(parent, DEMO_NAME);
      if (enclosingRun(parent, this.workspace.runs) || !(await isWritable(parent))) continue;
      if (!existsSync(join(run, "experiment.xenium")))
        await this.analyses.run("simulation", { out: run, options: {} }, controls);
      await this.workspace.rescan();
      return { run };
    }
    throw new UserError(`The demo cannot be written to ${parents.join(" or ")}. Open a folder that you can write to.`);
  }
}
