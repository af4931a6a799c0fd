/** Real bundles, against the figures measured on them by other software. */
import { expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { inspectDataset } from "../../server/src/ops/inspect";
import { matrices } from "../../server/src/ops/compare-copies";
import { publicData } from "../support/fixtures";

const kinds = (gene, all) => ({ gene, protein: 0, control: all - gene });
const sampled = (gene, geneCounts, transcripts, cells, claimed) => [
  { cells: 10_000, features: kinds(gene, gene), geneCounts, transcripts },
  [
    RegExp(`0 of the ${cells} cell ids in cell_feature_matrix.h5`),
    RegExp(`experiment.xenium gives ${claimed}`),
    /metrics_summary.csv gives/,
  ],
];

test.for([
  ["xenium-prime-ileum-v3", { cells: 23, features: kinds(5006, 13_780), geneCounts: 433, transcripts: 1985 }, []],
  [
    "xenium-brain-subset-v1",
    { cells: 36_602, features: kinds(248, 541), geneCounts: 9_028_172, transcripts: null },
    [/lacks matrix.mtx.gz/],
  ],
  ["xenium-bone-marrow", { cells: 84_518, features: kinds(477, 541), geneCounts: 862_395 }, []],
  [
    "xenium-brain-molecules-v1/sample1",
    { transcripts: 962, parts: { cellOutlines: { count: 5 } } },
    [/gives 162,033 cells/],
  ],
  [
    "xenium-brain-molecules-v1/sample2",
    { transcripts: 777, parts: { cellOutlines: { count: 9 }, nucleusOutlines: { count: 5 } } },
    [/gives 154,654/],
  ],
  ["xenium-multiqc/sample1", ...sampled(15, 255, 2649, 30, "407,124")],
  ["xenium-multiqc/sample2", ...sampled(12, 186, 1000, 25, "193,000")],
  ["xenium-multiqc/sample3", ...sampled(10, 80, 1000, 20, "63,173")],
  ["xenium-multiqc/sample4", ...sampled(18, 433, 1000, 35, "407,124")],
  ["xenium-cells-only", { cells: 59_935, geneCounts: 0 }, []],
  ["xenium-segmentation-masks", { cells: 2198 }, []],
  ["tenx-h5/3.0.0/filtered_feature_bc_matrix", { cells: 1107, geneCounts: 41_549 }, []],
])("%s", async ([name, figures, problems], context) => {
  const info = await inspectDataset(await openDataset(publicData(name, context)));
  expect(info).toMatchObject(figures);
  expect(info.problems).toEqual(problems.map((pattern) => expect.stringMatching(pattern)));
});

test("the ileum's H5, Zarr and MEX matrices agree, and so do its three sets of outlines", async (context) => {
  const dataset = await openDataset(publicData("xenium-prime-ileum-v3", context));
  const copies = (part, read) => Promise.all(part.sources.map(async (source) => read(await source.open())));
  const digests = await copies(dataset.matrix, matrices.digest);
  expect(digests).toHaveLength(3);
  for (const { matrix, ids, hashes } of digests)
    expect([matrix.features, ids, hashes]).toEqual([digests[0].matrix.features, digests[0].ids, digests[0].hashes]);
  for (const part of [dataset.cellOutlines, dataset.nucleusOutlines]) {
    const [parquet, csv, zarr] = await copies(part, (outlines) => outlines.polygons());
    expect(csv).toEqual(parquet);
    expect(zarr).toEqual(parquet);
  }
});

test("540 of the ileum's transcripts are of high quality, and 434 of those are in a cell", async (context) => {
  const tallies = await (
    await openDataset(publicData("xenium-prime-ileum-v3", context))
  ).transcripts.required((part) => part.tally());
  expect(["highQuality", "inCells"].map((key) => tallies.reduce((total, tally) => total + tally[key], 0))).toEqual([
    540, 434,
  ]);
});
