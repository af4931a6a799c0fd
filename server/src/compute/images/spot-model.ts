/** Spot enhancement by a network that the user supplies, such as U-FISH: one plane in, and one plane out. */
import type * as Ort from "onnxruntime-node";
import { FileError, messageOf } from "../../support/errors";
import { quantileOfSorted } from "../statistics";
import { floatsOf, sessionOptions } from "../tensor/program";
import { runtime, type Device } from "../tensor/runtime";
import { defineTask } from "../workers";
import type { Engine, Filtering, Lane, OnDevice } from "./engine";
import { blocksOf, gather, sampleOf, scatter, type Block } from "./volume";

const [SIDE, HALO, MULTIPLE] = [512, 32, 16];
const QUANTILE_SAMPLE = 2_000_000;

export interface SpotModel {
  path: string;
  /** Outputs below it count as 0. */
  threshold: number;
}

let open: { path: string; session: Ort.InferenceSession } | undefined;

async function predict(path: string, device: Device, plane: Float32Array, size: number[]): Promise<Float32Array> {
  const { InferenceSession, Tensor } = runtime();
  try {
    if (open?.path !== path) open = { path, session: await InferenceSession.create(path, sessionOptions(device, [])) };
    const [{ session }, shape] = [open, [1, 1, ...size]];
    const output = (await session.run({ [session.inputNames[0]]: new Tensor(plane, shape) }))[session.outputNames[0]];
    if (output.type !== "float32" || output.dims.join() !== shape.join())
      throw new Error(`it turns [${shape.join(", ")}] into ${output.type} of [${output.dims.join(", ")}]`);
    return floatsOf(output);
  } catch (error) {
    throw new FileError(
      path,
      `it does not run as a spot model (${messageOf(error).replace(/\s+/g, " ").slice(0, 200)})`,
      "Give an ONNX file that maps float32 [batch, 1, y, x] of any size to the same shape, as U-FISH does.",
    );
  }
}

/** Throws if the file is not such a model. */
export async function checkSpotModel(path: string, device: Device): Promise<void> {
  await predict(path, device, new Float32Array(6 * MULTIPLE ** 2), [2 * MULTIPLE, 3 * MULTIPLE]);
}

interface Predicting {
  model: SpotModel;
  /** The values that the model sees as 0 and as 255. */
  range: number[];
}

export const spotModelTask = defineTask(
  "spot-model",
  async ({ source, target, block: own, settings, device }: Filtering & { settings: Predicting }) => {
    const [{ model, range }, [depth]] = [settings, source.shape];
    const whole = (length: number): number => MULTIPLE * Math.ceil(length / MULTIPLE);
    const block: Block = { ...own, height: whole(own.height), width: whole(own.width) };
    const { shape, values } = gather(source, block);
    const size = shape[1] * shape[2];
    for (let at = 0; at < depth * size; at += size) {
      const scaled = values
        .slice(at, at + size)
        .map((value) => 255 * Math.min(1, (value - range[0]) / (range[1] - range[0])));
      const chances = await predict(model.path, device, scaled, shape.slice(1));
      values.set(
        chances.map((chance) => (chance >= model.threshold ? Math.min(1, chance) : 0)),
        at,
      );
    }
    const asAsked = gather({ shape, values }, { ...own, y: own.halo, x: own.halo });
    scatter(asAsked.values, own, target);
  },
);

export const productTask = defineTask("product", ({ values, by }: OnDevice & Record<"values" | "by", Float32Array>) => {
  for (let i = 0; i < values.length; i++) values[i] *= by[i];
});

/** Leaves the image times the model's output in `lane.current`, and that output in `lane.spare`. */
export async function enhanceByModel(engine: Engine, lane: Lane, model: SpotModel): Promise<void> {
  const { values } = lane.current;
  let [least, most] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) [least, most] = [Math.min(least, values[i]), Math.max(most, values[i])];
  const high = quantileOfSorted(sampleOf(values, QUANTILE_SAMPLE).sort(), 0.9999);
  if (least === most) lane.spare.values.fill(0);
  else {
    const settings = { model, range: most > 2 * high && high > 0 ? [0, high] : [least, most] };
    const [source, target, blocks] = [lane.current, lane.spare, blocksOf(lane.current.shape, HALO, SIDE)];
    await Promise.all(blocks.map((block) => engine.run(spotModelTask, { source, target, block, settings })));
  }
  await engine.run(productTask, { values, by: lane.spare.values });
}
