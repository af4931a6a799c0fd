/** Phase correlation of pairs of volumes. The Fourier transforms are matrix products, which every provider has. */
import { sum } from "../statistics";
import { add, divide, multiply, sqrt, square, subtract } from "../tensor/maths";
import type { Device } from "../tensor/runtime";
import { reshape, sum as sumAlong } from "../tensor/shaping";
import { constant, fixedLength, fixedSize, input, operation, type Tensor } from "../tensor/tensor";
import { runGraph } from "./programs";
import { emptyVolume, positions, triple, type Triple } from "./volume";

type Complex<T> = [real: T, imaginary: T];

export interface Correlating {
  shape: Triple;
  /** How many pairs lie end to end in each array. */
  count: number;
  /** The share of each axis that fades towards the edges: 0 for none, and 1 for Hann's window. */
  taper: Triple;
  /** The peak is widened by a Gaussian of so many voxels, since the finest detail is noise. */
  width: Triple;
}

export interface Spectrum extends Correlating {
  values: Complex<Float32Array>;
}

/** In cycles per voxel. Along x, the negative half follows from the other. */
function frequencies(shape: Triple, axis: number): number[] {
  const length = shape[axis];
  return positions(0, axis === 2 ? (length >> 1) + 1 : length).map((k) => (2 * k > length ? k - length : k) / length);
}

function waves(rows: number[], columns: number[], sign: number): Complex<Float32Array> {
  const [real, imaginary] = [0, 0].map(() => new Float32Array(rows.length * columns.length));
  for (let r = 0, at = 0; r < rows.length; r++)
    for (let c = 0; c < columns.length; c++, at++) {
      const angle = sign * 2 * Math.PI * rows[r] * columns[c];
      real[at] = Math.cos(angle);
      imaginary[at] = Math.sin(angle);
    }
  return [real, imaginary];
}

/** A matrix is [from, to] along x, and [to, from] along the other axes. `x` is [count, z, y, x]. */
function along(x: Tensor, matrix: Tensor, axis: number): Tensor {
  const [before, after] = [fixedSize(x.shape.slice(0, axis + 1)), fixedSize(x.shape.slice(axis + 2))];
  const [from, to] = [fixedLength(x, axis + 1), fixedLength(matrix, axis === 2 ? 1 : 0)];
  const product =
    axis === 2
      ? operation("MatMul", [reshape(x, [before, from]), matrix], [before, to])
      : operation("MatMul", [matrix, reshape(x, [before, from, after])], [before, to, after]);
  return reshape(product, x.shape.with(axis + 1, to));
}

function transform([a, b]: Complex<Tensor>, [c, d]: Tensor[], axis: number): Complex<Tensor> {
  return [subtract(along(a, c, axis), along(b, d, axis)), add(along(a, d, axis), along(b, c, axis))];
}

function outer(factors: number[][]): Tensor {
  const { shape, values } = emptyVolume(triple((axis) => factors[axis].length));
  let at = 0;
  for (const z of factors[0]) for (const y of factors[1]) for (const x of factors[2]) values[at++] = z * y * x;
  return constant(values, [1, ...shape]);
}

function spectrumGraph({ shape, count, taper, width }: Correlating): Record<"real" | "imaginary", Tensor> {
  const fades = shape.map((length, axis) =>
    positions(0.5, length).map(
      (at) => Math.sin((Math.PI / 2) * Math.min(1, (2 * Math.min(at, length - at)) / (taper[axis] * length))) ** 2,
    ),
  );
  const [window, area] = [outer(fades), fades.map(sum).reduce((a, b) => a * b)];
  const matrices = shape.map((length, axis) => {
    const sides = [frequencies(shape, axis), positions(0, length)];
    const [rows, columns] = axis === 2 ? sides.reverse() : sides;
    return waves(rows, columns, -1).map((values) => constant(values, [rows.length, columns.length]));
  });
  const [[a, b], [c, d]] = ["fixed", "moving"].map((name) => {
    const image = input(name, [count, ...shape]);
    const faded = multiply(subtract(image, divide(sumAlong(multiply(image, window), [1, 2, 3]), area)), window);
    const rows = matrices[2].map((matrix) => along(faded, matrix, 2)) as Complex<Tensor>;
    return [1, 0].reduce((x, axis) => (shape[axis] > 1 ? transform(x, matrices[axis], axis) : x), rows);
  });
  const size = (re: Tensor, im: Tensor): Tensor => add(sqrt(add(square(re), square(im))), 1e-6);
  // The weights sum to 1, so that two equal images give a peak of 1.
  const weights = shape.map((_, axis) => {
    const own = frequencies(shape, axis).map(
      (f) => (axis === 2 && f % 0.5 !== 0 ? 2 : 1) * Math.exp(-2 * (Math.PI * width[axis] * f) ** 2),
    );
    const total = sum(own);
    return own.map((weight) => weight / total);
  });
  const scale = divide(outer(weights), multiply(size(a, b), size(c, d)));
  return {
    real: multiply(add(multiply(c, a), multiply(d, b)), scale),
    imaginary: multiply(subtract(multiply(d, a), multiply(c, b)), scale),
  };
}

export async function crossSpectrum(
  device: Device,
  fixed: Float32Array,
  moving: Float32Array,
  how: Correlating,
): Promise<Spectrum> {
  const { real, imaginary } = await runGraph(device, ["spectrum", how], () => spectrumGraph(how), { fixed, moving });
  return { ...how, values: [real, imaginary] };
}

/** The correlation of each pair at a grid of shifts, which need not be whole. Content that moved by +3 peaks at +3. */
export async function correlationAt(
  device: Device,
  { shape, count, values }: Spectrum,
  shifts: number[][],
): Promise<Float32Array> {
  const sides = shifts.map((own, axis) =>
    axis === 2 ? [frequencies(shape, axis), own] : [own, frequencies(shape, axis)],
  );
  const build = (): { surface: Tensor } => {
    const lengths = shape.map((_, axis) => frequencies(shape, axis).length);
    const matrices = sides.map((own, axis) =>
      ["cos", "sin"].map((part) =>
        input(
          part + axis,
          own.map(({ length }) => length),
        ),
      ),
    );
    const spectrum = ["real", "imaginary"].map((part) => input(part, [count, ...lengths])) as Complex<Tensor>;
    return { surface: [0, 1, 2].reduce((x, axis) => transform(x, matrices[axis], axis), spectrum)[0] };
  };
  const feeds: Record<string, Float32Array> = { real: values[0], imaginary: values[1] };
  sides.forEach(([rows, columns], axis) => ([feeds[`cos${axis}`], feeds[`sin${axis}`]] = waves(rows, columns, 1)));
  return (await runGraph(device, ["correlation", shape, count, shifts.map(({ length }) => length)], build, feeds))
    .surface;
}
