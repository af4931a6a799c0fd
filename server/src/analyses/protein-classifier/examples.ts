/** Turns one protein in one cluster into labelled cells, split for training and testing. */
import type { Random } from "../../compute/random";
import { indicesWhere, quantileOfSorted } from "../../compute/statistics";
import type { Classification } from "../../compute/training/classify";
import type { ClassifierParameters } from "./parameters";

const VALIDATION_SHARE = 0.1;
const USUAL_MOST_CELLS = 20_000;

export interface Labelling {
  threshold: number;
  /** Per cell of the cluster: 1 for high, 0 for low, −1 for neither. */
  labels: Int8Array;
  high: number;
  low: number;
}

export function labelCells(
  values: Float32Array,
  { proteinSplitMethod, proteinQuantile, mode }: ClassifierParameters,
): Labelling {
  const sorted = new Float64Array(values.toSorted());
  const byMedian = proteinSplitMethod === "median";
  const threshold = quantileOfSorted(sorted, byMedian ? 0.5 : proteinQuantile);
  const top = byMedian ? Infinity : quantileOfSorted(sorted, 1 - proteinQuantile);
  // Where most cells are unstained, "at least the median" would make them all high.
  const isHigh = (value: number): boolean =>
    mode === "default" && threshold === sorted[0] ? value > threshold : value >= threshold;
  const labels = new Int8Array(values.length).map((_, i) => (isHigh(values[i]) ? 1 : values[i] <= top ? 0 : -1));
  const [low, high] = [0, 1].map((wanted) => labels.reduce((count, label) => count + Number(label === wanted), 0));
  return { threshold, labels, high, low };
}

/** Takes `count` of the items, which are in random order, with each label in proportion. */
function stratified(items: Int32Array, labels: Int8Array, count: number): [taken: Int32Array, rest: Int32Array] {
  const high = Math.round((count * items.reduce((total, item) => total + labels[item], 0)) / items.length);
  const left = [count - high, high];
  const isTaken = items.map((item) => Number(left[labels[item]]-- > 0));
  return [items.filter((_, i) => isTaken[i] === 1), items.filter((_, i) => isTaken[i] === 0)];
}

/** Whole tiles in random order, until they hold the wanted share of the cells. The last tile is never taken. */
export function heldOutByTile(tiles: Int32Array, share: number, random: Random): Uint8Array {
  const sizes = new Map<number, number>();
  for (const tile of tiles) sizes.set(tile, (sizes.get(tile) ?? 0) + 1);
  const [listed, taken] = [[...sizes], new Set<number>()];
  let held = 0;
  for (const index of random.permutation(listed.length).subarray(1)) {
    if (held >= share * tiles.length) break;
    taken.add(listed[index][0]);
    held += listed[index][1];
  }
  return Uint8Array.from(tiles, (tile) => Number(taken.has(tile)));
}

export type Split = Pick<Classification, "cells" | "labels" | "counts">;

/** Undefined if the training or the test cells would lack a label. `members` are the cluster's cells. */
export function splitCells(
  members: Int32Array,
  { labels }: Labelling,
  heldOut: Uint8Array | undefined,
  parameters: ClassifierParameters,
  random: Random,
): Split | undefined {
  const {
    testSize,
    earlyStopping,
    mode,
    maxCellsPerModel = mode === "compat" ? Infinity : USUAL_MOST_CELLS,
  } = parameters;
  const labelled = indicesWhere(labels.length, (i) => labels[i] >= 0);
  const items = random.permutation(labelled.length).map((i) => labelled[i]);
  const [test, rest] = heldOut
    ? [1, 0].map((side) => items.filter((i) => heldOut[i] === side))
    : stratified(items, labels, Math.ceil(testSize * items.length));
  const fitted = rest.subarray(0, Math.min(rest.length, maxCellsPerModel));
  const [validation, training] = stratified(
    fitted,
    labels,
    earlyStopping ? Math.ceil(VALIDATION_SHARE * fitted.length) : 0,
  );
  if ([training, test].some((side) => [0, 1].some((label) => !side.some((i) => labels[i] === label)))) return undefined;
  const order = new Int32Array(fitted.length + test.length);
  order.set(training);
  order.set(validation, training.length);
  order.set(test, fitted.length);
  return {
    cells: order.map((i) => members[i]),
    labels: new Uint8Array(order.map((i) => labels[i])),
    counts: { training: training.length, validation: validation.length },
  };
}
