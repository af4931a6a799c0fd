/** Training on the CPU. Each thread takes shards of the batch in turn and runs each through the whole network. */
import { randomUUID } from "node:crypto";
import { problemFrom, type ProblemSpec } from "../networks/problems";
import { float32s, float64s, int32s } from "../shared";
import { CPU } from "../tensor/runtime";
import { defineTask, type Workers } from "../workers";
import { addInto, cutInto, joined, type Batch } from "./problem";
import { Replica, type GradientSource } from "./replica";

interface LaneOrder {
  id: string;
  spec: ProblemSpec;
  weights: Float32Array;
  batch: Batch;
  /** The next shard, counted by all lanes together. */
  cursor: Int32Array;
  /** This lane's sum of gradients; absent when evaluating. */
  total?: Float64Array;
}

let current: { id: string; replica: Replica; weights: Float32Array } | undefined;

export const laneTask = defineTask("lane", async ({ id, spec, weights, batch, cursor, total }: LaneOrder) => {
  if (current?.id !== id) {
    await current?.replica.close();
    current = { id, replica: new Replica(problemFrom(spec), CPU, true), weights: new Float32Array(weights.length) };
  }
  const { replica, weights: own } = current;
  own.set(weights);
  total?.fill(0);
  const shards = cutInto(batch.items, spec.shardSize);
  const done: [shard: number, measures: Float32Array][] = [];
  for (let shard; (shard = Atomics.add(cursor, 0, 1)) < shards.length;) {
    const items = shards[shard];
    done.push([
      shard,
      await (total ? replica.accumulate(own, { ...batch, items }, total) : replica.evaluate(own, items)),
    ]);
  }
  return done;
});

export class Lanes implements GradientSource {
  private readonly id = randomUUID();
  private readonly totals: Float64Array[] = [];
  private weights?: Float32Array;

  constructor(
    private readonly spec: ProblemSpec,
    private readonly workers: Workers,
  ) {}

  private laneCount(items: Int32Array): number {
    return Math.max(1, Math.min(this.workers.count, Math.ceil(items.length / this.spec.shardSize)));
  }

  private async shareOut(weights: Float32Array, batch: Batch, totals: Float64Array[]): Promise<Float32Array> {
    (this.weights ??= float32s(weights.length)).set(weights);
    // A view would be sent with the whole of its buffer.
    const sent = { ...batch, items: batch.items.slice() };
    const order = { id: this.id, spec: this.spec, weights: this.weights, batch: sent, cursor: int32s(1) };
    const lanes = Array.from({ length: this.laneCount(batch.items) }, (_, lane) =>
      this.workers.run(laneTask, { ...order, total: totals[lane] }),
    );
    const shards = (await Promise.all(lanes)).flat().sort(([a], [b]) => a - b);
    return joined(shards.map(([, measures]) => measures));
  }

  async gradient(weights: Float32Array, batch: Batch): ReturnType<GradientSource["gradient"]> {
    const count = this.laneCount(batch.items);
    while (this.totals.length < count) this.totals.push(float64s(weights.length));
    const measures = await this.shareOut(weights, batch, this.totals);
    const [gradient, ...others] = this.totals.slice(0, count);
    for (const other of others) addInto(gradient, other);
    return { gradient, measures };
  }

  evaluate(weights: Float32Array, items: Int32Array): Promise<Float32Array> {
    return this.shareOut(weights, { items, share: 0, draw: 0 }, []);
  }

  close(): Promise<void> {
    return this.workers.close();
  }
}
