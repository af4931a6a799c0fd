import { availableParallelism } from "node:os";
import { join } from "node:path";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, runSquidpyPeer, simulatedRun, simulatedSlide } from "./setup.mjs";

const REGION = "Tumour";
const STAGES = {
  read: "Read and normalise",
  neighbours: "Neighbours",
  enrichment: "Neighbourhood enrichment",
  coOccurrence: "Co-occurrence",
  moran: "Moran's I",
  distance: "Distance to a group",
};
const DIFFERENCES = {
  counts: "Counts of neighbours",
  z: "z, relative to its size",
  ratio: "Co-occurrence",
  moran: "Moran's I",
  distance: "Distance (µm)",
};

const typesOf = (run) => join(run, "truth/cell_types.csv");
const measureOn = (run) =>
  analyse("spatial-statistics", run, ["--cell-groups", typesOf(run), "--region-group", REGION]);

export async function benchSpatial() {
  const run = simulatedRun(100_000);
  const { out, record, seconds: total, peakBytes } = await measureOn(run);
  const peer = runSquidpyPeer("peer_spatial.py", run, typesOf(run), REGION, availableParallelism(), out);
  const row = (title, mine, theirs, format = seconds) => [title, format(mine), format(theirs), ratio(theirs, mine)];
  printTable("Spatial statistics on 100,000 simulated cells, 300 genes and 10 types", [
    ["", "Stroma", "squidpy", "Better by"],
    ...Object.entries(STAGES).map(([id, title]) => row(title, record.timings[id], peer.timings[id])),
    ["Niches and saving", seconds(record.timings.niches + record.timings.write), "not done"],
    row("Whole", total, peer.timings.total),
    row("Peak memory", peakBytes, peer.peakBytes, gigabytes),
  ]);
  printTable("The greatest differences from squidpy", [
    ["", "Difference"],
    ...Object.entries(DIFFERENCES).map(([id, title]) => [title, peer.differences[id].toPrecision(2)]),
  ]);
}

export async function benchNiches() {
  const run = simulatedRun(4000);
  const { stroma, squidpy, planted, mutual } = runSquidpyPeer("peer_niches.py", run, (await measureOn(run)).out);
  printTable(`Niches in 4,000 simulated cells with ${planted} planted regions`, [
    ["", "Stroma", "squidpy"],
    ["Niches", String(stroma.niches), String(squidpy.niches)],
    ["Adjusted Rand index with the regions", stroma.agreement.toFixed(2), squidpy.agreement.toFixed(2)],
    ["Adjusted Rand index with each other", mutual.toFixed(2), mutual.toFixed(2)],
  ]);
}

export async function benchSpatialSlide() {
  const run = simulatedSlide();
  const { record, seconds: total, peakBytes } = await measureOn(run);
  printTable(`Spatial statistics on ${record.summary.cells.toLocaleString("en-US")} simulated cells`, [
    ["", "Stroma"],
    ...Object.entries({ ...STAGES, niches: "Niches", write: "Saving" }).map(([id, title]) => [
      title,
      seconds(record.timings[id]),
    ]),
    ["Whole", seconds(total)],
    ["Peak memory", gigabytes(peakBytes)],
  ]);
}
