/**
 * Null distributions that keep spatial autocorrelation: one map is slid over the other, wrapping around at the edges
 * (Lotwick and Silverman, 1982).
 */
import { extentOf } from "../protocol/geometry";
import { pearsonOfSums } from "./correlation";
import { Grid } from "./grid";
import { mix, Random } from "./random";
import { groupItems } from "./shared";
import { indicesWhere, mean } from "./statistics";
import { defineTask } from "./workers";

const CELL_GRID_UM = 50;

/** Any shift but none, in bins. */
function drawShift({ columns, rows }: { columns: number; rows: number }, random: Random): [number, number] {
  const shift = 1 + random.below(columns * rows - 1);
  return [shift % columns, Math.floor(shift / columns) % rows];
}

/** The share of the null values that reach the observed one, which counts itself. Shifts without a value are left out. */
export function shiftPValue(observed: number, nulls: ArrayLike<number>): number {
  const known = Array.from(nulls).filter(Number.isFinite);
  return Number.isNaN(observed) || known.length === 0
    ? NaN
    : (1 + known.filter((value) => value >= observed - 1e-12).length) / (1 + known.length);
}

interface Maps {
  columns: number;
  rows: number;
  /** NaN in the same bins, which have no value. */
  first: Float64Array;
  second: Float64Array;
  count: number;
  seed: number;
}

/** For each of `count` shifts, |r| over the bins that have a value in both maps. */
export const shiftedMapsTask = defineTask("shifted-maps", ({ columns, rows, first, second, count, seed }: Maps) => {
  const valid = indicesWhere(first.length, (bin) => !Number.isNaN(first[bin]));
  const [centreA, centreB] = [first, second].map((map) => mean(Array.from(valid, (bin) => map[bin])));
  const own = Float64Array.from(valid, (bin) => first[bin] - centreA);
  // With the second map laid out twice each way, a shift is one offset.
  const tiled = new Float64Array(4 * first.length).map(
    (_, i) => second[(Math.floor(i / (2 * columns)) % rows) * columns + (i % columns)] - centreB,
  );
  const places = valid.map((bin) => 2 * bin - (bin % columns));
  const random = new Random(seed, 21);
  return new Float64Array(count).map(() => {
    const [dx, dy] = drawShift({ columns, rows }, random);
    let [n, x, y, xx, yy, xy] = [0, 0, 0, 0, 0, 0];
    for (let i = 0, offset = 2 * columns * dy + dx; i < places.length; i++) {
      const v = tiled[places[i] + offset];
      if (v !== v) continue;
      const u = own[i];
      n++;
      x += u;
      y += v;
      xx += u * u;
      yy += v * v;
      xy += u * v;
    }
    return Math.abs(pearsonOfSums(n, x, y, xx, yy, xy));
  });
});

/** Cells, and the cell whose value each takes. */
export interface Pairing {
  cells: Int32Array;
  partners: Int32Array;
}

/**
 * First a sample of the cells paired with themselves; then, for each shift of a 50 µm grid, with a cell of the bin that
 * lands on theirs. Taking a cell rather than the bin's mean keeps the noise between cells in the null.
 */
export function* shiftedCells(
  x: ArrayLike<number>,
  y: ArrayLike<number>,
  sampleSize: number,
  count: number,
  seed: number,
): Generator<Pairing> {
  const grid = Grid.ofSize(extentOf(x, y) ?? [0, 0, 0, 0], CELL_GRID_UM);
  const binOf = grid.binsOf(x, y);
  const { starts, members } = groupItems(binOf, grid.count);
  const random = new Random(seed, 22);
  const places = random.permutation(members.length).subarray(0, sampleSize).sort();
  const sample = places.map((place) => members[place]);
  yield { cells: sample, partners: sample };
  const [columnOf, rowOf] = [0, 1].map((axis) => sample.map((cell) => grid.placeOf(binOf[cell])[axis]));
  const [cells, partners] = [sample.slice(), sample.slice()];
  for (let shift = 0; shift < count && grid.count > 1; shift++) {
    const [dx, dy] = drawShift(grid, random);
    let held = 0;
    for (let i = 0, turn = mix(seed + shift) >>> 8; i < sample.length; i++) {
      const bin = ((rowOf[i] + dy) % grid.rows) * grid.columns + ((columnOf[i] + dx) % grid.columns);
      const size = starts[bin + 1] - starts[bin];
      if (size === 0) continue;
      cells[held] = sample[i];
      partners[held++] = members[starts[bin] + ((i + turn) % size)];
    }
    yield { cells: cells.subarray(0, held), partners: partners.subarray(0, held) };
  }
}

/** Pearson's r between the cells' own values and their partners' others. */
export function pairedCorrelation(
  { cells, partners }: Pairing,
  own: ArrayLike<number>,
  others: ArrayLike<number>,
): number {
  let [x, y, xx, yy, xy] = [0, 0, 0, 0, 0];
  for (let i = 0; i < cells.length; i++) {
    const u = own[cells[i]];
    const v = others[partners[i]];
    x += u;
    y += v;
    xx += u * u;
    yy += v * v;
    xy += u * v;
  }
  return pearsonOfSums(cells.length, x, y, xx, yy, xy);
}

/** The AUC of the partners' scores for the cells' labels, from the scores' ranks among all cells. */
export function pairedAuc({ cells, partners }: Pairing, labels: Uint8Array, ranks: Float32Array): number {
  let [positives, inside, total] = [0, 0, 0];
  for (let i = 0; i < cells.length; i++) {
    const label = labels[cells[i]];
    const rank = ranks[partners[i]];
    positives += label;
    inside += label * rank;
    total += rank;
  }
  return 0.5 + (inside / positives - (total - inside) / (cells.length - positives)) / ranks.length;
}
