/** Labels rows by their rank correlation with profiles, narrowing down among the close labels (Aran et al., 2019). */
import type { SparseRows } from "../sparse";
import { quantileOfSorted } from "../statistics";
import { defineTask, type Range } from "../workers";

export interface RankScoring {
  query: SparseRows;
  /** Profile × column, label by label; and each profile's columns from its lowest value up. */
  profiles: Float32Array;
  ascending: Int32Array;
  labelStarts: Int32Array;
  /** At a × labels + b, the columns that are higher in a than in b. */
  markers: Int32Array[];
  quantile: number;
  /** Labels so close to the best are compared again. Negative for never. */
  threshold: number;
  /** Row × label, from the first round. */
  scores: Float32Array;
  /** −1 for a row that is constant on the markers. */
  first: Int32Array;
  second: Int32Array;
  lead: Float32Array;
}

/** Scores rows against some labels, on the markers between those. */
class Round {
  private readonly placeOf: Int32Array;
  private readonly size: number = 0;
  /** Marker × profile: centred ranks of unit length. */
  private readonly ranks: Float32Array;
  private readonly sums: Float64Array;
  private readonly starts = [0];

  constructor(
    private readonly input: RankScoring,
    readonly labels: number[],
  ) {
    const { query, markers, labelStarts, profiles, ascending } = input;
    const { columnCount } = query;
    const placeOf = (this.placeOf = new Int32Array(columnCount).fill(-1));
    for (const a of labels)
      for (const b of labels)
        for (const column of markers[a * (labelStarts.length - 1) + b])
          if (placeOf[column] < 0) placeOf[column] = this.size++;
    for (const label of labels)
      this.starts.push(this.starts[this.starts.length - 1] + labelStarts[label + 1] - labelStarts[label]);
    const [{ size }, count] = [this, this.starts[labels.length]];
    [this.ranks, this.sums] = [new Float32Array(size * count), new Float64Array(count)];
    const [ranks, order, centred] = [this.ranks, new Int32Array(size), new Float64Array(size)];
    labels.forEach((label, l) => {
      for (let profile = labelStarts[label], own = this.starts[l]; profile < labelStarts[label + 1]; profile++, own++) {
        const base = profile * columnCount;
        for (let i = base, found = 0; found < size; i++) if (placeOf[ascending[i]] >= 0) order[found++] = ascending[i];
        let squares = 0;
        for (let from = 0, to = 1; from < size; from = to++) {
          while (to < size && profiles[base + order[to]] === profiles[base + order[from]]) to++;
          for (let i = from; i < to; i++) centred[i] = (from + to - size) / 2;
          squares += (to - from) * centred[from] ** 2;
        }
        for (let i = 0, scale = 1 / (Math.sqrt(squares) || 1); i < size; i++)
          ranks[placeOf[order[i]] * count + own] = centred[i] * scale;
      }
    });
  }

  /** One for each label; undefined if the row is constant on the markers. Its zeros share a rank, so the product is sparse. */
  scoresOf(row: number): number[] | undefined {
    const { placeOf, size, ranks, sums } = this;
    const { starts, columns, values } = this.input.query;
    const entries: number[] = [];
    for (let p = starts[row]; p < starts[row + 1]; p++) if (placeOf[columns[p]] >= 0) entries.push(p);
    entries.sort((a, b) => values[a] - values[b]);
    const [zeros, count] = [size - entries.length, sums.length];
    let squares = zeros * ((zeros - size) / 2) ** 2;
    sums.fill(0);
    for (let from = 0, to = 1; from < entries.length; from = to++) {
      while (to < entries.length && values[entries[to]] === values[entries[from]]) to++;
      squares += (to - from) * (zeros + (from + to - size) / 2) ** 2;
      const aboveZero = (zeros + from + to) / 2;
      let i = from;
      for (; i + 3 < to; i += 4) {
        const a = placeOf[columns[entries[i]]] * count;
        const b = placeOf[columns[entries[i + 1]]] * count;
        const c = placeOf[columns[entries[i + 2]]] * count;
        const d = placeOf[columns[entries[i + 3]]] * count;
        for (let p = 0; p < count; p++)
          sums[p] += aboveZero * (ranks[a + p] + ranks[b + p] + ranks[c + p] + ranks[d + p]);
      }
      for (; i < to; i++)
        for (let p = 0, at = placeOf[columns[entries[i]]] * count; p < count; p++) sums[p] += aboveZero * ranks[at + p];
    }
    if (squares === 0) return undefined;
    return this.labels.map(
      (_, l) =>
        quantileOfSorted(sums.subarray(this.starts[l], this.starts[l + 1]).sort(), this.input.quantile) /
        Math.sqrt(squares),
    );
  }
}

export const rankScoresTask = defineTask("rankScores", ({ from, to, ...input }: RankScoring & Range) => {
  const { scores, first, second, lead, threshold } = input;
  const labelCount = input.labelStarts.length - 1;
  // Rows that are down to the same labels share a round. Larger sets go first, since they feed the smaller ones.
  const waiting = Array.from({ length: labelCount + 1 }, () => new Map<string, number[]>());
  waiting[labelCount].set(
    [...Array(labelCount).keys()].join(),
    Array.from({ length: to - from }, (_, i) => from + i),
  );
  first.fill(-1, from, to);
  for (const sets of waiting.toReversed())
    for (const [key, rows] of sets) {
      const round = new Round(input, key.split(",").map(Number));
      const { labels } = round;
      for (const row of rows) {
        const own = round.scoresOf(row);
        if (!own) continue;
        if (labels.length === labelCount) scores.set(own, row * labelCount);
        const [best, next] = [...own.keys()].sort((a, b) => own[b] - own[a] || a - b);
        [first[row], second[row], lead[row]] = [labels[best], labels[next], own[best] - own[next]];
        const close = labels.filter((_, l) => own[l] >= own[best] - threshold);
        if (close.length > 1 && close.length < labels.length && !waiting[close.length].get(close.join())?.push(row))
          waiting[close.length].set(close.join(), [row]);
      }
    }
});
