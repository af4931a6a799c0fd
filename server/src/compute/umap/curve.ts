/** UMAP's similarity in the plane, 1 / (1 + a·d^2b). */
export interface Curve {
  a: number;
  b: number;
}

const SAMPLES = 300;

/** Fits the curve by least squares to 1 within `minDistance` and an exponential fall beyond, by Gauss–Newton. */
export function fitCurve(minDistance: number, spread: number): Curve {
  // Fitting in units of the spread, and for ln a, keeps the steps well scaled.
  const flat = minDistance / spread;
  let [logA, b] = [0, 1];
  for (let step = 0; step < 200; step++) {
    let [aa, ab, bb, ar, br] = [0, 0, 0, 0, 0];
    for (let i = 1; i < SAMPLES; i++) {
      const d = (3 * i) / (SAMPLES - 1);
      const value = 1 / (1 + Math.exp(logA) * d ** (2 * b));
      const residual = Math.min(1, Math.exp(flat - d)) - value;
      const byA = -value * (1 - value);
      const byB = byA * 2 * Math.log(d);
      [aa, ab, bb] = [aa + byA * byA, ab + byA * byB, bb + byB * byB];
      [ar, br] = [ar + byA * residual, br + byB * residual];
    }
    const determinant = aa * bb - ab * ab;
    logA += (0.5 * (bb * ar - ab * br)) / determinant;
    b += (0.5 * (aa * br - ab * ar)) / determinant;
  }
  return { a: Math.exp(logA) / spread ** (2 * b), b };
}
