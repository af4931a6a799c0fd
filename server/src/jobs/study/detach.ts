/** Hands a study to a process that outlives its caller, the editor and the login. */
import { execFile, fork } from "node:child_process";
import { promisify } from "node:util";
import type { Placement } from "../../protocol/study";
import { distFile } from "../../support/assets";
import { messageOf, UserError } from "../../support/errors";

function argumentsFor(folder: string, { on, partition = "", account = "" }: Placement): string[] {
  return ["study", "run", folder, `--on=${on}`, `--partition=${partition}`, `--account=${account}`];
}

/** In the detached process: tells the caller that the study has been taken on, or why not. */
export function reportStart(error?: unknown): void {
  process.send?.(error === undefined ? "" : messageOf(error), () => process.connected && process.disconnect());
}

export async function detachStudy(folder: string, placement: Placement): Promise<void> {
  const child = fork(distFile("cli.mjs"), argumentsFor(folder, placement), {
    ...{ detached: true, execArgv: [] },
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const refusal = await new Promise<string>((resolve, reject) => {
    child.on("message", (message) => resolve(message as string)).on("error", reject);
    child.on("close", () => resolve("The study's process ended at once. Run it without --detach to see why."));
  });
  child.unref();
  if (refusal) throw new UserError(refusal);
}

/** Through a process in between, so that ending the editor's whole tree of processes does not reach it. */
export async function detachFromEditor(folder: string, placement: Placement): Promise<void> {
  const args = [distFile("cli.mjs"), ...argumentsFor(folder, placement), "--detach"];
  await promisify(execFile)(process.execPath, args).catch((error: Error & { stderr?: string }) => {
    throw new UserError(error.stderr?.replace(/^stroma: /, "").trim() || error.message);
  });
}
