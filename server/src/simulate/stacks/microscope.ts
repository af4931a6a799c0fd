/** Images a scene: drift and warp, blur, uneven light, shot noise, and a camera with hot pixels. */
import { quickNormal } from "../../compute/draws";
import { emptyVolume, positions, triple, type Triple, type Volume } from "../../compute/images/volume";
import { Random } from "../../compute/random";
import type { StackOptions } from "./options";
import type { Scene, Spot } from "./scene";

export const CAMERA = { offset: 100, gain: 0.5, readNoise: 1.5 };
const SPOT_SIGMA: Triple = [1.2, 1.3, 1.3];
const [BACKGROUND, CELL_GLOW, VIGNETTE] = [50, 150, 0.15];
const HOT = { share: 2e-4, counts: 3000 };

/** What lies at p in the first round lies at p + shift + bend(p) in this one. The bend's mean over the tile is 0. */
export interface Motion {
  shift: Triple;
  /** Per axis, the heights of half a cosine along y and of one along x. */
  bend: number[][];
}

export function motionOf({ drift, warp, planes, seed }: StackOptions, tile: number, round: number): Motion {
  const random = new Random(seed, 1000 + 100 * tile + round);
  const share = (axis: number): number =>
    round === 1 || (axis === 0 && planes < 8) ? 0 : (2 * random.uniform() - 1) * (axis ? 1 : 0.25);
  return {
    shift: triple((axis) => drift * share(axis)),
    bend: [0, 1, 2].map((axis) => [0, 0].map(() => (warp / 2) * share(axis))),
  };
}

export function displacementAt({ shift, bend }: Motion, [, rows, columns]: Triple, y: number, x: number): Triple {
  const [down, across] = [Math.cos((Math.PI * (y + 0.5)) / rows), Math.cos((Math.PI * (x + 0.5)) / columns)];
  return triple((axis) => shift[axis] + bend[axis][0] * down + bend[axis][1] * across);
}

function addSpot({ shape, values }: Volume, centre: Triple, peak: number): void {
  const [zs, ys, xs] = centre.map((at, axis) =>
    positions(Math.round(at) - 5, 11)
      .filter((index) => index >= 0 && index < shape[axis])
      .map((index) => [index, Math.exp(-(((index - at) / SPOT_SIGMA[axis]) ** 2) / 2)]),
  );
  for (const [z, a] of zs)
    for (const [y, b] of ys)
      for (let i = 0, row = (z * shape[1] + y) * shape[2]; i < xs.length; i++)
        values[row + xs[i][0]] += peak * a * b * xs[i][1];
}

export class Microscope {
  /** In counts, without light. */
  readonly darkFrame: Uint16Array;
  private readonly light: Float32Array;

  constructor(
    private readonly scene: Scene,
    seed: number,
  ) {
    const [random, [, rows, columns]] = [new Random(seed, 2), scene.shape];
    this.darkFrame = new Uint16Array(rows * columns).map(
      () => CAMERA.offset + (random.uniform() < HOT.share ? HOT.counts : 0),
    );
    const fromMiddle = (at: number): number =>
      (Math.floor(at / columns) / rows - 0.5) ** 2 + ((at % columns) / columns - 0.5) ** 2;
    this.light = new Float32Array(rows * columns).map((_, at) => 1 - 2 * VIGNETTE * fromMiddle(at));
  }

  /** The expected electrons from the spots. */
  spots(spots: Spot[], origin: Triple, motion: Motion): Volume {
    const volume = emptyVolume(this.scene.shape);
    for (const { at, strength } of spots) {
      const [y, x] = [at[1] - origin[1], at[2] - origin[2]];
      if (Math.min(y, x) < -50 || Math.max(y, x) > volume.shape[1] + 50) continue;
      const moved = displacementAt(motion, volume.shape, y, x);
      addSpot(
        volume,
        triple((axis) => at[axis] - origin[axis] + moved[axis]),
        strength,
      );
    }
    return volume;
  }

  /** The stain's grains, and the glow of the cells' bodies. */
  fiducial(origin: Triple, motion: Motion): Volume {
    const { cells, grains, section, shape } = this.scene;
    const [volume, [depth, rows, columns]] = [this.spots(grains, origin, motion), shape];
    const soft = (inside: number): number => 1 / (1 + Math.exp(-inside));
    for (const { y, x, radius } of cells) {
      const [v, u, reach] = [y - origin[1], x - origin[2], radius + 12];
      const moved = displacementAt(motion, shape, v, u);
      const [[top, bottom], [left, right]] = [v + moved[1], u + moved[2]].map((at) => [
        Math.max(0, Math.round(at - reach)),
        Math.min(rows, at + reach),
      ]);
      for (let row = top; row < bottom; row++)
        for (let column = left; column < right; column++) {
          const [dz, dy, dx] = displacementAt(motion, shape, row - moved[1], column - moved[2]);
          const glow = CELL_GLOW * soft((radius - Math.hypot(row - dy - v, column - dx - u)) / 1.5);
          for (let z = 0, at = origin[0] - dz; z < depth; z++, at++)
            volume.values[(z * rows + row) * columns + column] +=
              glow * soft(Math.min(at - section[0], section[1] - at) + 1);
        }
    }
    return volume;
  }

  /** The camera's counts. With `isCorrected`, the electrons that a correction would leave. */
  expose({ values }: Volume, random: Random, isCorrected: boolean): Uint16Array {
    const [counts, { light, darkFrame }] = [new Uint16Array(values.length), this];
    for (let first = 0; first < values.length; first += light.length)
      for (let i = 0; i < light.length; i++) {
        // At 40 electrons and more, shot noise is as good as normal.
        const expected = (values[first + i] + BACKGROUND) * light[i];
        const electrons = expected + Math.sqrt(expected + CAMERA.readNoise ** 2) * quickNormal(random);
        counts[first + i] = Math.max(
          0,
          Math.min(65_535, Math.round(isCorrected ? electrons : darkFrame[i] + electrons / CAMERA.gain)),
        );
      }
    return counts;
  }
}
