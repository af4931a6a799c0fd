/** The map that best carries moving points onto fixed ones, by least squares. */
import { mapPoint, planar, type Affine } from "../model/affine";
import { UserError } from "../support/errors";

export interface Landmark {
  fixed: number[];
  moving: number[];
}

interface Moments {
  centres: Landmark;
  /** Sums over the centred points; m is the moving point and f the fixed one. */
  mm: [xx: number, xy: number, yy: number];
  mf: [xx: number, xy: number, yx: number, yy: number];
}

function momentsOf(pairs: Landmark[]): Moments {
  if (pairs.length < 3)
    throw new UserError(
      `An alignment needs at least three pairs of landmarks, and there ${pairs.length === 1 ? "is 1" : `are ${pairs.length}`}. Add more.`,
    );
  const sum = (term: (pair: Landmark) => number): number => pairs.reduce((total, pair) => total + term(pair), 0);
  const [fixed, moving] = (["fixed", "moving"] as const).map((side) =>
    [0, 1].map((axis) => sum((pair) => pair[side][axis]) / pairs.length),
  );
  const centres = { fixed, moving };
  const product = (a: number, side: keyof Landmark, b: number): number =>
    sum((pair) => (pair.moving[a] - moving[a]) * (pair[side][b] - centres[side][b]));
  return {
    centres,
    mm: [product(0, "moving", 0), product(0, "moving", 1), product(1, "moving", 1)],
    mf: [product(0, "fixed", 0), product(0, "fixed", 1), product(1, "fixed", 0), product(1, "fixed", 1)],
  };
}

function about({ fixed, moving }: Landmark, a: number, b: number, d: number, e: number): Affine {
  return planar(a, b, fixed[0] - a * moving[0] - b * moving[1], d, e, fixed[1] - d * moving[0] - e * moving[1]);
}

/** Whether the moving points lie on one line, or nearly. */
export function areCollinear(pairs: Landmark[]): boolean {
  const [xx, xy, yy] = momentsOf(pairs).mm;
  return xx * yy - xy * xy <= 1e-10 * (xx + yy) ** 2;
}

export function residualsOf(pairs: Landmark[], m: Affine): number[] {
  return pairs.map(({ fixed, moving }) =>
    Math.hypot(...mapPoint(m, moving[0], moving[1]).map((value, axis) => value - fixed[axis])),
  );
}

/** A rotation, one scale and a shift; with a mirror if that fits better. */
export function fitSimilarity(pairs: Landmark[]): Affine {
  const { centres, mm, mf } = momentsOf(pairs);
  for (const side of ["fixed", "moving"] as const)
    if (new Set(pairs.map((pair) => pair[side].join())).size < pairs.length)
      throw new UserError(`Two of the ${side} landmarks are the same point. Remove one.`);
  const [[xx, xy, yx, yy], spread] = [mf, mm[0] + mm[2]];
  const [plain, mirrored] = [
    [xx + yy, xy - yx],
    [yy - xx, -xy - yx],
  ];
  const mirror = Math.hypot(...mirrored) > Math.hypot(...plain) * (1 + 1e-12) ? -1 : 1;
  const [cosine, sine] = (mirror < 0 ? mirrored : plain).map((value) => value / spread);
  return about(centres, mirror * cosine, -sine, mirror * sine, cosine);
}

/** Also stretches and shears. */
export function fitAffine(pairs: Landmark[]): Affine {
  if (areCollinear(pairs))
    throw new UserError(
      "The points lie on one line, which leaves the other direction open. Add one away from that line.",
    );
  const {
    centres,
    mm: [xx, xy, yy],
    mf,
  } = momentsOf(pairs);
  const row = (onX: number, onY: number): [number, number] => [
    (yy * onX - xy * onY) / (xx * yy - xy * xy),
    (xx * onY - xy * onX) / (xx * yy - xy * xy),
  ];
  return about(centres, ...row(mf[0], mf[2]), ...row(mf[1], mf[3]));
}
