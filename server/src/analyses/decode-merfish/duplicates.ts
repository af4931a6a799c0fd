/** Molecules that were called twice: in neighbouring planes, or by two tiles. */
import { CALL } from "../../compute/images/calls";
import type { Triple } from "../../compute/images/volume";

const SLACK = 1e-6;

export interface Placed {
  /** Its tile's place among all. */
  tile: number;
  call: Float32Array;
  atUm: Triple;
}

/** Visits once each pair of items whose y and x both differ by at most `reach`, and some that are further apart. */
function eachNearPair(places: ArrayLike<number>[], reach: number, visit: (a: number, b: number) => void): void {
  const squares = new Map<string, number[]>();
  places.forEach((place, b) => {
    const [row, column] = [1, 2].map((axis) => Math.floor(place[axis] / reach));
    for (let v = row - 1; v <= row + 1; v++)
      for (let u = column - 1; u <= column + 1; u++) for (const a of squares.get(`${v} ${u}`) ?? []) visit(a, b);
    const own = squares.get(`${row} ${column}`);
    if (own) own.push(b);
    else squares.set(`${row} ${column}`, [b]);
  });
}

/** Of each chain of one word's calls, a pixel apart at most from one plane to the next, the one nearest its word. */
export function acrossPlanes(calls: Float32Array[]): Float32Array[] {
  const best = calls.map((_, i) => i);
  const bestOf = (i: number): number => (best[i] === i ? i : (best[i] = bestOf(best[i])));
  const places = calls.map((call) => call.subarray(CALL.z));
  eachNearPair(places, 1 + SLACK, (a, b) => {
    const [dz, dy, dx] = [0, 1, 2].map((axis) => Math.abs(places[a][axis] - places[b][axis]));
    if (calls[a][CALL.word] !== calls[b][CALL.word] || Math.round(dz) !== 1 || Math.hypot(dy, dx) > 1 + SLACK) return;
    const [kept, other] = [bestOf(a), bestOf(b)].sort(
      (i, j) => calls[i][CALL.distance] - calls[j][CALL.distance] || i - j,
    );
    best[other] = kept;
  });
  return calls.filter((_, i) => best[i] === i);
}

/**
 * Pairs are taken from the nearest on, and the call that is further from its word gives way. A call stands for at most
 * one of each other tile. With `anyGene`, the worse of every pair goes.
 */
export function acrossTiles(calls: Placed[], reachUm: number, anyGene: boolean): Placed[] {
  if (reachUm === 0) return calls;
  const pairs: { apart: number; better: number; worse: number }[] = [];
  eachNearPair(
    calls.map(({ atUm }) => atUm),
    reachUm,
    (i, j) => {
      const [a, b] = [calls[i], calls[j]];
      if (a.tile === b.tile || (!anyGene && a.call[CALL.word] !== b.call[CALL.word])) return;
      const apart = Math.hypot(...a.atUm.map((at, axis) => at - b.atUm[axis]));
      const [better, worse] = (a.call[CALL.distance] - b.call[CALL.distance] || a.tile - b.tile) < 0 ? [i, j] : [j, i];
      if (apart <= reachUm) pairs.push({ apart, better, worse });
    },
  );
  const [isDropped, seenBy] = [new Uint8Array(calls.length), new Map<number, number[]>()];
  const tilesOf = (i: number): number[] => seenBy.get(i) ?? [calls[i].tile];
  for (const { better, worse } of pairs.sort((a, b) => a.apart - b.apart)) {
    const isTaken =
      isDropped[better] || isDropped[worse] || tilesOf(worse).some((own) => tilesOf(better).includes(own));
    if (isTaken && !anyGene) continue;
    isDropped[worse] = 1;
    if (!anyGene) seenBy.set(better, [...tilesOf(better), ...tilesOf(worse)]);
  }
  return calls.filter((_, i) => !isDropped[i]);
}
