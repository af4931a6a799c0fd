import { mix } from "../compute/random";

/** Smooth noise in [0, 1], with features about one unit wide. */
export function noise(x: number, y: number, seed: number): number {
  const [ix, iy] = [Math.floor(x), Math.floor(y)];
  const [u, v] = [x - ix, y - iy].map((t) => t * t * (3 - 2 * t));
  const at = (dx: number, dy: number): number => mix(mix(mix(seed) + ix + dx) + iy + dy) / 2 ** 32;
  return (at(0, 0) * (1 - u) + at(1, 0) * u) * (1 - v) + (at(0, 1) * (1 - u) + at(1, 1) * u) * v;
}
