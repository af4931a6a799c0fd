import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { distFile } from "../../support/assets";
import { UserError } from "../../support/errors";
import type { ImageReply, ImageWork } from "./tile-main";

const THREAD_COUNT = Math.min(4, availableParallelism());
/** A thread ends after this long without work, which frees what it has decoded. */
const IDLE_MS = 180_000;

const lanes: { thread: Piscina; last: Promise<unknown> }[] = [];

/**
 * Orders with the same `affinity` go to one thread, which has their pixels decoded already. They wait here and not in
 * the thread, so that a cancelled one is dropped before it costs anything.
 */
export function onTileThread<Kind extends keyof ImageWork>(
  kind: Kind,
  order: ImageWork[Kind]["order"],
  { version, affinity, signal }: { version: string; affinity: number; signal: AbortSignal },
): Promise<ImageWork[Kind]["outcome"]> {
  const options = { filename: distFile("tiles.cjs"), minThreads: 0, maxThreads: 1, idleTimeout: IDLE_MS, execArgv: [] };
  const lane = (lanes[affinity % THREAD_COUNT] ??= { thread: new Piscina(options), last: Promise.resolve() });
  const done = lane.last.then(async () => {
    signal.throwIfAborted();
    const reply = (await lane.thread.run({ kind, order, version })) as ImageReply;
    if ("refusal" in reply) throw new UserError(reply.refusal);
    return reply.outcome as ImageWork[Kind]["outcome"];
  });
  lane.last = done.catch(() => undefined);
  return done;
}
