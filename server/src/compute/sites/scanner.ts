import { isRunSeed, needsPieces, type QueryIndex } from "./query-index";
import { MAX_SEED, scanEveryFourthWord, scanEveryWord } from "./seed-table";
import { UNKNOWN_IN_TEXT, type Site } from "./tolerance";
import { sitesAt } from "./verify";

const UNREACHED = -(1 << 30);

/** Finds the queries in one text after another. */
export class Scanner {
  /** The text lies between two margins of unknown letters, which stop every comparison. */
  private buffer = new Uint8Array(0);
  private quads = new Int32Array(0);
  private readonly margin: number;
  private readonly reach: Int32Array;
  private readonly places = new Map<number, Set<number>>();

  constructor(private readonly index: QueryIndex) {
    const most = Number.isFinite(index.tolerance.differences) ? index.tolerance.differences : 0;
    this.margin = 4 * most + 2 * MAX_SEED;
    this.reach = new Int32Array(2 * most + 3);
  }

  /** Room for texts up to this length, to be filled before each `scan`. */
  room(length: number): Uint8Array {
    if (this.buffer.length < length + 2 * this.margin) {
      this.buffer = new Uint8Array(4 * Math.ceil((length + this.margin) / 2)).fill(UNKNOWN_IN_TEXT, 0, this.margin);
      this.quads = new Int32Array(this.buffer.buffer);
    }
    return this.buffer.subarray(this.margin);
  }

  /** The fewest edits that fit `count` letters of the queries to the text, both read in `direction` (Landau and Vishkin). */
  private editsNeeded(first: number, position: number, count: number, direction: number, most: number): number {
    const { buffer, reach } = this;
    const { letters } = this.index;
    const middle = most + 1;
    for (let cost = 0; cost <= most; cost++) {
      let previous = UNREACHED;
      reach[middle - cost] = reach[middle + cost] = reach[middle + cost + 1] = UNREACHED;
      for (let shift = -cost; shift <= cost; shift++) {
        const same = reach[middle + shift];
        let done = cost === 0 ? 0 : Math.max(same + 1, previous, reach[middle + shift + 1] + 1);
        while (done < count && letters[first + direction * done] === buffer[position + direction * (done + shift)])
          done++;
        if (done >= count) return cost;
        previous = same;
        reach[middle + shift] = done;
      }
    }
    return most + 1;
  }

  /** A quick test that no site fails. */
  private mayFit(query: number, offset: number, position: number): boolean {
    const { buffer } = this;
    const { letters, starts, tolerance } = this.index;
    const { pad, differences } = tolerance;
    const [first, length] = [starts[query], starts[query + 1] - starts[query]];
    if (pad === 0 && tolerance.gaps) {
      const left = differences - this.editsNeeded(first + offset, position, length - offset, 1, differences);
      return left >= 0 && this.editsNeeded(first + offset - 1, position - 1, offset, -1, left) <= left;
    }
    let left = pad > 0 ? 0 : differences;
    for (let i = offset; i < length - pad && left >= 0; i++)
      if (letters[first + i] !== buffer[position + i - offset]) left--;
    for (let i = offset - 1; i >= pad && left >= 0; i--)
      if (letters[first + i] !== buffer[position + i - offset]) left--;
    return left >= 0;
  }

  private note(query: number, start: number): void {
    this.places.set(query, (this.places.get(query) ?? new Set<number>()).add(start - this.margin));
  }

  /** Reports each exact run of at least the least length, and returns the sites, by query and position. */
  scan(length: number, onRun: (query: number, length: number) => void): Site[] {
    const { buffer, margin, places } = this;
    const { letters, starts, runs, pieces, leastRun, tolerance } = this.index;
    const [end, stride] = [margin + length, leastRun >= MAX_SEED + 3 ? 4 : 1];
    buffer.fill(UNKNOWN_IN_TEXT, end, end + margin);
    const onSeed = (query: number, offset: number, position: number): void => {
      const [at, size] = [starts[query] + offset, starts[query + 1] - starts[query]];
      let [before, after] = [0, 0];
      while (before < offset && letters[at - before - 1] === buffer[position - before - 1]) before++;
      // The sample before this one has seen the same run.
      if (before >= stride && isRunSeed(offset - stride, size)) return;
      while (offset + after < size && letters[at + after] === buffer[position + after]) after++;
      if (before + after < leastRun) return;
      onRun(query, before + after);
      if (!needsPieces(size, tolerance, leastRun)) this.note(query, position - offset);
    };
    if (stride === 4) scanEveryFourthWord(runs, this.quads, margin, end, onSeed);
    else scanEveryWord(runs, buffer, margin, end, onSeed);
    if (pieces) {
      const slack = tolerance.pad > 0 ? 0 : tolerance.differences;
      scanEveryWord(pieces, buffer, margin - slack, end + slack, (query, offset, position) => {
        if (this.mayFit(query, offset, position)) this.note(query, position - offset);
      });
    }
    if (places.size === 0) return [];
    const sites = [...places]
      .sort(([a], [b]) => a - b)
      .flatMap(([query, found]) =>
        sitesAt(letters.subarray(starts[query], starts[query + 1]), buffer.subarray(margin, end), found, tolerance).map(
          (site) => ({ query, ...site }),
        ),
      );
    places.clear();
    return sites;
  }
}
