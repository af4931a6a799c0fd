/** A MERFISH experiment before decoding: a stack of images for each tile, round and channel. */
import type { Triple } from "../compute/images/volume";
import type { Box } from "../protocol/geometry";
import type { Numbers } from "./frame";

export interface OpenStack {
  shape: Triple;
  /** So many planes are best read at once. */
  slab: number;
  pixelUm?: number;
  /** The planes `from` up to `to`, end to end. */
  read(from: number, to: number, window: Box): Promise<Numbers>;
}

export interface Stack {
  /** A file or a folder. */
  path: string;
  /** Which part of it, where it holds several stacks. */
  part?: string;
  open(): Promise<OpenStack>;
}

export interface StackTile {
  id: number;
  stageUm: Triple;
  /** By round. */
  fiducials: Map<number, Stack>;
  /** By bit. */
  readouts: Map<number, Stack>;
}

/** Channel 0 of a round is its fiducial. Bits count from 1. */
export interface Readout {
  bit: number;
  round: number;
  channel: number;
}

export interface Codeword {
  name: string;
  /** The bits that are on, ascending. */
  bits: number[];
}

export interface Codebook {
  path: string;
  bitCount: number;
  words: Codeword[];
}

/** What the files say of the microscope. */
export interface Acquisition {
  voxelUm?: Triple;
  gain?: number;
  offset?: number;
  aperture?: number;
  immersion?: number;
  /** By channel. */
  emissionUm?: number[];
  /** [a, b, c, d] for y' = a y + b x and x' = c y + d x. */
  cameraToStage?: number[];
  darkFrame?: Stack;
  /** One plane per channel, or one for all. */
  flatFields?: Stack;
  /** By channel. */
  psfs?: Stack[];
  simulated: boolean;
}

export interface Experiment {
  layout: string;
  /** `corrected` stacks are in electrons, and `aligned` ones are also in the first round's frame. */
  state: "raw" | "corrected" | "aligned";
  /** Ascending. */
  tiles: StackTile[];
  rounds: number[];
  readouts: Readout[];
  acquisition: Acquisition;
  codebook(): Promise<Codebook>;
  /** Where the order of bits, and the list of stacks, come from. */
  orderPath: string;
  listPath: string;
}

export const isBlank = ({ name }: Pick<Codeword, "name">): boolean => /^blank/i.test(name);

export function wholeWindow([, rows, columns]: Triple): Box {
  return [0, 0, columns, rows];
}

/** Fills `into` with a window of the planes `from` up to `to`. */
export async function readPlanes(
  stack: OpenStack,
  from: number,
  to: number,
  window: Box,
  into: Float32Array,
): Promise<void> {
  const size = (window[2] - window[0]) * (window[3] - window[1]);
  for (let z = from, next; z < to; z = next) {
    next = Math.min(to, stack.slab * (Math.floor(z / stack.slab) + 1));
    into.set(await stack.read(z, next, window), (z - from) * size);
  }
}
