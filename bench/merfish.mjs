import { existsSync } from "node:fs";
import { join } from "node:path";
import { callsIn, cellAccuracy, placementErrors, scoreCalls } from "./merfish-score.mjs";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, HOME, measure, runSkimagePeer } from "./setup.mjs";

const flagsOf = (values) => Object.entries(values).flatMap(([name, value]) => [`--${name}`, value]);
const percent = (share) => `${(100 * (share || 0)).toFixed(1)}%`;
const STILL = { tiles: 1, drift: 0, warp: 0 };

export async function simulatedStacks(options) {
  const folder = join(HOME, `merfish-${Object.entries(options).flat().join("-")}`);
  if (!existsSync(folder)) await measure(["simulate", folder, "--kind", "merfish", ...flagsOf(options)]);
  return folder;
}

async function decoded(options, flags = {}) {
  const folder = await simulatedStacks(options);
  const result = await analyse("decode-merfish", folder, flagsOf(flags));
  return { ...result, ...scoreCalls(folder, callsIn(result.out)), folder };
}

/** Both correct, deconvolve, enhance and decode 16 bits once, and neither registers them. */
export async function benchMerfish() {
  const flags = { deconvolve: "all", registration: "none", normalization: "global", filter: "none", mask: "none" };
  const ours = await decoded({ ...STILL, "tile-size": 512 }, { ...flags, fuse: "projection" });
  const row = (title, own) => [
    title,
    seconds(own.seconds),
    ratio(own.seconds, ours.seconds),
    gigabytes(own.peakBytes),
    own.f1.toFixed(3),
  ];
  const peer = (method) => {
    const { calls, ...cost } = runSkimagePeer(ours.folder, method);
    return { ...cost, ...scoreCalls(ours.folder, calls) };
  };
  printTable("Deconvolving and decoding 16 simulated stacks of 24 × 512 × 512", [
    ["", "Time", "Over Stroma's", "Peak memory", "F1"],
    row("scikit-image's richardson_lucy", peer("skimage")),
    row("The same passes by SciPy's gaussian_filter", peer("separable")),
    row("Stroma", ours),
  ]);
  console.log(`\nStroma's stages: ${JSON.stringify(ours.record.timings)}`);
}

export async function benchMerfishTiles() {
  const rows = [["Tiles", "Time", "Peak memory", "F1"]];
  for (const tiles of [4, 16, 64]) {
    const own = await decoded({ tiles, "tile-size": 96, planes: 10, density: 0.5 }, { registration: "rigid" });
    rows.push([String(tiles), seconds(own.seconds), gigabytes(own.peakBytes), own.f1.toFixed(3)]);
  }
  printTable("Simulated tiles of 10 × 96 × 96, with rigid registration", rows);
}

export async function benchMerfishAccuracy() {
  const whole = await decoded({});
  const { shift, tile } = placementErrors(whole.folder, whole.out);
  console.log(
    `\nThe simulator's defaults: F1 ${whole.f1.toFixed(3)} on ${whole.molecules} molecules, ${percent(cellAccuracy(whole.matches))} in the right cell; shifts within ${shift.toFixed(2)} and tiles within ${tile.toFixed(2)} voxels; ${seconds(whole.seconds)}`,
  );
  const rows = [["Molecules per µm³", "Peak (electrons)", "Molecules", "Precision", "Recall", "F1"]];
  const cases = [...[0.15, 0.5, 1.5, 4].map((density) => [density, 200]), ...[50, 25, 12].map((peak) => [0.15, peak])];
  for (const [density, brightness] of cases) {
    const own = await decoded({ tiles: 1, "tile-size": 256, density, brightness }, { mask: "none" });
    const scores = [own.precision, own.recall, own.f1].map((value) => (value || 0).toFixed(3));
    rows.push([...[density, brightness, own.molecules].map(String), ...scores]);
  }
  printTable("One simulated tile of 24 × 256 × 256, with drift and warp", rows);
}

export async function benchMerfishBlanks() {
  const [tile, flags] = [
    { ...STILL, "tile-size": 448, planes: 16 },
    { registration: "none", mask: "none" },
  ];
  const rows = [["Filter", "Asked for", "By the blanks", "Truly false", "Recall"]];
  const cases = [
    ["none", 1],
    ["blank-fraction", 0.1],
    ["blank-fraction", 0.05],
    ["lr", 0.05],
  ];
  for (const [filter, fdr] of cases) {
    const own = await decoded({ ...tile, density: 0.6, "stray-spots": 0.3 }, { ...flags, filter, fdr });
    rows.push([filter, ...[fdr, own.record.summary.blank_rate, own.falseShare].map(percent), own.recall.toFixed(3)]);
  }
  printTable(
    "One simulated tile of 16 × 448 × 448, with 0.6 molecules per µm³, and 0.3 stray spots in every bit",
    rows,
  );
  const { summary } = (await decoded({ ...tile, density: 0, "stray-spots": 0 }, flags)).record;
  console.log(`\nPure noise: ${summary.transcripts} transcripts of ${summary.candidates} candidates`);
}
