/** Joins the touching voxels of one codeword into calls. */
import { allEigenpairs } from "../eigen";
import { joined } from "../training/problem";
import { defineTask, type Range } from "../workers";
import type { Engine, OnDevice } from "./engine";
import { eachMatch, type Matching } from "./nearest-word";
import { placeOf, positions, sizeOf, someAround, type Triple } from "./volume";

/** A call is a row of these numbers, then of each bit's mean scaled intensity, then of each bit's mean intensity. */
export const CALL = { word: 0, z: 1, y: 2, x: 3, area: 4, distance: 5, magnitude: 6, inertia: 7, bits: 10 };
export const callWidth = (bitCount: number): number => CALL.bits + 2 * bitCount;

const VOXEL = { at: 0, word: 1, distance: 2, magnitude: 3, bits: 4 };
/** A band of rows also sees so many after it, for the calls that start in it. A longer streak is no molecule. */
const TALLEST_CALL = 32;
const BAND_ROWS = 128;

export interface Decoding extends Matching {
  /** One voxel of a call must be as near as this to its codeword. */
  callDistance: number;
  area: [least: number, most: number];
  /** Voxels join within a plane only. */
  isFlat: boolean;
  /** Codewords whose voxels are left without one. */
  excluded: number[];
}

/** The bits of a tile, or of a part of one, in files of float32. */
export interface BitFiles {
  paths: string[];
  shape: Triple;
}

/** The eigenvalues of the inertia tensor, descending, as scikit-image defines it. */
function inertiaOf(places: Triple[], centre: number[], isFlat: boolean): number[] {
  const first = Number(isFlat);
  const moment = (a: number, b: number): number =>
    places.reduce((total, p) => total + (p[a] - centre[a]) * (p[b] - centre[b]), 0) / places.length;
  const { values } = allEigenpairs(3 - first, (a, b) => moment(first + a, first + b));
  const trace = values.reduce((a, b) => a + b);
  return [...values.map((value) => Math.max(0, trace - value)).reverse(), 0].slice(0, 3);
}

function describeCall(
  voxels: Float64Array[],
  places: Triple[],
  { bitCount, background, norm, isFlat }: Decoding,
): Float32Array {
  const call = new Float64Array(callWidth(bitCount));
  voxels.forEach((voxel, i) => {
    for (let axis = 0; axis < 3; axis++) call[CALL.z + axis] += places[i][axis];
    call[CALL.magnitude] += voxel[VOXEL.magnitude];
    for (let bit = 0; bit < bitCount; bit++) {
      call[CALL.bits + bit] += Math.max(0, Math.min(1, (voxel[VOXEL.bits + bit] - background[bit]) / norm[bit]));
      call[CALL.bits + bitCount + bit] += voxel[VOXEL.bits + bit];
    }
  });
  const means = new Float32Array(call.map((total) => total / voxels.length));
  means[CALL.word] = voxels[0][VOXEL.word];
  means[CALL.area] = voxels.length;
  means[CALL.distance] = voxels.reduce((least, voxel) => Math.min(least, voxel[VOXEL.distance]), Infinity);
  means.set(inertiaOf(places, [...means.subarray(CALL.z, CALL.area)], isFlat), CALL.inertia);
  return means;
}

export function rowsOfCalls(calls: Float32Array, bitCount: number): Float32Array[] {
  const width = callWidth(bitCount);
  return positions(0, calls.length / width).map((i) => calls.subarray(i * width, (i + 1) * width));
}

/** The calls whose first row is from `from` up to `to`. */
export const decodeBandTask = defineTask(
  "decode-band",
  async ({ device, files, decoding, from, to }: OnDevice & Range & { files: BitFiles; decoding: Decoding }) => {
    const [depth, rows, columns] = files.shape;
    const [top, end] = [Math.max(0, from - 1), Math.min(rows, to + TALLEST_CALL)];
    const [shape, width]: [Triple, number] = [[depth, end - top, columns], VOXEL.bits + decoding.bitCount];
    // Each matched voxel's number, from 1, until it has joined a call.
    const numbers = new Int32Array(sizeOf(shape));
    let [voxels, count] = [new Float64Array(1024 * width), 0];
    const runs = positions(0, depth).map((z): [number, number] => [
      (z * rows + top) * columns,
      (z * rows + end) * columns,
    ]);
    await eachMatch(device, files.paths, runs, decoding, ({ at, word, distance, magnitude, intensities }) => {
      if (decoding.excluded.includes(word)) return;
      if (count * width === voxels.length) {
        const held = voxels;
        (voxels = new Float64Array(2 * held.length)).set(held);
      }
      voxels.set([at, word, distance, magnitude], count * width);
      voxels.set(intensities, count * width + VOXEL.bits);
      numbers[at] = ++count;
    });

    const [calls, reach]: [Float32Array[], Triple] = [[], [Number(!decoding.isFlat), 1, 1]];
    for (let seed = 0; seed < count; seed++) {
      const [members, places, word] = [[] as Float64Array[], [] as Triple[], voxels[seed * width + VOXEL.word]];
      const take = (at: number): void => {
        const first = (numbers[at] - 1) * width;
        if (first < 0 || voxels[first + VOXEL.word] !== word) return;
        numbers[at] = 0;
        members.push(voxels.subarray(first, first + width));
        places.push(placeOf(at, shape));
      };
      take(voxels[seed * width + VOXEL.at]);
      for (const place of places) someAround(shape, place, reach, take);
      if (members.length < decoding.area[0] || members.length > decoding.area[1]) continue;
      const ys = places.map((place) => (place[1] += top));
      const [firstRow, lastRow] = [Math.min(...ys), Math.max(...ys)];
      if (firstRow < from || firstRow >= to || lastRow - firstRow >= TALLEST_CALL) continue;
      if (members.some((voxel) => voxel[VOXEL.distance] <= decoding.callDistance))
        calls.push(describeCall(members, places, decoding));
    }
    return joined(calls);
  },
);

/** In the order of codeword, z, y and x. */
export async function decodeCalls(engine: Engine, files: BitFiles, decoding: Decoding): Promise<Float32Array> {
  const rows = files.shape[1];
  const bands = await Promise.all(
    positions(0, Math.ceil(rows / BAND_ROWS)).map((i) =>
      engine.run(decodeBandTask, { files, decoding, from: i * BAND_ROWS, to: Math.min(rows, (i + 1) * BAND_ROWS) }),
    ),
  );
  const inOrder = (a: Float32Array, b: Float32Array): number =>
    a[CALL.word] - b[CALL.word] || a[CALL.z] - b[CALL.z] || a[CALL.y] - b[CALL.y] || a[CALL.x] - b[CALL.x];
  return joined(bands.flatMap((band) => rowsOfCalls(band, decoding.bitCount)).sort(inOrder));
}
