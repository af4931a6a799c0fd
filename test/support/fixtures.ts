import { execFile, spawnSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import Papa from "papaparse";

export const CLI = resolve("dist/cli.mjs");
/** 1,500 cells in every format. Copy it before changing it. */
export const SIMULATED = join(process.env.STROMA_TEST_ROOT, "simulated");
/** 5,000 cells with 27 proteins and planted niches, in every format. */
export const IMMUNE = join(process.env.STROMA_TEST_ROOT, "immune");
const PUBLIC_DATA = resolve(process.env.STROMA_TEST_DATA ?? "../shared/data");

/** Slow tests of ground that quicker ones also cover run only when this is set. */
export const THOROUGH = Boolean(process.env.STROMA_THOROUGH);

export function scratch() {
  return mkdtempSync(join(process.env.STROMA_TEST_ROOT, "t-"));
}

export function publicDataIfPresent(name) {
  return existsSync(join(PUBLIC_DATA, name)) ? join(PUBLIC_DATA, name) : undefined;
}

/** A public data set, which the repository does not hold. Skips the test if it is absent. */
export function publicData(name, context) {
  return publicDataIfPresent(name) ?? context.skip(`${name} is not in ${PUBLIC_DATA}`);
}

/** A new folder with the given files. */
export function folderWith(files, folder = join(scratch(), "run")) {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A new run with some of the simulated run's files. */
export function subset(names, folder = join(scratch(), "run")) {
  mkdirSync(folder, { recursive: true });
  for (const name of names) cpSync(join(SIMULATED, name), join(folder, name), { recursive: true });
  return folder;
}

export function cutShort(path) {
  truncateSync(path, Math.floor(statSync(path).size / 2));
}

export function stroma(args, env = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], {
    encoding: "utf8",
    env: { ...process.env, ...env },
  });
  return { status, stdout, stderr };
}

/** For tests that serve files from this process, which a blocking call would stall. */
export function stromaLater(args, env = {}) {
  return new Promise((resolve) =>
    execFile(process.execPath, [CLI, ...args], { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

/** Runs an analysis that must succeed, and returns its folder and result.json. */
export function analyse(id, input, flags = [], env = {}) {
  const out = join(scratch(), "result");
  const { status, stdout, stderr } = stroma(["run", id, input, "--out", out, "--json", ...flags], env);
  if (status !== 0) throw new Error(stderr);
  return { out, record: JSON.parse(stdout), table: (name) => readCsv(join(out, `${name}.csv`)) };
}

export function readCsv(path) {
  const bytes = path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path);
  return Papa.parse(bytes.toString(), { header: true, skipEmptyLines: true }).data;
}

/** A bare MEX folder from a cell × gene table of counts. */
export function mexRun(counts, { genes = counts[0].map((_, g) => `G${g}`), types = [], extra = {} } = {}) {
  const entries = counts.flatMap((row, cell) =>
    row.flatMap((count, gene) => (count ? [`${gene + 1} ${cell + 1} ${count}\n`] : [])),
  );
  return folderWith({
    "cell_feature_matrix/matrix.mtx": `%%MatrixMarket matrix coordinate integer general\n${genes.length} ${counts.length} ${entries.length}\n${entries.join("")}`,
    "cell_feature_matrix/features.tsv": genes
      .map((name, g) => `ID${g}\t${name}\t${types[g] ?? "Gene Expression"}\n`)
      .join(""),
    "cell_feature_matrix/barcodes.tsv": counts.map((_, cell) => `c${cell}\n`).join(""),
    ...extra,
  });
}
