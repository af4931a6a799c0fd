import { readFileSync } from "node:fs";
import { join } from "node:path";
import Papa from "papaparse";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, emptyFolder, proteinRun, runProteinPeer } from "./setup.mjs";

const PAIRS =
  "PD-1:PDCD1,PD-L1:CD274,VISTA:VSIR,LAG-3:LAG3,CD68:CD68,CD163:CD163,HLA-DR:HLA-DRA,CD31:PECAM1,alphaSMA:ACTA2,PanCK:EPCAM,E-Cadherin:CDH1,Vimentin:VIM,GranzymeB:GZMB,CD20:MS4A1,CD138:SDC1";

const numbersIn = (folder, table, column) =>
  Papa.parse(readFileSync(join(folder, `${table}.csv`), "utf8"), { header: true, skipEmptyLines: true }).data.map(
    (row) => Number(row[column]),
  );

/** `compat` does the peer's work, and `default` is what users get. Also gives the mean of one column of each result. */
async function compare(id, flags, peerArguments, table, column) {
  const [run, theirs] = [proteinRun(), emptyFolder()];
  const compat = await analyse(id, run, ["--mode", "compat", ...flags]);
  const peer = runProteinPeer(id, run, theirs, ...peerArguments);
  const usual = await analyse(id, run, flags);
  const row = (title, { out, seconds: time, peakBytes }) => {
    const values = numbersIn(out, table, column);
    return [
      title,
      seconds(time),
      ratio(peer.seconds, time),
      gigabytes(peakBytes),
      (values.reduce((a, b) => a + b) / values.length).toFixed(4),
    ];
  };
  printTable(`${id} on 465,000 simulated cells, 405 genes and 27 proteins`, [
    ["", "Time", "Quicker by", "Peak memory", `Mean ${column}`],
    row("pyXenium", { ...peer, out: theirs }),
    row("Stroma, compat", compat),
    row("Stroma, default", usual),
  ]);
  console.log(`\nStroma's stages in compat mode: ${JSON.stringify(compat.record.timings)}`);
}

export const benchCorrelation = () =>
  compare(
    "protein-gene-correlation",
    ["--pairs", PAIRS, "--level", "bins"],
    [PAIRS],
    "protein_gene_correlation_summary",
    "Pearson_r",
  );
export const benchClassifier = () => compare("protein-classifier", [], [], "rna_protein_models", "test_auc");
export const benchResistance = () => compare("immune-resistance", [], [], "ablation_summary", "benchmark_score");
