/** The image maths, against scikit-image's answers and against what is planted. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { acrossPlanes, acrossTiles } from "../../server/src/analyses/decode-merfish/duplicates";
import { solveSeams } from "../../server/src/analyses/decode-merfish/stitch";
import { gaussian } from "../../server/src/compute/images/blur";
import { CALL, decodeBandTask, rowsOfCalls } from "../../server/src/compute/images/calls";
import { correctTask } from "../../server/src/compute/images/correct";
import { deconvolutionHalo, deconvolveTask } from "../../server/src/compute/images/deconvolve";
import { registerTask } from "../../server/src/compute/images/deformable";
import { phaseCorrelate } from "../../server/src/compute/images/rigid";
import { separate } from "../../server/src/compute/images/separate";
import { blocksOf, emptyVolume, placeOf, positions, sizeOf } from "../../server/src/compute/images/volume";
import { Random } from "../../server/src/compute/random";
import { sum } from "../../server/src/compute/statistics";
import { CPU as device } from "../../server/src/compute/tensor/runtime";
import { displacementAt, Microscope } from "../../server/src/simulate/stacks/microscope";
import { stackOptions } from "../../server/src/simulate/stacks/options";
import { layOutScene } from "../../server/src/simulate/stacks/scene";
import reference from "../reference/skimage.json";
import { scratch } from "../support/fixtures";

const volumeOf = (values, shape = reference.shape) => ({ shape, values: Float32Array.from(values) });
const image = volumeOf(reference.image);
const largest = (values) => values.reduce((a, b) => Math.max(a, b));

async function deconvolve(psf, { method = "plain", side = 192 } = {}) {
  const [settings, target] = [{ psf, method, passes: reference.passes, seed: 0 }, emptyVolume(image.shape)];
  for (const block of blocksOf(image.shape, deconvolutionHalo(settings), side))
    await deconvolveTask.run({ device, source: image, target, block, settings });
  return target.values;
}

/** As a share of the brightest voxel. */
const worstError = (found, wanted) => largest(found.map((value, i) => Math.abs(value - wanted[i]))) / largest(wanted);

describe("deconvolution", () => {
  const psf = gaussian(reference.gaussian.sigmas);

  test("matches scikit-image, whole or in blocks", async () => {
    for (const side of [192, 10])
      expect(worstError(await deconvolve(psf, { side }), reference.gaussian.result)).toBeLessThan(1e-4);
  });

  test("matches it with a lopsided point-spread function, which is followed to 2%", async () => {
    const { kernel, misfit } = separate(volumeOf(reference.measured.values, reference.measured.shape));
    expect(kernel.length).toBeGreaterThan(1);
    expect(misfit).toBeLessThan(0.02);
    expect(worstError(await deconvolve(kernel), reference.measured.result)).toBeLessThan(0.03);
  });

  test("by consensus keeps the light and sharpens the spots", async () => {
    const sharp = await deconvolve(gaussian([0.8, 0.8, 0.8]), { method: "consensus" });
    expect(Math.abs(sum(sharp) / sum(image.values) - 1)).toBeLessThan(0.02);
    expect(largest(sharp)).toBeGreaterThan(1.5 * largest(image.values));
  });
});

describe("registration", () => {
  test.each(reference.shifted)("finds scikit-image's shift for $planted", async ({ values, found, planted }) => {
    const plain = await phaseCorrelate(device, image, volumeOf(values));
    plain.forEach((length, axis) => expect(length).toBeCloseTo(found[axis], 4));
    const { shift } = await registerTask.run({ device, fixed: image, moving: volumeOf(values), isDeformable: false });
    shift.forEach((length, axis) => expect(Math.abs(length - planted[axis])).toBeLessThan(0.3));
  });

  const scene = layOutScene({ ...stackOptions.parse({ tiles: 1, tileSize: 128, planes: 14 }), seed: 3 });
  const microscope = new Microscope(scene, 3);
  const exposed = (light, stream) => volumeOf(microscope.expose(light, new Random(3, stream), true), scene.shape);
  const still = { shift: [0, 0, 0], bend: [0, 1, 2].map(() => [0, 0]) };
  const fixed = exposed(microscope.fiducial([0, 0, 0], still), 1);

  test("follows a warp of 2 pixels to within a quarter of one", async () => {
    const motion = {
      shift: [2, -8, 7.4],
      bend: [
        [0.3, 0],
        [2, -1],
        [-1, 2],
      ],
    };
    const moving = exposed(microscope.fiducial([0, 0, 0], motion), 2);
    const { shift, field } = await registerTask.run({ device, fixed, moving, isDeformable: true });
    const squares = positions(0, sizeOf(field.nodes)).map((node) => {
      const [, y, x] = placeOf(node, field.nodes).map((index, axis) => field.start[axis] + index * field.stride[axis]);
      const planted = displacementAt(motion, scene.shape, y, x);
      return sum(planted.map((length, axis) => (shift[axis] + field.vectors[axis][node] - length) ** 2));
    });
    expect(Math.sqrt(sum(squares) / squares.length)).toBeLessThan(0.25);
  });

  test("says that noise, and a flat image, match nothing", async () => {
    for (const moving of [exposed(emptyVolume(scene.shape), 3), emptyVolume(scene.shape)]) {
      const { correlation, shift } = await registerTask.run({ device, fixed, moving, isDeformable: false });
      expect(correlation >= 0.3).toBe(false);
      expect(shift.every(Number.isFinite)).toBe(true);
    }
  });

  test("drops the one seam that disagrees, and leaves a lone tile where it is", () => {
    const places = positions(0, 9).map((tile) => [0, tile, -2 * tile]);
    const pairs = positions(0, 9).flatMap((from) => [
      ...(from % 3 < 2 ? [[from, from + 1]] : []),
      ...(from < 6 ? [[from, from + 3]] : []),
    ]);
    const seams = pairs.map(([from, to]) => ({
      ...{ from, to, quality: 0.9, isUsed: true },
      error: places[to].map((at, axis) => at - places[from][axis] + (from === 4 && to === 5 ? 20 : 0)),
    }));
    const { offsets } = solveSeams(10, seams);
    expect(seams.filter(({ isUsed }) => !isUsed)).toMatchObject([{ from: 4, to: 5 }]);
    [...places, [0, 0, 0]].flat().forEach((at, i) => expect(offsets.flat()[i]).toBeCloseTo(at, 4));
  });
});

test("the camera's offset, gain, hot pixels and uneven light are undone", async () => {
  const volume = volumeOf([110, 120, 130, 140, 4000, 160, 170, 180, 90], [1, 3, 3]);
  const camera = {
    offset: 100,
    gain: 0.5,
    hotPixels: Int32Array.of(4),
    flatField: new Float32Array(9).fill(1).with(0, 0.5),
  };
  await correctTask.run({ device, volume, from: 0, to: 1, camera });
  expect([...volume.values]).toEqual([10, 10, 15, 20, 20, 30, 35, 40, 0]);
});

describe("decoding", () => {
  const { shape, values, area, centroid, inertia } = reference.blob;
  const words = Float32Array.from([1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1], (bit) => bit / 2);

  async function callsOf(bits) {
    const folder = scratch();
    const paths = [...bits].map((bit, i) => {
      writeFileSync(
        join(folder, `${i}`),
        Float32Array.from(values, (inside) => inside * Number(bit)),
      );
      return join(folder, `${i}`);
    });
    const decoding = {
      ...{ bitCount: 8, words, background: new Array(8).fill(0), norm: new Array(8).fill(1), excluded: [] },
      ...{ magnitude: [1.5, 10], area: [16, 500], voxelDistance: 0.7654, callDistance: 0.6058, isFlat: false },
    };
    return rowsOfCalls(
      await decodeBandTask.run({ device, files: { paths, shape }, decoding, from: 0, to: shape[1] }),
      8,
    );
  }

  test.each([
    ["00001111", 1, 0, 2],
    ["11010000", 0, 0.5176, 1.732],
    ["11110100", 0, 0.4595, 2.236],
  ])("%s is word %i at a distance of %f", async (bits, word, distance, magnitude) => {
    const [call, ...others] = await callsOf(bits);
    expect(others).toEqual([]);
    const wanted = [word, ...centroid, area, distance, magnitude, ...inertia];
    wanted.forEach((value, column) => expect(call[column]).toBeCloseTo(value, 2));
  });

  test.each(["00000000", "11000000", "11001100"])("%s is no word", async (bits) => {
    expect(await callsOf(bits)).toEqual([]);
  });
});

describe("duplicates", () => {
  const call = (word, distance, place = [0, 0, 0]) => Float32Array.of(word, ...place, 20, distance);
  const placed = (tile, word, distance, x) => ({ tile, call: call(word, distance), atUm: [0, 0, x] });
  const calls = [placed(0, 1, 0.1, 0), placed(1, 1, 0.2, 0.1), placed(1, 1, 0.3, 0.5), placed(1, 2, 0.4, 0.2)];

  test("a call stands for one of its gene in another tile, and with anyGene for all", () => {
    expect(acrossTiles(calls, 0.75, false)).toEqual([calls[0], calls[2], calls[3]]);
    expect(acrossTiles(calls, 0.75, true)).toEqual([calls[0]]);
  });

  test("a chain through neighbouring planes leaves its best", () => {
    const chain = [call(1, 0.3, [0, 5, 5]), call(1, 0.1, [1, 5, 6]), call(1, 0.2, [2, 5, 7]), call(1, 0.5, [4, 5, 7])];
    expect(acrossPlanes(chain).map((own) => own[CALL.z])).toEqual([1, 4]);
  });
});
