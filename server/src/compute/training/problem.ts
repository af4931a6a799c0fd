/** What the training engine needs to know about a model and its data. */
import type { Feeds } from "../tensor/program";
import { spreadLike } from "../tensor/shaping";
import { input, type Tensor } from "../tensor/tensor";
import type { RowKeys } from "./dropout";
import { Layers, type Layout } from "./layers";

export interface Problem {
  /** How many items a core takes at a time: few enough that their activations stay in its cache. */
  shardSize: number;
  /** `loss` is [item, 1]. `measures` is [item, count] and starts with the loss. */
  build(layers: Layers, training: boolean): { loss: Tensor; measures: Tensor };
  /** The arrays may be overwritten by the next call. */
  batch(items: Int32Array): { feeds: Feeds; keys: RowKeys };
}

/** One optimiser step's share of the work. */
export interface Batch {
  items: Int32Array;
  /** The weight of each item's loss: one over the size of the whole batch. */
  share: number;
  /** Picks the step's dropout masks. */
  draw: number;
}

export function layoutOf(problem: Problem): Layout {
  const layers = new Layers();
  problem.build(layers, true);
  return layers.layout;
}

export interface GradientGraph {
  gradient: Tensor;
  measures: Tensor;
  feeds(batch: Batch): Feeds;
}

export function gradientGraph(problem: Problem, lifted = false): GradientGraph {
  const layers = new Layers({ training: true, lifted });
  const { loss, measures } = problem.build(layers, true);
  return {
    gradient: layers.gradients([[loss, spreadLike(input("share", [1, 1]), loss)]]).weights,
    measures,
    feeds({ items, share, draw }) {
      const { feeds, keys } = problem.batch(items);
      return { ...feeds, ...layers.masks.feeds(keys, draw), share: Float32Array.of(share) };
    },
  };
}

export function cutInto(items: Int32Array, size: number): Int32Array[] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.subarray(i * size, (i + 1) * size));
}

export function joined(parts: Float32Array[]): Float32Array {
  const whole = new Float32Array(parts.reduce((length, part) => length + part.length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

export function addInto(total: Float64Array, part: Float32Array | Float64Array): void {
  for (let i = 0; i < part.length; i++) total[i] += part[i];
}
