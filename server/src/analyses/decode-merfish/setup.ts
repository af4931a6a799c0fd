/** What is to be decoded, and how. All that the tables and the stacks' headers can refuse is refused here. */
import type { Decoding } from "../../compute/images/calls";
import type { Scaling } from "../../compute/images/nearest-word";
import { sizeOf, type Triple } from "../../compute/images/volume";
import { median } from "../../compute/statistics";
import { readCodebook } from "../../formats/stacks/codebook";
import { gapsIn, misfitOf } from "../../formats/stacks/faults";
import { anyStackOf } from "../../formats/stacks/open";
import type { Dataset } from "../../model/dataset";
import { isBlank, type Codebook, type Codeword, type Experiment, type Readout } from "../../model/stacks";
import { counted } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import { FileError, UserError } from "../../support/errors";
import { numbersIn } from "../spatial/input";
import type { DecodeParameters } from "./parameters";

const MAX_VOXELS = 500_000_000;
const [FINEST_FLAT_STEP_UM, COARSE_STEP_UM] = [0.5, 1.26];

export interface Word extends Codeword {
  /** Its row in the codebook, from 1. */
  id: number;
  isBlank: boolean;
}

export interface Setup {
  given: DecodeParameters;
  experiment: Experiment;
  codebook: Codebook;
  /** Those that are decoded. */
  words: Word[];
  readouts: Readout[];
  voxelUm: Triple;
  /** Of the files, and of the planes that are used, which start at `firstPlane`. */
  storedShape: Triple;
  shape: Triple;
  firstPlane: number;
  lowpass: Triple;
  decoding: Omit<Decoding, keyof Scaling | "excluded">;
  /** The words that take no part in the normalisation. */
  excluded: number[];
  choices: string[];
}

/** Words with one bit or none are plain smFISH, and are left out. */
function wordsOf({ path, words: all }: Codebook, bitCount: number): Word[] {
  const words = all
    .map((word, i) => ({
      ...word,
      bits: word.bits.filter((bit) => bit <= bitCount),
      id: i + 1,
      isBlank: isBlank(word),
    }))
    .filter(({ bits }) => bits.length > 1);
  const twins = [...groupBy(words, ({ bits }) => bits.join()).values()].find(({ length }) => length > 1);
  if (twins)
    throw new FileError(path, `${twins[0].name} and ${twins[1].name} have the same codeword`, "Take one of them out.");
  if (!(median(words.map(({ bits }) => bits.length)) >= 3))
    throw new FileError(path, "most of its codewords have under 3 bits on", "Check that it is a MERFISH codebook.");
  if (words.every((word) => word.isBlank)) throw new FileError(path, "it has only blanks", "Name the genes.");
  return words;
}

/** The fewest bits in which two words differ. */
export function leastDistance(words: Word[], bitCount: number): number {
  const [shared, byBit] = [new Uint8Array(words.length), Array.from({ length: bitCount + 1 }, (): number[] => [])];
  let least = bitCount;
  words.forEach(({ bits }, i) => {
    shared.fill(0, 0, i);
    for (const bit of bits) for (const other of byBit[bit]) shared[other]++;
    for (let j = 0; j < i; j++) least = Math.min(least, bits.length + words[j].bits.length - 2 * shared[j]);
    for (const bit of bits) byBit[bit].push(i);
  });
  return least;
}

function decodingOf(given: DecodeParameters, words: Word[], bitCount: number, stepUm?: number): Setup["decoding"] {
  const [weight, isFlat] = [median(words.map(({ bits }) => bits.length)), stepUm !== undefined];
  const vectors = new Float32Array(words.length * bitCount);
  words.forEach(({ bits }, i) => bits.forEach((bit) => (vectors[i * bitCount + bit - 1] = bits.length ** -0.5)));
  const magnitude = given.minMagnitude ?? (stepUm === undefined ? 1.5 : stepUm > COARSE_STEP_UM ? 0.2 : 0.7);
  const area = given.minVoxels ?? (isFlat ? 7 : 16);
  if (magnitude > given.maxMagnitude || area > given.maxVoxels)
    throw new UserError(`Raise ${area > given.maxVoxels ? "--max-voxels" : "--max-magnitude"}: it is below the least.`);
  return {
    ...{ bitCount, isFlat, words: vectors, magnitude: [magnitude, given.maxMagnitude], area: [area, given.maxVoxels] },
    // The distances of a word that has lost two bits, and of one that has gained two.
    voxelDistance: Math.sqrt(2 - 2 * Math.sqrt((weight - 2) / weight)),
    callDistance: Math.sqrt(2 - 2 * Math.sqrt(weight / (weight + 2))),
  };
}

function excludedWords(words: Word[], { excludeGenes = "" }: DecodeParameters): number[] {
  const names = excludeGenes.split(",").flatMap((name) => name.trim() || []);
  return names.map((name) => {
    const index = words.findIndex((word) => word.name === name);
    if (index < 0) throw new UserError(`--exclude-genes names ${name}, which is not in the codebook.`);
    return index;
  });
}

export async function setUp({ experiment, path }: Dataset, given: DecodeParameters): Promise<Setup> {
  if (!experiment)
    throw new UserError(
      `${path} holds no MERFISH images. Choose a qi2lab datastore, or a folder with stacks.csv, bit_order.csv and codebook.csv.`,
    );
  const codebook = await (given.codebook ? readCodebook(given.codebook) : experiment.codebook());
  const bitCount = given.bits ?? codebook.bitCount;
  const readouts = experiment.readouts.filter(({ bit }) => bit <= bitCount);
  const fault = misfitOf(experiment, codebook, given.bits) ?? gapsIn(experiment, readouts);
  if (fault) throw fault;
  const words = wordsOf(codebook, bitCount);
  const voxelUm = given.voxelSize ? (numbersIn(given.voxelSize) as Triple) : experiment.acquisition.voxelUm;
  if (!voxelUm)
    throw new UserError(
      `${path} does not state its voxel size. Give --voxel-size Z,Y,X in µm, such as 0.315,0.098,0.098.`,
    );

  const first = anyStackOf(experiment);
  const storedShape = (await first.open()).shape;
  const [firstPlane, stop] = given.zRange ? numbersIn(given.zRange) : [0, storedShape[0]];
  if (stop > storedShape[0])
    throw new FileError(first.path, `it has ${counted(storedShape[0], "plane")}`, "Lower the end of --z-range.");
  const shape: Triple = [stop - firstPlane, storedShape[1], storedShape[2]];
  if (sizeOf(shape) > MAX_VOXELS)
    throw new FileError(first.path, "it passes the limit of 500 million voxels", "Choose some planes with --z-range.");
  if (given.mode === "3d" && shape[0] < 2) throw new UserError("--mode 3d needs two planes or more. Use --mode 2d.");
  const isFlat = given.mode === "2d" || shape[0] < 2 || (given.mode === "auto" && voxelUm[0] >= FINEST_FLAT_STEP_UM);
  const lowpass = given.lowpassSigma ? numbersIn(given.lowpassSigma) : [3, 1, 1];

  const [blanks, single] = [words.filter((word) => word.isBlank).length, codebook.words.length - words.length];
  const choices = [
    `Decoding ${counted(experiment.tiles.length, "tile")} of ${counted(bitCount, "bit")} ${isFlat ? "plane by plane" : "in 3D"}, for ${counted(words.length - blanks, "gene")} and ${counted(blanks, "blank")}.`,
    ...(single > 0 ? [`Left out, for having one bit on or none: ${counted(single, "codeword")}.`] : []),
  ];
  return {
    ...{ given, experiment, codebook, words, readouts, voxelUm, storedShape, shape, firstPlane, choices },
    lowpass: [isFlat ? 0 : lowpass[0], lowpass[1], lowpass[2]],
    decoding: decodingOf(given, words, bitCount, isFlat ? (shape[0] > 1 ? voxelUm[0] : 0) : undefined),
    excluded: excludedWords(words, given),
  };
}

/** The first round, and the others that hold a bit which is used. */
export function roundsOf({ experiment, readouts }: Setup): number[] {
  return experiment.rounds.filter((round, i) => i === 0 || readouts.some((own) => own.round === round));
}

/** Opens every stack that will be read. */
export async function checkStacks(setup: Setup, report: (fraction: number) => void): Promise<void> {
  const { experiment, readouts, storedShape } = setup;
  const inWords = ([depth, rows, columns]: Triple): string =>
    `${counted(depth, "plane")} of ${columns} × ${rows} pixels`;
  for (const [i, tile] of experiment.tiles.entries()) {
    const stacks = [
      ...roundsOf(setup).flatMap((round) => tile.fiducials.get(round) ?? []),
      ...readouts.flatMap(({ bit }) => tile.readouts.get(bit) ?? []),
    ];
    for (const stack of stacks) {
      const { shape } = await stack.open();
      if (shape.join() !== storedShape.join())
        throw new FileError(
          stack.path,
          `${stack.part ?? "it"} has ${inWords(shape)}, and the first stack has ${inWords(storedShape)}`,
          `Copy it again, or take tile ${tile.id} out.`,
        );
    }
    report((i + 1) / experiment.tiles.length);
  }
}
