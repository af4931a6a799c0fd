/** Spot enhancement without a model: a difference of Gaussians, kept where it stands out of the noise. */
import { standardDeviation } from "../correlation";
import { selectMedian } from "../statistics";
import { atMost, multiply, relu, subtract } from "../tensor/maths";
import { input, type Tensor } from "../tensor/tensor";
import { defineTask, type Range } from "../workers";
import { blockInput, blur, gaussian, reachOf, type Separated } from "./blur";
import type { Engine, Filtering, Lane, OnDevice } from "./engine";
import { runGraph } from "./programs";
import { gather, peaksOf, sampleOf, scatter, type Volume } from "./volume";

const NOISE_SAMPLE = 100_000;
/** In standard deviations of the noise: where a spot starts to count, and where it counts in full. */
const [DOUBTFUL, CERTAIN] = [2, 5];

export const bandPassTask = defineTask(
  "band-pass",
  async ({ source, target, block, settings: [narrow, wide], device }: Filtering & { settings: Separated[] }) => {
    const { shape, values } = gather(source, block);
    const build = (): { band: Tensor } => {
      const image = blockInput("image", shape);
      return { band: subtract(blur(image, narrow, shape[0]), blur(image, wide, shape[0])) };
    };
    scatter((await runGraph(device, ["band", shape, narrow, wide], build, { image: values })).band, block, target);
  },
);

/** Multiplies each value of some planes by a ramp from 0 at `low` to 1 at `high`. */
export const rampTask = defineTask(
  "ramp",
  async ({ volume, from, to, low, high, device }: OnDevice & Range & { volume: Volume; low: number; high: number }) => {
    const size = volume.shape[1] * volume.shape[2];
    const build = (): { kept: Tensor } => {
      const band = input("band", [size]);
      const ramp = atMost(relu(multiply(subtract(band, input("low", [1])), input("slope", [1]))), 1);
      return { kept: multiply(relu(band), ramp) };
    };
    const ends = { low: Float32Array.of(low), slope: Float32Array.of(1 / (high - low)) };
    for (let at = from * size; at < to * size; at += size) {
      const band = volume.values.slice(at, at + size);
      volume.values.set((await runGraph(device, ["ramp", size], build, { band, ...ends })).kept, at);
    }
  },
);

/** Returns the height from which a voxel is certainly part of a spot. */
export async function enhanceSpots(engine: Engine, lane: Lane, sigma: number): Promise<number> {
  const kernels = [sigma, 3 * sigma].map((width) => gaussian([0, width, width]));
  await engine.filter(lane, bandPassTask, kernels, reachOf(kernels[1]));
  const [volume, sample] = [lane.current, sampleOf(lane.current.values, NOISE_SAMPLE)];
  const middle = selectMedian(sample);
  const noise = 1.4826 * selectMedian(sample.map((value) => Math.abs(value - middle))) || standardDeviation(sample);
  const [low, high] = [DOUBTFUL, CERTAIN].map((level) => middle + level * noise);
  if (high > low) await engine.overPlanes(rampTask, { volume, low, high });
  else volume.values.fill(0);
  return high > low ? high : Infinity;
}

export const peaksTask = defineTask("peaks", ({ volume, least }: OnDevice & { volume: Volume; least: number }) =>
  peaksOf(volume, least),
);
