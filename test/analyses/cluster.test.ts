import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { logNormalize } from "../../server/src/analyses/cluster/preprocess";
import { Random } from "../../server/src/compute/random";
import { analyse, mexRun, readCsv, scratch, SIMULATED, stroma, subset } from "../support/fixtures";
import { adjustedRandIndex, denseFrom, sparseFrom } from "../support/numerics";
import { SOFTWARE_GPU } from "../support/planted";
import { refusal } from "../support/refusal";
import { operate } from "../support/stores";

function agreementWithTruth(run, { table }) {
  const typeOf = new Map(
    readCsv(join(run, "truth/cell_types.csv")).map(({ cell_id, cell_type }) => [cell_id, cell_type]),
  );
  const rows = table("cell_groups");
  return adjustedRandIndex(
    rows.map(({ group }) => group),
    rows.map(({ cell_id }) => typeOf.get(cell_id)),
  );
}

describe("on a simulated run large enough for the approximate search", () => {
  const run = join(scratch(), "run");
  let result;
  beforeAll(() => {
    stroma(["simulate", run, "--cells", "10000", "--seed", "3"]);
    result = analyse("cluster", run, ["--resolution", "0.5", "--threads", "1"], { STROMA_CACHE_DIR: scratch() });
  });

  test("the planted types are recovered", () => {
    expect(agreementWithTruth(run, result)).toBeGreaterThan(0.95);
    expect(result.record.summary).toMatchObject({ clusters: 10, genes: 300 });
  });

  test("each cluster's best markers are planted markers of its type", () => {
    const typeOf = new Map(
      readCsv(join(run, "truth/cell_types.csv")).map(({ cell_id, cell_type }) => [cell_id, cell_type]),
    );
    const marks = new Map(
      readCsv(join(run, "truth/genes.csv")).map(({ gene, marker_of }) => [gene, marker_of.split("; ")]),
    );
    const members = result.table("clusters");
    const best = result.table("markers").filter(({ rank }) => rank <= 3);
    expect(best).toHaveLength(30);
    for (const { cluster, gene } of best) {
      const types = members
        .filter((row) => row.cluster === cluster)
        .map(({ cell_id }) => typeOf.get(cell_id))
        .sort();
      expect(marks.get(gene)).toContain(types[types.length >> 1]);
    }
  });

  test("the files are the same with another number of threads, and again from the cache", () => {
    const env = { STROMA_CACHE_DIR: scratch() };
    for (const again of [3, 2].map((threads) =>
      analyse("cluster", run, ["--resolution", "0.5", "--threads", `${threads}`], env),
    )) {
      for (const { file } of [...result.record.tables, ...result.record.figures]) {
        expect(readFileSync(join(again.out, file)).equals(readFileSync(join(result.out, file))), file).toBe(true);
      }
    }
  });
});

test.for([{ scale: true }, { sizeFactor: "area" }, { nTopGenes: 150, nIterations: -1 }])(
  "%j recovers the types too",
  async (parameters) => {
    const found = await operate("cluster", SIMULATED, { resolution: 0.5, umap: false, ...parameters });
    expect(agreementWithTruth(SIMULATED, found)).toBeGreaterThan(0.9);
  },
);

test.skipIf(!SOFTWARE_GPU)("a GPU's neighbours give the CPU's clusters", () => {
  const flags = ["--no-umap", "--resolution", "0.3", "--device"];
  const [cpu, gpu] = ["cpu", "gpu"].map((device) => analyse("cluster", SIMULATED, [...flags, device], SOFTWARE_GPU));
  expect(gpu.record.device).toBe("webgpu");
  expect(
    adjustedRandIndex(...[cpu, gpu].map(({ table }) => table("clusters").map(({ cluster }) => cluster))),
  ).toBeGreaterThan(0.99);
});

test("H5, Zarr and MEX give the same clusters, without controls or proteins", () => {
  const [h5, ...others] = ["cell_feature_matrix.h5", "cell_feature_matrix.zarr.zip", "cell_feature_matrix"].map(
    (name) => analyse("cluster", subset([name]), ["--no-umap"], { STROMA_CACHE_DIR: scratch() }),
  );
  for (const other of others) expect(other.table("clusters")).toEqual(h5.table("clusters"));
  expect(h5.table("genes")).toHaveLength(300);
  expect(h5.record.warnings.join()).toContain("No cell has a position");
});

test("cells that are all of one kind give one cluster at a low resolution, and no markers", async () => {
  const random = new Random(1);
  const counts = Array.from({ length: 1000 }, () =>
    Array.from({ length: 80 }, (_, gene) => random.poisson(0.5 + gene / 40)),
  );
  const { record, table } = await operate("cluster", mexRun(counts), { resolution: 0.3, umap: false });
  expect(record.summary.clusters).toBe(1);
  expect(table("markers")).toEqual([]);
});

test("identical cells, and as few as three, give finite numbers", async () => {
  for (const counts of [
    new Array(40).fill([4, 9, 2]),
    [
      [5, 9],
      [9, 5],
      [7, 7],
    ],
  ]) {
    const { table } = await operate("cluster", mexRun(counts), { minCells: 1 });
    const numbers = [...table("umap"), ...table("pca")].flatMap((row) => Object.values(row).slice(1));
    expect(numbers.length).toBeGreaterThan(8);
    expect(numbers.filter((text) => text === "" || !Number.isFinite(Number(text)))).toEqual([]);
  }
});

test("filtered cells stay in the output, with the reason", async () => {
  const counts = [
    [0, 0, 0],
    [1, 2, 3],
    [20, 0, 0],
    [500, 1, 1],
    [5, 5, 5],
    [9, 3, 3],
    [3, 9, 3],
    [3, 3, 9],
  ];
  const { table } = await operate("cluster", mexRun(counts), { minGenes: 2, maxCounts: 100, minCells: 1 });
  expect(table("clusters").map((row) => row.filter_reason)).toEqual([
    "min_counts",
    "min_counts",
    "min_genes",
    "max_counts",
    "",
    "",
    "",
    "",
  ]);
  expect(table("cell_groups").slice(3, 5)).toEqual([
    { cell_id: "c3", group: "Unassigned" },
    { cell_id: "c4", group: "0" },
  ]);
});

test.for([
  [{ minCounts: 100_000 }, /leaves 0 of 1,500 cells.*--min-counts/],
  [{ minCells: 100_000 }, /leaves 0 of 300 genes.*--min-cells/],
])("%j is refused by the filter's name", async ([parameters, message]) => {
  expect(await refusal("cluster", SIMULATED, parameters)).toMatch(message);
});

test("counts of 1 and 3 at a total of 10,000 become 7.8244 and 8.9228", () => {
  const matrix = sparseFrom([[1, 3]]);
  logNormalize(matrix, 1e4);
  expect(denseFrom(matrix)[0].map((value) => value.toFixed(4))).toEqual(["7.8244", "8.9228"]);
});

test("a matrix that is not counts draws a warning", async () => {
  const { record } = await operate(
    "cluster",
    mexRun([
      [5.5, 9],
      [9, 5],
      [7, 7],
    ]),
    { minCells: 1, umap: false },
  );
  expect(record.warnings.join()).toContain("holds fractions");
});
