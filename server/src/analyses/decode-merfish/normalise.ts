/** Each bit's background and brightness, from a sample of the tiles. */
import { CALL, decodeCalls, rowsOfCalls, type BitFiles } from "../../compute/images/calls";
import type { Scaling } from "../../compute/images/nearest-word";
import { positions, sampleOf } from "../../compute/images/volume";
import { median, quantileOfSorted } from "../../compute/statistics";
import { wholeWindow, type StackTile } from "../../model/stacks";
import type { Box } from "../../protocol/geometry";
import { remembered } from "../remembered";
import { someTiles } from "./camera";
import { fitColours } from "./chromatic";
import { acrossPlanes } from "./duplicates";
import { blankRate } from "./filter";
import { readFloats, type Colours, type Imaging } from "./imaging";
import type { Setup } from "./setup";
import { liveliestWindow } from "./stitch";

const SAMPLE = { bytes: 4e9, leastSide: 256, startTiles: 5, values: 100_000 };
const [LEAST_CALLS, SETTLED, COLOUR_FITS] = [10, 0.01, 2];

export interface Pass extends Scaling {
  calls: number;
  blankRate: number;
}

export interface Normalisation extends Scaling {
  colours: Colours;
  /** Each with the scaling that it decoded with. */
  passes: Pass[];
  /** Those that too few calls have on. */
  unfitBits: number[];
}

export interface Sample {
  tile: StackTile;
  window: Box;
  files: BitFiles;
}

export interface CallTest {
  /** Whether a call, in its tile's voxels, counts. */
  counts: (tile: StackTile, call: Float32Array) => boolean;
  /** Stands for that in the cache. */
  key?: unknown;
}

/** The value above which half of the light lies. */
function halfLight(sorted: Float32Array, background: number): number {
  let left = sorted.reduce((total, value) => total + Math.max(0, value - background), 0) / 2;
  return sorted.findLast((value) => (left -= value - background) <= 0) ?? NaN;
}

/** The medians of each tile's darkest and brightest tenth. Where spots are few, that tenth is noise, and is raised. */
async function globalStart(samples: Sample[], bitCount: number): Promise<Scaling> {
  const scaling: Scaling = { background: [], norm: [] };
  for (let bit = 0; bit < bitCount; bit++) {
    const sorted: Float32Array[] = [];
    for (const { files } of samples.slice(0, SAMPLE.startTiles))
      sorted.push(
        sampleOf(await readFloats(files.paths[bit]), SAMPLE.values)
          .filter((value) => value >= 0)
          .sort(),
      );
    const tail = (share: number, side: number): number =>
      median(
        sorted.flatMap((own) => {
          const edge = quantileOfSorted(own, share);
          return [...own.filter((value) => side * (value - edge) > 0)];
        }),
      );
    const background = tail(0.1, -1) || 0;
    scaling.background.push(background);
    const spots = median(sorted.map((own) => halfLight(own, background)));
    scaling.norm.push(Math.max(tail(0.9, 1) || 0, spots || 0) - background || 1);
  }
  return scaling;
}

/** The medians of the calls' mean intensities, where a bit is on and where it is off. */
function refit({ words, decoding }: Setup, calls: Float32Array[], before: Scaling): Scaling & { unfitBits: number[] } {
  const fit = { background: [...before.background], norm: [...before.norm], unfitBits: [] as number[] };
  for (const i of positions(0, decoding.bitCount)) {
    const [off, on]: number[][] = [[], []];
    for (const call of calls)
      (words[call[CALL.word]].bits.includes(i + 1) ? on : off).push(call[CALL.bits + decoding.bitCount + i]);
    if (on.length >= LEAST_CALLS && median(on) > 0) [fit.norm[i], fit.background[i]] = [median(on), median(off) || 0];
    else if (words.some(({ bits, isBlank }) => !isBlank && bits.includes(i + 1))) fit.unfitBits.push(i + 1);
  }
  return fit;
}

async function callsIn(imaging: Imaging, { files }: Sample, scaling: Scaling): Promise<Float32Array[]> {
  const { decoding, excluded } = imaging.setup;
  const calls = await decodeCalls(imaging.engine, files, { ...decoding, ...scaling, excluded });
  const rows = rowsOfCalls(calls, decoding.bitCount);
  return decoding.isFlat ? acrossPlanes(rows) : rows;
}

async function fitScaling(
  imaging: Imaging,
  samples: Sample[],
  { counts }: CallTest,
): Promise<Omit<Normalisation, "colours">> {
  const { setup } = imaging;
  const [{ given, words }, { bitCount }] = [setup, setup.decoding];
  let fit = { ...(await globalStart(samples, bitCount)), unfitBits: [] as number[] };
  const passes: Pass[] = [];
  while (given.normalization === "iterative" && passes.length < given.normalizationPasses) {
    const [{ background, norm }, calls] = [fit, [] as Float32Array[]];
    const found = await Promise.all(samples.map((sample) => callsIn(imaging, sample, { background, norm })));
    samples.forEach(({ tile, window }, i) => {
      for (const call of found[i]) {
        call[CALL.y] += window[1];
        call[CALL.x] += window[0];
        if (counts(tile, call)) calls.push(call);
      }
    });
    const genes = calls.filter((call) => !words[call[CALL.word]].isBlank);
    passes.push({
      background,
      norm,
      calls: calls.length,
      blankRate: blankRate(words, calls.length - genes.length, calls.length),
    });
    fit = refit(setup, genes, fit);
    if (fit.norm.every((value, bit) => Math.abs(value / norm[bit] - 1) < SETTLED)) break;
  }
  return { ...fit, passes };
}

export async function normalise(
  imaging: Imaging,
  seed: number,
  test: CallTest,
  report: (fraction: number) => void,
): Promise<Normalisation> {
  const { setup } = imaging;
  const [{ given, experiment, shape }, { bitCount }] = [setup, setup.decoding];
  const asItIs = { background: new Array<number>(bitCount).fill(0), norm: new Array<number>(bitCount).fill(1) };
  if (given.normalization === "none" && !given.chromatic) return { ...asItIs, colours: [], passes: [], unfitBits: [] };
  const most = given.normalization === "global" ? SAMPLE.startTiles : Infinity;
  const tiles = someTiles(experiment.tiles, Math.min(most, given.normalizationTiles), seed);
  const side = Math.max(
    SAMPLE.leastSide,
    Math.floor(Math.sqrt(SAMPLE.bytes / (4 * bitCount * shape[0] * tiles.length))),
  );
  const rounds = given.chromatic ? COLOUR_FITS + 1 : 1;
  for (let [round, colours]: [number, Colours] = [0, []]; ; round++) {
    const samples: Sample[] = [];
    for (const tile of tiles) {
      const window = liveliestWindow(await imaging.projection(tile), wholeWindow(shape), side);
      samples.push({ tile, window, files: await imaging.sample(tile, window, colours) });
      report((round + (0.8 * samples.length) / tiles.length) / rounds);
    }
    // The samples' folders are named by all that went into them.
    const key = [samples.map(({ files }) => files.paths[0]), test.key, given.normalization, given.normalizationPasses];
    const rules = [setup.words, setup.excluded, { ...setup.decoding, words: undefined }];
    const fit = await remembered(["merfish scaling", key, rules], () => fitScaling(imaging, samples, test));
    if (round + 1 === rounds) return { ...fit, ...(given.normalization === "none" && asItIs), colours };
    const calls = await Promise.all(samples.map((sample) => callsIn(imaging, sample, fit)));
    colours = await fitColours(setup, samples, calls, colours);
  }
}
