/** Each start of a study is a numbered attempt. Its files keep two from running at once, from any window or machine. */
import { existsSync } from "node:fs";
import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Placement } from "../../protocol/study";
import { Beacon, readBeacon, type Signal } from "../../support/beacon";
import { errorCode, UserError } from "../../support/errors";

const STOP_POLL_MS = 500;

const pathOf = (folder: string, number: number): string => join(folder, "logs", `attempt-${number}`);

export async function lastAttempt(folder: string): Promise<{ number: number; signal?: Signal }> {
  const names = await readdir(join(folder, "logs")).catch(() => []);
  const number = names.reduce(
    (last, name) => Math.max(last, Number(/^attempt-(\d{1,9})\.json$/.exec(name)?.[1] ?? 0)),
    0,
  );
  return { number, signal: await readBeacon(`${pathOf(folder, number)}.json`) };
}

export function alreadyRunning(folder: string): UserError {
  return new UserError(`${folder} is running already. Wait for it, or stop it first.`);
}

export interface Attempt {
  beacon: Beacon;
  /** Where its runner's own messages go. */
  log: string;
  stop: AbortSignal;
}

/** Resolves once the study is this process's. `finished` then follows the work, and is at peace with a stop. */
export async function beginAttempt(
  folder: string,
  { on, partition = "", account = "" }: Placement,
  work: (attempt: Attempt) => Promise<void>,
): Promise<{ finished: Promise<void> }> {
  const last = await lastAttempt(folder);
  if (last.signal?.state === "running") throw alreadyRunning(folder);
  const path = pathOf(folder, last.number + 1);
  let beacon: Beacon;
  try {
    beacon = new Beacon(`${path}.json`, { on, partition, account }, true);
  } catch (error) {
    throw errorCode(error) === "EEXIST" ? alreadyRunning(folder) : error;
  }
  const stop = new AbortController();
  const timer = setInterval(() => existsSync(`${path}.stop`) && stop.abort(), STOP_POLL_MS);
  const finished = beacon
    .during(() => work({ beacon, log: `${path}.log`, stop: stop.signal }), stop.signal)
    .catch((error: unknown) => {
      if (!stop.signal.aborted) throw error;
    })
    .finally(() => clearInterval(timer));
  return { finished };
}

/** Asks by a file, since the runner may be on another login node, and a process id in a file proves nothing. */
export async function stopStudy(folder: string): Promise<void> {
  const { number, signal } = await lastAttempt(folder);
  if (signal?.state !== "running") return;
  await writeFile(`${pathOf(folder, number)}.stop`, "", { flag: "wx" }).catch((error: unknown) => {
    if (errorCode(error) !== "EEXIST") throw error;
  });
}
