/** The variational model of MisTIC (Yang et al., 2025). A transcript moves if three gates are open, and the moves should make types easier to tell. */
import type { SparseRows } from "../sparse";
import { logit } from "../statistics";
import { abs, add, affine, divide, exceeds, multiply, relu, sigmoid, softmax, subtract } from "../tensor/maths";
import type { Feeds } from "../tensor/program";
import { concat, lookUp, reshape, slice, sum } from "../tensor/shaping";
import { differentiable, input, operation, type Tensor } from "../tensor/tensor";
import type { Layout } from "../training/layers";
import type { Problem } from "../training/problem";

export const GATES = 3;
export const logistic = (x: number): number => 1 / (1 + Math.exp(-x));

export interface GatePrior {
  intercept: number;
  slope: number;
  /** The value of a feature at which three like gates pass half, and the share of random triples beyond it. */
  edge: number;
  share: number;
  /** Turns the gates' product into a score that is ½ at that share. */
  exponent: number;
}

export function gatePrior(atMedian: number, atTop: number): GatePrior {
  const intercept = logit(atMedian);
  const slope = (logit(atTop) - intercept) / Math.log(19);
  const edge = (logit(0.5 ** (1 / 3)) - intercept) / slope;
  const share = (1 - logistic(edge)) ** 3;
  return { intercept, slope, edge, share, exponent: Math.log(0.5) / Math.log(share) };
}

export interface GateModel {
  intercepts: number[];
  slopes: number[];
  /** The classifier, by type and gene, and by type. */
  weights: Float32Array;
  biases: Float32Array;
}

export function gateModel(layout: Layout, all: Float32Array): GateModel {
  const [intercepts, slopes, weights, biases] = layout.map(({ from, to }) => all.slice(from, to));
  return {
    intercepts: [...intercepts],
    slopes: Array.from(slopes, (raw) => Math.log1p(Math.exp(raw))),
    weights,
    biases,
  };
}

/** The classifier's scores for one cell, by type. */
export function typeScores(
  { weights, biases }: GateModel,
  { columnCount, starts, columns, values }: SparseRows,
  cell: number,
): Float64Array {
  const scores = new Float64Array(biases);
  for (let type = 0; type < scores.length; type++)
    for (let p = starts[cell]; p < starts[cell + 1]; p++)
      scores[type] += values[p] * weights[type * columnCount + columns[p]];
  return scores;
}

export function logChances(scores: Float64Array): Float64Array {
  const most = Math.max(...scores);
  const total = most + Math.log(scores.reduce((all, score) => all + Math.exp(score - most), 0));
  return scores.map((score) => score - total);
}

const log = (x: Tensor): Tensor => operation("Log", [x], x.shape);

function softplus(x: Tensor): Tensor {
  const y = add(relu(x), log(add(operation("Exp", [multiply(abs(x), -1)], x.shape), 1)));
  return differentiable(y, [x, (g) => multiply(g, sigmoid(x))]);
}

/** 1 where all gates are open. The gradient passes straight through, as if each gate were its logistic. */
function allOpen(noisy: Tensor): Tensor {
  const [open, soft] = [exceeds(noisy, 0), sigmoid(noisy)];
  const [a, b, c] = [0, 1, 2].map((gate) => slice(open, 0, gate, gate + 1));
  const others = [multiply(b, c), multiply(a, c), multiply(a, b)];
  return differentiable(multiply(a, others[0]), [
    noisy,
    (g) => multiply(multiply(concat(others, 0), g), multiply(soft, subtract(1, soft))),
  ]);
}

function divergence(odds: Tensor, prior: Tensor): Tensor {
  const [q, gap] = [sigmoid(odds), subtract(odds, prior)];
  const total = sum(add(multiply(q, gap), subtract(softplus(prior), softplus(odds))));
  return differentiable(total, [odds, (g) => multiply(multiply(multiply(q, subtract(1, q)), gap), g)]);
}

export interface GateShape {
  cells: number;
  genes: number;
  types: number;
}

/**
 * An item is one window of cells, whose inputs `feeds` gives. `counts` is cell × gene, flat, and `from` and `to` are
 * places in it. The measures are the loss and its cross-entropy.
 */
export function gatesProblem(
  { cells, genes, types }: GateShape,
  { intercept, slope }: GatePrior,
  feeds: () => Feeds,
): Problem {
  return {
    shardSize: 1,
    build(layers) {
      const intercepts = layers.parameter("intercepts", [GATES, 1], { centre: intercept });
      const slopes = softplus(layers.parameter("slopes", [GATES, 1], { centre: Math.log(Math.expm1(slope)) }));
      const [weights, biases] = Object.entries({ weights: [types, genes], biases: [types] }).map(([name, shape]) =>
        layers.parameter(name, shape, { bound: genes ** -0.5 }),
      );
      const [features, prior, noise] = ["features", "prior", "noise"].map((name) => input(name, [GATES, "row"]));
      const odds = add(multiply(features, slopes), intercepts);

      const moves = reshape(allOpen(add(odds, noise)), ["row"]);
      const [from, to] = ["from", "to"].map((name) => input(name, ["row"], "int32"));
      const scatter = (into: Tensor, places: Tensor<"int32">, values: Tensor): Tensor =>
        operation("ScatterElements", [into, places, values], into.shape, { reduction: "add" });
      const moved = scatter(scatter(input("counts", [cells * genes]), to, moves), from, multiply(moves, -1));
      const corrected = differentiable(moved, [moves, (g) => subtract(lookUp(g, to), lookUp(g, from))]);

      const [scores, labels] = [
        affine(reshape(corrected, [cells, genes]), weights, biases),
        input("labels", [cells, types]),
      ];
      const chances = softmax(scores);
      const entropy = differentiable(divide(sum(log(add(sum(multiply(chances, labels), [1]), 1e-30))), -cells), [
        scores,
        (g) => multiply(subtract(chances, labels), divide(g, cells)),
      ]);
      const loss = add(entropy, multiply(divergence(odds, prior), input("perRow", [1, 1])));
      return { loss, measures: concat([loss, entropy], 1) };
    },
    batch: () => ({ feeds: feeds(), keys: {} }),
  };
}
