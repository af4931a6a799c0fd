/** A learner holds a model's weights and takes optimiser steps. */
import { problemFrom, type ProblemSpec } from "../networks/problems";
import { multiply } from "../tensor/maths";
import { floatsOf, Program, type Resident } from "../tensor/program";
import type { Device, Provider } from "../tensor/runtime";
import { input } from "../tensor/tensor";
import { Workers } from "../workers";
import { adamw, adamwFeeds, NEXT_STATE, stateFrom, type OptimiserOptions, type OptimiserState } from "./adamw";
import { Lanes } from "./lanes";
import { liftingOf, type Lifting } from "./lifting";
import { gradientGraph, type Batch, type GradientGraph, type Problem } from "./problem";
import { Processes } from "./processes";
import { Replica, type GradientSource } from "./replica";

type NextName = (typeof NEXT_STATE)[number];

export interface Learner {
  /** Returns the batch's measures. `step` counts from 1. */
  step(batch: Batch, step: number, rate: number): Promise<Float32Array>;
  /** With the current weights, unless others are given. */
  evaluate(items: Int32Array, weights?: Float32Array): Promise<Float32Array>;
  /** A copy that later steps leave alone. */
  read(): Promise<OptimiserState>;
  close(): Promise<void>;
}

/** A device that has failed may fail to close too, which must not hide the first error or lose finished work. */
export function closeQuietly(learner: Learner): Promise<void> {
  return learner.close().catch(() => undefined);
}

/** The whole step is one graph. On WebGPU a step sends only its batch, and gets back only its measures. */
export class FusedLearner implements Learner {
  private constructor(
    private readonly graph: GradientGraph,
    private readonly program: Program<NextName | "measures">,
    private readonly download: Program<"copy">,
    private readonly replica: Replica,
    private readonly options: OptimiserOptions,
    private state: OptimiserState<Float32Array | Resident>,
  ) {}

  static async open(
    problem: Problem,
    device: Device,
    batchSize: number,
    options: OptimiserOptions,
    state: OptimiserState,
  ): Promise<FusedLearner> {
    const graph = gradientGraph(problem);
    const outputs = { ...adamw(graph.gradient, options), measures: graph.measures };
    const program = await Program.load(outputs, { device, resident: [...NEXT_STATE] });
    const download = await Program.load({ copy: multiply(input("value", graph.gradient.shape), 1) }, { device });
    return new FusedLearner(graph, program, download, new Replica(problem, device, false, batchSize), options, state);
  }

  private letGo(): void {
    const { weights, first, second } = this.state;
    for (const value of [weights, first, second]) if (!ArrayBuffer.isView(value)) value.dispose();
  }

  /** Starts again from other weights, with the graphs that are loaded. */
  restart(state: OptimiserState): void {
    this.letGo();
    this.state = state;
  }

  async step(batch: Batch, step: number, rate: number): Promise<Float32Array> {
    const feeds = { ...this.graph.feeds(batch), ...adamwFeeds(step, rate, this.options), ...this.state };
    const next = await this.program.run(feeds);
    this.letGo();
    this.state = stateFrom(next, (value) => value);
    return floatsOf(next.measures);
  }

  evaluate(items: Int32Array, weights = this.state.weights): Promise<Float32Array> {
    return this.replica.evaluate(weights, items);
  }

  async read(): Promise<OptimiserState> {
    const copyOf = async (value: Float32Array | Resident): Promise<Float32Array> =>
      floatsOf((await this.download.run({ value })).copy);
    const { weights, first, second } = this.state;
    return { weights: await copyOf(weights), first: await copyOf(first), second: await copyOf(second) };
  }

  async close(): Promise<void> {
    this.letGo();
    await Promise.all([this.replica.close(), this.program.release(), this.download.release()]);
  }
}

/** Threads or processes compute the gradient, and a second graph clips it and moves the weights. */
export class AveragingLearner implements Learner {
  private gradient?: Float32Array;

  private constructor(
    private readonly source: GradientSource,
    private readonly lift: Program<"lifted"> | undefined,
    private readonly update: Program<NextName>,
    private readonly options: OptimiserOptions,
    private state: OptimiserState,
  ) {}

  /** `lifting` is for a source that takes lifted weights. */
  static async open(
    source: GradientSource,
    options: OptimiserOptions,
    state: OptimiserState,
    lifting?: Lifting,
  ): Promise<AveragingLearner> {
    const update = await Program.load(adamw(lifting?.gradient ?? input("gradient", [state.weights.length]), options));
    return new AveragingLearner(
      source,
      lifting && (await Program.load({ lifted: lifting.lifted })),
      update,
      options,
      state,
    );
  }

  private async lifted(weights: Float32Array): Promise<Float32Array> {
    return this.lift ? floatsOf((await this.lift.run({ weights })).lifted) : weights;
  }

  async step(batch: Batch, step: number, rate: number): Promise<Float32Array> {
    const { gradient, measures } = await this.source.gradient(await this.lifted(this.state.weights), batch);
    (this.gradient ??= new Float32Array(gradient.length)).set(gradient);
    const feeds = { gradient: this.gradient, ...adamwFeeds(step, rate, this.options), ...this.state };
    this.state = stateFrom(await this.update.run(feeds), floatsOf);
    return measures;
  }

  async evaluate(items: Int32Array, weights = this.state.weights): Promise<Float32Array> {
    return this.source.evaluate(await this.lifted(weights), items);
  }

  read(): Promise<OptimiserState> {
    return Promise.resolve(this.state);
  }

  async close(): Promise<void> {
    await Promise.all([this.source.close(), this.lift?.release(), this.update.release()]);
  }
}

export interface Machine {
  provider: Provider;
  threads: number;
  /** Processes, each with a device of its own or a share of the threads. */
  workers: number;
}

export async function openLearner(
  spec: ProblemSpec,
  { provider, threads, workers }: Machine,
  options: OptimiserOptions,
  state: OptimiserState,
): Promise<Learner> {
  const problem = problemFrom(spec);
  if (workers > 1) {
    const each = { spec, threads: Math.max(1, Math.floor(threads / workers)) };
    const placements = Array.from({ length: workers }, (_, index) => ({ ...each, device: { provider, index } }));
    return AveragingLearner.open(await Processes.open(placements), options, state, liftingOf(problem));
  }
  if (provider !== "cpu") return FusedLearner.open(problem, { provider }, spec.batchSize, options, state);
  const lanes = Math.min(threads, Math.ceil(spec.batchSize / spec.shardSize));
  return AveragingLearner.open(new Lanes(spec, new Workers(lanes)), options, state, liftingOf(problem));
}
