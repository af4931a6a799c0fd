/**
 * UMAP's layout (McInnes, Healy and Melville, 2018). Within an epoch each point moves itself alone, against the others'
 * positions from the epoch before. So threads never race, and the result does not depend on their number.
 */
import { localOrder, weightedDegrees, type Graph } from "../graph";
import { kernelFunction, KernelMemory, type Kernel } from "../kernel";
import type { Points } from "../pca";
import { Random } from "../random";
import { defineTask, type Report, type Workers } from "../workers";
import { fitCurve } from "./curve";
import { spectralLayout } from "./spectral";

/** The points that push are drawn afresh in each epoch, into a pool that stays in the processor's cache. */
const [LEAST_POOL, MOST_POOL] = [4096, 32_768];
/** Within so many nearby nodes, those of like degree move together, which keeps all four lanes busy. */
const SORTED_RUN = 512;

/** The arguments are those of `fillPool` and `epoch` in server/kernels/umap.ts. */
export const epochTask = defineTask(
  "umapEpoch",
  ({ kernel, pool, args }: { kernel: Kernel; pool: number[]; args: number[] }) => {
    kernelFunction(kernel, "fillPool")(...pool);
    kernelFunction(kernel, "epoch")(...args);
  },
);

/** Returns the addresses of the starts and the edges. An edge that is due less than once in 512 epochs is dropped. */
function storeGraph(
  memory: KernelMemory,
  { starts, targets, weights }: Graph<Float32Array>,
  order: Int32Array,
  padded: number,
): number[] {
  const [stored, edges, placeOf] = [
    memory.words(Int32Array, padded + 1),
    memory.words(Int32Array, targets.length),
    new Int32Array(order.length),
  ];
  let [heaviest, written] = [0, 0];
  for (let e = 0; e < weights.length; e++) if (weights[e] > heaviest) heaviest = weights[e];
  order.forEach((node, place) => (placeOf[node] = place));
  for (let place = 0; place < order.length; place++) {
    for (let e = starts[order[place]]; e < starts[order[place] + 1]; e++) {
      const weight = Math.round((256 * weights[e]) / heaviest);
      if (weight > 0) edges[written++] = (placeOf[targets[e]] << 8) | (weight - 1);
    }
    stored[place + 1] = written;
  }
  stored.fill(written, order.length);
  return [stored.byteOffset, edges.byteOffset];
}

export interface UmapOptions {
  minDistance: number;
  spread: number;
  seed: number;
}

export const usualEpochs = (nodeCount: number): number => (nodeCount <= 10_000 ? 500 : 200);

/** Moves interleaved x and y from `start`. Edges may go one way, and a node without any stays still. */
export async function improveLayout(
  graph: Graph<Float32Array>,
  start: Float32Array,
  { minDistance, spread, seed, epochs, rate }: UmapOptions & { epochs: number; rate: number },
  workers: Workers,
  report?: Report,
): Promise<Float32Array> {
  const { nodeCount, starts } = graph;
  const [order, degrees, padded] = [localOrder(graph), weightedDegrees(graph), 4 * Math.ceil(nodeCount / 4)];
  for (let from = 0; from < nodeCount; from += SORTED_RUN)
    order.subarray(from, from + SORTED_RUN).sort((a, b) => degrees[a] - degrees[b] || a - b);
  const memory = new KernelMemory("umap");
  let [before, after] = [0, 0].map(() => memory.words(Float32Array, 2 * padded));
  order.forEach((node, place) => before.set(start.subarray(2 * node, 2 * node + 2), 2 * place));

  const [edges, { a, b }] = [storeGraph(memory, graph, order, padded), fitCurve(minDistance, spread)];
  const [poolSize, mostEdges] = [
    Math.max(LEAST_POOL, Math.min(MOST_POOL, nodeCount)),
    order.reduce((most, node) => Math.max(most, starts[node + 1] - starts[node]), 0),
  ];
  const pieceCount = Math.min(2 * workers.count, Math.ceil(nodeCount / 4096));
  const pieces = Array.from({ length: pieceCount }, (_, piece) => {
    const [from, to] = [piece, piece + 1].map((bound) => 4 * Math.floor((bound * padded) / 4 / pieceCount));
    return {
      from,
      to,
      scratch: [16, 32].map((bytes) => memory.allocate(bytes * (mostEdges + 1))),
      pool: memory.allocate(8 * poolSize),
    };
  });
  for (let epoch = 0; epoch < epochs; epoch++) {
    const [positions, next] = [before.byteOffset, after.byteOffset];
    await Promise.all(
      pieces.map(({ from, to, scratch, pool }) =>
        workers.run(epochTask, {
          kernel: memory.kernel,
          pool: [pool, poolSize, positions, nodeCount, epoch, seed],
          args: [
            ...edges,
            ...scratch,
            pool,
            poolSize,
            positions,
            next,
            from,
            to,
            epoch,
            seed,
            rate * (1 - epoch / epochs),
            Math.log2(a),
            b,
            1,
          ],
        }),
      ),
    );
    [before, after] = [after, before];
    report?.((epoch + 1) / epochs);
  }
  const layout = new Float32Array(2 * nodeCount);
  order.forEach((node, place) => layout.set(before.subarray(2 * place, 2 * place + 2), 2 * node));
  return layout;
}

/** Interleaved x and y per node. `components` give the start if the graph has no usable spectral layout. */
export async function umapLayout(
  graph: Graph<Float32Array>,
  components: Points,
  options: UmapOptions,
  workers: Workers,
  report?: Report,
): Promise<Float32Array> {
  const { nodeCount } = graph;
  const component = (d: number): Float64Array =>
    new Float64Array(nodeCount).map((_, i) =>
      d < components.dimensions ? components.values[i * components.dimensions + d] : 0,
    );
  const axes = (await spectralLayout(graph, components, options.seed, workers)) ?? [component(0), component(1)];
  const [random, start] = [new Random(options.seed, 4), new Float32Array(2 * nodeCount)];
  axes.forEach((axis, d) => {
    const [low, high] = [axis.reduce((a, b) => Math.min(a, b)), axis.reduce((a, b) => Math.max(a, b))];
    // The jitter parts identical points, between which no force has a direction.
    axis.forEach((value, i) => (start[2 * i + d] = (10 * (value - low)) / (high - low || 1) + 1e-4 * random.normal()));
  });
  return improveLayout(graph, start, { ...options, epochs: usualEpochs(nodeCount), rate: 1 }, workers, report);
}
