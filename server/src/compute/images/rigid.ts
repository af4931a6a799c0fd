/** The translation between two images of the same thing. */
import { pearson, standardDeviation } from "../correlation";
import type { Device } from "../tensor/runtime";
import { defineTask } from "../workers";
import { correlationAt, crossSpectrum, type Correlating, type Spectrum } from "./correlate";
import type { OnDevice } from "./engine";
import { crop, peaksOf, placeOf, positions, sampleOf, sizeOf, topOf, triple, type Triple, type Volume } from "./volume";

const WEIGHTING = { taper: [0.3, 0.3, 0.3] as Triple, width: [0.7, 1, 1] as Triple };
/** A larger overlap is judged by its most varied square of this side. */
const MAX_SIDE = { plane: 768, stack: 256 };
const [CANDIDATES, MAX_MOVES, LEAST_SIDE, SAMPLE] = [4, 3, 6, 200_000];

export interface Shift {
  /** What lies at p in the fixed image lies at p + shift in the other. */
  shift: Triple;
  /** Pearson's r where they then overlap. NaN if they do not, or if one is flat. */
  correlation: number;
}

/** The parts of both that show the same under a whole shift. */
export function overlapUnder(fixed: Volume, moving: Volume, shift: Triple): [Volume, Volume] | undefined {
  const start = triple((axis) => Math.max(0, -shift[axis]));
  const room = triple((axis) => Math.min(fixed.shape[axis], moving.shape[axis] - shift[axis]) - start[axis]);
  if (room.some((length, axis) => length < Math.min(axis ? LEAST_SIDE : fixed.shape[0] / 2, fixed.shape[axis])))
    return undefined;
  // Few sizes mean few graphs to load.
  const side = fixed.shape[0] > 1 ? MAX_SIDE.stack : MAX_SIDE.plane;
  const shape = triple((axis) => (axis === 0 || room[axis] < 48 ? room[axis] : Math.min(side, room[axis] & ~15)));
  const [ys, xs] = [1, 2].map((axis) => {
    const count = Math.min(4, Math.round(room[axis] / shape[axis]));
    return positions(0.5, count).map((i) => start[axis] + Math.floor((i / count) * (room[axis] - shape[axis])));
  });
  const places = ys.flatMap((y) => xs.map((x): Triple => [start[0], y, x]));
  const spreadAt = (place: Triple): number =>
    standardDeviation(sampleOf(crop(fixed, place, shape).values, SAMPLE / 10));
  const best = places[places.length > 1 ? topOf(Float32Array.from(places, spreadAt)) : 0];
  return [
    crop(fixed, best, shape),
    crop(
      moving,
      triple((axis) => best[axis] + shift[axis]),
      shape,
    ),
  ];
}

function likeness(pair?: Volume[]): number {
  return pair ? pearson(sampleOf(pair[0].values, SAMPLE), sampleOf(pair[1].values, SAMPLE)) : NaN;
}

/** The whole shifts at which the correlation peaks, best first, each within half the shape. */
async function wholePeaks(device: Device, spectrum: Spectrum): Promise<Triple[]> {
  const { shape } = spectrum;
  const shifts = shape.map((length) => positions(-(length >> 1), length));
  const values = await correlationAt(device, spectrum, shifts);
  return peaksOf({ shape, values }, Math.max(1e-9, values[topOf(values)] / 2))
    .slice(0, CANDIDATES)
    .map((at) => triple((axis) => shifts[axis][placeOf(at, shape)[axis]]));
}

/** To a tenth of a voxel, by evaluating the transform on a finer grid about the peak. */
async function refined(device: Device, spectrum: Spectrum, peak: Triple): Promise<Triple> {
  const shifts = peak.map((at, axis) =>
    spectrum.shape[axis] > 1 ? positions(-7, 15).map((step) => at + step / 10) : [0],
  );
  const top = placeOf(
    topOf(await correlationAt(device, spectrum, shifts)),
    triple((axis) => shifts[axis].length),
  );
  return triple((axis) => shifts[axis][top[axis]]);
}

function spectrumOf(
  device: Device,
  [fixed, moving]: Volume[],
  weighting: Pick<Correlating, "taper" | "width">,
): Promise<Spectrum> {
  return crossSpectrum(device, fixed.values, moving.values, { shape: fixed.shape, count: 1, ...weighting });
}

/** The textbook method, on two whole volumes of one shape: no taper, and all frequencies alike. */
export async function phaseCorrelate(device: Device, fixed: Volume, moving: Volume): Promise<Triple> {
  const spectrum = await spectrumOf(device, [fixed, moving], { taper: [0, 0, 0], width: [0, 0, 0] });
  return refined(device, spectrum, (await wholePeaks(device, spectrum)).at(0) ?? [0, 0, 0]);
}

/** Starts from a guess, and moves the overlap until it is within a voxel, since a taper pulls a shift towards 0. */
export async function findShift(device: Device, fixed: Volume, moving: Volume, guess: Triple): Promise<Shift> {
  let whole = triple((axis) => Math.round(guess[axis]));
  for (let move = 0; ; move++) {
    const pair = overlapUnder(fixed, moving, whole);
    const spectrum = pair && (await spectrumOf(device, pair, WEIGHTING));
    const peaks = spectrum ? await wholePeaks(device, spectrum) : [];
    if (!spectrum || peaks.length === 0) return { shift: guess, correlation: NaN };
    const after = (step: Triple): Triple => triple((axis) => whole[axis] + step[axis]);
    // A transform cannot tell a shift from the one that is a whole length away.
    const aliases = peaks.flatMap((peak) =>
      [1, 2].reduce(
        (all, axis) =>
          all.flatMap((own) =>
            4 * Math.abs(own[axis]) < spectrum.shape[axis]
              ? [own]
              : [own, own.with(axis, own[axis] - Math.sign(own[axis]) * spectrum.shape[axis]) as Triple],
          ),
        [peak],
      ),
    );
    const evidence = (step: Triple): number => {
      const there = overlapUnder(fixed, moving, after(step));
      return there ? likeness(there) * Math.min(1, (2 * sizeOf(there[0].shape)) / sizeOf(spectrum.shape)) || -1 : -1;
    };
    const step = move === 0 && aliases.length > 1 ? aliases[topOf(Float32Array.from(aliases, evidence))] : peaks[0];
    if (move === MAX_MOVES || (step === peaks[0] && step.every((length) => length === 0)))
      return {
        shift: after(await refined(device, spectrum, step)),
        correlation: likeness(overlapUnder(fixed, moving, after(step))),
      };
    whole = after(step);
  }
}

export const shiftTask = defineTask(
  "find-shift",
  ({ device, fixed, moving, guess }: OnDevice & { fixed: Volume; moving: Volume; guess: Triple }) =>
    findShift(device, fixed, moving, guess),
);
