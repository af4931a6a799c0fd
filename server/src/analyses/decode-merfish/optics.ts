/** How each channel is deconvolved. */
import { gaussian } from "../../compute/images/blur";
import type { Deconvolution } from "../../compute/images/deconvolve";
import { separate } from "../../compute/images/separate";
import { triple } from "../../compute/images/volume";
import { tiffStack } from "../../formats/stacks/tiff-stack";
import { formatPercent } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { readWhole } from "./camera";
import type { Setup } from "./setup";

const USUAL = { aperture: 1.35, immersion: 1.51, emissionUm: [0.52, 0.58, 0.67] };
const [WORST_MISFIT, COARSEST_STEP_UM] = [0.1, 1];

export function emissionOf({ experiment }: Setup, channel: number): number {
  return experiment.acquisition.emissionUm?.[channel] ?? USUAL.emissionUm[Math.min(2, channel)];
}

async function psfOf(setup: Setup, channel: number, warnings: string[]): Promise<Deconvolution["psf"]> {
  const { given, experiment, voxelUm } = setup;
  const stack = given.psf ? tiffStack(given.psf) : experiment.acquisition.psfs?.[channel];
  if (!stack) {
    const aperture = given.numericalAperture ?? experiment.acquisition.aperture ?? USUAL.aperture;
    const immersion = given.immersionIndex ?? experiment.acquisition.immersion ?? USUAL.immersion;
    const widths = [(0.78 * immersion) / aperture ** 2, 0.225 / aperture, 0.225 / aperture];
    return gaussian(triple((axis) => (emissionOf(setup, channel) * widths[axis]) / voxelUm[axis]));
  }
  const { kernel, misfit } = separate(await readWhole(stack));
  if (kernel.length === 0 || !kernel.flat(2).every(Number.isFinite))
    throw new FileError(stack.path, "it is no point-spread function", "Give a stack with one bright point.");
  const warning = `The point-spread function in ${stack.path} is followed only to within ${formatPercent(misfit)}.`;
  if (misfit > WORST_MISFIT && !warnings.includes(warning)) warnings.push(warning);
  return kernel;
}

/** By channel; undefined for one that is left as it is. */
export async function deconvolutionsOf(
  setup: Setup,
  seed: number,
  warnings: string[],
): Promise<(Deconvolution | undefined)[]> {
  const { given, readouts, voxelUm, shape } = setup;
  if (given.deconvolve === "none") return [];
  if (given.deconvolve === "all" && shape[0] > 1 && voxelUm[0] > COARSEST_STEP_UM)
    warnings.push(
      "Deconvolving readouts whose planes are over 1 µm apart makes false calls. Try --deconvolve fiducials.",
    );
  const all: Deconvolution[] = [];
  for (const channel of [0, ...(given.deconvolve === "all" ? readouts.map((own) => own.channel) : [])])
    all[channel] ??= {
      ...{ method: given.deconvolution, passes: given.deconvolutionPasses, seed },
      psf: await psfOf(setup, channel, warnings),
    };
  return all;
}
