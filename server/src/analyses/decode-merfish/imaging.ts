/** The work on one tile's images. What it yields is kept in the cache, under a key of all that went into it. */
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gaussian, reachOf } from "../../compute/images/blur";
import { decodeCalls, rowsOfCalls, type BitFiles, type Decoding } from "../../compute/images/calls";
import { correctTask, type Camera } from "../../compute/images/correct";
import { deconvolutionHalo, deconvolveTask, type Deconvolution } from "../../compute/images/deconvolve";
import { registerTask, type Registration } from "../../compute/images/deformable";
import type { Engine, Lane } from "../../compute/images/engine";
import { enhanceSpots } from "../../compute/images/enhance";
import { enhanceByModel } from "../../compute/images/spot-model";
import { sizeOf, type Triple, type Volume } from "../../compute/images/volume";
import { warpAndBlurTask, warpWithin, type Warp } from "../../compute/images/warp";
import { float32s } from "../../compute/shared";
import { readPlanes, wholeWindow, type Stack, type StackTile } from "../../model/stacks";
import type { Box } from "../../protocol/geometry";
import { cachedFile, cachedFolder, cacheRoot } from "../../support/cache";
import { stampOf } from "../../support/files";
import { lazy, Recent } from "../../support/lazy";
import { withScratchFolder } from "../../support/staging";
import { buildHash, hashArrays, remembered } from "../remembered";
import { cameraWithin, readProjection, stampsOf } from "./camera";
import { roundsOf, type Setup } from "./setup";

/** By channel. */
export type Colours = (Warp["colour"] | undefined)[];

const KEPT_PROJECTIONS = 6;

export async function readFloats(path: string): Promise<Float32Array> {
  const bytes = await readFile(path);
  return new Float32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
}

export function stackAt(stacks: Map<number, Stack>, key: number): Stack {
  const stack = stacks.get(key);
  if (!stack) throw new Error(`Stack ${key} was not checked for.`);
  return stack;
}

export class Imaging {
  private reference?: Volume;
  private readonly projections = new Recent<Volume>(KEPT_PROJECTIONS);
  private readonly samples = new Map<string, BitFiles>();
  /** How many tiles' calls an earlier run had left. */
  resumed = 0;

  constructor(
    readonly setup: Setup,
    readonly engine: Engine,
    readonly cameras: (Camera | undefined)[],
    private readonly deconvolutions: (Deconvolution | undefined)[],
  ) {}

  private readonly baseKey = lazy(async () => [
    ...[await buildHash(), this.engine.device, this.setup.shape, this.setup.firstPlane],
    this.cameras.map((own) => own && [own.offset, own.gain, hashArrays(own.hotPixels, own.flatField ?? own.hotPixels)]),
  ]);

  firstFiducial(tile: StackTile): Stack {
    return stackAt(tile.fiducials, this.setup.experiment.rounds[0]);
  }

  async fiducialKey(tile: StackTile): Promise<unknown[]> {
    return [await this.baseKey(), await stampsOf([this.firstFiducial(tile)])];
  }

  async readInto(lane: Lane, stack: Stack, channel: number, window = wholeWindow(this.setup.shape)): Promise<void> {
    const [{ setup, engine }, camera] = [this, this.cameras[channel]];
    const { firstPlane, shape } = setup;
    await readPlanes(await stack.open(), firstPlane, firstPlane + shape[0], window, lane.current.values);
    if (camera)
      await engine.overPlanes(correctTask, { volume: lane.current, camera: cameraWithin(camera, setup, window) });
  }

  async deconvolve(lane: Lane, channel: number): Promise<void> {
    const settings = this.deconvolutions[channel];
    if (settings) await this.engine.filter(lane, deconvolveTask, settings, deconvolutionHalo(settings));
  }

  /** Returns what marks the spots, and the height from which a peak of that is one. */
  async enhance(lane: Lane): Promise<{ marks: Volume; least: number }> {
    const { enhance, spotModel: path, spotThreshold: threshold, spotSigma } = this.setup.given;
    if (!enhance) return { marks: lane.current, least: Infinity };
    if (!path) return { least: await enhanceSpots(this.engine, lane, spotSigma), marks: lane.current };
    await enhanceByModel(this.engine, lane, { path, threshold });
    return { marks: lane.spare, least: 0.5 };
  }

  /** Of the first round's corrected fiducial. */
  projection(tile: StackTile): Promise<Volume> {
    const { setup } = this;
    return this.projections.get(String(tile.id), async () => {
      const path = await cachedFile("merfish-projection", await this.fiducialKey(tile), async (target) =>
        writeFile(target, (await readProjection(setup, this.firstFiducial(tile), this.cameras[0])).values),
      );
      return { shape: [1, setup.shape[1], setup.shape[2]], values: await readFloats(path) };
    });
  }

  private async roundsKey(tile: StackTile): Promise<unknown[]> {
    const [rounds, { registration }] = [roundsOf(this.setup), this.setup.given];
    const stamps = await stampsOf(rounds.map((round) => tile.fiducials.get(round)));
    return [await this.baseKey(), rounds, stamps, registration, this.deconvolutions[0]];
  }

  /** By round, after the first. */
  async register(tile: StackTile): Promise<Map<number, Registration>> {
    const { setup, engine } = this;
    const { given, shape, experiment } = setup;
    if (given.registration === "none" || experiment.state === "aligned") return new Map();
    const [first, ...later] = roundsOf(setup);
    const load = async (round: number, lane: Lane): Promise<Volume> => {
      await this.readInto(lane, stackAt(tile.fiducials, round), 0);
      await this.deconvolve(lane, 0);
      return lane.current;
    };
    const found = await remembered(["merfish rounds", await this.roundsKey(tile)], async () => {
      const fixed = (this.reference ??= { shape, values: float32s(sizeOf(shape)) });
      await engine.inLanes([first], shape, async (round, lane) => fixed.values.set((await load(round, lane)).values));
      const isDeformable = given.registration === "deformable";
      return engine.inLanes(later, shape, async (round, lane) =>
        engine.run(registerTask, { fixed, moving: await load(round, lane), isDeformable }),
      );
    });
    return new Map(later.map((round, i) => [round, found[i]]));
  }

  private async bitsKey(tile: StackTile, window: Box, colours: Colours): Promise<unknown[]> {
    const { given, readouts, lowpass } = this.setup;
    return [
      ...[await this.roundsKey(tile), window, colours, readouts, lowpass, this.deconvolutions],
      await stampsOf(readouts.map(({ bit }) => tile.readouts.get(bit))),
      ...[given.enhance, given.spotSigma, given.spotThreshold, given.spotModel && (await stampOf(given.spotModel))],
    ];
  }

  private filesIn(folder: string, window: Box): BitFiles {
    const shape: Triple = [this.setup.shape[0], window[3] - window[1], window[2] - window[0]];
    return { shape, paths: this.setup.readouts.map(({ bit }) => join(folder, `bit${bit}`)) };
  }

  /** Each bit corrected, enhanced, brought into the first round's frame and smoothed. */
  private async writeBits(tile: StackTile, window: Box, colours: Colours, folder: string): Promise<BitFiles> {
    const [{ setup, engine }, files] = [this, this.filesIn(folder, window)];
    const [rounds, kernel] = [await this.register(tile), gaussian(setup.lowpass)];
    await engine.inLanes(setup.readouts, files.shape, async ({ bit, round, channel }, lane) => {
      await this.readInto(lane, stackAt(tile.readouts, bit), channel, window);
      await this.deconvolve(lane, channel);
      await this.enhance(lane);
      const whole: Warp = { shift: [0, 0, 0], ...rounds.get(round), colour: colours[channel] };
      const warp = warpWithin(whole, [0, window[1], window[0]]);
      await engine.filter(lane, warpAndBlurTask, { warp, kernel }, reachOf(kernel));
      await writeFile(files.paths[bit - 1], lane.current.values);
    });
    return files;
  }

  /** A window's bits, which are kept, since the normalisation reads them in every pass. */
  async sample(tile: StackTile, window: Box, colours: Colours): Promise<BitFiles> {
    const key = await this.bitsKey(tile, window, colours);
    const write = async (folder: string): Promise<void> => void (await this.writeBits(tile, window, colours, folder));
    const files = this.filesIn(await cachedFolder("merfish-sample", key, write), window);
    this.samples.set(JSON.stringify(key), files);
    return files;
  }

  /** Returns a reader, since the calls of all tiles are never in memory together. */
  async decode(tile: StackTile, colours: Colours, decoding: Decoding): Promise<() => Promise<Float32Array[]>> {
    const window = wholeWindow(this.setup.shape);
    const key = await this.bitsKey(tile, window, colours);
    let isNew = false;
    const write = (target: string): Promise<void> =>
      withScratchFolder(cacheRoot(), async (folder) => {
        isNew = true;
        const files = this.samples.get(JSON.stringify(key)) ?? (await this.writeBits(tile, window, colours, folder));
        await writeFile(target, await decodeCalls(this.engine, files, decoding));
      });
    const path = await cachedFile("merfish-calls", [key, { ...decoding, words: hashArrays(decoding.words) }], write);
    if (!isNew) this.resumed++;
    return async () => rowsOfCalls(await readFloats(path), decoding.bitCount);
  }
}
