/** How far a transcript may be seen from where it was made, on the grid. */
import { lowerBound } from "../sparse";
import type { SamplerSettings } from "./settings";
import type { Voxels } from "./voxels";

/** Offsets stay under this many voxels. */
export const REACH = 64;
export const STEP_BITS = 10;
const FLOOR = 1e-5;

/** For each j, the chance that a point uniform in one voxel lands j voxels to the right. `sigma` is in voxels. */
function landings(sigma: number): Float64Array {
  const chances = new Float64Array(REACH + 1);
  let total = 0;
  for (let z = -6 + 1 / 512; z < 6; z += 1 / 256) {
    const [weight, distance] = [Math.exp(-0.5 * z * z), Math.abs(z * sigma)];
    total += weight;
    if (distance >= REACH) continue;
    chances[Math.floor(distance)] += weight * (1 - (distance % 1));
    chances[Math.floor(distance) + 1] += weight * (distance % 1);
  }
  return chances.map((chance, j) => chance / total / (j === 0 ? 1 : 2));
}

/** Equally likely steps, each as frequent as its opposite. */
function stepsFor(sigma: number): Int32Array {
  let total = 0;
  const upTo = landings(sigma).map((chance, j) => (total += j === 0 ? chance : 2 * chance));
  const half = 2 ** (STEP_BITS - 1);
  return new Int32Array(2 * half).map(
    (_, i) => (i < half ? 1 : -1) * lowerBound(upTo, 0, REACH, ((i % half) + 0.5) / half),
  );
}

export interface Diffusion {
  /** By |dy| × REACH + |dx|, and by |dz|. */
  planar: Float32Array;
  vertical: Float32Array;
  steps: Int32Array;
  stepsZ: Int32Array;
}

export function diffusionOn({ size, layers }: Voxels, settings: SamplerSettings): Diffusion {
  const [near, far, vertical] = [
    settings.diffusionSigmaNear / size,
    settings.diffusionSigmaFar / size,
    settings.diffusionSigmaZ * layers,
  ].map((sigma) => Float32Array.from(landings(sigma), (chance) => Math.max(FLOOR, chance)));
  const leak = settings.diffusionProbability;
  return {
    planar: new Float32Array(REACH * REACH).map((_, at) => {
      const [dx, dy] = [at % REACH, Math.floor(at / REACH)];
      return (1 - leak) * near[dx] * near[dy] + leak * far[dx] * far[dy];
    }),
    vertical,
    steps: stepsFor(settings.diffusionProposalSigma / size),
    stepsZ: stepsFor(layers > 1 ? settings.diffusionProposalSigmaZ * layers : 0),
  };
}
