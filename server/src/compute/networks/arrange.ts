import type { NeighbourTable } from "../neighbours/exact";
import { groupItems } from "../shared";
import { starMembers } from "./stars";

/** The work grows with the square of this. */
const STARS_AT_ONCE = 1200;

function arrangeSome(
  neighbours: NeighbourTable,
  centres: Int32Array,
  shardSize: number,
  numberOf: Int32Array,
): Int32Array {
  const nodes = neighbours.k + 1;
  const members = starMembers(neighbours, centres);
  let cellCount = 0;
  const cells = members.map((cell) => (numberOf[cell] < 0 ? (numberOf[cell] = cellCount++) : numberOf[cell]));
  for (const cell of members) numberOf[cell] = -1;
  const places = groupItems(cells, cellCount);

  const order = new Int32Array(centres.length);
  /** How many of a star's cells the shard under way has; −∞ once the star is placed. */
  const overlap = new Float64Array(centres.length);
  const lastShard = new Int32Array(cellCount).fill(-1);
  for (let placed = 0; placed < centres.length; placed++) {
    const shard = Math.floor(placed / shardSize);
    let best = 0;
    for (let star = 0; star < centres.length; star++) {
      if (placed % shardSize === 0) overlap[star] = Math.min(0, overlap[star]);
      if (overlap[star] > overlap[best]) best = star;
    }
    order[placed] = centres[best];
    overlap[best] = -Infinity;
    for (let i = best * nodes; i < (best + 1) * nodes; i++) {
      if (lastShard[cells[i]] === shard) continue;
      lastShard[cells[i]] = shard;
      for (let p = places.starts[cells[i]]; p < places.starts[cells[i] + 1]; p++)
        overlap[Math.floor(places.members[p] / nodes)]++;
    }
  }
  return order;
}

/** Orders a batch so that stars with cells in common fall into the same shard, where those cells are encoded once. */
export function starArranger(neighbours: NeighbourTable, shardSize: number): (centres: Int32Array) => Int32Array {
  const numberOf = new Int32Array(neighbours.indices.length / neighbours.k).fill(-1);
  const step = shardSize * Math.ceil(STARS_AT_ONCE / shardSize);
  return (centres) => {
    const order = new Int32Array(centres.length);
    for (let from = 0; from < centres.length; from += step)
      order.set(arrangeSome(neighbours, centres.subarray(from, from + step), shardSize, numberOf), from);
    return order;
  };
}
