// The benchmark's data and peers, which are made once and kept in the user's cache folder.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { ROOT, run } from "../scripts/shell.mjs";

export const HOME = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "stroma-bench");
export const SCRATCH = join(HOME, "scratch");
export const CLI = join(ROOT, "dist/cli.mjs");
const STAIN_PIXELS = [78410, 58056];

export function emptyFolder() {
  mkdirSync(SCRATCH, { recursive: true });
  return mkdtempSync(join(SCRATCH, "x-"));
}

/** A run that is simulated once, alone in its workspace. */
export function simulatedIn(workspace, ...flags) {
  const folder = join(HOME, `workspace-${workspace}`, "run");
  if (!existsSync(folder)) run(process.execPath, [CLI, "simulate", folder, ...flags.map(String)]);
  return folder;
}

export const simulatedRun = (cells, genes) =>
  simulatedIn(cells, "--cells", cells, ...(genes ? ["--genes", genes] : []));

/** A million cells, with 100 million transcripts. */
export const simulatedSlide = () => simulatedIn("slide", "--cells", 1_000_000, "--transcripts-per-cell", 100);

/** With every format, since pyXenium reads the CSV and Zarr twins. */
export const proteinRun = () =>
  simulatedIn("465000-immune", "--cells", 465_000, "--genes", 405, "--tissue", "immune", "--all-formats");

/** A JPEG 2000 pyramid that covers a million simulated cells. */
export function slideStain() {
  const path = join(HOME, "slide-stain.ome.tif");
  if (!existsSync(path)) {
    runPeer("make_stain.py", `${path}.part.ome.tif`, ...STAIN_PIXELS);
    renameSync(`${path}.part.ome.tif`, path);
  }
  return path;
}

/** Runs Stroma with an empty cache, and measures it from start to exit. `watch` sees what it has printed so far. */
export async function measure(args, watch = () => undefined) {
  const printUsage =
    'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))';
  const env = { ...process.env, STROMA_CACHE_DIR: emptyFolder() };
  const startedAt = performance.now();
  const child = spawn(process.execPath, ["--import", printUsage, CLI, ...args.map(String)], { env });
  let [stdout, stderr] = ["", ""];
  child.stdout.setEncoding("utf8").on("data", (text) => (stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => watch((stderr += text), child));
  if ((await once(child, "close"))[0] !== 0) throw new Error(stderr);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(stderr.trim().split("\n").at(-1));
  const cpuSeconds = (userCPUTime + systemCPUTime) / 1e6;
  return { stdout, seconds: (performance.now() - startedAt) / 1000, cpuSeconds, peakBytes: 1024 * maxRSS };
}

export async function analyse(id, input, flags, watch) {
  const out = join(emptyFolder(), "result");
  const { stdout, ...cost } = await measure(["run", id, input, "--out", out, "--json", ...flags], watch);
  return { out, record: JSON.parse(stdout), ...cost };
}

function python(suffix, interpreter = "python3") {
  const [venv, requirements] = [join(HOME, `venv${suffix}`), join(ROOT, `bench/requirements${suffix}.txt`)];
  const [program, done] = [join(venv, "bin/python"), join(venv, "installed.txt")];
  if (!existsSync(done) || !readFileSync(done).equals(readFileSync(requirements))) {
    run(interpreter, ["-m", "venv", venv]);
    run(program, ["-m", "pip", "install", "--quiet", "-r", requirements]);
    writeFileSync(done, readFileSync(requirements));
  }
  return program;
}

/** Runs one of the Python scripts here, and parses the last line that it prints. */
function runPython(program, settings, [script, ...args]) {
  const env = { ...process.env, PYTHONWARNINGS: "ignore", ...settings };
  const output = execFileSync(program, [join(ROOT, "bench", script), ...args.map(String)], { env, encoding: "utf8" });
  return JSON.parse(output.trim().split("\n").at(-1));
}

/** A forced OpenBLAS kernel would slow the peer down. */
const FREE_BLAS = { OPENBLAS_CORETYPE: undefined, OPENBLAS_L2_SIZE: undefined };

export function runPeer(...args) {
  return runPython(process.env.STROMA_BENCH_PYTHON || python(""), FREE_BLAS, args);
}

export function runProteinPeer(...args) {
  return runPython(python("-protein"), FREE_BLAS, ["peer_protein.py", ...args]);
}

export function runSquidpyPeer(...args) {
  return runPython(python("-squidpy"), { ...FREE_BLAS, TQDM_DISABLE: "1" }, args);
}

export function runSkimagePeer(...args) {
  return runPython(python("-skimage"), FREE_BLAS, ["peer_merfish.py", ...args]);
}

/** MisTIC needs Python 3.10. */
export function runMisticPeer(...args) {
  return runPython(
    python("-mistic", process.env.STROMA_BENCH_PYTHON310 || "python3.10"),
    { ...FREE_BLAS, TQDM_DISABLE: "1" },
    ["peer_mistic.py", ...args],
  );
}

export function prosegProgram() {
  const folder = join(HOME, "proseg-3.1.0");
  if (!existsSync(join(folder, "bin/proseg")))
    run("cargo", ["install", "proseg", "--version", "3.1.0", "--locked", "--root", folder]);
  return join(folder, "bin/proseg");
}

export function runTorchPeer(...args) {
  // Keeping freed memory spares PyTorch the page faults of every large tensor, a third of its time.
  const settings = { MALLOC_MMAP_MAX_: "0", MALLOC_TRIM_THRESHOLD_: String(2 ** 34) };
  return runPython(python("-torch"), settings, args);
}
