import { availableParallelism } from "node:os";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, runPeer } from "./setup.mjs";

const RESOLUTION = 0.3;
const STAGES = {
  read: "Read",
  normalise: "Filter and normalise",
  pca: "PCA",
  neighbours: "Neighbours",
  leiden: "Leiden",
  umap: "UMAP",
  markers: "Markers",
};

const SCORES = {
  recall: "Neighbour recall",
  modularity: "Modularity",
  trust: "Trustworthiness of the UMAP",
  ari: "Adjusted Rand index against the truth",
};

export async function benchCluster(run) {
  const threads = availableParallelism();
  const ours = await analyse("cluster", run, ["--resolution", RESOLUTION, "--threads", threads]);
  const {
    out,
    record: { timings, summary },
    seconds: total,
    peakBytes,
  } = ours;
  const peer = runPeer("peer_cluster.py", run, RESOLUTION, threads);
  const scores = {
    ...runPeer("peer_score.py", run, out),
    recall: summary.neighbourRecall,
    modularity: summary.modularity,
  };
  const row = (title, mine, theirs, format = seconds) => [title, format(mine), format(theirs), ratio(theirs, mine)];
  printTable(`Clustering at resolution ${RESOLUTION}`, [
    ["", "Stroma", "scanpy", "Better by"],
    ...Object.entries(STAGES).map(([id, title]) => row(title, timings[id], peer.timings[id])),
    ["Figures and saving", seconds(timings.figures + timings.write), "not done"],
    row("Whole", total, peer.timings.total),
    row("Peak memory", peakBytes, peer.peakBytes, gigabytes),
    ...Object.entries(SCORES).map(([key, title]) => [title, scores[key].toFixed(3), peer[key].toFixed(3)]),
  ]);
}
