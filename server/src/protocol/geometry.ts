/** A rectangle on the slide, in µm, with y downwards. */
export type Box = [xMin: number, yMin: number, xMax: number, yMax: number];

/** The box around the points that have a position, or undefined if none has. */
export function extentOf(x: ArrayLike<number>, y: ArrayLike<number>): Box | undefined {
  let [xMin, yMin, xMax, yMax] = [Infinity, Infinity, -Infinity, -Infinity];
  for (let i = 0; i < x.length; i++) {
    if (!Number.isFinite(x[i] + y[i])) continue;
    if (x[i] < xMin) xMin = x[i];
    if (x[i] > xMax) xMax = x[i];
    if (y[i] < yMin) yMin = y[i];
    if (y[i] > yMax) yMax = y[i];
  }
  return xMin <= xMax ? [xMin, yMin, xMax, yMax] : undefined;
}

/** The box around those that exist. */
export function joinBoxes(boxes: (Box | undefined)[]): Box | undefined {
  const corners = boxes.filter((box) => box !== undefined);
  return extentOf(
    corners.flatMap((box) => [box[0], box[2]]),
    corners.flatMap((box) => [box[1], box[3]]),
  );
}

export function contains(outer: Box, inner: Box): boolean {
  return outer[0] <= inner[0] && outer[1] <= inner[1] && outer[2] >= inner[2] && outer[3] >= inner[3];
}
