import { kernelFunction, type Kernel } from "../kernel";
import { groupItems, int32s, sharedInt32s } from "../shared";
import { defineTask, type Report, type Workers } from "../workers";
import { EMPTY, type Arena, type Packed, type Rows } from "./arena";

/** Queries handled together, so that each list is read from memory once for all of them. */
const BATCH = 512;

export interface Search {
  source: Rows;
  /** The rows of `source` to look up. Similar rows should be near each other in this list. */
  queries: Int32Array;
  among: Packed;
  count: number;
  /** Looks only in the lists of the `count` nearest centres, instead of everywhere. */
  probe?: { centres: Packed; count: number };
}

interface Lane extends Search {
  kernel: Kernel;
  rowBytes: number;
  /** This lane's own scratch space. */
  scratch: { pairs: number; idle: number; heaps: number; probeHeaps: number };
  /** The next batch, counted by all lanes together. */
  cursor: Int32Array;
  found: Int32Array;
}

export const searchTask = defineTask("search", (lane: Lane) => {
  const { source, among, count, probe, scratch, rowBytes } = lane;
  const scan = kernelFunction(lane.kernel, "scan");
  const { buffer } = lane.kernel.memory;
  const words = (address: number, length: number): Int32Array => new Int32Array(buffer, address, length);
  const pairs = words(scratch.pairs, 2 * (BATCH + 4));
  // A heap that accepts nothing pads the queries to a multiple of four.
  words(scratch.idle, 2).fill(-EMPTY - 1);

  for (let first; (first = BATCH * Atomics.add(lane.cursor, 0, 1)) < lane.queries.length;) {
    const queries = lane.queries.subarray(first, first + BATCH);
    const everyone = queries.map((_, slot) => slot);
    const offer = (slots: Int32Array, packed: Packed, from: number, to: number, heaps: number, size: number): void => {
      const padded = (slots.length + 3) & ~3;
      for (let i = 0; i < padded; i++) {
        pairs[2 * i] = source.rows + rowBytes * (i < slots.length ? queries[slots[i]] : 0);
        pairs[2 * i + 1] = i < slots.length ? heaps + 8 * size * slots[i] : scratch.idle;
      }
      scan(scratch.pairs, padded, packed.points, packed.norms, from, to, rowBytes, size);
    };
    const offerAll = (packed: Packed, heaps: number, size: number): void => {
      // Stretches that fit the processor's cache.
      for (let from = 0; from < packed.rowAt.length; from += 2048) {
        offer(everyone, packed, from, Math.min(packed.rowAt.length, from + 2048), heaps, size);
      }
    };

    const heaps = words(scratch.heaps, 2 * count * queries.length).fill(EMPTY);
    if (probe) {
      const probeHeaps = words(scratch.probeHeaps, 2 * probe.count * queries.length).fill(EMPTY);
      offerAll(probe.centres, scratch.probeHeaps, probe.count);
      const listOf = new Int32Array(probe.count * queries.length).map((_, i) => probeHeaps[2 * i]);
      const { starts, members } = groupItems(listOf, among.starts.length - 1);
      const askers = members.map((entry) => entry / probe.count);
      // The lists that most queries want go first: they fill the heaps with close points, which then seldom change.
      const asked = [...starts.keys()].filter((list) => starts[list + 1] > starts[list]);
      for (const list of asked.sort((a, b) => starts[b + 1] - starts[b] - (starts[a + 1] - starts[a]))) {
        const slots = askers.subarray(starts[list], starts[list + 1]);
        offer(slots, among, among.starts[list], among.starts[list + 1], scratch.heaps, count);
      }
    } else offerAll(among, scratch.heaps, count);

    for (let slot = 0; slot < queries.length; slot++) {
      new BigInt64Array(buffer, scratch.heaps + 8 * count * slot, count).sort();
    }
    for (let i = 0; i < count * queries.length; i++) {
      lane.found[first * count + i] = heaps[2 * i] === EMPTY ? -1 : among.rowAt[heaps[2 * i]];
    }
  }
});

/** For each query, the rows of its `count` nearest points, nearest first; −1 where the probed lists hold fewer. */
export function search(arena: Arena, request: Search, workers: Workers, report?: Report): Promise<Int32Array> {
  return arena.borrow(async () => {
    const [cursor, found] = [int32s(1), int32s(request.queries.length * request.count)];
    const shared = { ...request, queries: sharedInt32s(request.queries), kernel: arena.kernel, cursor, found };
    const lanes = Array.from({ length: Math.min(workers.count, Math.ceil(request.queries.length / BATCH)) }, () => ({
      pairs: arena.allocate(8 * (BATCH + 4)),
      idle: arena.allocate(8),
      heaps: arena.allocate(8 * BATCH * request.count),
      probeHeaps: arena.allocate(8 * BATCH * (request.probe?.count ?? 0)),
    }));
    const timer = setInterval(
      () => report?.(Math.min(1, (BATCH * Atomics.load(cursor, 0)) / request.queries.length)),
      250,
    );
    const running = lanes.map((scratch) => workers.run(searchTask, { ...shared, scratch, rowBytes: 2 * arena.width }));
    await Promise.all(running).finally(() => clearInterval(timer));
    return found;
  });
}
