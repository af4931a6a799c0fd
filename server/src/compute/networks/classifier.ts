import { affine, crossEntropy, multiply, relu } from "../tensor/maths";
import { differentiable, fixedLength, input, type Pullback, type Tensor } from "../tensor/tensor";
import type { Problem } from "../training/problem";

const PENALTY = 1e-4;

export interface Examples {
  features: Float32Array;
  labels: Uint8Array;
}

function gather(
  { features, labels }: Examples,
  width: number,
  items: Int32Array,
  rows: Float32Array,
  classes: Float32Array,
): void {
  for (let i = 0, at = 0; i < items.length; i++) {
    classes[i] = labels[items[i]];
    for (let p = items[i] * width, end = p + width; p < end; p++) rows[at++] = features[p];
  }
}

/**
 * A dense network that tells two classes apart, as scikit-learn's MLPClassifier builds it. Its measure is the log-odds.
 * `examples` is read at each batch, so that one loaded graph can serve many data sets.
 */
export function classifierProblem(inputs: number, widths: number[], examples: Examples): Problem {
  let buffer = new Float32Array();
  return {
    shardSize: 2000,
    build(layers) {
      const weights: Tensor[] = [];
      const logOdds = [...widths, 1].reduce(
        (x, width, i) => {
          const start = { bound: Math.sqrt(6 / (fixedLength(x, -1) + width)) };
          weights.push(layers.parameter(`layer.${i}.weight`, [width, fixedLength(x, -1)], start));
          const y = affine(x, weights[i], layers.parameter(`layer.${i}.bias`, [width], start));
          return i < widths.length ? relu(y) : y;
        },
        input("features", ["cell", inputs]),
      );
      // A step this small costs by its count of operations, so the penalty ½ α ‖W‖² / n enters by its gradient alone.
      const [entropy, penalty] = [crossEntropy(logOdds, input("labels", ["cell", 1])), input("penalty", [1, 1])];
      const decay = weights.map((weight): Pullback => [weight, () => multiply(weight, penalty)]);
      return { loss: differentiable(entropy, ...entropy.pullbacks, ...decay), measures: logOdds };
    },
    batch(items) {
      if (buffer.length !== items.length * inputs) buffer = new Float32Array(items.length * inputs);
      const [rows, labels] = [buffer, new Float32Array(items.length)];
      gather(examples, inputs, items, rows, labels);
      return { feeds: { features: rows, labels, penalty: Float32Array.of(PENALTY / items.length) }, keys: {} };
    },
  };
}
