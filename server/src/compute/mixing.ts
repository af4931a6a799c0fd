import { nearestNeighbours } from "./neighbours/nearest-neighbours";
import { takePoints, type Points } from "./pca";
import { Random } from "./random";
import type { Workers } from "./workers";

const [SAMPLED_POINTS, NEIGHBOURS] = [5000, 30];

/** How often a point's neighbours have another label, against chance: 0 if the labels lie apart, and 1 if they are mixed. */
export async function mixing(points: Points, labels: Int32Array, seed: number, workers: Workers): Promise<number> {
  const rows = new Random(seed, 72).permutation(points.count).slice(0, SAMPLED_POINTS);
  const own = rows.map((row) => labels[row]);
  const wanted = Math.min(NEIGHBOURS, rows.length - 1);
  const { k, indices } = await nearestNeighbours(takePoints(points, rows), wanted, seed, workers);
  const unlike = indices.reduce((total, other, i) => total + Number(own[other] !== own[Math.floor(i / k)]), 0);
  const sizes = new Map<number, number>();
  for (const label of own) sizes.set(label, (sizes.get(label) ?? 0) + 1);
  const byChance =
    [...sizes.values()].reduce((total, size) => total + size * (own.length - size), 0) / (own.length - 1);
  return unlike / k / byChance;
}
