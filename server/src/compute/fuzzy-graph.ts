/** The weighted neighbour graph of UMAP (McInnes, Healy and Melville, 2018), which scanpy also clusters on. */
import type { Graph } from "./graph";
import type { Neighbours } from "./neighbours/nearest-neighbours";
import { accumulate, float32s, int32s } from "./shared";
import { sum } from "./statistics";
import { defineTask } from "./workers";

const BISECTION_STEPS = 64;
const TOLERANCE = 1e-5;
const MIN_WIDTH_SHARE = 1e-3;

/** Each point's weights fall off beyond its nearest neighbour, at the rate that makes them sum to log₂(k + 1). */
function directedWeights({ count, k, distances }: Neighbours): Float32Array {
  const weights = new Float32Array(count * k);
  const target = Math.log2(k + 1);
  const overallMean = sum(distances) / (count * (k + 1));
  for (let point = 0; point < count; point++) {
    const own = distances.subarray(point * k, (point + 1) * k);
    const nearest = own.find((distance) => distance > 0) ?? 0;
    let [low, high, width] = [0, Infinity, 1];
    for (let step = 0; step < BISECTION_STEPS; step++) {
      let total = 0;
      for (let j = 0; j < k; j++) total += own[j] > nearest ? Math.exp((nearest - own[j]) / width) : 1;
      if (Math.abs(total - target) < TOLERANCE) break;
      if (total > target) high = width;
      else low = width;
      width = high === Infinity ? 2 * width : (low + high) / 2;
    }
    width = Math.max(width, MIN_WIDTH_SHARE * (nearest > 0 ? sum(own) / (k + 1) : overallMean));
    for (let j = 0; j < k; j++) weights[point * k + j] = own[j] > nearest ? Math.exp((nearest - own[j]) / width) : 1;
  }
  return weights;
}

/** Joins the two directions of each edge as a + b − ab. */
export const fuzzyGraphTask = defineTask("fuzzyGraph", (neighbours: Neighbours): Graph<Float32Array> => {
  const { count, k, indices } = neighbours;
  const directed = directedWeights(neighbours);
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
});
