/** A large panel's rarer genes share a few factors, which are fitted once for the whole slide. */
import { Random } from "../random";
import { sequence } from "../shared";
import type { SparseRows } from "../sparse";
import { descendingOrder } from "../statistics";

/** A gene keeps its largest loadings, so that a rate costs this many products. */
export const LOADINGS = 8;
const [ROUNDS, CONCENTRATION] = [30, 0.1];

/** A cell has a rate in each slot: first one per direct gene, then one per factor. */
export interface Factors {
  slotCount: number;
  directCount: number;
  /** Per gene; −1 for a factored one. */
  slotOf: Int32Array;
  /** `LOADINGS` per gene. Each factor's loadings sum to 1. */
  slots: Int32Array;
  loadings: Float32Array;
}

interface Fit {
  counts: SparseRows;
  totals: Float64Array;
  direct: number;
  hidden: number;
  seed: number;
}

/** Expectation-maximisation of the Poisson factor model. Returns each gene's counts by factor. */
function splitCounts({ counts, hidden, seed }: Fit, slotOf: Int32Array): Float64Array {
  const { rowCount, columnCount, starts, columns, values } = counts;
  const random = new Random(seed, 40);
  let split = new Float64Array(columnCount * hidden).map(() => 0.5 + random.uniform());
  const mixes = new Float64Array(rowCount * hidden).map(() => 0.5 + random.uniform());
  const own = new Float64Array(hidden);
  for (let round = 0; round < ROUNDS; round++) {
    const sums = new Float64Array(hidden);
    split.forEach((count, i) => (sums[i % hidden] += count + CONCENTRATION));
    const loadings = split.map((count, i) => (count + CONCENTRATION) / sums[i % hidden]);
    split = new Float64Array(split.length);
    for (let row = 0, mix = 0; row < rowCount; row++, mix += hidden) {
      own.fill(1e-3);
      for (let p = starts[row]; p < starts[row + 1]; p++) {
        if (slotOf[columns[p]] >= 0) continue;
        const at = columns[p] * hidden;
        let rate = 0;
        for (let k = 0; k < hidden; k++) rate += mixes[mix + k] * loadings[at + k];
        for (let k = 0, scale = values[p] / rate; k < hidden; k++) {
          const share = scale * mixes[mix + k] * loadings[at + k];
          own[k] += share;
          split[at + k] += share;
        }
      }
      mixes.set(own, mix);
    }
  }
  return split;
}

/** `totals` are of the whole slide, and `counts` of a sample of its prior cells. */
export function fitFactors(fit: Fit): Factors {
  const { totals, direct, hidden } = fit;
  const genes = totals.length;
  const [slots, loadings] = [new Int32Array(genes * LOADINGS), new Float32Array(genes * LOADINGS)];
  if (genes <= direct + hidden)
    return { slotCount: genes, directCount: genes, slotOf: sequence(genes), slots, loadings };
  const slotOf = new Int32Array(genes).fill(-1);
  descendingOrder(totals)
    .slice(0, direct)
    .forEach((gene, slot) => (slotOf[gene] = slot));
  const [split, sums] = [splitCounts(fit, slotOf), new Float64Array(direct + hidden)];
  for (let gene = 0; gene < genes; gene++) {
    if (slotOf[gene] >= 0) continue;
    const own = split.subarray(gene * hidden, (gene + 1) * hidden);
    const kept = descendingOrder(own).slice(0, LOADINGS);
    const total = kept.reduce((all, k) => all + own[k] + CONCENTRATION, 0);
    kept.forEach((k, j) => {
      slots[gene * LOADINGS + j] = direct + k;
      sums[direct + k] += loadings[gene * LOADINGS + j] = (totals[gene] * (own[k] + CONCENTRATION)) / total;
    });
  }
  loadings.forEach((loading, i) => (loadings[i] = loading && loading / sums[slots[i]]));
  return { slotCount: direct + hidden, directCount: direct, slotOf, slots, loadings };
}

/** `first` is where the cell's slots start among `rates`. */
export function rateIn({ slotOf, slots, loadings }: Factors, rates: Float32Array, first: number, gene: number): number {
  const slot = slotOf[gene];
  if (slot >= 0) return rates[first + slot];
  let rate = 0;
  for (let j = gene * LOADINGS, end = j + LOADINGS; j < end; j++) rate += rates[first + slots[j]] * loadings[j];
  return rate;
}

export const SKETCH_DIMENSIONS = 25;

/** Scales a cell to 100 counts, takes log1p, and projects it at random. */
export class Sketcher {
  private readonly directions: Float32Array;

  constructor(columnCount: number, seed: number) {
    const random = new Random(seed, 41);
    this.directions = new Float32Array(columnCount * SKETCH_DIMENSIONS).map(() => random.normal());
  }

  sketch(columns: Int32Array, counts: Int32Array | Float32Array, into: Float32Array, cell: number): void {
    let total = 0;
    for (const count of counts) total += count;
    for (let p = 0; p < counts.length; p++) {
      if (counts[p] === 0) continue;
      const value = Math.log1p((100 * counts[p]) / total);
      for (let d = 0; d < SKETCH_DIMENSIONS; d++)
        into[cell * SKETCH_DIMENSIONS + d] += value * this.directions[columns[p] * SKETCH_DIMENSIONS + d];
    }
  }
}
