/** One tile's Markov chain, from coarse voxels to fine. */
import { Random } from "../random";
import { Background } from "./background";
import { diffusionOn } from "./diffusion";
import type { Factors } from "./factors";
import { Mixture } from "./mixture";
import { Molecules, Votes } from "./molecules";
import { Moves } from "./moves";
import type { Prior } from "./seeding";
import type { SamplerSettings, Spots } from "./settings";
import { Voxels } from "./voxels";

const SETTLING_SWEEPS = 20;
/** The components change slowly, and a Gibbs sampler may visit its parts at any fixed rates. */
const COMPONENTS_EVERY = 4;
const TRACE_EVERY = 10;
const LAST_TEMPERATURE = 0.3;
/** `morphologyStepsPerIter` is for a square of 300 µm. */
const STEPS_AREA = 300 ** 2;
/** Each component gets at least about so many of the tile's cells. */
const CELLS_PER_COMPONENT = 5;

export type TracePoint = { iteration: number; transcripts: number } & ReturnType<Molecules["measure"]>;

export interface Sampled {
  molecules: Molecules;
  votes: Votes;
  trace: TracePoint[];
}

export interface Chain {
  coarse: Voxels;
  prior: Prior;
  spots: Spots;
  isFixed: Uint8Array;
  factors: Factors;
  settings: SamplerSettings;
  seed: number;
}

export function runChain({ coarse, prior, spots, isFixed, factors, settings, seed }: Chain): Sampled {
  const { burninSamples, samples, hillclimb, dispersion } = settings;
  const random = new Random(seed, 42);
  const components = Math.min(settings.ncomponents, Math.ceil(isFixed.length / CELLS_PER_COMPONENT));
  const mixture = new Mixture(isFixed.length, components, factors, random);
  const [votes, trace] = [new Votes(spots.gene.length), [] as TracePoint[]];
  const proposals = (settings.morphologyStepsPerIter * coarse.width * coarse.height * coarse.size ** 2) / STEPS_AREA;
  const on = (voxels: Voxels, held: Prior): [Molecules, Moves] => {
    const background = new Background(voxels, spots, factors.slotOf.length, settings);
    const placed = new Molecules(voxels, spots, mixture, background, random);
    placed.allocate();
    return [placed, new Moves(placed, held, isFixed, settings, random)];
  };
  let [molecules, moves] = on(coarse, prior);
  let iteration = -SETTLING_SWEEPS;
  const sweep = (shape?: number): void => {
    molecules.allocate();
    // Until the cells have grown, a free background would take all that lies outside the nuclei, and keep it.
    if (iteration >= burninSamples) molecules.background.draw(random);
    if (iteration < 0 || iteration % COMPONENTS_EVERY === 0) mixture.drawComponents(shape, iteration >= 0);
    mixture.drawRates();
    if (iteration >= 0 && iteration % TRACE_EVERY === 0)
      trace.push({ iteration, transcripts: spots.gene.length, ...molecules.measure() });
    iteration++;
  };

  const firstShape = dispersion ?? settings.burninDispersion;
  mixture.start(firstShape, seed);
  mixture.drawRates();
  while (iteration < 0) sweep(firstShape);
  while (iteration < burninSamples) {
    moves.sweep(proposals);
    sweep(firstShape);
  }

  const ratio = Math.round(coarse.size / settings.voxelSize);
  const fine = new Voxels(ratio * coarse.width, ratio * coarse.height, coarse.layers, settings.voxelSize);
  fine.inherit(coarse, coarse.labels, fine.labels);
  [molecules, moves] = on(fine, {
    labels: fine.inherit(coarse, prior.labels, new Int16Array(fine.labels.length)),
    odds: fine.inherit(coarse, prior.odds, new Float32Array(fine.labels.length)),
  });
  const diffusion = settings.diffusion && diffusionOn(fine, settings);
  for (let left = samples; left > 0; left--) {
    moves.sweep(proposals);
    if (diffusion) molecules.reposition(diffusion);
    sweep(dispersion);
    if (left <= settings.recordedSamples) votes.add(molecules.makers);
  }
  for (let step = 1; step <= hillclimb; step++) moves.sweep(proposals, LAST_TEMPERATURE ** (step / hillclimb));
  return { molecules, votes, trace };
}
