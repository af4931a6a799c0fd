import { lazy } from "../../support/lazy";
import { floatsOf, Program, type Resident } from "../tensor/program";
import type { Device } from "../tensor/runtime";
import type { Tensor } from "../tensor/tensor";
import { Layers } from "./layers";
import { addInto, cutInto, gradientGraph, joined, type Batch, type Problem } from "./problem";

/** Anything that computes a model's gradients and measures from given weights. Measures have a row per item. */
export interface GradientSource {
  /** The gradient is summed in float64, where the order of its parts is lost in the rounding to float32. */
  gradient(weights: Float32Array, batch: Batch): Promise<{ gradient: Float64Array; measures: Float32Array }>;
  evaluate(weights: Float32Array, items: Int32Array): Promise<Float32Array>;
  close(): Promise<void>;
}

/** A model on one device, in this thread. */
export class Replica implements GradientSource {
  private readonly programs: Program<string>[] = [];

  private readonly training = lazy(async () => {
    const graph = gradientGraph(this.problem, this.lifted);
    return { graph, program: await this.load({ gradient: graph.gradient, measures: graph.measures }) };
  });

  private readonly evaluation = lazy(() =>
    this.load({ measures: this.problem.build(new Layers({ lifted: this.lifted }), false).measures }),
  );

  constructor(
    private readonly problem: Problem,
    private readonly device: Device,
    /** Whether it is given lifted weights. */
    private readonly lifted: boolean,
    private readonly shardSize = problem.shardSize,
  ) {}

  private async load<Output extends string>(outputs: Record<Output, Tensor>): Promise<Program<Output>> {
    const program = await Program.load(outputs, { device: this.device });
    this.programs.push(program);
    return program;
  }

  /** Adds the batch's gradient to `total`, and returns its measures. */
  async accumulate(weights: Float32Array, batch: Batch, total: Float64Array): Promise<Float32Array> {
    const { graph, program } = await this.training();
    const parts = [];
    for (const items of cutInto(batch.items, this.shardSize)) {
      const { gradient, measures } = await program.run({ ...graph.feeds({ ...batch, items }), weights });
      addInto(total, floatsOf(gradient));
      parts.push(floatsOf(measures));
    }
    return joined(parts);
  }

  async gradient(weights: Float32Array, batch: Batch): ReturnType<GradientSource["gradient"]> {
    const gradient = new Float64Array(weights.length);
    return { gradient, measures: await this.accumulate(weights, batch, gradient) };
  }

  async evaluate(weights: Float32Array | Resident, items: Int32Array): Promise<Float32Array> {
    const program = await this.evaluation();
    const parts = [];
    for (const shard of cutInto(items, this.shardSize))
      parts.push(floatsOf((await program.run({ ...this.problem.batch(shard).feeds, weights })).measures));
    return joined(parts);
  }

  async close(): Promise<void> {
    await Promise.all(this.programs.splice(0).map((program) => program.release()));
  }
}
