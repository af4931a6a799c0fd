/** Where image tasks run, and the memory in which they find their stacks. */
import { availableMemory } from "../../support/memory";
import { float32s } from "../shared";
import type { Device } from "../tensor/runtime";
import { explainGpuFailure } from "../training/gpu-failure";
import { Workers, type Range, type Task } from "../workers";
import { blocksOf, sizeOf, type Block, type Triple, type Volume } from "./volume";

export interface OnDevice {
  device: Device;
}

/** A filter reads one block of `source`, and writes that block of `target`. */
export interface Filtering extends OnDevice {
  source: Volume;
  target: Volume;
  block: Block;
}

/** Two volumes in shared memory. A filter leads from `current` to `spare`, and then they change places. */
export interface Lane {
  current: Volume;
  spare: Volume;
}

const SHARE_OF_MEMORY = 0.2;
const VOXELS_PER_TASK = 1 << 21;

/** Threads keep alive all the shared memory that they have seen, so the same few lanes serve every stack. */
export class Engine {
  private readonly workers?: Workers;
  private readonly lanes: Float32Array[][] = [];
  private readonly laneCount: number;
  private turn: Promise<unknown> = Promise.resolve();

  /** `voxels` is the size of the largest stack. A GPU is fed from this thread, one task after another. */
  constructor(
    readonly device: Device,
    threads: number,
    private readonly voxels: number,
  ) {
    if (device.provider === "cpu") this.workers = new Workers(threads);
    this.laneCount = Math.max(
      1,
      Math.min(threads + 1, Math.floor((SHARE_OF_MEMORY * availableMemory()) / (8 * voxels))),
    );
  }

  async close(): Promise<void> {
    await this.workers?.close();
  }

  run<Input, Output>(
    task: Task<Input & OnDevice, Output>,
    given: NoInfer<Omit<Input, "device">>,
  ): Promise<Awaited<Output>> {
    const input = { ...(given as Input), device: this.device };
    if (this.workers) return this.workers.run(task, input);
    const output = this.turn.then(() => task.run(input)) as Promise<Awaited<Output>>;
    this.turn = output.catch(() => undefined);
    return output.catch(explainGpuFailure(this.device.provider, "Run it again with --device cpu."));
  }

  /** Runs a task that works in place on runs of a volume's planes. */
  async overPlanes<Input extends { volume: Volume }>(
    task: Task<Input & Range & OnDevice, Promise<void>>,
    input: NoInfer<Omit<Input, keyof Range | "device">> & { volume: Volume },
  ): Promise<void> {
    const [depth, rows, columns] = input.volume.shape;
    const step = Math.ceil(VOXELS_PER_TASK / (rows * columns));
    const starts = Array.from({ length: Math.ceil(depth / step) }, (_, i) => i * step);
    await Promise.all(
      starts.map((from) => this.run(task, { ...input, from, to: Math.min(depth, from + step) } as never)),
    );
  }

  async filter<Settings>(
    lane: Lane,
    task: Task<Filtering & { settings: Settings }, Promise<void>>,
    settings: Settings,
    halo: number,
    side?: number,
  ): Promise<void> {
    const { current: source, spare: target } = lane;
    const blocks = blocksOf(source.shape, halo, side);
    await Promise.all(blocks.map((block) => this.run(task, { source, target, block, settings })));
    [lane.current, lane.spare] = [target, source];
  }

  /** Works on as many items at once as there are lanes. A lane holds nothing that outlasts its item. */
  async inLanes<Item, Output>(
    items: Item[],
    shape: Triple,
    work: (item: Item, lane: Lane) => Promise<Output>,
  ): Promise<Output[]> {
    const outputs = new Array<Output>(items.length);
    let next = 0;
    const drive = async (_: unknown, own: number): Promise<void> => {
      const [current, spare] = (this.lanes[own] ??= [float32s(this.voxels), float32s(this.voxels)]).map((all) => ({
        shape,
        values: all.subarray(0, sizeOf(shape)),
      }));
      for (let i = next++; i < items.length; i = next++)
        outputs[i] = await work(items[i], { current, spare }).catch((error: unknown) => {
          next = items.length;
          throw error;
        });
    };
    const outcomes = await Promise.allSettled(Array.from({ length: Math.min(this.laneCount, items.length) }, drive));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    return outputs;
  }
}
