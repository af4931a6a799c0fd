/** A small file by which work shows, to any process or machine that shares the disk, that it is alive and how far it is. */
import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname } from "node:path";
import * as z from "zod";
import { diskFault, messageOf } from "./errors";
import { statIfPresent } from "./files";
import { isRunning } from "./staging";

const BEAT_MS = 10_000;
const LEAST_GAP_MS = 500;
/** Long enough for a network file system's cache, and for a stage that keeps the thread. */
const SILENCE_MS = 10 * 60_000;
const MAX_BYTES = 100_000;

const signal = z.object({
  host: z.string(),
  /** The work is alive while any of these is. */
  processIds: z.array(z.int().positive()),
  state: z.enum(["running", "ended", "failed", "stopped"]),
  fraction: z.number(),
  message: z.string(),
  details: z.record(z.string(), z.string()),
});
export type Signal = z.output<typeof signal>;

export class Beacon {
  private readonly shown: Signal;
  private readonly timer: NodeJS.Timeout;
  private writtenAt = 0;

  /** With `isExclusive`, it fails with EEXIST if the file is there. */
  constructor(
    private readonly path: string,
    details: Signal["details"] = {},
    isExclusive = false,
  ) {
    this.shown = { host: hostname(), processIds: [process.pid], state: "running", fraction: 0, message: "", details };
    mkdirSync(dirname(path), { recursive: true });
    if (isExclusive) writeFileSync(path, JSON.stringify(this.shown), { flag: "wx" });
    else this.write();
    this.timer = setInterval(() => this.write(), BEAT_MS).unref();
  }

  private write(): void {
    this.writtenAt = Date.now();
    try {
      // A new name and a rename, so that a reader never sees half, and no link is written through.
      const temporary = `${this.path}.${randomUUID()}`;
      writeFileSync(temporary, JSON.stringify(this.shown), { flag: "wx" });
      renameSync(temporary, this.path);
    } catch {
      // The work matters more than the news of it.
    }
  }

  update(change: Partial<Signal>): void {
    const isRoutine = change.message === this.shown.message && change.state === undefined;
    Object.assign(this.shown, change);
    if (!isRoutine || Date.now() - this.writtenAt > LEAST_GAP_MS) this.write();
  }

  stopUnlessEnded(): void {
    if (this.shown.state === "running") this.update({ state: "stopped", message: "" });
  }

  /** Shows how `work` ends. An error after `stop` has fired counts as stopping. */
  async during<T>(work: () => Promise<T>, stop?: AbortSignal): Promise<T> {
    try {
      const value = await work();
      this.update({ state: "ended", fraction: 1, message: "" });
      return value;
    } catch (error) {
      this.update(
        stop?.aborted
          ? { state: "stopped", message: "" }
          : { state: "failed", message: diskFault(error) ?? messageOf(error) },
      );
      throw error;
    } finally {
      clearInterval(this.timer);
    }
  }
}

/** Work that claims to run, and has died, is given as stopped. */
export async function readBeacon(path: string): Promise<Signal | undefined> {
  const stats = await statIfPresent(path);
  if (!stats?.isFile() || stats.size > MAX_BYTES) return undefined;
  const shown = await readFile(path, "utf8")
    .then((text) => signal.parse(JSON.parse(text)))
    .catch(() => undefined);
  if (shown?.state !== "running") return shown;
  const isHere = shown.host === hostname();
  const isAlive = Date.now() - stats.mtimeMs < SILENCE_MS && (!isHere || shown.processIds.some(isRunning));
  return isAlive ? shown : { ...shown, state: "stopped", message: "" };
}
