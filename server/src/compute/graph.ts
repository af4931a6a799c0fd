/** An undirected weighted graph with each edge stored from both ends. */
export interface Graph<Weights = Float32Array | Float64Array> {
  nodeCount: number;
  starts: Int32Array;
  targets: Int32Array;
  weights: Weights;
}

export function weightedDegrees({ nodeCount, starts, weights }: Graph): Float64Array {
  const degrees = new Float64Array(nodeCount);
  for (let node = 0; node < nodeCount; node++)
    for (let e = starts[node]; e < starts[node + 1]; e++) degrees[node] += weights[e];
  return degrees;
}

/** Numbers the connected pieces. With `groups`, only edges within a group connect. */
export function connectedPieces(
  { nodeCount, starts, targets }: Graph,
  groups?: Int32Array,
): { pieceOf: Int32Array; count: number } {
  const pieceOf = new Int32Array(nodeCount).fill(-1);
  const stack = new Int32Array(nodeCount);
  let count = 0;
  for (let root = 0; root < nodeCount; root++) {
    if (pieceOf[root] >= 0) continue;
    pieceOf[(stack[0] = root)] = count;
    for (let height = 1; height > 0;) {
      const node = stack[--height];
      for (let e = starts[node]; e < starts[node + 1]; e++) {
        const other = targets[e];
        if (pieceOf[other] < 0 && (!groups || groups[other] === groups[node]))
          pieceOf[(stack[height++] = other)] = count;
      }
    }
    count++;
  }
  return { pieceOf, count };
}

export function modularity(graph: Graph, groups: Int32Array, resolution: number): number {
  const groupDegrees = new Float64Array(graph.nodeCount);
  let [inside, total] = [0, 0];
  for (let node = 0; node < graph.nodeCount; node++) {
    for (let e = graph.starts[node]; e < graph.starts[node + 1]; e++) {
      total += graph.weights[e];
      groupDegrees[groups[node]] += graph.weights[e];
      if (groups[graph.targets[e]] === groups[node]) inside += graph.weights[e];
    }
  }
  return total > 0
    ? inside / total - resolution * groupDegrees.reduce((sum, degree) => sum + (degree / total) ** 2, 0)
    : 0;
}
