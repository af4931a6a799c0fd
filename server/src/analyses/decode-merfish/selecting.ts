/** From each tile's candidates to the final calls, a tile and its neighbours at a time. */
import { join } from "node:path";
import { CALL } from "../../compute/images/calls";
import { positions, type Triple } from "../../compute/images/volume";
import { sum } from "../../compute/statistics";
import { parquetRelation } from "../../formats/tables/relation";
import { writeParquet, type Batch } from "../../formats/tables/write-parquet";
import type { Relation } from "../../model/elements";
import { acrossPlanes, acrossTiles, type Placed } from "./duplicates";
import { fitFilter, TRAIT, traitsOf, type Filter } from "./filter";
import { placerOf } from "./placing";
import type { Setup } from "./setup";

/** The filter is fitted on at most so many calls, and the map shows at most so many. */
const [MOST_FITTED, MOST_SHOWN] = [500_000, 200_000];
/** A call's fate can hang on a chain of pairs, which is followed for so many links beyond its tile. */
const LINKS = 4;

export interface Selection {
  /** In the order of tile, codeword, z, y and x. */
  rows: Relation;
  filter: Filter;
  /** By word. */
  candidates: Float64Array;
  kept: Float64Array;
  /** By tile. */
  tiles: Record<"candidates" | "filtered" | "kept" | "blanks", number>[];
  /** By bit, the totals of its scaled intensity over the kept calls that have it on, and over the others. */
  bits: { on: number; onCount: number; off: number }[];
  shown: { x: number[]; y: number[] };
}

function batchOf(setup: Setup, calls: Placed[], firstId: number): Batch {
  const { words, experiment, firstPlane, decoding } = setup;
  const traits = calls.map(({ call }) => traitsOf(setup, call));
  const floats = (at: (own: Placed, i: number) => number): Float32Array => Float32Array.from(calls, at);
  const wholes = (at: (own: Placed, i: number) => number): Int32Array => Int32Array.from(calls, at);
  const wordOf = ({ call }: Placed): Setup["words"][number] => words[call[CALL.word]];
  const inTile = ({ call }: Placed, axis: number): number => call[CALL.z + axis] + (axis === 0 ? firstPlane : 0);
  const each = (count: number, column: (i: number) => [string, Batch[string]]): Batch =>
    Object.fromEntries(positions(0, count).map(column));
  const mostBits = words.reduce((most, { bits }) => Math.max(most, bits.length), 0);
  return {
    transcript_id: wholes((_, i) => firstId + i),
    gene_id: calls.map((own) => wordOf(own).name),
    barcode_id: wholes((own) => wordOf(own).id),
    tile_idx: wholes(({ tile }) => experiment.tiles[tile].id),
    area: wholes(({ call }) => call[CALL.area]),
    ...each(3, (axis) => ["zyx"[axis], floats((own) => inTile(own, axis))]),
    ...each(3, (axis) => [`tile_${"zyx"[axis]}`, wholes((own) => Math.round(inTile(own, axis)))]),
    ...each(3, (axis) => [`global_${"zyx"[axis]}`, Float64Array.from(calls, ({ atUm }) => atUm[axis])]),
    distance_min: floats(({ call }) => call[CALL.distance]),
    magnitude_mean: floats(({ call }) => call[CALL.magnitude]),
    ...each(decoding.bitCount, (i) => [
      `bit${String(i + 1).padStart(2, "0")}_mean_intensity`,
      floats(({ call }) => call[CALL.bits + i]),
    ]),
    ...each(mostBits, (i) => [`on_bit_${i + 1}`, wholes((own) => wordOf(own).bits.at(i) ?? 0)]),
    signal_mean: floats((_, i) => traits[i][TRAIT.signal]),
    bkd_mean: floats((_, i) => traits[i][TRAIT.signal] - traits[i][TRAIT.contrast]),
    "s-b_mean": floats((_, i) => traits[i][TRAIT.contrast]),
    ...each(3, (i) => [`inertia_tensor_eigvals-${i}`, floats(({ call }) => call[CALL.inertia + i])]),
  };
}

type Readers = (() => Promise<Float32Array[]>)[];

/** Every so many calls' traits, as views of one array. */
async function pooledTraits(setup: Setup, readers: Readers, total: number): Promise<Float32Array[]> {
  const step = Math.ceil(total / MOST_FITTED);
  const [all, pooled] = [new Float32Array(TRAIT.width * Math.ceil(total / step || 0)), [] as Float32Array[]];
  let seen = 0;
  for (const read of readers)
    for (const call of await read()) {
      if (seen++ % step !== 0) continue;
      const own = all.subarray(pooled.length * TRAIT.width, (pooled.length + 1) * TRAIT.width);
      own.set(traitsOf(setup, call));
      pooled.push(own);
    }
  return pooled;
}

export async function selectCalls(
  setup: Setup,
  readers: Readers,
  originsUm: Triple[],
  folder: string,
  report: (fraction: number) => void,
): Promise<Selection> {
  const { words, decoding, given, shape, voxelUm } = setup;
  const [candidates, kept] = [0, 0].map(() => new Float64Array(words.length));
  const tiles: Selection["tiles"] = [];
  for (const read of readers) {
    const calls = await read();
    for (const call of calls) candidates[call[CALL.word]]++;
    tiles.push({ candidates: calls.length, filtered: 0, kept: 0, blanks: 0 });
  }
  const filter = fitFilter(setup, await pooledTraits(setup, readers, sum(candidates)));
  const bits = positions(0, decoding.bitCount).map(() => ({ on: 0, onCount: 0, off: 0 }));
  const [shown, paths]: [Selection["shown"], string[]] = [{ x: [], y: [] }, []];
  const [every, margin] = [Math.ceil(sum(candidates) / MOST_SHOWN), LINKS * given.duplicateDistance];
  let count = 0;
  for (const [own, origin] of originsUm.entries()) {
    const near: Placed[] = [];
    for (const [tile, other] of originsUm.entries()) {
      const isWithin = (axis: number, from: number, to = from): boolean =>
        other[axis] + to * voxelUm[axis] >= origin[axis] - margin &&
        other[axis] + from * voxelUm[axis] <= origin[axis] + shape[axis] * voxelUm[axis] + margin;
      if (!isWithin(1, 0, shape[1]) || !isWithin(2, 0, shape[2])) continue;
      const passed = (await readers[tile]()).filter(
        (call) => isWithin(1, call[CALL.y]) && isWithin(2, call[CALL.x]) && filter.keeps(traitsOf(setup, call)),
      );
      if (tile === own) tiles[own].filtered = passed.length;
      const place = placerOf(setup, other);
      for (const call of decoding.isFlat ? acrossPlanes(passed) : passed) near.push({ tile, call, atUm: place(call) });
    }
    const calls = acrossTiles(near, given.duplicateDistance, given.anyGene).filter(({ tile }) => tile === own);
    await writeParquet(paths[paths.push(join(folder, `tile-${own}.parquet`)) - 1], [batchOf(setup, calls, count)]);
    tiles[own].kept = calls.length;
    for (const { call, atUm } of calls) {
      const word = words[call[CALL.word]];
      kept[call[CALL.word]]++;
      tiles[own].blanks += Number(word.isBlank);
      bits.forEach((bit, i) => (bit[word.bits.includes(i + 1) ? "on" : "off"] += call[CALL.bits + i]));
      for (const bit of word.bits) bits[bit - 1].onCount++;
      if (count++ % every !== 0) continue;
      shown.x.push(atUm[2]);
      shown.y.push(atUm[1]);
    }
    report((own + 1) / originsUm.length);
  }
  return { rows: parquetRelation(...paths), filter, candidates, kept, tiles, bits, shown };
}
