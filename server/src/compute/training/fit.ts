/** The training loop: shuffled batches, a plateau schedule and early stopping. */
import { UserError } from "../../support/errors";
import { mix, Random } from "../random";
import type { Report } from "../workers";
import type { OptimiserState } from "./adamw";
import type { Learner } from "./learners";
import { cutInto, joined } from "./problem";

const PLATEAU = { epochs: 10, factor: 0.5, threshold: 1e-4 };
const SHUFFLE_STREAMS = 1000;

/** Means of the measures, the loss first. */
export interface EpochRecord {
  training: number[];
  validation: number[];
  rate: number;
  seconds: number;
}

/** With the seed, all that is needed to go on exactly: each epoch's shuffle and each step's masks derive from it. */
export interface FitProgress {
  history: EpochRecord[];
  steps: number;
  rate: number;
  /** The epochs of the last clear improvement, and since when the schedule has waited for the next. From 1. */
  plateau: { bestEpoch: number; since: number };
  bestEpoch: number;
}

export interface Checkpoint {
  progress: FitProgress;
  state: OptimiserState;
  best: Float32Array;
}

export function firstCheckpoint(state: OptimiserState, rate: number): Checkpoint {
  return {
    progress: { history: [], steps: 0, rate, plateau: { bestEpoch: 0, since: 0 }, bestEpoch: 0 },
    state,
    best: state.weights,
  };
}

export interface FitPlan {
  training: Int32Array;
  validation: Int32Array;
  batchSize: number;
  epochs: number;
  patience: number;
  seed: number;
  /** Puts a batch into the order that is quickest to compute. */
  arrange?: (items: Int32Array) => Int32Array;
  stop?: AbortSignal;
  /** `means` are of the epoch so far, of which `fraction` is done after `seconds`. */
  onStep?(progress: FitProgress, epoch: { fraction: number; means: number[]; seconds: number }): void;
  onEpoch?(checkpoint: Checkpoint): Promise<void> | void;
}

export type Ending = "epochs" | "patience" | "stopped";

class Means {
  private readonly sums: number[] = [];
  count = 0;

  add(measures: Float32Array, rows: number): this {
    const width = measures.length / rows;
    measures.forEach((value, i) => (this.sums[i % width] = (this.sums[i % width] ?? 0) + value));
    this.count += rows;
    if (Number.isFinite(this.sums[0])) return this;
    throw new UserError("The loss is no longer a finite number. Lower --lr, or set --clip-norm above 0.");
  }

  get values(): number[] {
    return this.sums.map((total) => total / this.count);
  }
}

/** The progress after one more epoch. */
export function advance(before: FitProgress, record: EpochRecord, steps: number): FitProgress {
  const history = [...before.history, record];
  const epoch = history.length;
  const lossAt = (at: number): number => history[at - 1]?.validation[0] ?? Infinity;
  let { rate, plateau } = before;
  if (lossAt(epoch) < lossAt(plateau.bestEpoch) * (1 - PLATEAU.threshold)) plateau = { bestEpoch: epoch, since: epoch };
  else if (epoch - plateau.since > PLATEAU.epochs)
    [rate, plateau] = [rate * PLATEAU.factor, { ...plateau, since: epoch }];
  return {
    history,
    steps,
    rate,
    plateau,
    bestEpoch: lossAt(epoch) < lossAt(before.bestEpoch) ? epoch : before.bestEpoch,
  };
}

/** The learner must hold the checkpoint's state. A stop drops the epoch under way, unless it is the first. */
export async function fit(
  learner: Learner,
  checkpoint: Checkpoint,
  plan: FitPlan,
): Promise<{ checkpoint: Checkpoint; ending: Ending }> {
  const { training, seed, stop, arrange = (items) => items } = plan;
  const validation = arrange(plan.validation);
  for (;;) {
    const { progress } = checkpoint;
    const done = progress.history.length;
    if (done >= plan.epochs) return { checkpoint, ending: "epochs" };
    if (done - progress.bestEpoch >= plan.patience) return { checkpoint, ending: "patience" };

    const startedAt = performance.now();
    const seconds = (): number => (performance.now() - startedAt) / 1000;
    const order = new Random(seed, SHUFFLE_STREAMS + done).permutation(training.length).map((i) => training[i]);
    const means = new Means();
    let { steps } = progress;
    for (const items of cutInto(order, plan.batchSize)) {
      if (stop?.aborted && done > 0) return { checkpoint, ending: "stopped" };
      const batch = { items: arrange(items), share: 1 / items.length, draw: mix(mix(seed) + ++steps) };
      means.add(await learner.step(batch, steps, progress.rate), items.length);
      plan.onStep?.(progress, { fraction: means.count / order.length, means: means.values, seconds: seconds() });
      if (stop?.aborted && done === 0) break;
    }
    const heldOut = new Means().add(await learner.evaluate(validation), validation.length);
    const record = { training: means.values, validation: heldOut.values, rate: progress.rate, seconds: seconds() };
    const next = advance(progress, record, steps);
    const state = await learner.read();
    checkpoint = { progress: next, state, best: next.bestEpoch > done ? state.weights : checkpoint.best };
    await plan.onEpoch?.(checkpoint);
    if (stop?.aborted) return { checkpoint, ending: "stopped" };
  }
}

/** Measures of many items, with progress. */
export async function evaluateAll(
  learner: Learner,
  weights: Float32Array,
  items: Int32Array,
  step: number,
  report?: Report,
): Promise<Float32Array> {
  const [chunks, parts] = [cutInto(items, step), [] as Float32Array[]];
  for (const chunk of chunks) {
    parts.push(await learner.evaluate(chunk, weights));
    report?.(parts.length / chunks.length);
  }
  return joined(parts);
}
