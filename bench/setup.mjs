// The benchmark's data and peers, which are made once and kept in the user's cache folder.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { ROOT, run } from "../scripts/shell.mjs";

const HOME = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "stroma-bench");
export const SCRATCH = join(HOME, "scratch");
export const CLI = join(ROOT, "dist/cli.mjs");

export function emptyFolder() {
  mkdirSync(SCRATCH, { recursive: true });
  return mkdtempSync(join(SCRATCH, "x-"));
}

export function simulatedRun(cells) {
  const folder = join(HOME, `workspace-${cells}`, "run");
  if (!existsSync(folder)) run(process.execPath, [CLI, "simulate", folder, "--cells", String(cells)]);
  return folder;
}

function python() {
  if (process.env.STROMA_BENCH_PYTHON) return process.env.STROMA_BENCH_PYTHON;
  const [venv, requirements] = [join(HOME, "venv"), join(ROOT, "bench/requirements.txt")];
  const [program, done] = [join(venv, "bin/python"), join(venv, "installed.txt")];
  if (!existsSync(done) || !readFileSync(done).equals(readFileSync(requirements))) {
    run("python3", ["-m", "venv", venv]);
    run(program, ["-m", "pip", "install", "--quiet", "-r", requirements]);
    writeFileSync(done, readFileSync(requirements));
  }
  return program;
}

/** Runs one of the Python scripts here, and parses the last line that it prints. */
export function runPeer(script, ...args) {
  // A forced OpenBLAS kernel would slow the peer down.
  const env = { ...process.env, OPENBLAS_CORETYPE: undefined, OPENBLAS_L2_SIZE: undefined, PYTHONWARNINGS: "ignore" };
  const output = execFileSync(python(), [join(ROOT, "bench", script), ...args.map(String)], { env, encoding: "utf8" });
  return JSON.parse(output.trim().split("\n").at(-1));
}
