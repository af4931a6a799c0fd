import { fork } from "node:child_process";
import { dirname } from "node:path";
import type { JobProgress } from "../protocol/analysis";
import { distFile } from "../support/assets";
import { UserError } from "../support/errors";
import { sweepAbandoned } from "../support/staging";
import { STOP, type JobMessage, type JobOrder, type Jobs } from "./job";

/** A process that has answered has nothing left to do, and Node can hang as it exits. */
const EXIT_LIMIT_MS = 3000;

export interface JobControls {
  signal?: AbortSignal;
  onProgress?: (progress: JobProgress) => void;
}

/** Runs each job in a process of its own, one after another, since a job uses every core and much of the memory. */
export class JobQueue {
  private last: Promise<unknown> = Promise.resolve();
  private unfinished = 0;

  constructor(private readonly log: (line: string) => void) {}

  get isBusy(): boolean {
    return this.unfinished > 0;
  }

  run<Kind extends keyof Jobs>(
    kind: Kind,
    job: Jobs[Kind]["job"],
    controls: JobControls & { stop?: AbortSignal } = {},
  ): Promise<Jobs[Kind]["outcome"]> {
    const { signal, onProgress } = controls;
    if (this.unfinished++ > 0) onProgress?.({ fraction: 0, stage: "Waiting for another job" });
    let started = false;
    const turn = this.last.then(() => {
      signal?.throwIfAborted();
      started = true;
      return this.spawn({ kind, job } as JobOrder, controls);
    });
    this.last = turn.catch(() => undefined).then(() => this.unfinished--);
    return new Promise((resolve, reject) => {
      signal?.addEventListener("abort", () => started || reject(signal.reason as Error));
      turn.then((outcome) => resolve(outcome as Jobs[Kind]["outcome"]), reject);
    });
  }

  private async spawn(
    order: JobOrder,
    { signal, stop, onProgress }: JobControls & { stop?: AbortSignal },
  ): Promise<unknown> {
    const child = fork(distFile("job.mjs"), { execArgv: [], stdio: ["ignore", "pipe", "pipe", "ipc"] });
    this.log(`Job ${child.pid} started: ${JSON.stringify(order)}`);
    for (const stream of [child.stdout, child.stderr])
      stream?.on("data", (text: Buffer) => this.log(text.toString().trimEnd()));
    // A result is renamed into place in one step, so there is no moment at which killing is unsafe.
    const kill = (): boolean => child.kill("SIGKILL");
    signal?.addEventListener("abort", kill);
    stop?.addEventListener("abort", () => child.send(STOP, () => undefined));
    let verdict: JobMessage | undefined;
    let exitTimer: NodeJS.Timeout | undefined;
    child.on("message", (message: JobMessage) => {
      if (message.type === "progress") onProgress?.(message);
      else [verdict, exitTimer] = [message, setTimeout(kill, EXIT_LIMIT_MS)];
    });
    child.send(order);
    const ending = await new Promise<string>((resolve) => {
      child
        .on("error", ({ message }) => resolve(message))
        .on("close", (code, name) => resolve(name ?? `exit status ${code}`));
    });
    clearTimeout(exitTimer);
    signal?.removeEventListener("abort", kill);
    this.log(`Job ${child.pid} ended: ${ending}`);
    if ("out" in order.job) await sweepAbandoned(dirname(order.job.out));

    if (verdict?.type === "done") return verdict.outcome;
    signal?.throwIfAborted();
    if (verdict?.type === "failed")
      throw verdict.isUserError ? new UserError(verdict.message) : new Error(verdict.message);
    throw new Error(
      `The job was stopped from outside (${ending}), perhaps for lack of memory. Earlier results are untouched.`,
    );
  }
}
