import { printTable } from "./report.mjs";
import { analyse, runPeer } from "./setup.mjs";

const SEEDS = [0, 1, 2];

export async function benchAgreement(realRun) {
  const results = [];
  for (const seed of SEEDS) results.push((await analyse("cluster", realRun, ["--seed", seed])).out);
  const { between, stroma, scanpy } = runPeer("peer_agreement.py", realRun, ...results);
  const row = (title, key, digits = 3) => [title, stroma[key].toFixed(digits), scanpy[key].toFixed(digits)];
  printTable(`Agreement on a real run, as means over ${SEEDS.length} seeds`, [
    ["", "Stroma", "scanpy"],
    ["Adjusted Rand index against scanpy's seeds", between.toFixed(3), scanpy.seeds.toFixed(3)],
    row("Adjusted Rand index between its own seeds", "seeds"),
    row("Clusters", "clusters", 1),
    row("Modularity, on scanpy's graph", "modularity"),
    row("UMAP trustworthiness, on 5,000 cells", "trustworthiness"),
  ]);
}
