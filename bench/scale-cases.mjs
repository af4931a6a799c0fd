// For every analysis, its input and flags on a simulated slide. `size` is 1 for the usual one and 10 for the large one.
import { existsSync, linkSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { simulatedStacks } from "./merfish.mjs";
import { probesAndTranscriptome } from "./probes.mjs";
import { analyse, emptyFolder, HOME, simulatedIn, slideStain } from "./setup.mjs";
import { writeProbes } from "./transcriptome.mjs";

export const USUAL_CELLS = 100_000;
const CELL_SPACING_UM = 13;
const PANEL = ["--genes", 5000, "--tissue", "immune"];

const slide = (size) =>
  simulatedIn(`scale-${size * USUAL_CELLS}`, "--cells", size * USUAL_CELLS, "--transcripts-per-cell", 100, ...PANEL);
const typesOf = (run) => join(run, "truth", "cell_types.csv");

function referenceFlags() {
  const run = simulatedIn("scale-reference", "--cells", 10_000, "--transcripts-per-cell", 1000, ...PANEL);
  return ["--reference", join(run, "cell_feature_matrix.h5"), "--labels", typesOf(run), "--label-column", "cell_type"];
}

/** Another run with the same files. */
function linkedCopy(run, folder) {
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(run, { withFileTypes: true }))
    if (file.isFile() && !existsSync(join(folder, file.name))) linkSync(join(run, file.name), join(folder, file.name));
  return folder;
}

function sheetOf(run, samples) {
  const folder = emptyFolder();
  const rows = Array.from({ length: samples }, (_, i) =>
    [linkedCopy(run, join(folder, `s${i}`)), i % 2 ? "treated" : "control", typesOf(run)].join(),
  );
  writeFileSync(join(folder, "samples.csv"), ["run,condition,cell_groups", ...rows, ""].join("\n"));
  return join(folder, "samples.csv");
}

function stained(run, size) {
  const folder = linkedCopy(run, join(HOME, `workspace-scale-stained-${size}`, "run"));
  const image = join(folder, "morphology_focus.ome.tif");
  if (!existsSync(image)) linkSync(slideStain(), image);
  return folder;
}

/** A square with room for about so many cells, whose corner is at `from` on both axes. */
const boxOf = (cells, from = 0) => [
  "--box",
  [0, 0, 1, 1].map((end) => from + end * CELL_SPACING_UM * Math.sqrt(cells)).join(),
];
const onSlide =
  (flags = () => []) =>
  (size) => [slide(size), ...flags(slide(size), size)];
const withTypes = (...flags) => onSlide((run) => ["--cell-groups", typesOf(run), ...flags]);
const withFlags = (...flags) => onSlide(() => flags);

/** A name starts with the analysis' id. */
export const SCALE_CASES = {
  qc: onSlide(),
  cluster: withFlags("--resolution", 0.3),
  "label-transfer": onSlide(referenceFlags),
  "spatial-statistics": withTypes(),
  review: withFlags("--resolution", 0.3),
  curate: withTypes("--rename", "Fibroblast=Stroma"),
  "compare-groups": withTypes("--group", "Fibroblast"),
  "cluster-samples": (size) => [sheetOf(slide(size), 2), "--resolution", 0.3],
  "compare-samples": (size) => [sheetOf(slide(size), 4)],
  "protein-gene-correlation": onSlide(),
  "protein-classifier": onSlide(),
  "immune-resistance": onSlide(),
  "position-gnn": withFlags("--device", "cpu"),
  "correct-transcripts": withTypes("--device", "cpu"),
  resegment: onSlide((_, size) => boxOf(size * 1000, 1500 * Math.sqrt(size))),
  "resegment briefly": withFlags("--burnin-samples", 0, "--samples", 1, "--recorded-samples", 1, "--hillclimb", 0),
  crop: onSlide((_, size) => boxOf((size * USUAL_CELLS) / 2)),
  aggregate: onSlide(),
  rasterize: onSlide(),
  bin: withFlags("--shape", "hex", "--size", 20),
  align: async (size) => {
    const image = await analyse("rasterize", slide(size), ["--pixel-size", 1]);
    return [slide(size), "--moving", image.out, "--pairs", "0,0,10,10;900,0,910,12;0,900,8,910"];
  },
  tiles: (size) => [stained(slide(size), size), "--size", 32, "--pixels", 16],
  "probe-off-targets": (size) => {
    const { probes, target, annotation } = probesAndTranscriptome();
    const query = writeProbes(join(emptyFolder(), "probes.fa"), probes.slice(0, size * 5000));
    return [query, "--target", target, "--annotation", annotation];
  },
  "decode-merfish": async (size) => [
    await simulatedStacks({ tiles: 1, planes: 12, "tile-size": size === 1 ? 648 : 2048 }),
  ],
};
