/** Draws the simulated transcripts and protein stains, field of view by field of view. */
import { Random } from "../compute/random";
import { groupItems } from "../compute/shared";
import { lowerBound } from "../compute/sparse";
import { MIN_QUALITY } from "../model/dataset";
import type { Batch } from "../formats/tables/write-parquet";
import type { SimulatedPanel } from "./biology";
import { COSINES, NUCLEUS_SCALE, SINES, VERTICES, type Tissue } from "./tissue";

const FIELD_UM = 600;

/** What the simulation plants, as shares of a cell's own transcripts. */
export const PLANTED = {
  /** Moved by `spillUm` (the standard deviation per axis), often into a neighbour. */
  spillShare: 0.12,
  spillUm: 3,
  /** Genes at random, from no cell. */
  backgroundShare: 0.03,
  /** Controls at random. */
  controlShare: 0.004,
  /** Below the quality threshold. Controls fail it half the time. */
  lowQualityShare: 0.1,
  /** Drawn inside the nucleus, beyond those that fall there by chance. */
  nuclearShare: 0.2,
};

class Molecules {
  private readonly columns: Record<"feature" | "cell" | "origin" | "nuclear" | "x" | "y" | "z" | "qv", number[]> = {
    feature: [],
    cell: [],
    origin: [],
    nuclear: [],
    x: [],
    y: [],
    z: [],
    qv: [],
  };

  constructor(
    private readonly tissue: Tissue,
    private readonly random: Random,
  ) {}

  /** Assigns the molecule to whichever outline holds it, as segmentation would. `origin` is the truth, or −1. */
  add(feature: number, origin: number, x: number, y: number, lowShare: number): void {
    const { tissue, random, columns } = this;
    x = Math.fround(Math.max(0, x));
    y = Math.fround(Math.max(0, y));
    let cell = origin;
    let depth = cell < 0 ? Infinity : tissue.depthIn(cell, x, y);
    if (depth > 1) {
      cell = tissue.nearestCell(x, y);
      depth = cell < 0 ? Infinity : tissue.depthIn(cell, x, y);
    }
    const quality = random.uniform() < lowShare ? 3 + 16.9 * random.uniform() : MIN_QUALITY + 60 * random.uniform();
    columns.feature.push(feature);
    columns.cell.push(depth <= 1 ? cell : -1);
    columns.origin.push(origin);
    columns.nuclear.push(Number(depth <= NUCLEUS_SCALE));
    columns.x.push(x);
    columns.y.push(y);
    columns.z.push(10 + 4 * (random.uniform() + random.uniform()));
    columns.qv.push(Math.min(40, quality));
  }

  toBatch(field: number, firstNumber: number): Batch {
    const { feature, cell, origin, nuclear, x, y, z, qv } = this.columns;
    return {
      number: new Float64Array(x.length).map((_, i) => firstNumber + i),
      field: new Int32Array(x.length).fill(field),
      ...Object.fromEntries(Object.entries({ feature, cell, origin, nuclear }).map(([k, v]) => [k, new Int32Array(v)])),
      ...Object.fromEntries(Object.entries({ x, y, z, qv }).map(([k, v]) => [k, new Float32Array(v)])),
    };
  }
}

function runningTotals(values: ArrayLike<number>): Float64Array {
  let total = 0;
  return Float64Array.from(values, (value) => (total += value));
}

function drawIndex(totals: Float64Array, random: Random): number {
  return lowerBound(totals, 0, totals.length - 1, random.uniform() * totals[totals.length - 1]);
}

function emitCell(
  cell: number,
  tissue: Tissue,
  panel: SimulatedPanel,
  profile: Float64Array,
  depth: number,
  random: Random,
  into: Molecules,
): void {
  const [x, y] = [tissue.x[cell], tissue.y[cell]];
  const [u, v] = [x / tissue.widthUm, y / tissue.heightUm];
  const survival: Record<string, number> = {
    "+x": u,
    "-x": 1 - u,
    "+y": v,
    "-y": 1 - v,
    programme: tissue.hasProgramme(cell) ? 1 : 0.1,
  };
  const sectors = runningTotals(Array.from({ length: VERTICES }, (_, vertex) => tissue.sectorArea(cell, vertex)));
  const expected = depth * tissue.biology.cellTypes[tissue.type[cell]].depth * Math.exp(0.35 * random.normal() - 0.06);
  for (let left = random.poisson(expected); left > 0; left--) {
    const gene = drawIndex(profile, random);
    if (panel.gradient[gene] !== "" && random.uniform() > survival[panel.gradient[gene]]) continue;
    const first = drawIndex(sectors, random);
    const second = (first + 1) % VERTICES;
    const reach = Math.sqrt(random.uniform()) * (random.uniform() < PLANTED.nuclearShare ? NUCLEUS_SCALE : 1);
    const share = random.uniform();
    const a = reach * share * tissue.radii[cell * VERTICES + first];
    const b = reach * (1 - share) * tissue.radii[cell * VERTICES + second];
    const spills = random.uniform() < PLANTED.spillShare;
    into.add(
      gene,
      cell,
      x + a * COSINES[first] + b * COSINES[second] + (spills ? PLANTED.spillUm * random.normal() : 0),
      y + a * SINES[first] + b * SINES[second] + (spills ? PLANTED.spillUm * random.normal() : 0),
      PLANTED.lowQualityShare,
    );
  }
  const scatter = (share: number, first: number, count: number, lowShare: number): void => {
    for (let left = random.poisson(share * depth); left > 0; left--) {
      into.add(first + random.below(count), -1, x + 8 * random.normal(), y + 8 * random.normal(), lowShare);
    }
  };
  scatter(PLANTED.backgroundShare, 0, panel.geneCount, PLANTED.lowQualityShare);
  scatter(PLANTED.controlShare, panel.geneCount, panel.controlCount, 0.5);
}

/** One batch of rows per field of view. `depth` is the mean number of transcripts that a cell makes. */
export function* simulateTranscripts(
  tissue: Tissue,
  panel: SimulatedPanel,
  depth: number,
  seed: number,
  report: (fraction: number) => void,
): Generator<Batch> {
  const across = Math.ceil(tissue.widthUm / FIELD_UM);
  const fieldCount = across * Math.ceil(tissue.heightUm / FIELD_UM);
  const fieldOf = tissue.type.map(
    (_, c) => Math.floor(tissue.y[c] / FIELD_UM) * across + Math.floor(tissue.x[c] / FIELD_UM),
  );
  const { starts, members } = groupItems(fieldOf, fieldCount);
  const profiles = panel.profiles.map(runningTotals);
  const random = new Random(seed, 12);
  for (let field = 0, emitted = 0; field < fieldCount; field++) {
    const molecules = new Molecules(tissue, random);
    for (const cell of members.subarray(starts[field], starts[field + 1])) {
      emitCell(cell, tissue, panel, profiles[tissue.type[cell]], depth, random, molecules);
    }
    const batch = molecules.toBatch(field, emitted);
    emitted += batch.x.length;
    report(starts[field + 1] / tissue.count);
    yield batch;
  }
}

/** Matrix entries for the proteins, at the stored scale. */
export function simulateProteins(tissue: Tissue, panel: SimulatedPanel, scale: number, seed: number): Batch {
  const first = panel.geneCount + panel.controlCount;
  const { proteins, regions, raised } = tissue.biology;
  const levels = proteins.slice(0, panel.features.length - first).map(([name, follows]): ((cell: number) => number) => {
    if (follows === "programme") return (cell) => Number(tissue.hasProgramme(cell));
    if (follows === "nothing") return () => 0.3;
    const gene = panel.features.findIndex((feature) => feature.name === follows);
    const highest = Math.max(...panel.profiles.map((profile) => profile[gene]));
    const region = name === raised?.protein ? regions.indexOf(raised.region) : -1;
    return (cell) => (tissue.region[cell] === region ? 1 : panel.profiles[tissue.type[cell]][gene] / highest);
  });
  const random = new Random(seed, 13);
  const cell = new Int32Array(tissue.count * levels.length).map((_, i) => i / levels.length);
  const value = cell.map((c, i) =>
    Math.ceil(scale * (4 + 120 * levels[i % levels.length](c)) * Math.exp(0.35 * random.normal())),
  );
  return { cell, feature: cell.map((_, i) => first + (i % levels.length)), value };
}
