import { Densifier, type Features } from "../features";
import { relu } from "../tensor/maths";
import { reshape } from "../tensor/shaping";
import { input } from "../tensor/tensor";
import type { Problem } from "../training/problem";
import { starLoss, targetsOf, type Objective } from "./objective";

export interface PerceptronData {
  widths: number[];
  dropout: number;
  features: Features;
  targets: Float32Array;
  error: Objective["error"];
}

/** A dense network from a cell's own features to two numbers. */
export function perceptronProblem(
  { widths, dropout, features, targets, error }: PerceptronData,
  shardSize: number,
): Problem {
  const densifier = new Densifier(features);
  return {
    shardSize,
    build(layers) {
      const hidden = widths.reduce(
        (h, width, i) => layers.dropout(`layer.${i}`, relu(layers.linear(`layer.${i}`, h, width)), dropout),
        input("features", ["cell", densifier.width]),
      );
      return starLoss(reshape(layers.linear("output", hidden, 2), ["cell", 1, 2]), 1, 1, { error, smoothing: 0 });
    },
    batch: (cells) => ({
      feeds: { features: densifier.rowsOf(cells), targets: targetsOf(targets, cells) },
      keys: { cell: cells },
    }),
  };
}
