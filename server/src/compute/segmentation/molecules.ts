/** The transcripts' hidden state: the voxel where each was made, and whether a cell or the background made it. */
import type { Random } from "../random";
import type { Background } from "./background";
import { REACH, STEP_BITS, type Diffusion } from "./diffusion";
import { LOADINGS } from "./factors";
import type { Mixture } from "./mixture";
import type { Spots } from "./settings";
import { EMPTY, Occupants, type Voxels } from "./voxels";

const STEP_MASK = 2 ** STEP_BITS - 1;

export class Molecules {
  readonly places: Int32Array;
  /** From the observed voxel to the true one, as x, y and z. */
  readonly offsets: Int8Array;
  /** The cell that made it, or EMPTY. */
  readonly makers: Int16Array;
  readonly occupants: Occupants;
  private readonly observed: Int16Array;

  constructor(
    readonly voxels: Voxels,
    readonly spots: Spots,
    readonly mixture: Mixture,
    readonly background: Background,
    private readonly random: Random,
  ) {
    const { x, y, z, gene } = spots;
    this.places = gene.map((_, i) => voxels.holding(x[i], y[i], z[i]));
    this.offsets = new Int8Array(3 * gene.length);
    this.observed = new Int16Array(3 * gene.length);
    for (let i = 0; i < gene.length; i++) {
      this.observed[3 * i] = voxels.columnOf(x[i]);
      this.observed[3 * i + 1] = voxels.rowOf(y[i]);
      this.observed[3 * i + 2] = voxels.layerOf(z[i]);
    }
    this.makers = new Int16Array(gene.length);
    this.occupants = new Occupants(voxels, this.places);
  }

  /** The change in log-likelihood of the transcripts in a voxel, if its label went from one to another. */
  gain(voxel: number, from: number, to: number): number {
    const { mixture, background, spots, occupants } = this;
    let total = 0;
    for (let i = occupants.first[voxel]; i >= 0; i = occupants.next[i]) {
      const base = background.rates[background.placeOf[i]];
      total += Math.log(
        (base + (to < 0 ? 0 : mixture.rate(to, spots.gene[i]))) /
          (base + (from < 0 ? 0 : mixture.rate(from, spots.gene[i]))),
      );
    }
    return total;
  }

  /** One Metropolis step of each transcript's true position. */
  reposition({ planar, vertical, steps, stepsZ }: Diffusion): void {
    const { places, offsets, observed, mixture, random, voxels } = this;
    const { labels, width, height, layers } = voxels;
    const { rates, placeOf } = this.background;
    const genes = this.spots.gene;
    for (let i = 0, at = 0; i < places.length; i++, at += 3) {
      const bits = random.bits();
      const dx = offsets[at] + steps[bits & STEP_MASK];
      const dy = offsets[at + 1] + steps[(bits >> STEP_BITS) & STEP_MASK];
      const dz = offsets[at + 2] + stepsZ[(bits >> (2 * STEP_BITS)) & STEP_MASK];
      const x = observed[at] + dx;
      const y = observed[at + 1] + dy;
      const z = observed[at + 2] + dz;
      if (x < 0 || x >= width || y < 0 || y >= height || z < 0 || z >= layers) continue;
      if (Math.abs(dx) >= REACH || Math.abs(dy) >= REACH) continue;
      const target = voxels.at(x, y, z);
      const from = labels[places[i]];
      const to = labels[target];
      let tried = planar[Math.abs(dy) * REACH + Math.abs(dx)] * vertical[Math.abs(dz)];
      let now = planar[Math.abs(offsets[at + 1]) * REACH + Math.abs(offsets[at])] * vertical[Math.abs(offsets[at + 2])];
      if (from !== to) {
        const base = rates[placeOf[i]];
        tried *= base + (to < 0 ? 0 : mixture.rate(to, genes[i]));
        now *= base + (from < 0 ? 0 : mixture.rate(from, genes[i]));
      }
      if (random.uniform() * now >= tried) continue;
      places[i] = target;
      offsets[at] = dx;
      offsets[at + 1] = dy;
      offsets[at + 2] = dz;
    }
    this.occupants.list(places);
  }

  /** Draws each transcript's maker, and counts them for the mixture and the background. */
  allocate(): void {
    const { places, makers, random, mixture, background } = this;
    const { counts, rates, slotCount } = mixture;
    const { slotOf, slots, loadings } = mixture.factors;
    const { labels } = this.voxels;
    const { placeOf, rates: baseRates, counts: baseCounts } = background;
    const genes = this.spots.gene;
    counts.fill(0);
    baseCounts.fill(0);
    for (let i = 0; i < places.length; i++) {
      const cell = labels[places[i]];
      const rate = cell < 0 ? 0 : mixture.rate(cell, genes[i]);
      let drawn = random.uniform() * (rate + baseRates[placeOf[i]]);
      if (drawn >= rate) {
        makers[i] = EMPTY;
        baseCounts[placeOf[i]]++;
        continue;
      }
      makers[i] = cell;
      let slot = slotOf[genes[i]];
      if (slot < 0)
        for (let j = genes[i] * LOADINGS, end = j + LOADINGS; j < end && drawn >= 0; j++)
          drawn -= rates[cell * slotCount + (slot = slots[j])] * loadings[j];
      counts[cell * slotCount + slot]++;
    }
  }

  /** Sums over the transcripts. */
  measure(): { logLikelihood: number; inCells: number; foreground: number } {
    const { places, mixture, background } = this;
    let [logLikelihood, inCells, foreground] = [0, 0, 0];
    for (let i = 0; i < places.length; i++) {
      const cell = this.voxels.labels[places[i]];
      logLikelihood += Math.log(
        background.rates[background.placeOf[i]] + (cell < 0 ? 0 : mixture.rate(cell, this.spots.gene[i])),
      );
      inCells += Number(cell >= 0);
      foreground += Number(this.makers[i] >= 0);
    }
    mixture.volumes.forEach((volume, c) => (logLikelihood -= volume * mixture.totalRates[c]));
    background.rates.forEach((rate, i) => (logLikelihood -= rate * background.volumes[i % background.volumes.length]));
    return { logLikelihood, inCells, foreground };
  }
}

/** A transcript is hardly ever near more cells than this. If so, the rarest gives way. */
export const STATES = 6;

/** How often each transcript had each maker. */
export class Votes {
  readonly makers: Int16Array;
  readonly counts: Uint16Array;
  rounds = 0;

  constructor(length: number) {
    this.makers = new Int16Array(STATES * length).fill(EMPTY);
    this.counts = new Uint16Array(STATES * length);
  }

  /** Keeps each transcript's makers from the most frequent down. */
  add(now: Int16Array): void {
    const { makers, counts } = this;
    this.rounds++;
    for (let i = 0; i < now.length; i++) {
      const first = STATES * i;
      let at = first;
      while (makers[at] !== now[i] && at < first + STATES - 1) at++;
      const count = makers[at] === now[i] ? counts[at] + 1 : 1;
      for (; at > first && counts[at - 1] < count; at--) {
        makers[at] = makers[at - 1];
        counts[at] = counts[at - 1];
      }
      makers[at] = now[i];
      counts[at] = count;
    }
  }
}
