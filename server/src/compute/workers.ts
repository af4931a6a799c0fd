import { Piscina } from "piscina";
import { distFile } from "../support/assets";

/** A function that runs on a worker thread. It must be listed in worker-main.ts. */
export interface Task<Input, Output> {
  name: string;
  run(input: Input): Output;
}

export function defineTask<Input, Output>(name: string, run: (input: Input) => Output): Task<Input, Output> {
  return { name, run };
}

export interface Range {
  from: number;
  to: number;
}

export type Report = (fraction: number) => void;

/**
 * A pool of threads over shared memory. Work is cut by the size of the data and each output element has one writer,
 * so no result depends on the number of threads.
 */
export class Workers {
  private readonly pool: Piscina;

  constructor(readonly count: number) {
    // A thread takes a tenth of a second to start, so all but the first wait until there is work for them.
    const threads = { minThreads: 1, maxThreads: count, idleTimeout: Infinity };
    this.pool = new Piscina({ filename: distFile("worker.cjs"), ...threads, execArgv: [] });
  }

  /** A thread keeps alive all the shared memory it has seen, so a pool lasts for one stage of an analysis. */
  static async use<T>(count: number, work: (workers: Workers) => Promise<T>): Promise<T> {
    const workers = new Workers(count);
    try {
      return await work(workers);
    } finally {
      await workers.close();
    }
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }

  run<Input, Output>(task: Task<Input, Output>, input: Input): Promise<Awaited<Output>> {
    return this.pool.run({ name: task.name, input }) as Promise<Awaited<Output>>;
  }

  /** Runs the task on consecutive ranges of `step` items, and returns the outputs in order. */
  overRanges<Input, Output>(
    task: Task<Input & Range, Output>,
    input: Input,
    length: number,
    step: number,
    report?: Report,
  ): Promise<Awaited<Output>[]> {
    const count = Math.ceil(length / step);
    let done = 0;
    return Promise.all(
      Array.from({ length: count }, async (_, i) => {
        const output = await this.run(task, { ...input, from: i * step, to: Math.min(length, (i + 1) * step) });
        report?.(++done / count);
        return output;
      }),
    );
  }
}
