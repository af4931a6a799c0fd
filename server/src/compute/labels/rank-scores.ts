/** Labels rows by their rank correlation with profiles, narrowing down among the close labels (Aran et al., 2019). */
import { ascendingOrder } from "../ranks";
import { int32s } from "../shared";
import type { SparseRows } from "../sparse";
import { indicesWhere, quantileOfSorted } from "../statistics";
import { defineTask, type Range } from "../workers";

export interface RankScoring {
  query: SparseRows;
  /** From `levelsOf`, with the profiles label by label. */
  levels: Int32Array;
  levelCounts: Int32Array;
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

/** Profile × column: how many distinct values of a profile's markers lie below a marker's; and how many there are in all. */
export function levelsOf(profiles: Float64Array[], markers: Int32Array[]): Pick<RankScoring, "levels" | "levelCounts"> {
  const columnCount = profiles[0].length;
  const isMarker = new Uint8Array(columnCount);
  for (const columns of markers) for (const column of columns) isMarker[column] = 1;
  const listed = indicesWhere(columnCount, (column) => isMarker[column] === 1);
  const [levels, levelCounts] = [int32s(profiles.length * columnCount), int32s(profiles.length)];
  profiles.forEach((profile, p) => {
    const values = Float32Array.from(listed, (column) => profile[column]);
    let last = NaN;
    for (const i of ascendingOrder(values)) {
      if (values[i] !== last) levelCounts[p]++;
      last = values[i];
      levels[p * columnCount + listed[i]] = levelCounts[p] - 1;
    }
  });
  return { levels, levelCounts };
}

/** Arrays that one round after another uses. All but `ranks` have an entry for each column. */
type Room = Record<"placeOf" | "isMarker" | "listed" | "wanted" | "tally", Int32Array> & { ranks: Float32Array };

/**
 * Ranks the first `size` listed columns of the profile at `base` by counting. It leaves twice each level's centred rank
 * in `tally`, and returns the factor that gives those unit length.
 */
function rankLevels(
  levels: Int32Array,
  base: number,
  levelCount: number,
  listed: Int32Array,
  size: number,
  tally: Int32Array,
): number {
  tally.fill(0, 0, levelCount);
  for (let i = 0; i < size; i++) tally[levels[base + listed[i]]]++;
  let squares = 0;
  for (let level = 0, below = -size; level < levelCount; level++) {
    const tied = tally[level];
    const twice = below + tied;
    tally[level] = twice;
    squares += tied * (twice * twice);
    below = twice + tied;
  }
  return 1 / (Math.sqrt(squares) || 1);
}

/** Scores some rows against some labels, on the markers between those. */
class Round {
  /** Of each column among the markers that the rows have; −1 for any other. */
  private readonly placeOf: Int32Array;
  private readonly size: number;
  /** Place × profile: centred ranks of unit length. */
  private readonly ranks: Float32Array;
  private readonly sums: Float64Array;
  private readonly starts = [0];

  constructor(
    private readonly input: RankScoring,
    readonly labels: number[],
    rows: number[],
    room: Room,
  ) {
    const { query, markers, labelStarts, levels, levelCounts } = input;
    const { columnCount, starts, columns } = query;
    const { placeOf, isMarker, listed, wanted, tally } = room;
    isMarker.fill(0);
    for (const a of labels)
      for (const b of labels) for (const column of markers[a * (labelStarts.length - 1) + b]) isMarker[column] = 1;
    placeOf.fill(-1);
    for (const row of rows) for (let p = starts[row]; p < starts[row + 1]; p++) placeOf[columns[p]] = 0;
    let size = 0;
    let places = 0;
    for (let column = 0; column < columnCount; column++) {
      if (isMarker[column] === 1) listed[size++] = column;
      if (isMarker[column] === 1 && placeOf[column] === 0) wanted[(placeOf[column] = places++)] = column;
      else placeOf[column] = -1;
    }
    for (const label of labels)
      this.starts.push(this.starts[this.starts.length - 1] + labelStarts[label + 1] - labelStarts[label]);
    const count = this.starts[labels.length];
    if (room.ranks.length < places * count) room.ranks = new Float32Array(places * count);
    const { ranks } = room;
    for (let l = 0, own = 0; l < labels.length; l++)
      for (let profile = labelStarts[labels[l]]; profile < labelStarts[labels[l] + 1]; profile++, own++) {
        const base = profile * columnCount;
        const scale = rankLevels(levels, base, levelCounts[profile], listed, size, tally);
        for (let i = 0; i < places; i++) ranks[i * count + own] = tally[levels[base + wanted[i]]] * scale;
      }
    [this.placeOf, this.size, this.ranks, this.sums] = [placeOf, size, ranks, new Float64Array(count)];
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
  const [placeOf, isMarker, listed, wanted, tally] = [0, 0, 0, 0, 0].map(() => new Int32Array(input.query.columnCount));
  const room = { placeOf, isMarker, listed, wanted, tally, ranks: new Float32Array(0) };
  first.fill(-1, from, to);
  for (const sets of waiting.toReversed())
    for (const [key, rows] of sets) {
      const round = new Round(input, key.split(",").map(Number), rows, room);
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
