/** Starts the editor's jobs and chooses their folders. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { runNameOf, runPathOf } from "../formats/open-dataset";
import { enclosingRun, freePath, isWritable } from "../jobs/output-folder";
import { JobQueue, type JobControls } from "../jobs/queue";
import { checkJob, type AnalysisJob } from "../jobs/run-analysis";
import type { ResultOf, RunInfo, StartAnalysis } from "../protocol/requests";
import { UserError } from "../support/errors";
import { Recent } from "../support/lazy";
import { runStamp } from "./open-run";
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
  private readonly analyses: JobQueue;
  /** Checking a run's files is light, and should not wait for an analysis. */
  private readonly checks: JobQueue;
  private readonly infos = new Recent<RunInfo>(200);
  /** Folders that queued and running jobs will fill. */
  private readonly promised = new Set<string>();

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

  private async jobFor({ run, analysis, parameters, seed, name }: StartAnalysis): Promise<AnalysisJob> {
    if (name && !FOLDER_NAME.test(name)) {
      throw new UserError(
        `"${name}" cannot be a folder's name. Use up to 80 letters, digits, spaces and _ . , ( ) + = -, starting with a letter or digit.`,
      );
    }
    const input = await runPathOf(run);
    const wanted = join(await this.workspace.resultsRoot(input), runNameOf(input), analysis, name || timestamp());
    const out = freePath(wanted, (path) => existsSync(path) || this.promised.has(path));
    return {
      analysis,
      input,
      out,
      parameters,
      settings: { seed, threads: this.workspace.options.threads || undefined },
    };
  }

  async plan(request: StartAnalysis): Promise<ResultOf<"stroma/analysis/plan">> {
    const { dataset, out, command } = await checkJob(await this.jobFor(request));
    return { runName: dataset.name, folder: out, command };
  }

  async run(request: StartAnalysis, controls: JobControls): Promise<ResultOf<"stroma/analysis/run">> {
    const job = await this.jobFor(request);
    job.out = freePath(job.out, (path) => existsSync(path) || this.promised.has(path));
    this.promised.add(job.out);
    try {
      await checkJob(job);
      await this.analyses.run("analysis", job, controls);
      await this.workspace.rescan();
      return { run: job.input, result: job.out };
    } finally {
      this.promised.delete(job.out);
    }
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
