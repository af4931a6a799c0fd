/** UMAP's starting layout: the lowest eigenvectors of the normalised Laplacian, by Chebyshev-filtered iteration. */
import { addMultiple, allEigenpairs, combine, dot, orthonormalize } from "../eigen";
import { connectedPieces, weightedDegrees, type Graph } from "../graph";
import type { Points } from "../pca";
import { Random } from "../random";
import { float32s } from "../shared";
import { defineTask, type Range, type Workers } from "../workers";

/** Vectors iterated together; the kernel is written out for this many. */
const BLOCK = 4;
const DEGREE = 20;
const MAX_ROUNDS = 8;
const TOLERANCE = 2e-3;

interface FilterStep {
  /** With weights divided by the square roots of both ends' degrees. */
  graph: Graph<Float32Array>;
  current: Float32Array;
  /** Becomes `product`·A·current + `own`·current + `earlier`·other. */
  other: Float32Array;
  product: number;
  own: number;
  earlier: number;
}

export const filterStepTask = defineTask("filterStep", (step: FilterStep & Range) => {
  const { graph, current, other, product, own, earlier } = step;
  const { starts, targets, weights } = graph;
  for (let node = step.from; node < step.to; node++) {
    let a = 0,
      b = 0,
      c = 0,
      d = 0;
    for (let e = starts[node], end = starts[node + 1]; e < end; e++) {
      const at = BLOCK * targets[e];
      a += weights[e] * current[at];
      b += weights[e] * current[at + 1];
      c += weights[e] * current[at + 2];
      d += weights[e] * current[at + 3];
    }
    for (let v = 0, at = BLOCK * node; v < BLOCK; v++, at++) {
      other[at] = product * (v === 0 ? a : v === 1 ? b : v === 2 ? c : d) + own * current[at] + earlier * other[at];
    }
  }
});

/** Two coordinates per node, or undefined if the graph is in pieces or the iteration stalls. */
export async function spectralLayout(
  graph: Graph<Float32Array>,
  guess: Points,
  seed: number,
  workers: Workers,
): Promise<Float64Array[] | undefined> {
  const { nodeCount, starts, targets } = graph;
  if (nodeCount <= 2 * BLOCK || connectedPieces(graph).count > 1) return undefined;
  const roots = weightedDegrees(graph).map(Math.sqrt);
  const weights = float32s(targets.length);
  for (let node = 0; node < nodeCount; node++) {
    for (let e = starts[node]; e < starts[node + 1]; e++)
      weights[e] = graph.weights[e] / (roots[node] * roots[targets[e]]);
  }
  const trivial = roots.slice();
  orthonormalize(trivial, []);

  let [current, other] = [float32s(BLOCK * nodeCount), float32s(BLOCK * nodeCount)];
  const load = (vectors: Float64Array[]): void =>
    vectors.forEach((vector, v) => vector.forEach((value, node) => (current[BLOCK * node + v] = value)));
  const unload = (): Float64Array[] =>
    Array.from({ length: BLOCK }, (_, v) => roots.map((_root, node) => current[BLOCK * node + v]));
  const step = async (product: number, own: number, earlier: number): Promise<void> => {
    const input = { graph: { ...graph, weights }, current, other, product, own, earlier };
    await workers.overRanges(filterStepTask, input, nodeCount, Math.ceil(nodeCount / (2 * workers.count)));
    [current, other] = [other, current];
  };

  const random = new Random(seed, 3);
  const start = (node: number, v: number): number =>
    v < guess.dimensions ? guess.values[node * guess.dimensions + v] : 0;
  load(
    Array.from({ length: BLOCK }, (_, v) => roots.map((root, node) => root * start(node, v) + 1e-3 * random.normal())),
  );
  for (let round = 0; ; round++) {
    const basis = unload();
    basis.forEach((vector, v) => orthonormalize(vector, [trivial, ...basis.slice(0, v)]));
    load(basis);
    await step(1, 0, 0);
    const images = unload();
    const small = allEigenpairs(BLOCK, (row, column) => dot(basis[row], images[column]));
    const vectors = small.vectors.map((mixture) => combine(basis, mixture));
    const errors = [0, 1].map((v) => {
      const residual = combine(images, small.vectors[v]);
      addMultiple(residual, -small.values[v], vectors[v]);
      return Math.sqrt(dot(residual, residual));
    });
    if (errors.every((error) => error < TOLERANCE)) return vectors.slice(0, 2);
    if (round === MAX_ROUNDS) return undefined;

    // The polynomial damps the eigenvalues in [−1, cut]. A lower cut would amplify the rest beyond single precision.
    const cut = Math.min(0.995, Math.max(0.85, small.values[BLOCK - 1]));
    const [centre, radius] = [(cut - 1) / 2, (cut + 1) / 2];
    load(vectors);
    await step(1 / radius, -centre / radius, 0);
    for (let degree = 2; degree <= DEGREE; degree++) await step(2 / radius, (-2 * centre) / radius, -1);
  }
}
