/** Finds bright round objects in a plane. */
import type { Device } from "../tensor/runtime";
import { defineTask } from "../workers";
import { gaussian, reachOf } from "./blur";
import type { OnDevice } from "./engine";
import { blocksOf, emptyVolume, placeOf, someAround, type Volume } from "./volume";
import { warpAndBlurTask } from "./warp";

export async function smoothPlane(device: Device, source: Volume, sigma: number): Promise<Volume> {
  const [kernel, target] = [gaussian([0, sigma, sigma]), emptyVolume(source.shape)];
  for (const block of blocksOf(source.shape, reachOf(kernel), 512))
    await warpAndBlurTask.run({ device, source, target, block, settings: { warp: { shift: [0, 0, 0] }, kernel } });
  return target;
}

export const smoothTask = defineTask(
  "smooth-plane",
  ({ device, plane, sigma }: OnDevice & { plane: Volume; sigma: number }) => smoothPlane(device, plane, sigma),
);

/** Otsu's cut of ascending values, with the means below and above it. */
export function twoClasses(sorted: Float64Array): { threshold: number; low: number; high: number } {
  const total = sorted.reduce((a, b) => a + b, 0);
  let [best, below, found] = [0, 0, { threshold: Infinity, low: NaN, high: NaN }];
  for (let count = 1; count < sorted.length; count++) {
    below += sorted[count - 1];
    const [low, high] = [below / count, (total - below) / (sorted.length - count)];
    const spread = count * (sorted.length - count) * (high - low) ** 2;
    if (spread > best) [best, found] = [spread, { threshold: (low + high) / 2, low, high }];
  }
  return found;
}

/** By these shares of a diameter, the plane is smoothed to find edges, and to find centres. */
export const [EDGE_BLUR, CENTRE_BLUR] = [0.05, 0.2];

/**
 * A watershed: each pixel above the threshold climbs a blurred copy of the plane to a summit within one diameter.
 * Returns the summit's place plus 1, and 0 for the background.
 */
export const blobsTask = defineTask(
  "blobs",
  async ({ device, plane, threshold, diameter }: OnDevice & { plane: Volume; threshold: number; diameter: number }) => {
    const { shape, values } = await smoothPlane(device, plane, EDGE_BLUR * diameter);
    const above = { shape, values: values.map((value) => (value > threshold ? value : 0)) };
    const heights = (await smoothPlane(device, above, CENTRE_BLUR * diameter)).values;
    const summits = new Int32Array(values.length);
    const climb = (from: number): number => {
      let next = from;
      if (!summits[from])
        someAround(shape, placeOf(from, shape), [0, 1, 1], (at) => void (heights[at] > heights[next] && (next = at)));
      return (summits[from] ||= next === from ? from + 1 : climb(next));
    };
    return new Int32Array(values.length).map((_, at) => {
      if (above.values[at] === 0) return 0;
      const [[, y, x], [, v, u]] = [placeOf(at, shape), placeOf(climb(at) - 1, shape)];
      return Math.hypot(y - v, x - u) <= diameter ? summits[at] : 0;
    });
  },
);
