import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../server/src/compute/random";
import { selectionJson } from "../../server/src/formats/shapes/selection-file";
import squidpy from "../reference/squidpy.json";
import { analyse, folderWith, mexRun, publicData, readCsv, scratch, SIMULATED, stroma } from "../support/fixtures";
import { adjustedRandIndex, largestGap } from "../support/numerics";

const ID = "spatial-statistics";
const { small } = squidpy;
const numbers = (rows, column) => rows.map((row) => Number(row[column]));
const fileWith = (name, text) => join(folderWith({ [name]: text }), name);
const groupsFile = (groups) =>
  fileWith("groups.csv", `cell_id,group\n${groups.map((name, c) => `c${c},${name}\n`).join("")}`);
const runAt = (xy) =>
  mexRun(small.counts, {
    extra: { "cells.csv": `cell_id,x_centroid,y_centroid\n${xy.map((at, c) => `c${c},${at}\n`).join("")}` },
  });
const [run, groups] = [runAt(small.xy), groupsFile([...small.groups])];

describe(`beside squidpy ${squidpy.squidpy}`, () => {
  let table;
  beforeAll(() => void ({ table } = analyse(ID, run, ["--cell-groups", groups, "--region-group", "C"])));

  test("neighbourhood enrichment is what 100,000 permutations approach", () => {
    const rows = table("neighborhood_enrichment");
    expect(numbers(rows, "observed")).toEqual(small.neighbourCounts);
    numbers(rows, "z").forEach((z, i) => expect(Math.abs(z - small.z[i])).toBeLessThan(0.01 + 0.008 * Math.abs(z)));
  });

  test("co-occurrence", () =>
    expect(largestGap(numbers(table("co_occurrence"), "ratio"), small.coOccurrence)).toBeLessThan(1e-4));

  test("Moran's I, with its z and normal p", () => {
    const rows = table("morans_i").sort((a, b) => a.gene.localeCompare(b.gene));
    expect(largestGap(numbers(rows, "morans_i"), small.moran)).toBeLessThan(1e-6);
    expect(largestGap(numbers(rows, "z"), small.moranZ)).toBeLessThan(1e-4);
    // Squidpy gives the smaller tail.
    expect(
      largestGap(
        numbers(rows, "p_normal").map((p) => Math.min(p, 1 - p)),
        small.moranP,
      ),
    ).toBeLessThan(1e-5);
  });

  test("distance to a group, and the groups in each band", () => {
    expect(largestGap(numbers(table("cell_statistics"), "distance_um"), small.distanceToC)).toBeLessThan(0.0051);
    const inSecondBand = small.distanceToC.filter(
      (distance, c) => distance > 20 && distance <= 40 && small.groups[c] === "B",
    );
    expect(table("distance_composition").find(({ band, group }) => band === "20–40 µm" && group === "B")).toMatchObject(
      {
        ...{ from_um: "20", to_um: "40", n_cells: String(inSecondBand.length) },
      },
    );
  });

  test("Moran's I on the mouse brain, which has no clusters", (context) => {
    const { table, record } = analyse(ID, publicData("xenium-brain-subset-v1", context), ["--mapped-genes", "0"]);
    const rows = table("morans_i");
    expect(rows).toHaveLength(248);
    expect(
      largestGap(
        numbers(rows, "morans_i"),
        rows.map(({ gene }) => squidpy.mouseBrain[gene]),
      ),
    ).toBeLessThan(1e-4);
    expect(record.warnings.join()).toMatch(/no onboard clusters.*--cell-groups/);
  });
});

test("signed distances to overlapping shapes with a hole are shapely's, and hostile names stay text", () => {
  const region = fileWith("region.geojson", selectionJson([{ name: "=Duct", outline: small.outline }], {}));
  const renamed = groupsFile(
    [...small.groups].map((name) => ({ A: "=1+1", B: "__proto__", D: "Unassigned" })[name] ?? name),
  );
  const { table, record } = analyse(ID, run, ["--cell-groups", renamed, "--region", region, "--pair", "C;__proto__"]);
  const cells = table("cell_statistics");
  expect(largestGap(numbers(cells, "distance_um"), small.distanceToOutline)).toBeLessThan(0.0051);
  expect(cells[small.distanceToOutline.findIndex((d) => d > -20 && d < 0)].distance_band).toBe("Inside, 0–20 µm");
  expect(record.summary).toMatchObject({ groups: 3, region: "=Duct", mappedPair: "C;__proto__" });
  expect(table("neighborhood_enrichment").map(({ group }) => group)).toContain("'=1+1");
  const nearC = small.distanceToC.filter((distance, c) => distance <= 20 && small.groups[c] === "B");
  expect(cells.filter(({ co_occurrence }) => co_occurrence === "__proto__, near C")).toHaveLength(nearC.length);
});

test("cells with shuffled positions show nothing", () => {
  const shuffled = runAt(Array.from(new Random(1).permutation(700), (cell) => small.xy[cell]));
  const { record } = analyse(ID, shuffled, ["--cell-groups", groups]);
  expect(record.summary).toMatchObject({
    pairsTogether: 0,
    pairsApart: 0,
    groupsClumped: 0,
    patternedGenes: 0,
    niches: 0,
    mappedPair: null,
  });
  expect(record.figures.map(({ id }) => id)).not.toContain("distance_genes");
});

describe("on the simulated tumour", () => {
  const flags = ["--cell-groups", join(SIMULATED, "truth/cell_types.csv")];
  let result;
  beforeAll(() => (result = analyse(ID, SIMULATED, [...flags, "--threads", "2"])));

  test("the planted regions, neighbours and genes are found", () => {
    const [{ table, record }, truth] = [result, (name) => readCsv(join(SIMULATED, `truth/${name}.csv`))];
    const regions = truth("cell_types").map(({ region }) => region);
    expect(
      adjustedRandIndex(
        table("cell_groups").map(({ group }) => group),
        regions,
      ),
    ).toBeGreaterThan(0.4);
    const zOf = (a, b) =>
      Number(table("neighborhood_enrichment").find((row) => row.group === a && row.neighbor === b).z);
    expect(zOf("Tumour", "Proliferating tumour")).toBeGreaterThan(5);
    expect(zOf("Tumour", "Fibroblast")).toBeLessThan(-5);
    const patterned = new Set(table("morans_i").flatMap((row) => (row.patterned === "true" ? [row.gene] : [])));
    const plain = truth("genes").filter(({ marker_of, gradient }) => !marker_of && !gradient);
    expect(["EPCAM", "KRT8", "MKI67"].filter((gene) => !patterned.has(gene))).toEqual([]);
    expect(plain.length).toBeGreaterThan(100);
    // Normalising lowers every plain gene a little in the types with strong markers.
    expect(plain.filter(({ gene }) => patterned.has(gene)).length / plain.length).toBeLessThan(0.05);
    expect(record.summary.region).toBe("Tumour");
    expect(
      table("distance_genes")
        .slice(0, 10)
        .map(({ gene }) => gene),
    ).toContain("MKI67");
  });

  test("one thread gives the same files", () => {
    const other = analyse(ID, SIMULATED, [...flags, "--threads", "1"]);
    for (const { file } of [...result.record.tables, ...result.record.figures])
      expect(readFileSync(join(other.out, file)).equals(readFileSync(join(result.out, file))), file).toBe(true);
  });
});

test.each([
  [() => [mexRun(small.counts)], /gives positions for 0 of its 700 cells.*Add its cells.parquet/],
  [() => [run, "--cell-groups", groups, "--region-group", "Z"], /no group "Z". Choose from: A; B; C; D/],
  [() => [run, "--cell-groups", groups, "--pair", "A"], /--pair must name two groups/],
  [
    () => [run, "--cell-groups", groupsFile(small.xy.map((_, c) => c))],
    /700 groups in .*groups.csv, and the limit is 200/,
  ],
  [() => [run, "--distance-step", "1"], /--distance-step\) must give from 1 to 50 steps/],
])("bad input %# is refused with its cause", (argumentsOf, message) => {
  const { status, stderr } = stroma(["run", ID, ...argumentsOf(), "--out", join(scratch(), "out")]);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
