// Writes stored-VERSION.tar.gz: a tiny simulated run, and one of each thing that this release stores. Later ones must open it.
// Run it once for a release that changes a format, after `npm run build`, and keep the earlier archives.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { create } from "tar";
import { connectToServer } from "../../scripts/server-client.mjs";
import { ROOT } from "../../scripts/shell.mjs";

const cwd = mkdtempSync(join(tmpdir(), "stroma-stored-"));
const stroma = (words) => execFileSync(process.execPath, [join(ROOT, "dist/cli.mjs"), ...words.split(" ")], { cwd });
const run = join(cwd, "run");

stroma("simulate run --cells 60 --transcripts-per-cell 40 --no-proteins");
for (const name of readdirSync(run))
  if (!["experiment.xenium", "cell_feature_matrix.h5", "cells.parquet"].includes(name))
    rmSync(join(run, name), { recursive: true });
stroma("run cluster run --out cluster --n-pcs 5");
stroma("run crop run --out crop --box 0,0,1000,1000");
stroma(
  "run position-gnn run --out model --device cpu --epochs 1 --baselines mean --rna-width 4 --joint-width 4 --graph-blocks 4x1 --head-width 4",
);
stroma("run review run --out review --steps steps");
// The review drew on its clustering's groups, and on nothing else of its steps.
const groups = join(cwd, "steps/cluster/review/cell_groups.csv");
const groupsText = readFileSync(groups);
rmSync(join(cwd, "steps"), { recursive: true });
mkdirSync(dirname(groups), { recursive: true });
writeFileSync(groups, groupsText);

stroma("simulate stacks --kind merfish --tiles 1 --tile-size 64 --planes 6 --density 2 --drift 0 --warp 0");
stroma(
  "run decode-merfish stacks --out decoded --registration none --deconvolve none --no-refine --fuse projection --cell-diameter 5",
);

stroma("simulate immune --cells 300 --tissue immune");
stroma("run immune-resistance immune --out screen");
copyFileSync(join(cwd, "screen/markers.json"), join(cwd, "markers.json"));
// These are large, and hold no further format.
for (const name of ["stacks", "immune", "screen"]) rmSync(join(cwd, name), { recursive: true });

const bases = "ACGGTCATTGCAGGCTAACGTTAGCCATGCGATACCTGGA";
const opposite = [...bases]
  .reverse()
  .map((base) => "TGCA"["ACGT".indexOf(base)])
  .join("");
const row = (n) =>
  `chr1\tx\ttranscript\t1\t40\t.\t+\t.\tID=T${n};Parent=G${n};gene_id=G${n};gene_name=N${n};transcript_type=protein_coding\n`;
writeFileSync(join(cwd, "probes.fa"), `>G1|N1|p1\n${opposite}\n`);
writeFileSync(join(cwd, "transcripts.fa"), `>T1\n${bases}\n>T2\n${bases}\n`);
writeFileSync(join(cwd, "genes.gff3"), row(1) + row(2));
stroma("run probe-off-targets probes.fa --out probes --target transcripts.fa --annotation genes.gff3");

writeFileSync(join(cwd, "samples.csv"), "sample,run\nA,run\n");
stroma("study new samples.csv study curate --cell-groups cluster/cell_groups.csv");
stroma("study run study");
// They name the machine.
rmSync(join(cwd, "study/logs"), { recursive: true });

const { connection, stop } = await connectToServer(cwd);
const selection = {
  name: "Corner",
  color: "#ff0000",
  outline: [
    [
      [
        [0, 0],
        [50, 0],
        [0, 50],
      ],
    ],
  ],
};
await connection.sendRequest("stroma/selection/put", { run, selection });
// One bit per cell: the first three.
await connection.sendRequest("stroma/selection/put", {
  run,
  selection: { name: "Listed", color: "#0000ff", cells: "Bw==" },
});
await connection.sendRequest("stroma/view/save", { run, name: "Start", state: {} });
stop();

const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
await create({ cwd, file: join(ROOT, `test/reference/stored-${version}.tar.gz`), gzip: { level: 9 }, portable: true }, [
  ".",
]);
rmSync(cwd, { recursive: true });
