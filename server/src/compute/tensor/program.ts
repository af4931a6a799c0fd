import type * as Ort from "onnxruntime-node";
import { toOnnx, type Precision } from "./onnx";
import { CPU, runtime, type Device } from "./runtime";
import { fixedSize, type Kind, type Tensor } from "./tensor";

/** A value that stays where it was computed, until it is disposed of. */
export type Resident = Ort.Tensor;

/** Arrays in shared memory cannot be fed. Feeds that a program does not read are ignored. */
export type Feeds = Record<string, Float32Array | Float64Array | Int32Array | BigInt64Array | Resident>;

export interface ProgramOptions<Output extends string> {
  device?: Device;
  precision?: Precision;
  /** Outputs to leave on a GPU. They can be fed to any program there, and the binding aborts if they are read. */
  resident?: Output[];
}

export function sessionOptions(
  { provider, index = 0 }: Device,
  resident: string[],
): Ort.InferenceSession.SessionOptions {
  // One thread each: callers cut up the work themselves, so that no sum depends on the number of cores.
  const common = { intraOpNumThreads: 1, logSeverityLevel: 4 } as const;
  if (provider === "cpu") return common;
  const keepsValues = provider === "webgpu" && resident.length > 0;
  return {
    ...common,
    executionProviders: [provider === "cuda" || provider === "dml" ? { name: provider, deviceId: index } : provider],
    enableMemPattern: false,
    ...(keepsValues && { preferredOutputLocation: Object.fromEntries(resident.map((name) => [name, "gpu-buffer"])) }),
    extra: { session: { disable_cpu_ep_fallback: "1" } },
  };
}

/** A tensor graph, loaded into ONNX Runtime. */
export class Program<Output extends string> {
  private constructor(
    private readonly session: Ort.InferenceSession,
    private readonly inputs: Map<string, Tensor<Kind>>,
    private readonly Value: typeof Ort.Tensor,
  ) {}

  static async load<Output extends string>(
    outputs: Record<Output, Tensor>,
    { device = CPU, precision, resident = [] }: ProgramOptions<NoInfer<Output>> = {},
  ): Promise<Program<Output>> {
    const { InferenceSession, Tensor: Value } = runtime();
    const { bytes, inputs } = toOnnx(outputs, { precision });
    return new Program(await InferenceSession.create(bytes, sessionOptions(device, resident)), inputs, Value);
  }

  async run(feeds: Feeds): Promise<Record<Output, Ort.Tensor>> {
    const values: Record<string, Ort.Tensor> = {};
    for (const [name, { shape }] of this.inputs) {
      const feed = feeds[name];
      if (!feed) throw new Error(`The input ${name} was not fed.`);
      values[name] = ArrayBuffer.isView(feed)
        ? new this.Value(
            feed as Float32Array,
            shape.map((d) => (typeof d === "number" ? d : feed.length / fixedSize(shape))),
          )
        : feed;
    }
    return (await this.session.run(values)) as Record<Output, Ort.Tensor>;
  }

  release(): Promise<void> {
    return this.session.release();
  }
}

export function floatsOf(value: Ort.Tensor): Float32Array {
  return value.data as Float32Array;
}
