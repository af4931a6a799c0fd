/** The cells' rates, and the mixture of negative binomials and log-normal volumes that they come from. */
import { byLogWeights, gamma, quickNormal } from "../draws";
import { kMeansTask } from "../kmeans";
import type { Random } from "../random";
import { sequence } from "../shared";
import { rateIn, SKETCH_DIMENSIONS, Sketcher, type Factors } from "./factors";

const VOLUME = { mean: Math.log(50), variance: 9, shape: 4 };
const LEAST_SHAPE = 2e-4;
/** ln(1 + sV) is tabulated at this step of ln V, where interpolation errs by under 0.002. */
const KNOT_STEP = 0.25;
/** Counts up to this have their log-gamma ratio tabulated. Stirling's series takes over beyond. */
const TABULATED = 8;
/** Most counts are 0, and then a rate's unit draw depends on the component alone. Cells pick among this many fresh ones. */
const POOL = 16;

const stirling = (x: number): number => (x - 0.5) * Math.log(x) - x + 1 / (12 * x);

/** The cells' volumes on a grid of knots, and their counts that are not 0. */
interface Layout {
  knots: Float64Array;
  knotOf: Int32Array;
  beyond: Float64Array;
  starts: Int32Array;
  slots: Int32Array;
}

export class Mixture {
  /** Per cell and slot. */
  readonly counts: Int32Array;
  readonly rates: Float32Array;
  /** Per cell. A cell with no volume takes no part. */
  readonly volumes: Float64Array;
  readonly totalRates: Float64Array;
  readonly componentOf: Int32Array;
  /** Per slot and component. */
  readonly shapes: Float64Array;
  readonly scales: Float64Array;
  /** Per component. */
  readonly logShares: Float64Array;
  readonly means: Float64Array;
  readonly variances: Float64Array;
  readonly slotCount: number;
  private readonly filled: Int32Array;

  constructor(
    readonly cellCount: number,
    readonly componentCount: number,
    readonly factors: Factors,
    private readonly random: Random,
  ) {
    this.slotCount = factors.slotCount;
    this.counts = new Int32Array(cellCount * this.slotCount);
    this.filled = new Int32Array(this.counts.length + 1);
    this.rates = new Float32Array(this.counts.length).fill(1);
    this.volumes = new Float64Array(cellCount);
    this.totalRates = new Float64Array(cellCount);
    this.componentOf = new Int32Array(cellCount);
    this.shapes = new Float64Array(this.slotCount * componentCount).fill(1);
    this.scales = this.shapes.slice();
    this.logShares = new Float64Array(componentCount);
    this.means = new Float64Array(componentCount).fill(VOLUME.mean);
    this.variances = new Float64Array(componentCount).fill(1);
  }

  rate(cell: number, gene: number): number {
    return rateIn(this.factors, this.rates, cell * this.slotCount, gene);
  }

  volumePrior(cell: number, volume: number): number {
    const m = this.componentOf[cell];
    const log = Math.log(volume);
    return -log - (log - this.means[m]) ** 2 / (2 * this.variances[m]);
  }

  /** Components by k-means of the counts, and scales by moments. */
  start(shape: number, seed: number): void {
    const { cellCount, slotCount, componentCount: k, counts, componentOf, scales } = this;
    const [sketcher, all] = [new Sketcher(slotCount, seed), sequence(slotCount)];
    const values = new Float32Array(cellCount * SKETCH_DIMENSIONS);
    for (let c = 0; c < cellCount; c++)
      sketcher.sketch(all, counts.subarray(c * slotCount, (c + 1) * slotCount), values, c);
    const points = { count: cellCount, dimensions: SKETCH_DIMENSIONS, values };
    componentOf.set(kMeansTask.run({ points, k, seed, start: 0, tolerance: 1e-3 }).labels);
    const volumes = new Float64Array(k);
    componentOf.forEach((m, c) => (volumes[m] += this.volumes[c]));
    this.shapes.fill(shape);
    scales.fill(0.1);
    counts.forEach((count, i) => (scales[(i % slotCount) * k + componentOf[Math.floor(i / slotCount)]] += count));
    scales.forEach((total, i) => (scales[i] = total / (shape * (volumes[i % k] || 1))));
  }

  private layOut(): Layout {
    const { cellCount, slotCount, counts, filled } = this;
    const logs = this.volumes.map(Math.log);
    const known = logs.filter(Number.isFinite);
    const [low, high] = [known.reduce((a, b) => Math.min(a, b), 9), known.reduce((a, b) => Math.max(a, b), 0)];
    const places = logs.map((log) => Math.max(0, (log - low) / KNOT_STEP));
    const starts = new Int32Array(cellCount + 1);
    for (let c = 0, at = 0, written = 0; c < cellCount; c++) {
      for (let slot = 0; slot < slotCount; slot++) {
        filled[written] = slot;
        written += Number(counts[at++] > 0);
      }
      starts[c + 1] = written;
    }
    const knots = new Float64Array(Math.max(0, Math.floor((high - low) / KNOT_STEP)) + 2);
    return {
      knots: knots.map((_, b) => Math.exp(low + b * KNOT_STEP)),
      knotOf: Int32Array.from(places),
      beyond: places.map((place) => place % 1),
      starts,
      slots: filled,
    };
  }

  /** All but the rates, which are integrated out. `shape` holds the shapes at one value. */
  drawComponents(shape: number | undefined, movesCells: boolean): void {
    const { scales } = this;
    const layout = this.layOut();
    const soft = new Float64Array(layout.knots.length * scales.length);
    layout.knots.forEach((volume, b) => {
      for (let i = 0; i < scales.length; i++) soft[b * scales.length + i] = Math.log(1 + scales[i] * volume);
    });
    if (movesCells) this.drawMembers(layout, soft);
    this.drawVolumeLaws();
    this.drawShapesAndScales(layout, soft, shape);
  }

  private drawMembers({ knots, knotOf, beyond, starts, slots }: Layout, soft: Float64Array): void {
    const { componentCount: k, slotCount, shapes, counts, means, variances } = this;
    const size = shapes.length;
    const ofZeros = new Float64Array(knots.length * k);
    for (let b = 0; b < knots.length; b++)
      for (let i = 0; i < size; i++) ofZeros[b * k + (i % k)] += shapes[i] * soft[b * size + i];
    const logScales = this.scales.map(Math.log);
    const rising = new Float64Array((TABULATED + 1) * size);
    for (let x = 1; x <= TABULATED; x++)
      for (let i = 0; i < size; i++) rising[x * size + i] = rising[(x - 1) * size + i] + Math.log(shapes[i] + x - 1);
    const atLast = shapes.map((r, i) => rising[TABULATED * size + i] - stirling(r + TABULATED));
    const bases = this.logShares.map((share, m) => share - 0.5 * Math.log(variances[m]));
    const logs = new Float64Array(k);
    for (let c = 0; c < this.cellCount; c++) {
      if (this.volumes[c] === 0) continue;
      const b = knotOf[c];
      const w = beyond[c];
      for (let m = 0, log = Math.log(this.volumes[c]); m < k; m++)
        logs[m] =
          bases[m] -
          (log - means[m]) ** 2 / (2 * variances[m]) -
          (1 - w) * ofZeros[b * k + m] -
          w * ofZeros[b * k + k + m];
      for (let p = starts[c]; p < starts[c + 1]; p++) {
        const x = counts[c * slotCount + slots[p]];
        for (let m = 0, i = slots[p] * k; m < k; m++, i++)
          logs[m] +=
            (x <= TABULATED ? rising[x * size + i] : atLast[i] + stirling(shapes[i] + x)) +
            x * (logScales[i] - (1 - w) * soft[b * size + i] - w * soft[b * size + size + i]);
      }
      this.componentOf[c] = byLogWeights(this.random, logs);
    }
  }

  private drawVolumeLaws(): void {
    const { random, means, variances } = this;
    const [sizes, sums, squares] = [0, 0, 0].map(() => new Float64Array(this.componentCount));
    this.componentOf.forEach((m, c) => {
      if (this.volumes[c] === 0) return;
      const log = Math.log(this.volumes[c]);
      sizes[m]++;
      sums[m] += log;
      squares[m] += log * log;
    });
    sizes.forEach((n, m) => {
      // Only the shares' ratios are used, so they need no common divisor.
      this.logShares[m] = Math.log(gamma(random, 1 + n));
      const precision = 1 / VOLUME.variance + n / variances[m];
      means[m] =
        (VOLUME.mean / VOLUME.variance + sums[m] / variances[m]) / precision +
        quickNormal(random) / Math.sqrt(precision);
      variances[m] =
        (1 + (squares[m] - 2 * means[m] * sums[m] + n * means[m] ** 2) / 2) / gamma(random, VOLUME.shape + n / 2);
    });
  }

  private drawShapesAndScales(
    { knots, knotOf, beyond, starts, slots }: Layout,
    soft: Float64Array,
    held?: number,
  ): void {
    const { componentCount: k, slotCount, shapes, scales, counts, random } = this;
    const [size, width] = [shapes.length, knots.length];
    const [cellsAt, countsAt, tables] = [k * width, size * width, size].map((length) => new Float64Array(length));
    for (let c = 0; c < this.cellCount; c++) {
      if (this.volumes[c] === 0) continue;
      const m = this.componentOf[c];
      const b = knotOf[c];
      const w = beyond[c];
      cellsAt[m * width + b] += 1 - w;
      cellsAt[m * width + b + 1] += w;
      for (let p = starts[c]; p < starts[c + 1]; p++) {
        const i = slots[p] * k + m;
        const x = counts[c * slotCount + slots[p]];
        countsAt[i * width + b] += (1 - w) * x;
        countsAt[i * width + b + 1] += w * x;
        if (held !== undefined) continue;
        let opened = 1;
        for (let j = 1, r = shapes[i]; j < x; j++) opened += Number(random.uniform() * (r + j) < r);
        tables[i] += opened;
      }
    }
    for (let i = 0; i < size; i++) {
      const first = (i % k) * width;
      let exposure = 0;
      let cells = 0;
      let total = 0;
      for (let b = 0; b < width; b++) {
        exposure += cellsAt[first + b] * soft[b * size + i];
        cells += cellsAt[first + b];
        total += countsAt[i * width + b];
      }
      const r = (shapes[i] = held ?? Math.max(LEAST_SHAPE, gamma(random, 1 + tables[i]) / (1 + exposure)));
      const now = Math.log(scales[i]);
      const tried = now + (quickNormal(random) * 2.4) / Math.sqrt(0.1 + Math.min(total, cells * r));
      const scale = Math.exp(tried);
      let gain = total * (tried - now) - ((tried + 1) ** 2 - (now + 1) ** 2) / 20;
      for (let b = 0; b < width; b++)
        if (cellsAt[first + b] > 0)
          gain -=
            (countsAt[i * width + b] + r * cellsAt[first + b]) * (Math.log(1 + scale * knots[b]) - soft[b * size + i]);
      if (Math.log(random.uniform()) < gain) scales[i] = scale;
    }
  }

  drawRates(): void {
    const { componentCount: k, slotCount, counts, rates, random } = this;
    const [shapes, inverses] = [0, 0].map(() => new Float64Array(this.shapes.length));
    const pool = new Float32Array(shapes.length * POOL);
    for (let i = 0; i < shapes.length; i++) {
      const at = (i % k) * slotCount + Math.floor(i / k);
      shapes[at] = this.shapes[i];
      inverses[at] = 1 / this.scales[i];
      for (let j = 0; j < POOL; j++) pool[at * POOL + j] = gamma(random, shapes[at]);
    }
    for (let c = 0; c < this.cellCount; c++) {
      const volume = this.volumes[c];
      let total = 0;
      for (
        let slot = 0, at = c * slotCount, i = this.componentOf[c] * slotCount, bits = 0;
        slot < slotCount;
        slot++, at++, i++
      ) {
        bits = (slot & 7) === 0 ? random.bits() : bits >> 4;
        const unit = counts[at] === 0 ? pool[i * POOL + (bits & (POOL - 1))] : gamma(random, shapes[i] + counts[at]);
        total += rates[at] = unit / (inverses[i] + volume);
      }
      this.totalRates[c] = total;
    }
  }
}
