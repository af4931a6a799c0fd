import { abs, add, mean, multiply, square, subtract } from "../tensor/maths";
import { concat, reshape, slice, sum } from "../tensor/shaping";
import { fixedLength, input, type Tensor } from "../tensor/tensor";

export interface Objective {
  error: "mse" | "mae";
  /** The weight of the squared differences between the predictions at the two ends of an edge. */
  smoothing: number;
  /** Validates as it trains. Otherwise the validation loss is the centre's error alone. */
  validateAllNodes: boolean;
}

/** The columns of an item's measures. `x` and `y` are the centre's prediction. */
export const MEASURE = { loss: 0, mae: 1, smoothness: 2, x: 3, y: 4, count: 5 };

/** `predicted` is [star, node, 2]. The input `targets` has the same shape, and only the first `supervised` nodes count. */
export function starLoss(
  predicted: Tensor,
  targetNodes: number,
  supervised: number,
  { error, smoothing }: Pick<Objective, "error" | "smoothing">,
): { loss: Tensor; measures: Tensor } {
  const [star, nodes] = [predicted.shape[0], fixedLength(predicted, 1)];
  const flat = (x: Tensor): Tensor => reshape(x, [star, 2 * fixedLength(x, 1)]);
  const targets = input("targets", [star, targetNodes, 2]);
  const miss = flat(subtract(slice(predicted, 1, 0, supervised), slice(targets, 1, 0, supervised)));
  const mae = mean(abs(miss), [1]);
  const fit = error === "mae" ? mae : mean(square(miss), [1]);
  const centre = slice(predicted, 1, 0, 1);
  const smoothness = multiply(sum(square(flat(subtract(predicted, centre))), [1]), 1 / (2 * Math.max(1, nodes - 1)));
  const loss = smoothing > 0 ? add(fit, multiply(smoothness, smoothing)) : fit;
  return { loss, measures: concat([loss, mae, smoothness, flat(centre)], 1) };
}

export function targetsOf(targets: Float32Array, cells: Int32Array): Float32Array {
  const taken = new Float32Array(2 * cells.length);
  for (let i = 0; i < taken.length; i++) taken[i] = targets[2 * cells[i >> 1] + (i & 1)];
  return taken;
}
