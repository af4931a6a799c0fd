/** A measured point-spread function as a few outer products, which convolve hundreds of times quicker than it does. */
import { sum } from "../statistics";
import type { Separated, Term } from "./blur";
import { crop, placeOf, topOf, triple, type Volume } from "./volume";

const [MAX_TERMS, SWEEPS] = [12, 40];
const [GOOD_MISFIT, FAINT] = [0.02, 1e-4];

const lengthOf = (values: ArrayLike<number>): number => Math.sqrt(sum(Float64Array.from(values, (v) => v * v)));

function eachVoxel(
  { shape: [depth, rows, columns] }: Volume,
  visit: (at: number, z: number, y: number, x: number) => void,
): void {
  for (let z = 0, at = 0; z < depth; z++)
    for (let y = 0; y < rows; y++) for (let x = 0; x < columns; x++) visit(at++, z, y, x);
}

/** The box about the brightest voxel that holds all that is not faint, as far as the volume reaches on both sides. */
function centred(psf: Volume): Volume {
  const top = topOf(psf.values);
  const centre = placeOf(top, psf.shape);
  const reach = [0, 0, 0];
  eachVoxel(psf, (at, ...place) => {
    if (psf.values[at] > FAINT * psf.values[top])
      place.forEach((index, axis) => (reach[axis] = Math.max(reach[axis], Math.abs(index - centre[axis]))));
  });
  const radius = triple((axis) => Math.min(reach[axis], centre[axis], psf.shape[axis] - 1 - centre[axis]));
  return crop(
    psf,
    triple((axis) => centre[axis] - radius[axis]),
    triple((axis) => 2 * radius[axis] + 1),
  );
}

/** The outer product nearest to the volume, by alternating least squares from the lines through its largest value. */
function nearestTerm(volume: Volume): Term {
  const { shape, values } = volume;
  const top = placeOf(topOf(values.map(Math.abs)), shape);
  const term = shape.map((length, axis) => new Array<number>(length).fill(0).with(top[axis], 1)) as Term;
  for (let step = 0; step < 3 * SWEEPS; step++) {
    const [own, a, b] = [step % 3, (step + 1) % 3, (step + 2) % 3];
    for (const other of [a, b]) {
      const length = lengthOf(term[other]) || 1;
      term[other] = term[other].map((value) => value / length);
    }
    term[own].fill(0);
    eachVoxel(volume, (at, ...place) => (term[own][place[own]] += values[at] * term[a][place[a]] * term[b][place[b]]));
  }
  return term;
}

/** The kernel sums to 1. `misfit` is the root of the share of the squared values that it leaves unexplained. */
export function separate(psf: Volume): { kernel: Separated; misfit: number } {
  const rest = centred(psf);
  const [whole, terms] = [lengthOf(rest.values), [] as Term[]];
  while (terms.length < MAX_TERMS && lengthOf(rest.values) > GOOD_MISFIT * whole) {
    const term = nearestTerm(rest);
    eachVoxel(rest, (at, z, y, x) => (rest.values[at] -= term[0][z] * term[1][y] * term[2][x]));
    terms.push(term);
  }
  const total = sum(terms.map(([z, y, x]) => sum(z) * sum(y) * sum(x)));
  return {
    kernel: terms.map(([z, y, x]) => [z.map((weight) => weight / total), y, x]),
    misfit: lengthOf(rest.values) / whole,
  };
}
