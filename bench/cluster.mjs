import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { gigabytes, printTable, ratio, seconds, timed } from "./report.mjs";
import { CLI, emptyFolder, runPeer } from "./setup.mjs";

const RESOLUTION = 0.3;
const PRINT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
const STAGES = {
  read: "Read",
  normalise: "Filter and normalise",
  pca: "PCA",
  neighbours: "Neighbours",
  leiden: "Leiden",
  umap: "UMAP",
  markers: "Markers",
};

export async function benchCluster(run) {
  const [out, threads] = [join(emptyFolder(), "result"), availableParallelism()];
  const args = [
    "--import",
    PRINT_PEAK,
    CLI,
    "run",
    "cluster",
    run,
    "--out",
    out,
    "--json",
    "--resolution",
    RESOLUTION,
    "--threads",
    threads,
  ];
  let child;
  const total = await timed(() => {
    child = spawnSync(process.execPath, args.map(String), {
      encoding: "utf8",
      env: { ...process.env, STROMA_CACHE_DIR: emptyFolder() },
    });
  });
  if (child.status !== 0) throw new Error(child.stderr);
  const { timings } = JSON.parse(child.stdout);
  const peakBytes = 1024 * Number(/peak (\d+)\s*$/.exec(child.stderr)[1]);

  const peer = runPeer("peer_cluster.py", run, RESOLUTION, threads);
  const row = (title, mine, theirs, format = seconds) => [title, format(mine), format(theirs), ratio(theirs, mine)];
  printTable(`Clustering at resolution ${RESOLUTION}`, [
    ["", "Stroma", "scanpy", "Better by"],
    ...Object.entries(STAGES).map(([id, title]) => row(title, timings[id], peer.timings[id])),
    ["Figures and saving", seconds(timings.figures + timings.write), "not done"],
    row("Whole", total, peer.timings.total),
    row("Peak memory", peakBytes, peer.peakBytes, gigabytes),
    ["Adjusted Rand index against the truth", runPeer("peer_score.py", run, out).toFixed(3), peer.ari.toFixed(3)],
  ]);
}
