/** The camera and the light of each channel, and stacks as they would be without their faults. */
import { smoothPlane } from "../../compute/images/blobs";
import { correctTask, type Camera } from "../../compute/images/correct";
import { binPlanes, crop, emptyVolume, positions, project, type Volume } from "../../compute/images/volume";
import { resample } from "../../compute/images/warp";
import { Random } from "../../compute/random";
import { float32s } from "../../compute/shared";
import { indicesWhere, median, selectMedian } from "../../compute/statistics";
import { CPU } from "../../compute/tensor/runtime";
import { tiffStack } from "../../formats/stacks/tiff-stack";
import { readPlanes, wholeWindow, type Stack, type StackTile } from "../../model/stacks";
import type { Box } from "../../protocol/geometry";
import { counted, formatPercent } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/files";
import { remembered } from "../remembered";
import type { Setup } from "./setup";

const FLAT = { leastTiles: 10, mostTiles: 50, side: 128, floor: 0.1 };
const MOST_HOT = 0.05;

/** So many tiles, drawn by the seed, in their own order. */
export function someTiles(tiles: StackTile[], count: number, seed: number): StackTile[] {
  const random = new Random(seed, 1);
  const drawn = tiles.map((tile) => ({ tile, key: random.uniform() })).sort((a, b) => a.key - b.key);
  return drawn
    .slice(0, count)
    .map(({ tile }) => tile)
    .sort((a, b) => a.id - b.id);
}

export async function stampsOf(stacks: (Stack | undefined)[]): Promise<unknown[]> {
  return Promise.all(stacks.map(async (stack) => stack && [stack.part, await stampOf(stack.path)]));
}

export async function readWhole(stack: Stack): Promise<Volume> {
  const open = await stack.open();
  const volume = emptyVolume(open.shape);
  await readPlanes(open, 0, open.shape[0], wholeWindow(open.shape), volume.values);
  return volume;
}

export function cameraWithin(camera: Camera, { shape: [, rows, columns] }: Setup, [x0, y0, x1, y1]: Box): Camera {
  if (x1 - x0 === columns && y1 - y0 === rows) return camera;
  const hot = Array.from(camera.hotPixels, (at) => [Math.floor(at / columns), at % columns]);
  const { flatField: values } = camera;
  return {
    ...camera,
    hotPixels: Int32Array.from(
      hot.filter(([y, x]) => x >= x0 && x < x1 && y >= y0 && y < y1),
      ([y, x]) => (y - y0) * (x1 - x0) + x - x0,
    ),
    flatField: values && crop({ shape: [1, rows, columns], values }, [0, y0, x0], [1, y1 - y0, x1 - x0]).values,
  };
}

/** Some planes of a window, corrected on this thread. Planes count from the first that is used. */
export async function readCorrected(
  setup: Setup,
  stack: Stack,
  camera: Camera | undefined,
  window: Box,
  [from, to] = [0, setup.shape[0]],
): Promise<Volume> {
  const volume = emptyVolume([to - from, window[3] - window[1], window[2] - window[0]]);
  await readPlanes(await stack.open(), setup.firstPlane + from, setup.firstPlane + to, window, volume.values);
  if (camera)
    await correctTask.run({ device: CPU, volume, from: 0, to: to - from, camera: cameraWithin(camera, setup, window) });
  return volume;
}

/** The maximum along z, a few planes at a time. */
export async function readProjection(setup: Setup, stack: Stack, camera?: Camera): Promise<Volume> {
  const [{ shape }, open] = [setup, await stack.open()];
  const [opened, step] = [{ ...stack, open: () => Promise.resolve(open) }, Math.max(4, open.slab)];
  const top = emptyVolume([1, shape[1], shape[2]]);
  for (let z = 0; z < shape[0]; z += step) {
    const planes: [number, number] = [z, Math.min(shape[0], z + step)];
    const { values } = project(await readCorrected(setup, opened, camera, wholeWindow(shape), planes));
    for (let i = 0; i < values.length; i++) if (values[i] > top.values[i]) top.values[i] = values[i];
  }
  return top;
}

async function planesLike({ shape }: Setup, stack: Stack): Promise<Volume> {
  const volume = await readWhole(stack);
  if (volume.shape[1] === shape[1] && volume.shape[2] === shape[2]) return volume;
  throw new FileError(
    stack.path,
    `it has ${volume.shape[2]} × ${volume.shape[1]} pixels, and the stacks have ${shape[2]} × ${shape[1]}`,
    "Use one that was taken with the same part of the sensor.",
  );
}

async function hotPixelsOf(setup: Setup): Promise<Int32Array> {
  const { given, experiment } = setup;
  const stack = given.darkFrame ? tiffStack(given.darkFrame) : experiment.acquisition.darkFrame;
  if (!stack) return new Int32Array();
  const { values } = project(await planesLike(setup, stack));
  const hot = indicesWhere(values.length, (at) => values[at] > given.hotPixelLevel);
  if (hot.length <= MOST_HOT * values.length) return hot;
  throw new FileError(
    stack.path,
    `${formatPercent(hot.length / values.length)} of its pixels are above ${given.hotPixelLevel}`,
    "Raise --hot-pixel-level above the camera's offset.",
  );
}

function asFlatField(values: Float32Array): Float32Array {
  const [top, flat] = [values.reduce((a, b) => Math.max(a, b), 0), float32s(values.length)];
  for (let i = 0; i < flat.length; i++) flat[i] = top > 0 ? Math.max(FLAT.floor, values[i] / top || 0) : 1;
  return flat;
}

/** The median over tiles of their projections, each scaled by its own median, and then blurred. */
async function estimateFlatField(setup: Setup, stacks: Stack[], camera: Camera): Promise<Float32Array> {
  const [, rows, columns] = setup.shape;
  const [side, small] = [Math.ceil(Math.min(rows, columns) / FLAT.side), [] as Volume[]];
  for (const stack of stacks)
    small.push(
      await remembered(["merfish light", await stampsOf([stack]), setup.shape, setup.firstPlane, camera], async () => {
        const { shape, values } = binPlanes(await readProjection(setup, stack, camera), side);
        const middle = median(values) || 1;
        return { shape, values: values.map((value) => value / middle) };
      }),
    );
  const { shape, values } = emptyVolume(small[0].shape);
  values.forEach((_, at) => (values[at] = selectMedian(Float32Array.from(small, (own) => own.values[at]))));
  const full = new Float32Array(rows * columns);
  const grid = [[0], ...[rows, columns].map((length) => positions(0.5, length).map((at) => at / side - 0.5))];
  resample(await smoothPlane(CPU, { shape, values }, shape[2] / 16), { shift: [0, 0, 0] }, grid, full);
  return full;
}

/** By channel. There are none for stacks that are corrected already. */
export async function camerasOf(setup: Setup, seed: number, notes: string[]): Promise<(Camera | undefined)[]> {
  const { given, experiment, readouts } = setup;
  const { acquisition, tiles } = experiment;
  if (experiment.state !== "raw") return [];
  const offset = given.cameraOffset ?? acquisition.offset;
  if (offset === undefined) notes.push("The camera's offset is not stated, and is taken as 0.");
  const camera: Camera = {
    offset: offset ?? 0,
    gain: given.cameraGain ?? acquisition.gain ?? 1,
    hotPixels: await hotPixelsOf(setup),
  };
  const channels = positions(0, 1 + Math.max(...readouts.map(({ channel }) => channel)));
  const supplied = given.flatField ? tiffStack(given.flatField) : acquisition.flatFields;
  if (given.flatField === "none" || (!supplied && tiles.length < FLAT.leastTiles)) return channels.map(() => camera);
  if (supplied) {
    const planes = await planesLike(setup, supplied);
    const [count, rows, columns] = planes.shape;
    if (count !== 1 && count < channels.length)
      throw new FileError(
        supplied.path,
        `it has ${counted(count, "plane")} for ${counted(channels.length, "channel")}`,
        "Give one plane, or one for each channel with the fiducial's first.",
      );
    return channels.map((channel) => ({
      ...camera,
      flatField: asFlatField(crop(planes, [count > 1 ? channel : 0, 0, 0], [1, rows, columns]).values),
    }));
  }
  notes.push("The flat fields are estimated from the tiles.");
  // The fiducial shows the tissue more than the light, so it borrows the first readout's field.
  const [some, fields] = [someTiles(tiles, FLAT.mostTiles, seed), new Map<number, Float32Array>()];
  for (const { channel, bit } of readouts) {
    const stacks = some.flatMap((tile) => tile.readouts.get(bit) ?? []);
    if (!fields.has(channel)) fields.set(channel, asFlatField(await estimateFlatField(setup, stacks, camera)));
  }
  return channels.map((channel) => ({ ...camera, flatField: fields.get(channel || readouts[0].channel) }));
}
