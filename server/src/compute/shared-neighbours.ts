/** Seurat's graph: two points are joined by the Jaccard index of their neighbourhoods, each of which includes the point itself. */
import type { Graph } from "./graph";
import type { Neighbours } from "./neighbours/nearest-neighbours";
import { accumulate, float32s, groupItems, int32s } from "./shared";
import { defineTask } from "./workers";

const LEAST_WEIGHT = 1 / 15;

export const sharedNeighboursTask = defineTask(
  "sharedNeighbours",
  ({ count, k: others, indices }: Neighbours): Graph<Float32Array> => {
    const k = others + 1;
    const hoods = new Int32Array(count * k).map((_, i) =>
      i % k === others ? Math.floor(i / k) : indices[i - Math.floor(i / k)],
    );
    const askers = groupItems(hoods, count);
    const [starts, shared, touched] = [int32s(count + 1), new Int32Array(count), new Int32Array(count)];
    const eachEdge = (visit: (point: number, other: number, weight: number) => void): void => {
      for (let point = 0; point < count; point++) {
        let found = 0;
        for (let j = point * k; j < (point + 1) * k; j++)
          for (let a = askers.starts[hoods[j]]; a < askers.starts[hoods[j] + 1]; a++) {
            const other = Math.floor(askers.members[a] / k);
            if (shared[other]++ === 0) touched[found++] = other;
          }
        for (let i = 0; i < found; i++) {
          const other = touched[i];
          const weight = shared[other] / (2 * k - shared[other]);
          if (other !== point && weight >= LEAST_WEIGHT) visit(point, other, weight);
          shared[other] = 0;
        }
      }
    };
    // The edges are counted first, since a million points can have more than a plain array holds.
    eachEdge((point) => starts[point + 1]++);
    accumulate(starts);
    const [targets, weights] = [int32s(starts[count]), float32s(starts[count])];
    let written = 0;
    eachEdge((_, other, weight) => {
      targets[written] = other;
      weights[written++] = weight;
    });
    return { nodeCount: count, starts, targets, weights };
  },
);

/** A group of one node joins the larger group to which its mean edge weight is highest. */
export function withoutSingletons(
  { starts, targets, weights }: Graph,
  groupOf: Int32Array,
  sizes: number[],
): Int32Array {
  return groupOf.map((group, node) => {
    if (sizes[group] > 1) return group;
    const means = new Map<number, number>();
    for (let e = starts[node], other; e < starts[node + 1]; e++)
      if (sizes[(other = groupOf[targets[e]])] > 1)
        means.set(other, (means.get(other) ?? 0) + weights[e] / sizes[other]);
    return [...means].reduce((best, entry) => (entry[1] > best[1] ? entry : best), [group, 0])[0];
  });
}
