import { add } from "./maths";
import { sameShape, zerosLike } from "./shaping";
import type { Tensor } from "./tensor";

/**
 * Reverse-mode differentiation. Each seed is a result with the gradient that arrives at it. Returns the tensors that
 * compute the gradient of each of `wanted`.
 */
export function gradients(seeds: [result: Tensor, gradient: Tensor][], wanted: Tensor[]): Tensor[] {
  const matters = new Map<Tensor, boolean>(wanted.map((tensor) => [tensor, true]));
  const inputsFirst: Tensor[] = [];
  const visit = (tensor: Tensor): boolean => {
    if (!matters.has(tensor)) {
      matters.set(tensor, tensor.pullbacks.filter(([source]) => visit(source)).length > 0);
      inputsFirst.push(tensor);
    }
    return matters.get(tensor) === true;
  };
  const totals = new Map<Tensor, Tensor>();
  const credit = (tensor: Tensor, part: Tensor): void => {
    if (!sameShape(tensor.shape, part.shape))
      throw new Error(`A gradient of [${part.shape.join()}] reached a tensor of [${tensor.shape.join()}].`);
    const earlier = totals.get(tensor);
    totals.set(tensor, earlier ? add(earlier, part) : part);
  };

  for (const [result, gradient] of seeds) if (visit(result)) credit(result, gradient);
  for (const tensor of inputsFirst.reverse()) {
    const total = totals.get(tensor);
    if (!total) continue;
    for (const [source, pull] of tensor.pullbacks) if (matters.get(source)) credit(source, pull(total));
  }
  return wanted.map((tensor) => totals.get(tensor) ?? zerosLike(tensor));
}
