/** Has Snakemake run a study's workflow on a cluster. Stroma itself starts no shell. */
import { execFile, spawn } from "node:child_process";
import { open, readFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { Placement } from "../../protocol/study";
import { distFile } from "../../support/assets";
import { errorCode, UserError } from "../../support/errors";
import { realPath } from "../../support/files";
import type { Attempt } from "./attempts";

const SLURM_NAME = /^(\w[\w.,-]*)?$/;
/** Snakemake writes its own folder into the jobs' command lines between plain quotes, and Slurm expands a % in it. */
const SHELL_MARK = /['"`$\\{}%\p{Cc}]/u;
const INSTALL =
  "Install it with `pip install snakemake snakemake-executor-plugin-slurm`, and put it on the PATH or name it in STROMA_SNAKEMAKE (in the editor, stroma.snakemakePath).";
const SHOWN_LINES = 12;
const JOB_LOG = /(\.snakemake\/slurm_logs\/[\w/-]+\.log) \(check log file/;

const program = (): string => process.env.STROMA_SNAKEMAKE || "snakemake";

async function outputOf(command: string, flag: string, remedy: string): Promise<string> {
  try {
    // Not in the study's folder, where a relative PATH could find a program.
    return (await promisify(execFile)(command, [flag], { cwd: tmpdir() })).stdout;
  } catch (error) {
    throw new UserError(`${command} ${errorCode(error) === "ENOENT" ? "was not found" : "does not start"}. ${remedy}`);
  }
}

export async function checkSnakemake(folder: string, { partition = "", account = "" }: Placement): Promise<void> {
  const mark = SHELL_MARK.exec(realPath(folder))?.[0];
  if (mark !== undefined)
    throw new UserError(
      `The path ${realPath(folder)} has ${JSON.stringify(mark)} in it, which Snakemake would pass to a shell as it is. Move the study to a folder without it. The runs can stay where they are.`,
    );
  const odd = [partition, account].find((name) => !SLURM_NAME.test(name));
  if (odd !== undefined)
    throw new UserError(`"${odd}" is no name of a Slurm partition or account. Use letters, digits and _ . , -`);
  await outputOf(program(), "--version", INSTALL);
  if (!process.env.STROMA_SNAKEMAKE_PROFILE)
    await outputOf("sbatch", "--version", "Open the folder on the cluster's login node, as with Remote-SSH.");
}

/** Of a job that failed before Stroma started, only Slurm's own log has the cause. */
async function failureIn(folder: string, ownLog: string): Promise<UserError> {
  const ownText = await readFile(ownLog, "utf8");
  const named = JOB_LOG.exec(ownText)?.[1];
  const jobText = named && (await readFile(join(folder, named), "utf8").catch(() => ""));
  const [log, text] = named && jobText ? [join(folder, named), jobText] : [ownLog, ownText];
  const lines = text.split("\n").filter((line) => line.trim() !== "");
  const first = lines.findIndex((line) => /error|exception/i.test(line));
  const shown = first < 0 ? lines.slice(-SHOWN_LINES) : lines.slice(first, first + SHOWN_LINES);
  return new UserError(`Snakemake failed. From ${log}:\n${shown.map((line) => line.slice(0, 400)).join("\n")}`);
}

export async function runSnakemake(
  folder: string,
  placement: Placement,
  { beacon, log, stop }: Attempt,
): Promise<void> {
  const profile = process.env.STROMA_SNAKEMAKE_PROFILE || "workflow/profiles/slurm";
  const env = {
    ...process.env,
    STROMA_COMMAND: JSON.stringify([process.execPath, distFile("cli.mjs")]),
    STROMA_SLURM_PARTITION: placement.partition ?? "",
    STROMA_SLURM_ACCOUNT: placement.account ?? "",
  };
  const file = await open(log, "wx");
  // The attempt is the lock. Snakemake's own would outlast a crash, and bar the next start.
  const child = spawn(program(), ["--profile", profile, "--nolock"], {
    ...{ cwd: folder, env, detached: true },
    stdio: ["ignore", file.fd, file.fd],
  });
  const ended = new Promise((resolve, reject) => child.on("error", reject).on("close", resolve));
  if (child.pid) beacon.update({ processIds: [process.pid, child.pid] });
  // On this signal Snakemake cancels the jobs that it has submitted.
  const interrupt = (): boolean => child.kill("SIGINT");
  if (stop.aborted) interrupt();
  stop.addEventListener("abort", interrupt);
  const status = await ended.finally(() => file.close());
  stop.throwIfAborted();
  if (status !== 0) throw await failureIn(folder, log);
}
