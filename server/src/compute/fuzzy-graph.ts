/** The weighted neighbour graph of UMAP (McInnes, Healy and Melville, 2018), which scanpy also clusters on. */
import type { Graph } from "./graph";
import type { Neighbours } from "./neighbours/nearest-neighbours";
import { accumulate, float32s, int32s } from "./shared";
import { sum } from "./statistics";
import { defineTask, type Range, type Workers } from "./workers";

const MAX_STEPS = 64;
const TOLERANCE = 1e-5;
const MIN_WIDTH_SHARE = 1e-3;

/** Each point's weights fall off beyond its nearest neighbour, at the rate that makes them sum to log₂(k + 1). */
export const directedWeightsTask = defineTask(
  "directedWeights",
  ({
    neighbours: { k, distances },
    weights,
    overallMean,
    from,
    to,
  }: { neighbours: Neighbours; weights: Float32Array; overallMean: number } & Range) => {
    const target = Math.log2(k + 1);
    for (let point = from; point < to; point++) {
      const own = distances.subarray(point * k, (point + 1) * k);
      const nearest = own.find((distance) => distance > 0) ?? 0;
      // The sum is convex in the rate, so Newton's steps from 0 rise to the root and never pass it.
      let rate = 0;
      for (let step = 0; step < MAX_STEPS; step++) {
        let total = 0;
        let slope = 0;
        for (let j = 0; j < k; j++) {
          const gap = Math.max(0, own[j] - nearest);
          const term = Math.exp(-gap * rate);
          total += term;
          slope += gap * term;
        }
        if (total - target < TOLERANCE || slope === 0) break;
        rate += (total - target) / slope;
      }
      const width = Math.max(1 / rate, MIN_WIDTH_SHARE * (nearest > 0 ? sum(own) / (k + 1) : overallMean));
      for (let j = 0; j < k; j++) weights[point * k + j] = own[j] > nearest ? Math.exp((nearest - own[j]) / width) : 1;
    }
  },
);

export async function directedWeights(neighbours: Neighbours, workers: Workers): Promise<Float32Array> {
  const { count, k, distances } = neighbours;
  const weights = float32s(count * k);
  await workers.overRanges(
    directedWeightsTask,
    { neighbours, weights, overallMean: sum(distances) / (count * (k + 1)) },
    count,
    32_768,
  );
  return weights;
}

export async function fuzzyGraph(neighbours: Neighbours, workers: Workers): Promise<Graph<Float32Array>> {
  return workers.run(fuzzyUnionTask, { ...neighbours, directed: await directedWeights(neighbours, workers) });
}

/** Joins the two directions of each edge as a + b − ab. */
export const fuzzyUnionTask = defineTask(
  "fuzzyUnion",
  ({ count, k, indices, directed }: Neighbours & { directed: Float32Array }): Graph<Float32Array> => {
    const isMutual = new Uint8Array(count * k);
    const joined = directed.slice();
    const starts = int32s(count + 1);
    for (let point = 0, e = 0; point < count; point++) {
      for (; e < (point + 1) * k; e++) {
        for (let back = indices[e] * k; back < (indices[e] + 1) * k; back++) {
          if (indices[back] !== point) continue;
          isMutual[e] = 1;
          joined[e] = directed[e] + directed[back] - directed[e] * directed[back];
        }
        if (joined[e] === 0) continue;
        starts[point + 1]++;
        if (!isMutual[e]) starts[indices[e] + 1]++;
      }
    }
    accumulate(starts);
    const graph = { nodeCount: count, starts, targets: int32s(starts[count]), weights: float32s(starts[count]) };
    const next = starts.slice();
    const link = (from: number, to: number, weight: number): void => {
      graph.targets[next[from]] = to;
      graph.weights[next[from]++] = weight;
    };
    for (let e = 0; e < count * k; e++) {
      if (joined[e] === 0) continue;
      link(Math.floor(e / k), indices[e], joined[e]);
      if (!isMutual[e]) link(indices[e], Math.floor(e / k), joined[e]);
    }
    return graph;
  },
);
