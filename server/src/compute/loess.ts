import { Matrix, solve } from "ml-matrix";
import { descendingOrder } from "./statistics";

/** The fitted values of a local quadratic regression with tricube weights, on the nearest `span` of the points. */
export function loess(x: Float64Array, y: Float64Array, span: number): Float64Array {
  const [order, fitted] = [descendingOrder(x), new Float64Array(x.length)];
  const count = Math.min(x.length, Math.max(4, Math.floor(span * x.length)));
  let first = 0;
  for (const point of order) {
    const gap = (place: number): number => Math.abs(x[order[place]] - x[point]);
    while (first + count < x.length && gap(first + count) < gap(first)) first++;
    const reach = Math.max(gap(first), gap(first + count - 1)) || 1;
    const [moments, targets] = [new Float64Array(5), new Float64Array(3)];
    for (let place = first; place < first + count; place++) {
      const offset = (x[order[place]] - x[point]) / reach;
      for (let power = 0, term = (1 - Math.abs(offset) ** 3) ** 3; power < 5; power++, term *= offset) {
        moments[power] += term;
        if (power < 3) targets[power] += term * y[order[place]];
      }
    }
    // The tiny ridge makes a constant of the fit where all x are the same.
    const normal = new Matrix(
      [0, 1, 2].map((row) =>
        [0, 1, 2].map((column) => moments[row + column] + (row === column && row > 0 ? 1e-10 : 0)),
      ),
    );
    fitted[point] = solve(normal, Matrix.columnVector([...targets])).get(0, 0);
  }
  return fitted;
}
