/** Turns each cell's own features into a code, before any cell looks at another. */
import { divide, multiply, relu, softmax, add } from "../tensor/maths";
import { concat, reshape, sum } from "../tensor/shaping";
import { fixedLength, input, type Tensor } from "../tensor/tensor";
import type { Layers } from "../training/layers";
import { CROSS_ATTENTION_HEADS as HEADS, type Design } from "./design";

function dense(layers: Layers, name: string, x: Tensor, width: number): Tensor {
  return relu(layers.norm(`${name}_norm`, layers.linear(name, x, width)));
}

/** Within one cell. The softmax runs across the heads. */
function crossAttend(layers: Layers, name: string, own: Tensor, other: Tensor, rate: number): Tensor {
  const [cell, width] = [own.shape[0], fixedLength(own, 1)];
  const inHeads = (part: string, x: Tensor): Tensor =>
    reshape(layers.linear(`${name}.${part}`, x, width), [cell, HEADS, width / HEADS]);
  const [query, key, value] = [inHeads("query", own), inHeads("key", other), inHeads("value", other)];
  const scores = divide(reshape(sum(multiply(query, key), [2]), [cell, HEADS]), Math.sqrt(width / HEADS));
  const shares = reshape(layers.dropout(name, softmax(scores), rate), [cell, HEADS, 1]);
  return add(own, reshape(multiply(value, shares), own.shape));
}

/** [cell, width], from the design's inputs. Without an encoder it is the features themselves. */
export function encode(layers: Layers, { inputs, encoder, dropout }: Design): Tensor {
  const features = inputs.map(({ name, width }) => input(name, ["cell", width]));
  if (!encoder) return concat(features, 1);
  let codes = inputs.map(({ name }, i) => {
    const first = dense(layers, `branch.${name}.first`, features[i], encoder.branches[i]);
    return dense(layers, `branch.${name}.second`, layers.dropout(name, first, dropout), encoder.branches[i]);
  });
  if (encoder.crossAttention)
    codes = codes.map((own, i, both) => crossAttend(layers, `cross.${inputs[i].name}`, own, both[1 - i], dropout));
  return layers.dropout("fuse", dense(layers, "fuse", concat(codes, 1), encoder.width), dropout);
}
