/** Gradient clipping and AdamW (Loshchilov and Hutter, 2019), as a part of a graph. */
import { add, atMost, divide, multiply, sqrt, square, subtract } from "../tensor/maths";
import { sum } from "../tensor/shaping";
import type { Feeds } from "../tensor/program";
import { input, type Tensor } from "../tensor/tensor";

const [BETA_1, BETA_2, EPSILON] = [0.9, 0.999, 1e-8];
const CLIP_EPSILON = 1e-6;

export interface OptimiserOptions {
  weightDecay: number;
  /** 0 turns clipping off. */
  clipNorm: number;
}

/** The weights, and the running means of the gradient and of its square. */
export interface OptimiserState<Value = Float32Array> {
  weights: Value;
  first: Value;
  second: Value;
}

export function freshState(weights: Float32Array): OptimiserState {
  return { weights, first: new Float32Array(weights.length), second: new Float32Array(weights.length) };
}

export const NEXT_STATE = ["nextWeights", "nextFirst", "nextSecond"] as const;
export type NextState<Value> = Record<(typeof NEXT_STATE)[number], Value>;

/** Reads the inputs of `OptimiserState` and of `adamwFeeds`. */
export function adamw(gradient: Tensor, { clipNorm }: OptimiserOptions): NextState<Tensor> {
  const [weights, first, second] = ["weights", "first", "second"].map((name) => input(name, gradient.shape));
  const [decay, stride, correction] = ["decay", "stride", "correction"].map((name) => input(name, [1]));
  const norm = sqrt(sum(square(gradient)));
  const clipped = clipNorm > 0 ? multiply(gradient, atMost(divide(clipNorm, add(norm, CLIP_EPSILON)), 1)) : gradient;
  const nextFirst = add(multiply(first, BETA_1), multiply(clipped, 1 - BETA_1));
  const nextSecond = add(multiply(second, BETA_2), multiply(square(clipped), 1 - BETA_2));
  const move = divide(multiply(nextFirst, stride), add(multiply(sqrt(nextSecond), correction), EPSILON));
  return { nextWeights: subtract(multiply(weights, decay), move), nextFirst, nextSecond };
}

/** `step` counts from 1. */
export function adamwFeeds(step: number, rate: number, { weightDecay }: OptimiserOptions): Feeds {
  return {
    decay: Float32Array.of(1 - rate * weightDecay),
    stride: Float32Array.of(rate / (1 - BETA_1 ** step)),
    correction: Float32Array.of(1 / Math.sqrt(1 - BETA_2 ** step)),
  };
}

export function stateFrom<Value, Result>(
  next: NextState<Value>,
  read: (value: Value) => Result,
): OptimiserState<Result> {
  return { weights: read(next.nextWeights), first: read(next.nextFirst), second: read(next.nextSecond) };
}
