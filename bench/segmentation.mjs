// resegment beside Proseg, which needs Rust and GNU time, and correct-transcripts beside MisTIC, on simulated tissue.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, emptyFolder, prosegProgram, runMisticPeer } from "./setup.mjs";
import { correctionScores, misassignedTissue, segmentationScores, spillingTissue } from "./tissue.mjs";

/** The methods were tuned on seeds above 100. */
const SEED = 1;
/** For both. MisTIC's default of 20 would take it a quarter of an hour. */
const EPOCHS = 5;
const percent = (share) => `${(100 * share).toFixed(1)}%`;

async function query(sql, values) {
  return (await (await (await DuckDBInstance.create()).connect()).runAndReadAll(sql, values)).getRowsJS();
}

/** From rows of a transcript's number and its cell. */
function byRow(rows, found = []) {
  for (const [row, cell] of rows) found[Number(row)] = cell;
  return found;
}

const assignedBy = async ({ out }) =>
  byRow(await query("FROM read_parquet($path)", { path: join(out, "assignments.parquet") }));

/** As the instrument stores it. */
async function asParquet(csv) {
  const path = csv.replace(/csv$/, "parquet");
  const floats = ["x_location", "y_location", "z_location", "qv"].map((name) => `${name}::FLOAT AS ${name}`).join();
  await query(
    `COPY (SELECT * REPLACE (transcript_id::UBIGINT AS transcript_id, overlaps_nucleus::UTINYINT AS overlaps_nucleus, ${floats}) FROM read_csv($csv)) TO $path`,
    { csv, path },
  );
  return path;
}

async function runProseg(path) {
  const cwd = emptyFolder();
  const files = {
    counts: "counts.mtx.gz",
    "expected-counts": "expected.mtx.gz",
    "cell-metadata": "cells.parquet",
    "transcript-metadata": "tx.parquet",
    "cell-polygons": "polygons.geojson.gz",
  };
  const flags = [
    "--xenium",
    "--nthreads",
    String(availableParallelism()),
    "--enforce-connectivity",
    ...Object.entries(files).flatMap(([name, file]) => [`--output-${name}`, file]),
  ];
  execFileSync("time", ["-f", "%e %M", "-o", "cost.txt", prosegProgram(), ...flags, path], { cwd, stdio: "ignore" });
  const [time, kilobytes] = readFileSync(join(cwd, "cost.txt"), "utf8").split(" ").map(Number);
  const rows = await query(
    "SELECT transcript_id, original_cell_id FROM read_parquet($tx) JOIN read_parquet($cells) ON assignment = cell WHERE NOT background::BOOLEAN",
    { tx: join(cwd, "tx.parquet"), cells: join(cwd, "cells.parquet") },
  );
  return { seconds: time, peakBytes: 1024 * kilobytes, found: byRow(rows) };
}

export async function benchResegment() {
  const tissue = spillingTissue(emptyFolder(), { side: 45, seed: SEED, genes: 300 });
  const [path, runs] = [await asParquet(tissue.path), {}];
  for (const [name, method] of Object.entries({ "Nucleus expansion": "expand", Stroma: "sample" })) {
    const ours = await analyse("resegment", path, ["--method", method]);
    runs[name] = { ...ours, found: await assignedBy(ours) };
  }
  runs.Proseg = await runProseg(path);
  const rows = Object.entries(runs).map(([name, run]) => [
    name,
    ...Object.values(segmentationScores(tissue, run.found)).map(percent),
    seconds(run.seconds),
    gigabytes(run.peakBytes),
  ]);
  printTable(
    `Re-segmenting ${tissue.cells.length} cells and ${tissue.makers.length} transcripts: ${ratio(runs.Proseg.seconds, runs.Stroma.seconds)} quicker`,
    [
      [
        "",
        "In their true cell",
        "In another type",
        "Markers in their true cell",
        "Markers in another type",
        "In any cell",
        "Time",
        "Peak memory",
      ],
      ...rows,
    ],
  );
}

const correct = ({ folder }, ...flags) =>
  analyse("correct-transcripts", folder, ["--cell-groups", join(folder, "types.csv"), "--device", "cpu", ...flags]);

export async function benchCorrection() {
  const [tissue, clean] = [0.3, 0].map((share) => misassignedTissue(emptyFolder(), { side: 32, seed: SEED, share }));
  const runs = {};
  for (const [name, flags] of Object.entries({ Stroma: [], "Stroma, `--no-guard`": ["--no-guard"] })) {
    const ours = await correct(tissue, "--epochs", EPOCHS, ...flags);
    runs[name] = { ...ours, found: await assignedBy(ours) };
  }
  const scratch = emptyFolder();
  runs.MisTIC = runMisticPeer(tissue.folder, scratch, EPOCHS);
  runs.MisTIC.found = byRow(await query("FROM read_csv($path)", { path: join(scratch, "moves.csv") }), [
    ...tissue.given,
  ]);
  const overlap = (found) => {
    const either = tissue.given.flatMap((given, row) =>
      found[row] !== given || runs.MisTIC.found[row] !== given ? [row] : [],
    );
    return either.filter((row) => found[row] === runs.MisTIC.found[row]).length / either.length;
  };
  const rows = Object.entries(runs).map(([name, { found, ...cost }]) => {
    const { f1, precision, recall } = correctionScores(tissue, found);
    return [
      name,
      ...[f1, precision, recall, overlap(found)].map((value) => value.toFixed(3)),
      seconds(cost.seconds),
      gigabytes(cost.peakBytes),
    ];
  });
  printTable(
    `Correcting ${tissue.cells.length} cells and ${tissue.makers.length} transcripts: ${ratio(runs.MisTIC.seconds, runs.Stroma.seconds)} quicker`,
    [["", "F1", "Precision", "Recall", "Jaccard with MisTIC", "Time", "Peak memory"], ...rows],
  );
  console.log(
    `With nothing planted, Stroma moves ${(100 * (await correct(clean)).record.summary.movedShare).toFixed(2)}%.`,
  );
}
