import { add, multiply } from "../tensor/maths";
import { toOnnx } from "../tensor/onnx";
import { lookUp, reshape, slice } from "../tensor/shaping";
import { constant, input, type Tensor } from "../tensor/tensor";
import { Layers, type Layout } from "../training/layers";
import type { Design } from "./design";
import { starNetwork } from "./stars";
import { level } from "./whole-graph";

export interface TrainedNetwork {
  design: Design;
  layout: Layout;
  weights: Float32Array;
  k: number;
  isWholeGraph: boolean;
  /** Turn the outputs back into the targets' units. */
  means: number[];
  deviations: number[];
}

function wholeGraphNetwork(layers: Layers, design: Design, inStars: (perCell: Tensor) => Tensor): Tensor {
  let handed = level(layers, design, 0);
  for (const index of design.blocks.keys())
    handed = level(layers, design, index + 1, { ...handed, told: inStars(handed.told) });
  return handed.told;
}

/** A model of standard operations, with the design's inputs and `stars`: rows of a centre and its neighbours. */
export function exportNetwork(network: TrainedNetwork, metadata: Record<string, string>): Uint8Array {
  const { design, layout, weights, k, isWholeGraph } = network;
  const layers = new Layers({ layout, weights });
  const stars = input("stars", [isWholeGraph ? "cell" : "star", k + 1], "int64");
  const inStars = (perCell: Tensor): Tensor => lookUp(perCell, stars);
  const predicted = isWholeGraph
    ? wholeGraphNetwork(layers, design, inStars)
    : reshape(slice(starNetwork(layers, design, inStars), 1, 0, 1), ["star", 2]);
  const position = add(multiply(predicted, constant(network.deviations)), constant(network.means));
  return toOnnx({ position }, { metadata }).bytes;
}
