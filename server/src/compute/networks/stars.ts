/** The network on one star subgraph per cell. */
import { Densifier, type Features } from "../features";
import type { NeighbourTable } from "../neighbours/exact";
import { maximum, mean, relu } from "../tensor/maths";
import type { Feeds } from "../tensor/program";
import { concat, gatherRows, reshape } from "../tensor/shaping";
import { fixedLength, input, type Tensor } from "../tensor/tensor";
import type { Layers } from "../training/layers";
import type { Problem } from "../training/problem";
import { AttentionBlock } from "./attention";
import type { Design } from "./design";
import { encode } from "./encoder";
import { starLoss, targetsOf, type Objective } from "./objective";

export interface GraphData {
  design: Design;
  features: Features;
  neighbours: NeighbourTable;
  /** x and y of each cell; NaN where the trainer may not know them. */
  targets: Float32Array;
  objective: Objective;
}

export function head(layers: Layers, { headWidth, dropout }: Design, h: Tensor): Tensor {
  return layers.linear("output", layers.dropout("hidden", relu(layers.linear("hidden", h, headWidth)), dropout), 2);
}

/** Predictions as [star, node, 2]; with pooling, [star, 1, 2]. `inStars` lays out values per cell as [star, node, width]. */
export function starNetwork(layers: Layers, design: Design, inStars: (perCell: Tensor) => Tensor): Tensor {
  const code = encode(layers, design);
  const blocks = design.blocks.map((_, index) => new AttentionBlock(layers, design, index));
  const [first, second] = blocks;
  const carriesCode = design.encoder !== undefined && blocks.length > 1 && 2 * second.width < first.width;
  // Up to the first exchange of messages, a cell computes the same in all its stars.
  const firstSkip = carriesCode ? undefined : first.skip(code);
  let h = first.finish(first.atAllNodes(inStars(first.message(code))), firstSkip && inStars(firstSkip));
  for (const block of blocks.slice(1)) {
    const [z, skip] =
      carriesCode && block === second ? block.following(first, h, code, inStars) : [block.message(h), block.skip(h)];
    h = block.finish(block.atAllNodes(z), skip);
  }
  return head(layers, design, design.pooling ? concat([mean(h, [1]), maximum(h, 1)], 2) : h);
}

/** Feeds a design's inputs. */
export function featureFeeder({ design, features }: GraphData): (cells: Int32Array) => Feeds {
  let from = 0;
  const parts = design.inputs.map(
    ({ name, width }) => [name, new Densifier(features, (from += width) - width, width)] as const,
  );
  return (cells) => Object.fromEntries(parts.map(([name, part]) => [name, part.rowsOf(cells)]));
}

/** Each centre followed by its neighbours. */
export function starMembers({ k, indices }: NeighbourTable, centres: Int32Array): Int32Array {
  const members = new Int32Array(centres.length * (k + 1));
  centres.forEach((centre, star) => {
    members[star * (k + 1)] = centre;
    members.set(indices.subarray(centre * k, (centre + 1) * k), star * (k + 1) + 1);
  });
  return members;
}

export function starProblem(data: GraphData, shardSize: number): Problem {
  const { design, neighbours, objective } = data;
  const nodes = neighbours.k + 1;
  const feed = featureFeeder(data);
  const rowOf = new Int32Array(data.features.rows.rowCount).fill(-1);
  return {
    shardSize,
    build(layers, training) {
      const members = input("members", ["member", 1], "int64");
      const inStars = (x: Tensor): Tensor => reshape(gatherRows(x, members), ["star", nodes, fixedLength(x, 1)]);
      const predicted = starNetwork(layers, design, inStars);
      return training || objective.validateAllNodes
        ? starLoss(predicted, nodes, fixedLength(predicted, 1), objective)
        : starLoss(predicted, nodes, 1, { ...objective, smoothing: 0 });
    },
    batch(centres) {
      const members = starMembers(neighbours, centres);
      const distinct = new Int32Array(members.length);
      // The low halves of 64-bit integers.
      const rows = new Int32Array(2 * members.length);
      let count = 0;
      for (let i = 0; i < members.length; i++) {
        if (rowOf[members[i]] < 0) distinct[(rowOf[members[i]] = count++)] = members[i];
        rows[2 * i] = rowOf[members[i]];
      }
      const cells = distinct.subarray(0, count);
      for (const cell of cells) rowOf[cell] = -1;
      return {
        feeds: { ...feed(cells), members: new BigInt64Array(rows.buffer), targets: targetsOf(data.targets, members) },
        keys: { cell: cells, star: centres },
      };
    },
  };
}
