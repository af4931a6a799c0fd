/** One number's statistics in each of many regions, gathered value by value. NaN is passed over. */
import { accumulate } from "../compute/shared";
import { NumberList } from "../model/geometry";
import { UserError } from "../support/errors";

/** The first keeps a column's values under 2 GiB. */
const MAX_MEDIAN_VALUES = { each: 130_000_000, inAll: 260_000_000 };

export const FUNCTIONS = ["sum", "count", "mean", "min", "max", "median", "std", "var"] as const;
export type Reduction = (typeof FUNCTIONS)[number];

export class Summaries {
  /** Per region: count, sum, mean, the sum of squared deviations, least and greatest. */
  private readonly state: Float64Array;
  private readonly kept?: [NumberList<Int32Array>, NumberList<Float64Array>];
  private readonly room: number;

  /** Only for a median are the values kept. `columnCount` of these share the memory for that. */
  constructor(
    private readonly regionCount: number,
    needsMedian: boolean,
    columnCount = 1,
  ) {
    this.room = Math.min(MAX_MEDIAN_VALUES.each, MAX_MEDIAN_VALUES.inAll / columnCount);
    this.state = new Float64Array(6 * regionCount);
    if (needsMedian) this.kept = [new NumberList(new Int32Array()), new NumberList(new Float64Array())];
  }

  add(region: number, value: number): void {
    if (Number.isNaN(value)) return;
    const state = this.state;
    const at = 6 * region;
    const count = ++state[at];
    const step = value - state[at + 2];
    state[at + 1] += value;
    state[at + 2] += step / count;
    state[at + 3] += step * (value - state[at + 2]);
    if (count === 1 || value < state[at + 4]) state[at + 4] = value;
    if (count === 1 || value > state[at + 5]) state[at + 5] = value;
    if (!this.kept) return;
    if (this.kept[0].length >= this.room)
      throw new UserError(
        "A median keeps every value, and the limit is 130 million a column and 260 million in all. Choose fewer columns or another --function, or crop first.",
      );
    this.kept[0].push(region);
    this.kept[1].push(value);
  }

  private medians(): Float64Array {
    const [regions, values] = this.kept?.map((list) => list.filled) ?? [];
    const starts = new Int32Array(this.regionCount + 1).map((_, r) => (r === 0 ? 0 : this.state[6 * r - 6]));
    accumulate(starts);
    const [sorted, free] = [new Float64Array(values.length), starts.slice()];
    regions.forEach((region, i) => (sorted[free[region]++] = values[i]));
    return new Float64Array(this.regionCount).map((_, r) => {
      const own = sorted.subarray(starts[r], starts[r + 1]).sort();
      return own.length === 0 ? 0 : (own[(own.length - 1) >> 1] + own[own.length >> 1]) / 2;
    });
  }

  /** A region without a value holds 0. A variance divides by the count less `lost`. */
  result(reduction: Reduction, lost: 0 | 1): Float64Array {
    if (reduction === "median") return this.medians();
    return new Float64Array(this.regionCount).map((_, r) => {
      const [count, sum, , squares, min, max] = this.state.subarray(6 * r, 6 * r + 6);
      const variance = squares / (count - lost);
      return count === 0
        ? 0
        : { count, sum, mean: sum / count, min, max, var: variance, std: Math.sqrt(variance) }[reduction];
    });
  }
}
