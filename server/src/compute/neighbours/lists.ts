/** An inverted index: the points in lists by k-means, and how many lists a query must look in. */
import type { Random } from "../random";
import { groupItems } from "../shared";
import type { Workers } from "../workers";
import type { Arena, Packed, Rows } from "./arena";
import { search, type Search } from "./search";

const TRAINING_POINTS_PER_LIST = 48;
const TRAINING_ROUNDS = 6;
const LISTS_PER_ROOT = 1.25;
/** The higher recall is aimed at while it takes few lists. Both are a little above what is promised, for the sample's error. */
const RECALL = { usual: 0.965, least: 0.92, cheapPoints: 8000 };

/** Lloyd's k-means on a sample. */
async function trainCentres(
  arena: Arena,
  source: Rows,
  members: Int32Array,
  count: number,
  random: Random,
  workers: Workers,
): Promise<Rows> {
  const { width } = arena;
  const queries = random
    .permutation(members.length)
    .slice(0, count * TRAINING_POINTS_PER_LIST)
    .map((member) => members[member]);
  const centres = arena.allocateRows(count);
  const [rows, means] = [arena.view(source), arena.view(centres)];
  for (let c = 0; c < count; c++) means.set(rows.subarray(queries[c] * width, (queries[c] + 1) * width), c * width);
  for (let round = 0; round < TRAINING_ROUNDS; round++) {
    const nearest = await arena.borrow(() =>
      search(arena, { source, queries, among: arena.pack(centres), count: 1 }, workers),
    );
    const [sums, sizes] = [new Float64Array(count * width), new Int32Array(count)];
    nearest.forEach((centre, q) => {
      sizes[centre]++;
      for (let d = 0; d < width; d++) sums[centre * width + d] += rows[queries[q] * width + d];
    });
    sums.forEach((total, i) => {
      const size = sizes[Math.floor(i / width)];
      if (size > 0) means[i] = Math.round(total / size);
    });
  }
  return centres;
}

export class Lists {
  private constructor(
    private readonly arena: Arena,
    private readonly source: Rows,
    private readonly workers: Workers,
    private readonly centres: Rows,
    /** Per row of the source; −1 for one that is in no list. */
    private readonly listOf: Int32Array,
    readonly packed: Packed,
  ) {}

  static async of(arena: Arena, source: Rows, members: Int32Array, random: Random, workers: Workers): Promise<Lists> {
    const centres = await trainCentres(
      arena,
      source,
      members,
      Math.round(LISTS_PER_ROOT * Math.sqrt(members.length)),
      random,
      workers,
    );
    const nearest = await search(arena, { source, queries: members, among: arena.pack(centres), count: 1 }, workers);
    const listOf = new Int32Array(source.count).fill(-1);
    members.forEach((row, member) => (listOf[row] = nearest[member]));
    return new Lists(arena, source, workers, centres, listOf, arena.pack(source, members, nearest, centres.count));
  }

  /** The places in `queries`, with similar ones together. */
  async sorted(queries: Int32Array): Promise<Int32Array> {
    const { arena, source, centres, listOf } = this;
    const own = queries.every((row) => listOf[row] >= 0)
      ? queries.map((row) => listOf[row])
      : await search(arena, { source, queries, among: arena.pack(centres), count: 1 }, this.workers);
    return groupItems(own, centres.count).members;
  }

  /** As many lists as it takes to find the wanted share of a sample's true neighbours. */
  async probeFor(sample: Int32Array, truth: { k: number; indices: Int32Array }): Promise<Search["probe"]> {
    const { arena, source, listOf, packed } = this;
    const [centres, listCount] = [arena.pack(this.centres), this.centres.count];
    const nearest = await search(arena, { source, queries: sample, among: centres, count: listCount }, this.workers);
    const ranks = truth.indices
      .map(
        (neighbour, i, _, first = Math.floor(i / truth.k) * listCount) =>
          nearest.indexOf(listOf[neighbour], first) - first + 1,
      )
      .sort();
    const [usual, least] = [RECALL.usual, RECALL.least].map((recall) => ranks[Math.floor(recall * (ranks.length - 1))]);
    return {
      centres,
      count: Math.max(least, Math.min(usual, Math.floor((RECALL.cheapPoints * listCount) / packed.rowAt.length))),
    };
  }
}
