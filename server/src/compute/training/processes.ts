/** Data-parallel training: a process per device computes the gradient of its part of every batch. */
import { fork, type ChildProcess } from "node:child_process";
import { distFile } from "../../support/assets";
import { messageOf } from "../../support/errors";
import type { ProblemSpec } from "../networks/problems";
import type { Device } from "../tensor/runtime";
import { addInto, cutInto, joined, type Batch } from "./problem";
import type { GradientSource } from "./replica";

export interface Placement {
  spec: ProblemSpec;
  device: Device;
  threads: number;
}

export interface Calls {
  /** Answers if a small network trains on the device as it does on the CPU. */
  probe: { input: Device; output: null };
  open: { input: Placement; output: null };
  gradient: { input: [Float32Array, Batch]; output: Awaited<ReturnType<GradientSource["gradient"]>> };
  evaluate: { input: [Float32Array, Int32Array]; output: Float32Array };
}

export type Call = { [Name in keyof Calls]: { name: Name; input: Calls[Name]["input"] } }[keyof Calls];
export type Answer = { output: unknown } | { error: string };

/** A process that runs device-main.ts. It takes one call at a time, and ends with its parent. */
export class DeviceProcess {
  private readonly child: ChildProcess;
  private readonly ended: Promise<string>;
  private waiting?: (answer: Answer) => void;

  constructor() {
    // Drivers print to stderr whenever they look for a device that is not there.
    this.child = fork(distFile("device.mjs"), { execArgv: [], serialization: "advanced", stdio: "ignore" });
    this.child.on("message", (answer: Answer) => this.waiting?.(answer));
    this.ended = new Promise((resolve) => {
      this.child
        .on("error", ({ message }) => resolve(message))
        .on("exit", (code, signal) => resolve(signal ?? `exit status ${code}`));
    });
    void this.ended.then((ending) => this.waiting?.({ error: `its process ended (${ending})` }));
  }

  call<Name extends keyof Calls>(name: Name, input: Calls[Name]["input"]): Promise<Calls[Name]["output"]> {
    return new Promise((resolve, reject) => {
      this.waiting = (answer) =>
        "error" in answer ? reject(new Error(answer.error)) : resolve(answer.output as Calls[Name]["output"]);
      this.child.send({ name, input }, (error) => error && reject(error));
    });
  }

  async end(): Promise<void> {
    this.child.kill("SIGKILL");
    await this.ended;
  }
}

export class Processes implements GradientSource {
  private constructor(
    private readonly processes: DeviceProcess[],
    /** Parts are made of whole shards, so that they are the same shards as with one process. */
    private readonly shardSize: number,
  ) {}

  static async open(placements: Placement[]): Promise<Processes> {
    const source = new Processes(
      placements.map(() => new DeviceProcess()),
      placements[0].spec.shardSize,
    );
    try {
      // In turn, since each call holds a copy of the data.
      for (const [i, placement] of placements.entries()) await source.processes[i].call("open", placement);
      return source;
    } catch (error) {
      await source.close();
      throw new Error(`A training worker did not start: ${messageOf(error)}`, { cause: error });
    }
  }

  private each<Part, Output>(
    parts: Part[],
    work: (process: DeviceProcess, part: Part) => Promise<Output>,
  ): Promise<Output[]> {
    return Promise.all(parts.map((part, i) => work(this.processes[i], part))).catch((error: Error) => {
      throw new Error(`A training worker failed: ${error.message}`, { cause: error });
    });
  }

  private parts(items: Int32Array): Int32Array[] {
    return cutInto(items, this.shardSize * Math.ceil(items.length / this.shardSize / this.processes.length));
  }

  async gradient(weights: Float32Array, batch: Batch): ReturnType<GradientSource["gradient"]> {
    const answers = await this.each(this.parts(batch.items), (process, items) =>
      process.call("gradient", [weights, { ...batch, items }]),
    );
    const [{ gradient }, ...others] = answers;
    for (const other of others) addInto(gradient, other.gradient);
    return { gradient, measures: joined(answers.map(({ measures }) => measures)) };
  }

  async evaluate(weights: Float32Array, items: Int32Array): Promise<Float32Array> {
    return joined(await this.each(this.parts(items), (process, part) => process.call("evaluate", [weights, part])));
  }

  async close(): Promise<void> {
    await Promise.all(this.processes.map((process) => process.end()));
  }
}
