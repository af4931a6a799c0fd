/** Convolution of a block, one axis at a time. */
import { sum } from "../statistics";
import { add } from "../tensor/maths";
import { constant, fixedLength, input, operation, type Tensor } from "../tensor/tensor";
import { mirrored, type Triple } from "./volume";

/** Weights along z, y and x, each of odd length and centred. */
export type Term = [z: number[], y: number[], x: number[]];
/** A kernel, as a sum of outer products. */
export type Separated = Term[];

/** Cut at 4σ, as scipy's is. */
function gaussianWeights(sigma: number): number[] {
  const radius = Math.floor(4 * sigma + 0.5);
  const weights = Array.from({ length: 2 * radius + 1 }, (_, i) =>
    radius ? Math.exp(-(((i - radius) / sigma) ** 2) / 2) : 1,
  );
  const total = sum(weights);
  return weights.map((weight) => weight / total);
}

export function gaussian(sigmas: Triple): Separated {
  return [sigmas.map(gaussianWeights) as Term];
}

/** How many pixels it reaches sideways. */
export function reachOf(kernel: Separated): number {
  return Math.max(...kernel.flatMap(([, y, x]) => [y.length >> 1, x.length >> 1]));
}

export function blockInput(name: string, shape: Triple): Tensor {
  return input(name, [1, ...shape]);
}

/** Along z, a matrix mixes the planes. It mirrors at the first and last of the `depth` real ones. */
function acrossPlanes(x: Tensor, weights: number[], depth: number, isAdjoint: boolean): Tensor {
  const planes = fixedLength(x, 1);
  const matrix = new Float32Array(planes * planes);
  for (let to = 0; to < depth; to++)
    weights.forEach((weight, i) => {
      const from = mirrored(to + (weights.length >> 1) - i, depth);
      matrix[isAdjoint ? from * planes + to : to * planes + from] += weight;
    });
  return operation("Conv", [x, constant(matrix, [planes, planes, 1, 1])], x.shape);
}

function withinPlanes(x: Tensor, weights: number[], isRows: boolean, isAdjoint: boolean): Tensor {
  const [planes, radius] = [fixedLength(x, 1), weights.length >> 1];
  // ONNX's convolution is a correlation.
  const taps = isAdjoint ? weights : weights.toReversed();
  const shape = [planes, 1, ...(isRows ? [taps.length, 1] : [1, taps.length])];
  const kernel = constant(Array.from({ length: planes }, () => taps).flat(), shape);
  const pads = isRows ? [radius, 0, radius, 0] : [0, radius, 0, radius];
  return operation("Conv", [x, kernel], x.shape, { group: planes, pads });
}

/** Beyond the block's sides it takes zeros, so the halo must cover the kernel's reach. */
export function blur(x: Tensor, kernel: Separated, depth: number, isAdjoint = false): Tensor {
  const isIdle = (weights: number[]): boolean => weights.length === 1 && weights[0] === 1;
  return kernel
    .map((term) =>
      term.reduce(
        (y, weights, axis) =>
          isIdle(weights)
            ? y
            : axis === 0
              ? acrossPlanes(y, weights, depth, isAdjoint)
              : withinPlanes(y, weights, axis === 1, isAdjoint),
        x,
      ),
    )
    .reduce((total, term) => add(total, term));
}
