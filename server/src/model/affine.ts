/** Affine maps of (x, y, z): three rows of four numbers. */
import { extentOf, type Box } from "../protocol/geometry";
import { UserError } from "../support/errors";

export type Affine = readonly number[];

/** x' = a x + b y + c, and y' = d x + e y + f. */
export function planar(a: number, b: number, c: number, d: number, e: number, f: number): Affine {
  return [a, b, 0, c, d, e, 0, f, 0, 0, 1, 0];
}

export const IDENTITY = planar(1, 0, 0, 0, 1, 0);

export function scaling(x: number, y = x): Affine {
  return planar(x, 0, 0, 0, y, 0);
}

export function translation(x: number, y: number, z = 0): Affine {
  return planar(1, 0, x, 0, 1, y).with(11, z);
}

/** The first acts first. */
export function chain(...maps: Affine[]): Affine {
  return maps.reduce(
    (first, then) =>
      first.map((_, i) => {
        const [row, column] = [i - (i % 4), i % 4];
        return (
          then[row] * first[column] +
          then[row + 1] * first[4 + column] +
          then[row + 2] * first[8 + column] +
          (column === 3 ? then[row + 3] : 0)
        );
      }),
    IDENTITY,
  );
}

/** Undefined if the map flattens space. */
export function inverseOf(m: Affine): Affine | undefined {
  const at = (row: number, column: number): number => m[4 * (row % 3) + (column % 3)];
  const cofactor = (r: number, c: number): number =>
    at(r + 1, c + 1) * at(r + 2, c + 2) - at(r + 1, c + 2) * at(r + 2, c + 1);
  const terms = [0, 1, 2].map((c) => at(0, c) * cofactor(0, c));
  const determinant = terms[0] + terms[1] + terms[2];
  if (!(Math.abs(determinant) > 1e-12 * Math.max(...terms.map(Math.abs)))) return undefined;
  const linear = m.map((_, i) => (i % 4 === 3 ? 0 : cofactor(i % 4, i >> 2) / determinant));
  return chain(translation(-m[3], -m[7], -m[11]), linear);
}

export function invert(m: Affine): Affine {
  const inverse = inverseOf(m);
  if (!inverse)
    throw new UserError("A transformation flattens the plane onto a line, so it cannot be undone. Check its matrix.");
  return inverse;
}

export function mapPoint(m: Affine, x: number, y: number): [x: number, y: number] {
  return [m[0] * x + m[1] * y + m[3], m[4] * x + m[5] * y + m[7]];
}

/** The box around the mapped corners. */
export function mapBox(m: Affine, [x0, y0, x1, y1]: Box): Box {
  const corners = [mapPoint(m, x0, y0), mapPoint(m, x1, y0), mapPoint(m, x0, y1), mapPoint(m, x1, y1)];
  return (
    extentOf(
      corners.map(([x]) => x),
      corners.map(([, y]) => y),
    ) ?? [NaN, NaN, NaN, NaN]
  );
}

export function isSameMap(a: Affine, b: Affine, tolerance = 1e-9): boolean {
  return a.every((value, i) => Math.abs(value - b[i]) <= tolerance * Math.max(1, Math.abs(value)));
}

/** The absolute eigenvalues of the map's linear part in the plane. */
export function stretches(m: Affine): [number, number] {
  const [half, determinant] = [(m[0] + m[5]) / 2, m[0] * m[5] - m[1] * m[4]];
  const gap = half * half - determinant;
  return gap < 0
    ? [Math.sqrt(determinant), Math.sqrt(determinant)]
    : [Math.abs(half + Math.sqrt(gap)), Math.abs(half - Math.sqrt(gap))];
}
