/** The graphs that a thread has loaded, since block after block needs the same few. */
import { Program, floatsOf, type Feeds } from "../tensor/program";
import type { Device } from "../tensor/runtime";
import type { Tensor } from "../tensor/tensor";

const KEPT_PROGRAMS = 12;
const loaded = new Map<string, Program<string>>();

/** `key` must cover all that `build` depends on. A thread runs one graph at a time. */
export async function runGraph<Output extends string>(
  device: Device,
  key: unknown[],
  build: () => Record<Output, Tensor>,
  feeds: Feeds,
): Promise<Record<Output, Float32Array>> {
  const name = JSON.stringify([device, key]);
  const program = loaded.get(name) ?? (await Program.load<string>(build(), { device }));
  loaded.delete(name);
  loaded.set(name, program);
  for (const [old, unused] of [...loaded].slice(0, -KEPT_PROGRAMS)) {
    loaded.delete(old);
    await unused.release();
  }
  const outputs = Object.entries(await program.run(feeds)).map(([output, value]) => [output, floatsOf(value)]);
  return Object.fromEntries(outputs) as Record<Output, Float32Array>;
}
