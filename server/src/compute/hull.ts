/** The corners of the points' convex hull, by gift wrapping. Under three if they lie on a line. */
export function convexHull(x: ArrayLike<number>, y: ArrayLike<number>): [number, number][] {
  const corners: [number, number][] = [];
  let first = 0;
  for (let i = 1; i < x.length; i++) if (x[i] < x[first] || (x[i] === x[first] && y[i] < y[first])) first = i;
  for (let at = first; corners.length < x.length;) {
    corners.push([x[at], y[at]]);
    let next = at;
    for (let i = 0, dx = 0, dy = 0; i < x.length; i++) {
      const u = x[i] - x[at];
      const v = y[i] - y[at];
      const turn = dx * v - dy * u;
      if (turn > 0 || (turn === 0 && u * u + v * v <= dx * dx + dy * dy)) continue;
      next = i;
      dx = u;
      dy = v;
    }
    if (x[next] === x[first] && y[next] === y[first]) break;
    at = next;
  }
  return corners;
}
