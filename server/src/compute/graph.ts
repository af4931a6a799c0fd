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

/** The nodes breadth first along their heavier edges, so that neighbours lie near each other in memory. */
export function localOrder({ nodeCount, starts, targets, weights }: Graph): Int32Array {
  const [order, isSeen] = [new Int32Array(nodeCount), new Uint8Array(nodeCount)];
  for (let root = 0, head = 0, tail = 0; root < nodeCount; root++) {
    if (isSeen[root]) continue;
    isSeen[(order[tail++] = root)] = 1;
    for (; head < tail; head++)
      for (let e = starts[order[head]], end = starts[order[head] + 1]; e < end; e++)
        if (weights[e] > 0.05 && !isSeen[targets[e]]) isSeen[(order[tail++] = targets[e])] = 1;
  }
  return order;
}

/** The same graph with `order[i]` as its node i. */
export function reordered(
  { nodeCount, starts, targets, weights }: Graph<Float32Array>,
  order: Int32Array,
): Graph<Float32Array> {
  const placeOf = new Int32Array(nodeCount);
  for (let place = 0; place < nodeCount; place++) placeOf[order[place]] = place;
  const made = {
    nodeCount,
    starts: new Int32Array(nodeCount + 1),
    targets: new Int32Array(targets.length),
    weights: new Float32Array(targets.length),
  };
  for (let place = 0, at = 0; place < nodeCount; place++) {
    for (let e = starts[order[place]], end = starts[order[place] + 1]; e < end; e++, at++) {
      made.targets[at] = placeOf[targets[e]];
      made.weights[at] = weights[e];
    }
    made.starts[place + 1] = at;
  }
  return made;
}
