import { readFileSync } from "node:fs";
import { join } from "node:path";
import Papa from "papaparse";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, emptyFolder, measure, runPeer, simulatedRun } from "./setup.mjs";

/** Gives 20 million transcripts. */
const CELLS = 170_000;

/** Both aggregate the store that the peer has written. */
export async function benchStores() {
  const [run, folder] = [simulatedRun(CELLS), emptyFolder()];
  const [store, counted] = ["theirs.zarr", "counts.json"].map((name) => join(folder, name));
  const converted = [
    await measure(["convert", run, join(folder, "ours.zarr")]),
    runPeer("peer_stores.py", "convert", run, store),
  ];
  const aggregated = [await analyse("aggregate", store, []), runPeer("peer_stores.py", "aggregate", store, counted)];
  const row = (title, [ours, theirs]) => [
    title,
    seconds(ours.seconds),
    seconds(theirs.seconds),
    ratio(theirs.seconds, ours.seconds),
    gigabytes(ours.peakBytes),
    gigabytes(theirs.peakBytes),
  ];
  const { transcripts } = JSON.parse((await measure(["info", run, "--json"])).stdout);
  printTable(`${transcripts.toLocaleString("en-US")} simulated transcripts`, [
    ["", "Stroma", "spatialdata", "Quicker by", "Stroma's memory", "spatialdata's"],
    row("Xenium to SpatialData", converted),
    row("Transcripts by cell polygons", aggregated),
  ]);
  const theirs = JSON.parse(readFileSync(counted, "utf8"));
  const ours = Papa.parse(readFileSync(join(aggregated[0].out, "regions.csv"), "utf8"), {
    header: true,
    skipEmptyLines: true,
  }).data;
  console.log(
    `Counts: ${aggregated[0].record.summary.values} and ${aggregated[1].total}. Cells that differ: ${ours.filter(({ cell_id, n_values }) => Number(n_values) !== theirs[cell_id]).length}.`,
  );
  console.log("Stages of aggregate:", aggregated[0].record.timings);
}
