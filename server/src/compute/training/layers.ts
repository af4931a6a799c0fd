/** The building blocks of a network. All its weights lie in one vector, so optimisers and files need no structure. */
import { Random } from "../random";
import { gradients } from "../tensor/gradients";
import { add, affine, multiply, standardize } from "../tensor/maths";
import { concat, reshape, slice } from "../tensor/shaping";
import { constant, fixedLength, fixedSize, input, type Tensor } from "../tensor/tensor";
import { Dropout } from "./dropout";

const NORM_EPSILON = 1e-5;

/** A parameter starts uniform within ± `bound` of `centre`. */
export interface Start {
  centre?: number;
  bound?: number;
}

export interface Parameter extends Start {
  name: string;
  shape: number[];
  from: number;
  to: number;
}

/** A network's parameters, in the order in which it first asks for them. */
export type Layout = Parameter[];

export function weightCount(layout: Layout): number {
  return layout.at(-1)?.to ?? 0;
}

export function initialWeights(layout: Layout, seed: number): Float32Array {
  const random = new Random(seed, 11);
  const weights = new Float32Array(weightCount(layout));
  for (const { from, to, centre = 0, bound = 0 } of layout)
    for (let i = from; i < to; i++) weights[i] = centre + bound * (2 * random.uniform() - 1);
  return weights;
}

export interface LayersOptions {
  training?: boolean;
  /** Of the whole network, when only a part of it is being built. */
  layout?: Layout;
  /** Builds the weights into the graph, which otherwise takes them as the input `weights`. */
  weights?: Float32Array;
  /** Takes derived values as parameters; see lifting.ts. */
  lifted?: boolean;
}

export class Layers {
  readonly layout: Layout;
  readonly masks = new Dropout();
  readonly used = new Map<Parameter, Tensor>();
  readonly derivedValues = new Map<string, Tensor>();
  private readonly vector = input("weights", ["weight"]);

  constructor(private readonly options: LayersOptions = {}) {
    this.layout = options.layout ?? [];
  }

  parameter(name: string, shape: number[], start: Start = {}): Tensor {
    let entry = this.layout.find((parameter) => parameter.name === name);
    if (!entry) {
      const from = weightCount(this.layout);
      this.layout.push((entry = { name, shape, from, to: from + fixedSize(shape), ...start }));
    }
    const { weights } = this.options;
    const tensor =
      this.used.get(entry) ??
      (weights
        ? constant(weights.subarray(entry.from, entry.to), shape, name)
        : reshape(slice(this.vector, 0, entry.from, entry.to), shape));
    this.used.set(entry, tensor);
    return tensor;
  }

  /** A value that depends on the weights alone. */
  derived(name: string, shape: number[], compute: () => Tensor): Tensor {
    if (this.options.lifted) return this.parameter(name, shape);
    const value = reshape(compute(), shape);
    this.derivedValues.set(name, value);
    return value;
  }

  linearParameters(name: string, inputs: number, outputs: number): [weight: Tensor, bias: Tensor] {
    const start = { bound: 1 / Math.sqrt(inputs) };
    return [
      this.parameter(`${name}.weight`, [outputs, inputs], start),
      this.parameter(`${name}.bias`, [outputs], start),
    ];
  }

  linear(name: string, x: Tensor, width: number): Tensor {
    return affine(x, ...this.linearParameters(name, fixedLength(x, -1), width));
  }

  norm(name: string, x: Tensor): Tensor {
    const shape = [fixedLength(x, -1)];
    const scaled = multiply(standardize(x, NORM_EPSILON), this.parameter(`${name}.weight`, shape, { centre: 1 }));
    return add(scaled, this.parameter(`${name}.bias`, shape));
  }

  dropout(name: string, x: Tensor, rate: number): Tensor {
    return this.options.training && rate > 0 ? this.masks.apply(name, x, rate) : x;
  }

  /** The gradient of the parameters in `used`, as one vector in that order, and of any other tensors. */
  gradients(seeds: [Tensor, Tensor][], others: Tensor[] = []): { weights: Tensor; others: Tensor[] } {
    const all = gradients(seeds, [...others, ...this.used.values()]);
    const flat = all.slice(others.length).map((gradient) => reshape(gradient, [fixedSize(gradient.shape)]));
    return { weights: concat(flat, 0), others: all.slice(0, others.length) };
  }
}
