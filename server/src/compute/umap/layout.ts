/**
 * UMAP's layout (McInnes, Healy and Melville, 2018). Within an epoch each point moves itself alone, against the others'
 * positions from the epoch before. So threads never race, and the result does not depend on their number.
 */
import type { Graph } from "../graph";
import { kernelFunction, KernelMemory, type Kernel } from "../kernel";
import type { Points } from "../pca";
import { Random } from "../random";
import { defineTask, type Report, type Workers } from "../workers";
import { fitCurve, type Curve } from "./curve";
import { spectralLayout } from "./spectral";

/** The forces are tabulated by the upper 16 bits of the squared distance as a 32-bit float: steps of under 1%. */
const TABLE_SIZE = 1 << 16;
const FULL_WEIGHT = 1 << 16;

/** The arguments are those of `epoch` in server/kernels/umap.ts. */
export const epochTask = defineTask("umapEpoch", ({ kernel, args }: { kernel: Kernel; args: number[] }) =>
  kernelFunction(kernel, "epoch")(...args),
);

/** Returns the addresses of the attraction and the repulsion. */
function storeForces(memory: KernelMemory, { a, b }: Curve): number[] {
  const [attraction, repulsion] = [0, 0].map(() => memory.words(Float32Array, TABLE_SIZE));
  const squares = new Float32Array(new Int32Array(TABLE_SIZE).map((_, slot) => (slot << 16) + 0x8000).buffer);
  squares.forEach((square, slot) => {
    if (!(square > 1e-20 && square < 1e20)) return;
    attraction[slot] = (-2 * a * b * square ** (b - 1)) / (1 + a * square ** b);
    repulsion[slot] = (2 * b) / ((0.001 + square) * (1 + a * square ** b));
  });
  return [attraction.byteOffset, repulsion.byteOffset];
}

/** Returns the addresses of the starts and the edges. */
function storeGraph(memory: KernelMemory, { starts, targets, weights }: Graph<Float32Array>): number[] {
  const stored = memory.words(Int32Array, starts.length);
  stored.set(starts);
  const edges = memory.words(Int32Array, 2 * targets.length);
  const heaviest = weights.reduce((a, b) => Math.max(a, b), 0);
  for (let e = 0; e < targets.length; e++) {
    edges[2 * e] = targets[e];
    edges[2 * e + 1] = Math.round((FULL_WEIGHT * weights[e]) / heaviest);
  }
  return [stored.byteOffset, edges.byteOffset];
}

export interface UmapOptions {
  minDistance: number;
  spread: number;
  seed: number;
}

/** Interleaved x and y per node. `components` give the start if the graph has no usable spectral layout. */
export async function umapLayout(
  graph: Graph<Float32Array>,
  components: Points,
  { minDistance, spread, seed }: UmapOptions,
  workers: Workers,
  report?: Report,
): Promise<Float32Array> {
  const { nodeCount } = graph;
  const component = (d: number): Float64Array =>
    new Float64Array(nodeCount).map((_, i) =>
      d < components.dimensions ? components.values[i * components.dimensions + d] : 0,
    );
  const axes = (await spectralLayout(graph, components, seed, workers)) ?? [component(0), component(1)];
  const random = new Random(seed, 4);
  const memory = new KernelMemory("umap");
  let [before, after] = [0, 0].map(() => memory.words(Float32Array, 2 * nodeCount));
  axes.forEach((axis, d) => {
    const [low, high] = [axis.reduce((a, b) => Math.min(a, b)), axis.reduce((a, b) => Math.max(a, b))];
    // The jitter parts identical points, between which no force has a direction.
    axis.forEach((value, i) => (before[2 * i + d] = (10 * (value - low)) / (high - low || 1) + 1e-4 * random.normal()));
  });

  const [edges, forces] = [storeGraph(memory, graph), storeForces(memory, fitCurve(minDistance, spread))];
  const pieceCount = Math.min(2 * workers.count, Math.ceil(nodeCount / 4096));
  const pieces = Array.from({ length: pieceCount }, (_, piece) => {
    const [from, to] = [piece, piece + 1].map((bound) => Math.floor((bound * nodeCount) / pieceCount));
    // Room for the edges of a node that is linked to every other.
    return { from, to, due: memory.allocate(4 * nodeCount) };
  });
  const epochs = nodeCount <= 10_000 ? 500 : 200;
  for (let epoch = 0; epoch < epochs; epoch++) {
    const fixed = [...forces, before.byteOffset, after.byteOffset, nodeCount];
    await Promise.all(
      pieces.map(({ from, to, due }) =>
        workers.run(epochTask, {
          kernel: memory.kernel,
          args: [...edges, due, ...fixed, from, to, epoch, seed, 1 - epoch / epochs],
        }),
      ),
    );
    [before, after] = [after, before];
    report?.((epoch + 1) / epochs);
  }
  return before.slice();
}
