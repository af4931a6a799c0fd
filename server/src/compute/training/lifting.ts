import { concat, reshape } from "../tensor/shaping";
import { fixedSize, input, type Tensor } from "../tensor/tensor";
import { Layers } from "./layers";
import type { Problem } from "./problem";

/**
 * What a network computes from its weights alone is the same for every shard of a batch. So shards are given "lifted"
 * weights, which include those values, and the gradient of the lifted weights is pulled back once per step.
 */
export interface Lifting {
  /** From the input `weights`. */
  lifted: Tensor;
  /** From that and the input `gradient`, which is of the lifted weights. */
  gradient: Tensor;
}

/** Undefined if the network derives nothing, so that lifted weights are its own. */
export function liftingOf(problem: Problem): Lifting | undefined {
  const [own, inner] = [new Layers(), new Layers({ lifted: true })];
  for (const layers of [own, inner]) problem.build(layers, true);
  if (own.derivedValues.size === 0) return undefined;
  const parts = inner.layout.map(({ name, shape }) =>
    reshape(own.derivedValues.get(name) ?? own.parameter(name, shape), [fixedSize(shape)]),
  );
  const lifted = concat(parts, 0);
  return { lifted, gradient: own.gradients([[lifted, input("gradient", lifted.shape)]]).weights };
}
