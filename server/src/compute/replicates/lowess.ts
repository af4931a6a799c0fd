/** Cleveland's (1979) robust local linear regression. */
import { lowerBound } from "../sparse";
import { descendingOrder, median } from "../statistics";

const ROBUST_ROUNDS = 3;
/** Lines are fitted about this share of the range apart, and joined. */
const KNOT_GAP = 0.01;

/** Joins the points by straight lines, and stays level beyond them. `xs` ascend. */
function through(xs: number[], ys: number[]): (x: number) => number {
  return (x) => {
    const right = lowerBound(xs, 0, xs.length - 1, x);
    if (right === 0 || x >= xs[right]) return ys[right];
    return ys[right - 1] + ((x - xs[right - 1]) / (xs[right] - xs[right - 1])) * (ys[right] - ys[right - 1]);
  };
}

function localLine(xs: number[], ys: number[], trust: number[], knot: number, count: number): number {
  const at = xs[knot];
  let first = 0;
  while (first + count < xs.length && at - xs[first] > xs[first + count] - at) first++;
  const reach = Math.max(at - xs[first], xs[first + count - 1] - at);
  let [total, sumX, sumY, sumXX, sumXY] = [0, 0, 0, 0, 0];
  for (let i = first; i < xs.length && xs[i] - at <= reach; i++) {
    const gap = xs[i] - at;
    const weight = trust[i] * (reach > 0 ? (1 - (Math.abs(gap) / reach) ** 3) ** 3 : 1);
    total += weight;
    sumX += weight * gap;
    sumY += weight * ys[i];
    sumXX += weight * gap * gap;
    sumXY += weight * gap * ys[i];
  }
  if (!(total > 0)) return ys[knot];
  const [meanX, meanY] = [sumX / total, sumY / total];
  const spread = sumXX / total - meanX ** 2;
  const hasSlope = spread > (1e-3 * (xs[xs.length - 1] - xs[0])) ** 2;
  return hasSlope ? meanY - (meanX * (sumXY / total - meanX * meanY)) / spread : meanY;
}

/** The smooth curve of y on x, from the nearest `span` of the points. */
export function lowess(x: number[], y: number[], span: number): (x: number) => number {
  const order = descendingOrder(x).reverse();
  const [xs, ys] = [x, y].map((values) => order.map((i) => values[i]));
  const [count, gap] = [Math.max(2, Math.floor(span * xs.length + 1e-7)), KNOT_GAP * (xs[xs.length - 1] - xs[0])];
  const knots = [0];
  for (let i = 1; i < xs.length; i++) {
    const last = xs[knots[knots.length - 1]];
    if (xs[i] > last && !(xs[i + 1] <= last + gap)) knots.push(i);
  }
  let trust = xs.map(() => 1);
  for (let round = 0; ; round++) {
    const curve = through(
      knots.map((knot) => xs[knot]),
      knots.map((knot) => localLine(xs, ys, trust, knot, Math.min(count, xs.length))),
    );
    const misses = xs.map((at, i) => Math.abs(ys[i] - curve(at)));
    const limit = 6 * median(misses);
    if (round === ROBUST_ROUNDS || !(limit > 1e-12)) return curve;
    trust = misses.map((miss) => (1 - Math.min(1, miss / limit) ** 2) ** 2);
  }
}
