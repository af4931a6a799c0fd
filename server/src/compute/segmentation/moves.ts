/** Metropolis-Hastings moves by which cells trade voxels. */
import type { Random } from "../random";
import type { Molecules } from "./molecules";
import type { Prior } from "./seeding";
import type { SamplerSettings } from "./settings";
import { EMPTY, OUTSIDE, type Voxels } from "./voxels";

/** By how much the count of unlike neighbours overstates a border's length. */
const KAPPA = (4 + 4 * Math.SQRT2) / Math.PI;
const CENTRE = 13;

/** For each voxel of a 3 × 3 × 3 block, those that touch it, as bits. */
const TOUCHING = new Int32Array(27).map((_, a) => {
  const digits = (i: number): number[] => [i % 3, Math.floor(i / 3) % 3, Math.floor(i / 9)];
  let bits = 0;
  for (let b = 0; b < 27; b++) if (digits(a).every((digit, d) => Math.abs(digit - digits(b)[d]) <= 1)) bits |= 1 << b;
  return bits;
});

export type MoveSettings = Pick<
  SamplerSettings,
  "bubbleProbability" | "cellCompactness" | "layerCoupling" | "enforceConnectivity"
>;

export class Moves {
  /** Per cell and layer. */
  readonly areas: Int32Array;
  readonly perimeters: Int32Array;
  /** The ordered pairs of unlike voxels that shared a face at the start. */
  readonly unlikePairs: number;
  private readonly sizes: Int32Array;
  private readonly faces: Int32Array;
  private readonly voxels: Voxels;

  constructor(
    private readonly molecules: Molecules,
    private readonly prior: Prior,
    private readonly isFixed: Uint8Array,
    private readonly settings: MoveSettings,
    private readonly random: Random,
  ) {
    const voxels = (this.voxels = molecules.voxels);
    const { labels, layers, stepX, stepY } = voxels;
    this.faces = Int32Array.of(-1, 1, -stepX, stepX, -stepY, stepY);
    this.areas = new Int32Array(isFixed.length * layers);
    this.perimeters = this.areas.slice();
    this.sizes = new Int32Array(isFixed.length);
    let unlike = 0;
    voxels.eachColumn((first) => {
      for (let z = 0; z < layers; z++) {
        const cell = labels[first + z];
        unlike += 6 - this.facing(first + z, cell) - this.facing(first + z, OUTSIDE);
        if (cell < 0) continue;
        this.sizes[cell]++;
        this.areas[cell * layers + z]++;
        this.perimeters[cell * layers + z] += 8 - voxels.besideWith(first + z, cell);
      }
    });
    this.unlikePairs = unlike;
    this.sizes.forEach((size, cell) => (molecules.mixture.volumes[cell] = size * voxels.unitVolume));
  }

  private facing(voxel: number, label: number): number {
    let count = 0;
    for (let f = 0; f < 6; f++) count += Number(this.voxels.labels[voxel + this.faces[f]] === label);
    return count;
  }

  private compactness(area: number, perimeter: number): number {
    const excess = (perimeter / KAPPA) ** 2 / (4 * Math.PI * area);
    return excess > 1 ? -0.5 * (Math.log(excess) / this.settings.cellCompactness) ** 2 : 0;
  }

  /** What one cell's terms gain if it takes the voxel (`sign` 1) or gives it up (−1). */
  private cellGain(voxel: number, cell: number, sign: number): number {
    if (cell < 0) return 0;
    const { voxels, areas, perimeters } = this;
    const { mixture } = this.molecules;
    const at = cell * voxels.layers + (voxel % voxels.stepX) - 1;
    const step = sign * voxels.unitVolume;
    return (
      mixture.volumePrior(cell, mixture.volumes[cell] + step) -
      mixture.volumePrior(cell, mixture.volumes[cell]) -
      step * mixture.totalRates[cell] +
      this.compactness(areas[at] + sign, perimeters[at] + sign * (8 - 2 * voxels.besideWith(voxel, cell))) -
      this.compactness(areas[at], perimeters[at]) +
      (this.prior.labels[voxel] === cell ? sign * this.prior.odds[voxel] : 0)
    );
  }

  /** The change in the log posterior. */
  gain(voxel: number, to: number): number {
    const { labels, size } = this.voxels;
    const from = labels[voxel];
    const below = labels[voxel - 1];
    const above = labels[voxel + 1];
    const tied = Number(below === to) + Number(above === to) - Number(below === from) - Number(above === from);
    return (
      tied * size * size * this.settings.layerCoupling +
      this.molecules.gain(voxel, from, to) +
      this.cellGain(voxel, from, -1) +
      this.cellGain(voxel, to, 1)
    );
  }

  private staysWhole(voxel: number, cell: number): boolean {
    if (cell < 0) return true;
    const { labels, around } = this.voxels;
    let left = 0;
    for (let n = 0; n < 27; n++) left |= Number(labels[voxel + around[n]] === cell) << n;
    left &= ~(1 << CENTRE);
    let front = left & -left;
    for (left ^= front; front !== 0 && left !== 0;) {
      const n = 31 - Math.clz32(front);
      const reached = TOUCHING[n] & left;
      front = (front ^ (1 << n)) | reached;
      left ^= reached;
    }
    return left === 0;
  }

  private enrol(voxel: number, cell: number, sign: number): void {
    if (cell < 0) return;
    const { voxels } = this;
    const at = cell * voxels.layers + (voxel % voxels.stepX) - 1;
    this.areas[at] += sign;
    this.perimeters[at] += sign * (8 - 2 * voxels.besideWith(voxel, cell));
    this.molecules.mixture.volumes[cell] = (this.sizes[cell] += sign) * voxels.unitVolume;
  }

  /** Offers the voxel the label beyond one of its faces. With a temperature it climbs, and no longer samples. */
  propose(voxel: number, face: number, temperature?: number): void {
    const { labels } = this.voxels;
    const from = labels[voxel];
    const source = labels[voxel + this.faces[face]];
    if (source === from || source === OUTSIDE) return;
    const bubble = this.settings.bubbleProbability;
    const to = this.random.uniform() < bubble ? EMPTY : source;
    if (to === from || (to >= 0 && this.isFixed[to])) return;
    if (from >= 0 && (this.isFixed[from] || this.sizes[from] === 1)) return;
    let odds = Math.exp(this.gain(voxel, to) / (temperature ?? 1));
    if (temperature === undefined) {
      const faces = 6 - this.facing(voxel, OUTSIDE);
      const alike = this.facing(voxel, from);
      const offering = this.facing(voxel, to);
      odds *=
        ((1 - bubble) * alike + (from < 0 ? bubble * (faces - offering) : 0)) /
        ((1 - bubble) * offering + (to < 0 ? bubble * (faces - alike) : 0));
    }
    if (!(this.random.uniform() < odds)) return;
    if (this.settings.enforceConnectivity && !(this.staysWhole(voxel, from) && this.staysWhole(voxel, to))) return;
    this.enrol(voxel, from, -1);
    this.enrol(voxel, to, 1);
    labels[voxel] = to;
  }

  /**
   * About so many proposals. Voxels are visited blindly, in the order of memory, at a rate that the labels no longer
   * influence. So each visit keeps the posterior, with no list of unlike pairs to maintain or to correct for.
   */
  sweep(proposals: number, temperature?: number): void {
    const { labels } = this.voxels;
    const longest = Math.max(1, this.unlikePairs) / (3 * proposals);
    for (let at = this.random.uniform() * longest; at < labels.length; at += this.random.uniform() * longest) {
      const voxel = Math.floor(at);
      if (labels[voxel] !== OUTSIDE) this.propose(voxel, this.random.below(6), temperature);
    }
  }
}
