/** What a simulated microscope looks at: round cells of three types, with molecules and a grainy fiducial stain. */
import { positions, triple, type Triple } from "../../compute/images/volume";
import { Random } from "../../compute/random";
import { byLogWeights } from "../../compute/draws";
import type { Codebook, Readout } from "../../model/stacks";
import type { StackOptions } from "./options";

export const VOXEL_UM: Triple = [0.315, 0.098, 0.098];
const [BITS, BLANKS, TYPES] = [16, 20, 3];
const [OVERLAP, STAGE_ERROR_UM] = [0.2, 0.5];
const [CELL_SPACING_UM, SHARE_OUTSIDE] = [8, 0.05];
const GRAINS_PER_UM3 = { inside: 3, outside: 1 };

export interface Spot {
  /** In voxels, from the first tile's first. */
  at: Triple;
  strength: number;
}

export interface Cell {
  y: number;
  x: number;
  radius: number;
  type: number;
}

export interface SceneTile {
  origin: Triple;
  /** What the stage reports, which is a little off. */
  stageUm: Triple;
}

export interface Scene {
  codebook: Codebook;
  readouts: Readout[];
  /** By bit, from bit 1. */
  gains: number[];
  shape: Triple;
  tiles: SceneTile[];
  cells: Cell[];
  /** `cell` counts from 1, and is 0 outside. */
  molecules: { at: Triple; word: number; cell: number }[];
  grains: Spot[];
  /** The planes between which the section lies. */
  section: [number, number];
  /** Places throughout the section, so many per µm³. */
  scatter(random: Random, density: number): Triple[];
}

/** The 140 sets of four bits whose numbers, from 0, cancel under exclusive or. Any two differ in four bits or more. */
function hammingCode(): Codebook {
  const sets: number[][] = [];
  for (let a = 0; a < BITS; a++)
    for (let b = a + 1; b < BITS; b++)
      for (let c = b + 1; c < BITS; c++) if ((a ^ b ^ c) > c) sets.push([a, b, c, a ^ b ^ c]);
  const every = sets.length / BLANKS;
  const nameOf = (i: number): string =>
    i % every === every - 1
      ? `Blank-${(i + 1) / every}`
      : `Gene${String(i + 1 - Math.floor(i / every)).padStart(3, "0")}`;
  return {
    path: "",
    bitCount: BITS,
    words: sets.map((bits, i) => ({ name: nameOf(i), bits: bits.map((bit) => bit + 1) })),
  };
}

export function layOutScene({ tiles: count, tileSize, planes, density, drift, warp, seed }: StackOptions): Scene {
  const [random, codebook] = [new Random(seed, 1), hammingCode()];
  const between = (low: number, high: number): number => low + (high - low) * random.uniform();
  const [across, step] = [Math.ceil(Math.sqrt(count)), (1 - OVERLAP) * tileSize];
  const tiles = positions(0, count).map((i): SceneTile => {
    const planned: Triple = [0, step * Math.floor(i / across), step * (i % across)];
    const error = (axis: number): number =>
      i === 0 || (axis === 0 && planes < 8) ? 0 : (between(-1, 1) * STAGE_ERROR_UM * (axis ? 1 : 0.3)) / VOXEL_UM[axis];
    return {
      origin: triple((axis) => planned[axis] + error(axis)),
      stageUm: triple((axis) => planned[axis] * VOXEL_UM[axis]),
    };
  });
  const [height, width] = [Math.ceil(count / across), across].map((length) => (length - 1) * step + tileSize);
  const margin = Math.min((planes - 1) / 3, 2 + drift / 4);
  const section: Scene["section"] = [margin, planes - 1 - margin];

  const spacing = CELL_SPACING_UM / VOXEL_UM[1];
  const [rows, columns] = [height, width].map((side) => Math.ceil(side / spacing));
  const cells = positions(0, rows * columns).map((i): Cell => {
    const [y, x] = [Math.floor(i / columns), i % columns].map((index) => spacing * (index + between(0.44, 0.56)));
    return { y, x, radius: spacing * between(0.36, 0.44), type: random.below(TYPES) };
  });
  const cellAt = ([, y, x]: Triple): number => {
    const index = Math.floor(y / spacing) * columns + Math.floor(x / spacing);
    return Math.hypot(y - cells[index].y, x - cells[index].x) <= cells[index].radius ? index + 1 : 0;
  };
  const volumeUm3 = Math.max(section[1] - section[0], 3) * VOXEL_UM[0] * height * VOXEL_UM[1] * width * VOXEL_UM[2];
  const scatter: Scene["scatter"] = (own, perUm3) =>
    positions(0, own.poisson(perUm3 * volumeUm3)).map(() => [
      section[0] + own.uniform() * (section[1] - section[0]),
      own.uniform() * height,
      own.uniform() * width,
    ]);
  const thinned = (perUm3: number, shareOutside: number): Triple[] =>
    scatter(random, perUm3).filter((at) => cellAt(at) > 0 || random.uniform() < shareOutside);

  // A molecule is planted only where some tile sees it in every round.
  const edge = drift + warp;
  const isSeen = (at: Triple): boolean =>
    tiles.some(({ origin }) =>
      [1, 2].every((axis) => at[axis] - origin[axis] >= edge && at[axis] - origin[axis] <= tileSize - 1 - edge),
    );
  const profiles = positions(0, TYPES).map(() =>
    Float64Array.from(codebook.words, ({ name }) => (name.startsWith("Blank") ? -Infinity : random.normal())),
  );
  const gains = positions(0, BITS).map(() => between(0.5, 1.5));
  const grains = thinned(GRAINS_PER_UM3.inside, GRAINS_PER_UM3.outside / GRAINS_PER_UM3.inside).map((at) => ({
    at,
    strength: 120 * Math.exp(0.4 * random.normal()),
  }));
  const molecules = thinned(density, SHARE_OUTSIDE)
    .filter(isSeen)
    .map((at) => ({
      at,
      cell: cellAt(at),
      word: byLogWeights(random, profiles[cellAt(at) > 0 ? cells[cellAt(at) - 1].type : random.below(TYPES)].slice()),
    }));
  const readouts = positions(0, BITS).map((i) => ({ bit: i + 1, round: (i >> 1) + 1, channel: (i % 2) + 1 }));
  return {
    codebook,
    readouts,
    gains,
    shape: [planes, tileSize, tileSize],
    tiles,
    cells,
    molecules,
    grains,
    section,
    scatter,
  };
}
