/** The rates of transcripts that belong to no cell: per gene, layer and stratum of the tissue's density. */
import { gamma } from "../draws";
import type { Random } from "../random";
import { lowerBound } from "../sparse";
import type { SamplerSettings, Spots } from "./settings";
import type { Voxels } from "./voxels";

const NEAR_VOXELS = 3;
const LEAST_RATE = 1e-12;

/** Takes weighted means along each row, and makes the rows columns. */
function smoothedAndTurned(values: Float32Array, width: number, kernel: Float32Array): Float32Array {
  const [height, reach, turned] = [values.length / width, kernel.length >> 1, new Float32Array(values.length)];
  for (let x = 0; x < width; x++) {
    const [from, to] = [Math.max(0, x - reach), Math.min(width, x + reach + 1)];
    const total = kernel.subarray(from - x + reach, to - x + reach).reduce((a, b) => a + b);
    for (let y = 0; y < height; y++) {
      let sum = 0;
      for (let u = from; u < to; u++) sum += kernel[u - x + reach] * values[y * width + u];
      turned[x * height + y] = sum / total;
    }
  }
  return turned;
}

/** NaN for a column that is far from all transcripts. */
function densities(voxels: Voxels, { x, y }: Spots, bandwidth: number): Float32Array {
  const { width, height, size } = voxels;
  const counts = new Float32Array(width * height);
  for (let i = 0; i < x.length; i++) counts[voxels.rowOf(y[i]) * width + voxels.columnOf(x[i])]++;
  const reach = Math.floor((3 * bandwidth) / size);
  const kernel = new Float32Array(2 * reach + 1).map((_, i) =>
    Math.exp(-0.5 * (((i - reach) * size) / bandwidth) ** 2),
  );
  const nearby = new Float32Array(2 * NEAR_VOXELS + 1).fill(1);
  const [sums, near] = [kernel, nearby].map((own) =>
    smoothedAndTurned(smoothedAndTurned(counts, width, own), height, own),
  );
  return sums.map((sum, at) => (near[at] > 0 ? sum : NaN));
}

export class Background {
  /** Per transcript, its place among `rates`, which run by gene, layer and stratum. */
  readonly placeOf: Int32Array;
  readonly rates: Float32Array;
  readonly counts: Int32Array;
  /** Of each stratum in one layer. */
  readonly volumes: Float64Array;
  /**
   * Per gene, of an exponential prior whose mean is a share of the gene's density. In packed tissue the counts cannot
   * tell background from a gene that all cells make, so under a flat prior half of that gene would go to the background.
   */
  private readonly priorRates: Float64Array;

  constructor(
    voxels: Voxels,
    spots: Spots,
    geneCount: number,
    { densityBandwidth, densityBins, backgroundShare }: SamplerSettings,
  ) {
    const density = densities(voxels, spots, densityBandwidth);
    const sorted = density.filter((value) => value >= 0).sort();
    const limits = Float32Array.from(
      { length: densityBins - 1 },
      (_, d) => sorted[Math.floor(((d + 1) * sorted.length) / densityBins)],
    );
    const stratumOf = (value: number): number => lowerBound(limits, 0, limits.length, value);
    this.volumes = new Float64Array(densityBins);
    for (const value of sorted) this.volumes[stratumOf(value)] += voxels.unitVolume;
    this.placeOf = spots.gene.map(
      (gene, i) =>
        (gene * voxels.layers + voxels.layerOf(spots.z[i])) * densityBins +
        stratumOf(density[voxels.rowOf(spots.y[i]) * voxels.width + voxels.columnOf(spots.x[i])]),
    );
    const [totals, perGene] = [new Float64Array(geneCount).fill(0.5), voxels.layers * densityBins];
    for (const gene of spots.gene) totals[gene]++;
    const volume = sorted.length * voxels.size ** 2;
    this.priorRates = totals.map((total) => volume / (backgroundShare * total));
    this.rates = new Float32Array(geneCount * perGene).map((_, i) => 1 / this.priorRates[Math.floor(i / perGene)]);
    this.counts = new Int32Array(this.rates.length);
  }

  draw(random: Random): void {
    const { rates, counts, volumes, priorRates } = this;
    const perGene = rates.length / priorRates.length;
    for (let gene = 0, i = 0; gene < priorRates.length; gene++)
      for (let j = 0; j < perGene; j++, i++)
        rates[i] = Math.max(
          LEAST_RATE,
          gamma(random, 1 + counts[i]) / (priorRates[gene] + volumes[j % volumes.length]),
        );
  }
}
