/** Carries what was found on a sketch, a sample of the cells, over to all of them. */
import { directedWeights } from "../../compute/fuzzy-graph";
import { nearestAmong, type Neighbours } from "../../compute/neighbours/nearest-neighbours";
import type { Points } from "../../compute/pca";
import { float32s, int32s, positionsAmong, sequence } from "../../compute/shared";
import { improveLayout, usualEpochs, type UmapOptions } from "../../compute/umap/layout";
import type { Report, Workers } from "../../compute/workers";

const LAYOUT_NEIGHBOURS = 30;

/** Each cell's nearest cells of the sketch, by their places in it. */
export type Projection = Neighbours;

export async function projectOnto(
  points: Points,
  sketch: Int32Array,
  k: number,
  seed: number,
  workers: Workers,
  report?: Report,
): Promise<Projection> {
  const found = await nearestAmong(
    points,
    { queries: sequence(points.count), members: sketch, withSelf: true },
    Math.min(k, sketch.length),
    seed,
    workers,
    report,
  );
  const placeOf = positionsAmong(sketch, points.count);
  for (let i = 0; i < found.indices.length; i++) found.indices[i] = placeOf[found.indices[i]];
  return found;
}

/** Seurat's weights, which sum to 1: `strengths` scale the nearness, and the farthest gets none. Equal if all would be 0. */
export function nearnessWeights(
  distances: ArrayLike<number>,
  farthest: number,
  into: Float64Array,
  strengths?: ArrayLike<number>,
  width = 4,
): Float64Array {
  let total = 0;
  for (let j = 0; j < distances.length; j++)
    total += into[j] =
      farthest > 0 ? 1 - Math.exp((-(1 - distances[j] / farthest) * (strengths?.[j] ?? 1)) / width) : 0;
  for (let j = 0; j < distances.length; j++) into[j] = total > 0 ? into[j] / total : 1 / distances.length;
  return into;
}

/** Visits each cell with its neighbours in the sketch and their weights. */
export function eachProjected(
  { count, k, indices, distances }: Projection,
  visit: (cell: number, neighbours: Int32Array, weights: Float64Array) => void,
): void {
  const weights = new Float64Array(k);
  for (let cell = 0; cell < count; cell++)
    visit(
      cell,
      indices.subarray(cell * k, (cell + 1) * k),
      nearnessWeights(distances.subarray(cell * k, (cell + 1) * k), distances[(cell + 1) * k - 1], weights),
    );
}

/** The label with most weight among each cell's neighbours, and that weight. A label may be −1. */
export function projectLabels(
  projection: Projection,
  labels: Int32Array,
): { labels: Int32Array; agreement: Float32Array } {
  const made = { labels: new Int32Array(projection.count), agreement: new Float32Array(projection.count) };
  const votes = new Float64Array(labels.reduce((a, b) => Math.max(a, b), 0) + 2);
  eachProjected(projection, (cell, neighbours, weights) => {
    let best = labels[neighbours[0]];
    for (let j = 0; j < neighbours.length; j++)
      if ((votes[labels[neighbours[j]] + 1] += weights[j]) > votes[best + 1]) best = labels[neighbours[j]];
    [made.labels[cell], made.agreement[cell]] = [best, votes[best + 1]];
    for (let j = 0; j < neighbours.length; j++) votes[labels[neighbours[j]] + 1] = 0;
  });
  return made;
}

/** The weighted mean of the neighbours' rows of `width` values. */
export function projectValues(projection: Projection, values: ArrayLike<number>, width = 1): Float32Array {
  const means = new Float32Array(projection.count * width);
  eachProjected(projection, (cell, neighbours, weights) => {
    for (let j = 0; j < neighbours.length; j++)
      for (let d = 0; d < width; d++) means[cell * width + d] += weights[j] * values[neighbours[j] * width + d];
  });
  return means;
}

/** The other cells start amid their nearest cells of the sketch, which is held still. */
export async function projectLayout(
  projection: Projection,
  sketch: Int32Array,
  layout: Float32Array,
  options: UmapOptions,
  workers: Workers,
): Promise<Float32Array> {
  const [{ count }, k, placeOf] = [
    projection,
    Math.min(LAYOUT_NEIGHBOURS, projection.k),
    positionsAmong(sketch, projection.count),
  ];
  const others = sequence(count).filter((cell) => placeOf[cell] < 0);
  const near = { count: others.length, k, indices: int32s(others.length * k), distances: float32s(others.length * k) };
  others.forEach((cell, i) =>
    (["indices", "distances"] as const).forEach((key) =>
      near[key].set(projection[key].subarray(cell * projection.k, cell * projection.k + k), i * k),
    ),
  );
  const [weights, start, starts] = [
    await directedWeights(near, workers),
    new Float32Array(2 * count),
    new Int32Array(count + 1),
  ];
  for (let cell = 0, e = 0; cell < count; starts[++cell] = e) {
    let [x, y, total] = placeOf[cell] < 0 ? [0, 0, 0] : [layout[2 * placeOf[cell]], layout[2 * placeOf[cell] + 1], 1];
    for (const end = placeOf[cell] < 0 ? e + k : e; e < end; e++) {
      x += weights[e] * layout[2 * near.indices[e]];
      y += weights[e] * layout[2 * near.indices[e] + 1];
      total += weights[e];
    }
    start.set([x / total, y / total], 2 * cell);
  }
  const graph = { nodeCount: count, starts, targets: near.indices.map((place) => sketch[place]), weights };
  return improveLayout(graph, start, { ...options, epochs: Math.round(usualEpochs(count) / 3), rate: 0.25 }, workers);
}
