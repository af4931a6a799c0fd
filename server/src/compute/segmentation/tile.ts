/** Segments one tile with its margin, and reports on its core. Cells have the slide's numbers outside, and the tile's inside. */
import type { Box } from "../../protocol/geometry";
import { floatsIn } from "../../support/spool";
import { groupItems } from "../shared";
import { indicesWhere } from "../statistics";
import { defineTask } from "../workers";
import { runChain, type Sampled, type TracePoint } from "./chain";
import type { Factors } from "./factors";
import { STATES, Votes } from "./molecules";
import { seedCells, type Start } from "./seeding";
import { startingSize, type SamplerSettings, type Spots } from "./settings";
import { EMPTY, Voxels } from "./voxels";

/** A transcript in 32-bit words. `cell` is twice the prior cell, plus 1 if nuclear. `row` is complemented in a margin. */
export const SPOT = { row: 0, x: 1, y: 2, z: 3, gene: 4, cell: 5, width: 6 };
/** What became of it. The position is where it was made. */
export const FATE = { row: 0, cell: 1, probability: 2, x: 3, y: 4, z: 5, width: 6 };
export const TOO_FAR = -2;

/** The plane of the section, and the residuals that count as its bottom and top. */
export interface Section {
  plane: [atOrigin: number, byX: number, byY: number];
  low: number;
  depth: number;
}

export interface TileJob {
  records: Int32Array;
  /** With and without the margin. */
  box: Box;
  core: Box;
  /** The cells that take part, ascending. `start` is about these. */
  cells: Int32Array;
  start: Start;
  /** All centres that may be within `maxDistance` of the tile, from its corner. */
  centres: { x: Float32Array; y: Float32Array };
  maxDistance: number;
  section: Section;
  factors: Factors;
  settings: SamplerSettings;
  seed: number;
}

export interface TileResult {
  fates: Int32Array;
  /** Cell, gene and share, for each transcript and each cell that it was ever in. */
  shares: Int32Array;
  /** Per column of the core: its layers' cells, and then the cell that has it on a flat map. */
  labels: Int32Array;
  /** Per cell of the job and slot. */
  rates: Float32Array;
  /** Per gene, layer and stratum; and each stratum's volume. */
  background: { counts: Int32Array; volumes: Float64Array };
  trace: TracePoint[];
}

const NEARNESS_STEP = 2;
/** Transcripts are ordered by blocks of this many µm, so that neighbours in memory share their cells. */
const BLOCK = 16;

function nearnessTest({ box, centres, maxDistance }: TileJob): (x: number, y: number) => boolean {
  const [width, height] = [box[2] - box[0], box[3] - box[1]].map((side) => Math.floor(side / NEARNESS_STEP) + 1);
  const isNear = new Uint8Array(width * height);
  const reach = maxDistance / NEARNESS_STEP;
  centres.x.forEach((_, c) => {
    const [x, y] = [centres.x[c] / NEARNESS_STEP, centres.y[c] / NEARNESS_STEP];
    for (let row = Math.max(0, Math.round(y - reach)); row < Math.min(height, y + reach); row++) {
      const half = Math.sqrt(Math.max(0, reach ** 2 - (row + 0.5 - y) ** 2));
      const [from, to] = [x - half, x + half].map((end) => row * width + Math.max(0, Math.min(width, Math.round(end))));
      isNear.fill(1, from, to);
    }
  });
  return (x, y) =>
    isNear[Math.max(0, Math.floor(y / NEARNESS_STEP)) * width + Math.max(0, Math.floor(x / NEARNESS_STEP))] === 1;
}

/** Of the section's bottom. */
export const heightAt = ({ plane, low }: Section, x: number, y: number): number =>
  plane[0] + plane[1] * x + plane[2] * y + low;

/** `starts` gives each spot's place among the records. */
function spotsOf(job: TileJob, localOf: Map<number, number>): { spots: Spots; starts: Int32Array } {
  const { records, box, section } = job;
  const floats = floatsIn(records);
  const [xAt, yAt] = [
    (at: number): number => floats[at + SPOT.x] - box[0],
    (at: number): number => floats[at + SPOT.y] - box[1],
  ];
  const isNear = nearnessTest(job);
  const near = indicesWhere(records.length / SPOT.width, (i) => isNear(xAt(i * SPOT.width), yAt(i * SPOT.width))).map(
    (i) => i * SPOT.width,
  );
  const [across, down] = [box[2] - box[0], box[3] - box[1]].map((side) => Math.floor(side / BLOCK) + 1);
  const blocks = near.map((at) => Math.trunc(yAt(at) / BLOCK) * across + Math.trunc(xAt(at) / BLOCK));
  const starts = groupItems(blocks, across * down).members.map((i) => near[i]);
  const numbers = (read: (at: number) => number): Float32Array =>
    new Float32Array(starts).map((_, i) => read(starts[i]));
  const depthAt = (at: number): number =>
    (floats[at + SPOT.z] - heightAt(section, floats[at + SPOT.x], floats[at + SPOT.y])) / section.depth;
  return {
    starts,
    spots: {
      x: numbers(xAt),
      y: numbers(yAt),
      z: numbers((at) => (Number.isFinite(depthAt(at)) ? Math.max(0, Math.min(1, depthAt(at))) : 0.5)),
      gene: starts.map((at) => records[at + SPOT.gene]),
      cell: starts.map((at) => localOf.get(records[at + SPOT.cell] >> 1) ?? EMPTY),
      isNuclear: new Uint8Array(starts.map((at) => records[at + SPOT.cell] & 1)),
    },
  };
}

/** A column goes to the cell with most transcripts in it, then with most voxels, then with the lowest number. */
function coreLabels({ box, core, cells }: TileJob, voxels: Voxels, sampled?: Sampled): Int32Array {
  const { labels, layers, size } = voxels;
  const [x0, y0, x1, y1] = core.map((edge, i) => Math.round((edge - box[i % 2]) / size));
  const held = new Int32Array(labels.length);
  sampled?.molecules.places.forEach((place) => held[place]++);
  const found = new Int32Array((x1 - x0) * (y1 - y0) * (layers + 1));
  for (let y = y0, at = 0; y < y1; y++)
    for (let x = x0; x < x1; x++) {
      const first = voxels.at(x, y);
      let winner = EMPTY;
      for (let z = 0, most = 0; z < layers; z++) {
        const cell = labels[first + z];
        found[at++] = cell < 0 ? EMPTY : cells[cell];
        if (cell < 0 || cell === winner) continue;
        let score = 0;
        for (let v = first; v < first + layers; v++) if (labels[v] === cell) score += (layers + 1) * held[v] + 1;
        if (score > most || (score === most && cell < winner)) [winner, most] = [cell, score];
      }
      found[at++] = winner < 0 ? EMPTY : cells[winner];
    }
  return found;
}

function fatesOf(
  job: TileJob,
  starts: Int32Array,
  votes: Votes,
  voxels: Voxels,
  offsets?: Int8Array,
): Pick<TileResult, "fates" | "shares"> {
  const { records, cells, section } = job;
  const floats = floatsIn(records);
  const spotAt = new Int32Array(records.length / SPOT.width).fill(-1);
  starts.forEach((at, spot) => (spotAt[at / SPOT.width] = spot));
  const fates = new Int32Array(spotAt.length * FATE.width);
  const shares = new Int32Array(3 * votes.counts.reduce((count, own) => count + Number(own > 0), 0));
  const [fateFloats, shareFloats] = [new Float32Array(fates.buffer), new Float32Array(shares.buffer)];
  const steps = [voxels.size, voxels.size, section.depth / voxels.layers];
  let [fate, share] = [0, 0];
  spotAt.forEach((spot, i) => {
    const at = i * SPOT.width;
    if (records[at + SPOT.row] < 0) return;
    const maker = spot < 0 ? TOO_FAR : votes.makers[STATES * spot];
    fates[fate + FATE.row] = records[at + SPOT.row];
    fates[fate + FATE.cell] = maker < 0 ? maker : cells[maker];
    fateFloats[fate + FATE.probability] = spot < 0 ? NaN : votes.counts[STATES * spot] / votes.rounds;
    for (let d = 0; d < 3; d++)
      fateFloats[fate + FATE.x + d] =
        floats[at + SPOT.x + d] + (spot < 0 || !offsets ? 0 : offsets[3 * spot + d] * steps[d]);
    fate += FATE.width;
    for (let v = STATES * spot; spot >= 0 && v < STATES * (spot + 1) && votes.counts[v] > 0; v++) {
      if (votes.makers[v] < 0) continue;
      shares[share++] = cells[votes.makers[v]];
      shares[share++] = records[at + SPOT.gene];
      shareFloats[share++] = votes.counts[v] / votes.rounds;
    }
  });
  return { fates: fates.slice(0, fate), shares: shares.slice(0, share) };
}

export const segmentTileTask = defineTask("segmentTile", (job: TileJob): TileResult => {
  const { box, cells, settings, factors, seed } = job;
  const localOf = new Map(Array.from(cells, (cell, local) => [cell, local]));
  const { spots, starts } = spotsOf(job, localOf);
  const size = startingSize(settings);
  const coarse = new Voxels(
    Math.round((box[2] - box[0]) / size),
    Math.round((box[3] - box[1]) / size),
    settings.voxelLayers,
    size,
  );
  const { drawn, isFixed } = job.start;
  const start = {
    ...job.start,
    drawn: drawn && { ...drawn, labels: drawn.labels.map((cell) => localOf.get(cell) ?? EMPTY) },
  };
  const prior = seedCells(coarse, spots, start, settings);
  coarse.expand(settings.method === "expand" ? settings.expansion : settings.expandInitializedCells * size, isFixed);
  if (settings.enforceConnectivity) coarse.keepLargestPieces(cells.length, isFixed);

  const isSampled = settings.method === "sample" && cells.length > 0 && starts.length > 0;
  const sampled = isSampled ? runChain({ coarse, prior, spots, isFixed, factors, settings, seed }) : undefined;
  const votes = sampled?.votes ?? new Votes(starts.length);
  if (!sampled)
    votes.add(
      new Int16Array(starts.length).map((_, i) => coarse.labels[coarse.holding(spots.x[i], spots.y[i], spots.z[i])]),
    );
  const ratio = Math.round(size / settings.voxelSize);
  const voxels =
    sampled?.molecules.voxels ??
    new Voxels(ratio * coarse.width, ratio * coarse.height, coarse.layers, settings.voxelSize);
  if (!sampled) voxels.inherit(coarse, coarse.labels, voxels.labels);
  const { counts = new Int32Array(), volumes = new Float64Array() } = sampled?.molecules.background ?? {};
  return {
    ...fatesOf(job, starts, votes, voxels, sampled?.molecules.offsets),
    labels: coreLabels(job, voxels, sampled),
    rates: sampled?.molecules.mixture.rates ?? new Float32Array(cells.length * factors.slotCount),
    background: { counts, volumes },
    trace: sampled?.trace ?? [],
  };
});
