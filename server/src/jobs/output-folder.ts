/** Where output may go. Nothing is written into an instrument's folder, and nothing that exists is destroyed. */
import { constants, existsSync } from "node:fs";
import { access, readdir, rename, rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { UserError } from "../support/errors";
import { isInside, realPath, statIfPresent } from "../support/files";
import { freePath } from "../support/names";
import { flushFolder, withScratchFolder } from "../support/staging";
import { readOwnResult } from "./result-record";

const PUBLISHING_ATTEMPTS = 6;

/** The run that holds `path`: one of `runs`, or any folder with an experiment.xenium. */
export function enclosingRun(path: string, runs: string[]): string | undefined {
  const real = realPath(path);
  for (let folder = real; folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, "experiment.xenium"))) return folder;
  }
  return runs.find((run) => isInside(real, realPath(run)));
}

export function refuseInsideRun(path: string, runs: string[]): void {
  const run = enclosingRun(path, runs);
  if (run)
    throw new UserError(
      `${path} is inside the run ${run}, and Stroma never writes into a run. Choose a place outside it.`,
    );
}

/** Whether the path, or the nearest folder above it that exists, can be written to. */
export async function isWritable(path: string): Promise<boolean> {
  if (!existsSync(path) && dirname(path) !== path) return isWritable(dirname(path));
  const permitted = await access(path, constants.W_OK).then(
    () => true,
    () => false,
  );
  return permitted && (await statIfPresent(path))?.isDirectory() === true;
}

/** Refuses, before any work is done, a folder that the output could not or must not take the place of. */
export async function checkOutputFolder(folder: string, runs: string[]): Promise<"free" | "empty" | "result"> {
  const stats = await statIfPresent(folder);
  const isEmpty = stats?.isDirectory() && (await readdir(folder)).length === 0;
  const isResult = stats && !isEmpty && (await readOwnResult(folder).catch(() => undefined)) !== undefined;
  if (stats && !isEmpty && !isResult)
    throw new UserError(`${folder} exists and holds other things. Choose a new or empty folder.`);
  refuseInsideRun(folder, runs);
  // The finished output takes the folder's place by a rename, which these two would not survive.
  if (stats && (isInside(realPath("."), folder) || stats.dev !== (await statIfPresent(dirname(folder)))?.dev)) {
    throw new UserError(`${folder} is the current folder or a mount point. Name a new folder inside it.`);
  }
  if (!(await isWritable(dirname(folder))))
    throw new UserError(`${folder} cannot be made, since ${dirname(folder)} is not a writable folder. Choose another.`);
  return isResult ? "result" : isEmpty ? "empty" : "free";
}

/** For output that is no result, and so takes the place of none. */
export async function checkNewFolder(folder: string, runs: string[]): Promise<void> {
  if ((await checkOutputFolder(folder, runs)) === "result")
    throw new UserError(`${folder} holds a result. Choose a new or empty folder.`);
}

/** Fills the folder out of sight and puts it in place. An earlier result there is kept beside it; returns where. */
export function publishOutput(
  folder: string,
  runs: string[],
  fill: (staging: string) => Promise<void>,
): Promise<string | undefined> {
  return withScratchFolder(dirname(folder), async (staging) => {
    await fill(staging);
    await flushFolder(staging);
    for (let aside: string | undefined, attempt = 1; ; attempt++) {
      try {
        const state = await checkOutputFolder(folder, runs);
        if (state === "empty") await rmdir(folder);
        if (state === "result") await rename(folder, (aside = freePath(`${folder}-previous`)));
        await rename(staging, folder);
        return aside;
      } catch (error) {
        // Another process is putting its own result there, which may also spoil the check.
        if (attempt === PUBLISHING_ATTEMPTS) throw error;
        await setTimeout(20 * attempt);
      }
    }
  });
}
