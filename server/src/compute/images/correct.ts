/** From a camera's counts to photoelectrons. */
import { selectMedian } from "../statistics";
import { atMost, divide, multiply, relu, subtract } from "../tensor/maths";
import { input, type Tensor } from "../tensor/tensor";
import { defineTask } from "../workers";
import type { OnDevice } from "./engine";
import { runGraph } from "./programs";
import { mirrored, type Volume } from "./volume";

const FULL_SCALE = 65_535;

export interface Camera {
  offset: number;
  /** Electrons per count. */
  gain: number;
  /** Places in a plane. */
  hotPixels: Int32Array;
  /** One plane, whose maximum is 1. */
  flatField?: Float32Array;
}

/** Each hot pixel becomes the median of the nine around it, as they were. */
function mendPixels(plane: Float32Array, rows: number, columns: number, hotPixels: Int32Array): void {
  const around = new Float32Array(9);
  const medians = Array.from(hotPixels, (at) => {
    const [y, x] = [Math.floor(at / columns), at % columns];
    for (let i = 0; i < 9; i++)
      around[i] = plane[mirrored(y + Math.floor(i / 3) - 1, rows) * columns + mirrored(x + (i % 3) - 1, columns)];
    return selectMedian(around);
  });
  medians.forEach((median, i) => (plane[hotPixels[i]] = median));
}

/** Corrects the planes `from` up to `to` in place. */
export const correctTask = defineTask(
  "correct-camera",
  async ({
    volume,
    from,
    to,
    camera,
    device,
  }: OnDevice & { volume: Volume; from: number; to: number; camera: Camera }) => {
    const [{ offset, gain, hotPixels, flatField }, [, rows, columns]] = [camera, volume.shape];
    const size = rows * columns;
    const build = (): { electrons: Tensor } => {
      const electrons = relu(multiply(subtract(input("counts", [size]), offset), gain));
      return { electrons: atMost(flatField ? divide(electrons, input("flat", [size])) : electrons, FULL_SCALE) };
    };
    const flat = flatField && { flat: flatField.slice() };
    for (let z = from; z < to; z++) {
      const counts = volume.values.slice(z * size, (z + 1) * size);
      mendPixels(counts, rows, columns, hotPixels);
      const { electrons } = await runGraph(device, ["correct", size, offset, gain, !flat], build, { counts, ...flat });
      volume.values.set(electrons, z * size);
    }
  },
);
