/** The analyses that take several runs at once. */
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { designOf, modelOf } from "../../server/src/analyses/compare-samples/design";
import { testGenes, testShares } from "../../server/src/analyses/compare-samples/tests";
import { pearson } from "../../server/src/compute/correlation";
import { harmony } from "../../server/src/compute/harmony";
import { mixing } from "../../server/src/compute/mixing";
import { sharedInt32s } from "../../server/src/compute/shared";
import { Workers } from "../../server/src/compute/workers";
import peers from "../reference/limma-harmony.json";
import { analyse, readCsv, scratch, stroma } from "../support/fixtures";
import { adjustedRandIndex, largestGap, pointsFrom } from "../support/numerics";
import { operate } from "../support/stores";
import {
  CHANGED,
  GENES,
  plantedSample,
  plantedStudy,
  pseudobulk,
  shiftedPoints,
  TYPES,
  writeSheet,
} from "../support/study";

const folder = scratch();
const { rows, sheet } = plantedStudy(folder, 8, { withTypes: true });

describe("compare-samples", () => {
  const result = analyse("compare-samples", sheet, ["--covariates", "slide"]);
  const tests = result.table("differential_expression");

  test("the planted genes and the planted rise of one type are found, with their sizes", () => {
    const found = tests.filter(({ p_adj }) => p_adj < 0.05);
    const planted = found.filter(({ group, gene }) => group === "T cell" && CHANGED.has(gene));
    expect(planted).toHaveLength(CHANGED.size);
    expect(found.length - planted.length).toBeLessThanOrEqual(4);
    for (const { gene, log2fc } of planted) expect(Math.abs(log2fc - CHANGED.get(gene))).toBeLessThan(0.6);
    const [first] = result.table("composition_tests").sort((a, b) => a.p_value - b.p_value);
    expect(first.group).toBe("Macrophage");
    expect(Math.abs(first.log_odds_ratio - Math.log(3.5))).toBeLessThan(0.3);
  });

  test("the tests are those of edgeR and limma", () => {
    const own = tests.filter(({ group }) => group === "T cell");
    expect(own.map(({ gene }) => gene).sort()).toEqual(Object.keys(peers.tests).sort());
    for (const [c, column] of ["log2fc", "log2fc_low", "t", "p_value", "p_adj_in_group"].entries())
      expect(
        largestGap(
          own.map((row) => row[column]),
          own.map(({ gene }) => peers.tests[gene][c]),
        ),
        column,
      ).toBeLessThan(1e-4);
  });

  test("where donors differ and conditions do not, 5% of the p-values are below 0.05", () => {
    const [genes, shares] = [[], []];
    for (let seed = 1; seed <= 30; seed++) {
      const drawn = Array.from({ length: 6 }, (_, s) => plantedSample(s, { cells: 150, effect: 0, batch: 0, seed }));
      const design = designOf(
        drawn.map(({ condition }, s) => ({ name: `s${s}`, facts: { condition } })),
        {},
      );
      const counts = pseudobulk(drawn, "Tumour");
      const bulks = drawn.map((_, s) => ({ cells: 60, counts: Float64Array.from(counts, (row) => row[s]) }));
      genes.push(...testGenes("Tumour", bulks, GENES, design, 10));
      const cells = TYPES.map((type) => drawn.map((sample) => sample.rows.filter((row) => row.type === type).length));
      shares.push(...testShares(TYPES, cells, modelOf(design.replicates, design.conditions)));
    }
    const rate = (all) => all.filter(({ pValue }) => pValue < 0.05).length / all.length;
    expect(Math.abs(rate(genes) - 0.05)).toBeLessThan(0.012);
    expect(rate(shares)).toBeLessThan(0.1);
  });

  test("sections of one donor are one replicate, so one donor in each condition tests nothing", () => {
    const sections = writeSheet(
      join(folder, "sections.csv"),
      rows.map((row) => ({ ...row, patient: row.condition })),
    );
    const { record } = analyse("compare-samples", sections);
    expect(record.summary).toMatchObject({ samples: 8, replicates: 2, geneTests: 0, shareTests: 0 });
    expect(record.verdict).toMatch(/^Nothing is tested/);
  });

  test("a donor in both conditions is compared with itself, and a slide that follows the conditions tests nothing", () => {
    const described = (facts) =>
      rows.map(({ sample, condition }, s) => ({ name: sample, facts: { condition, ...facts(s) } }));
    const paired = designOf(
      described((s) => ({ donor: `d${s >> 1}` })),
      {},
    );
    expect(modelOf(paired.replicates, paired.conditions).freedom).toBe(3);
    expect(
      designOf(
        described((s) => ({ slide: String(s % 2) })),
        { covariates: "slide" },
      ).choices[0],
    ).toMatch(/cannot be told from/);
  });

  test("a condition is one, however it is typed", () => {
    const typed = ["control", "Control.", "ｃontrol", "treated", "TREATED\0"];
    const samples = typed.map((condition, s) => ({ name: `s${s}`, facts: { condition } }));
    expect(designOf(samples, {}).conditions).toEqual(["control", "treated"]);
  });

  test.for([
    [[rows[0], { ...rows[1], run: "s0" }], /are the same run/],
    [[rows[0], { ...rows[1], sample: "s0" }], /Two samples are named s0/],
    [[rows[0], { ...rows[1], condition: "" }], /s1 has no condition/],
    [[rows[0], { ...rows[1], run: "C:\\runs\\s1" }], /is a Windows path/],
  ])("a faulty sheet is explained: %#", ([faulty, message], context) => {
    if (process.platform === "win32") context.skip();
    const path = writeSheet(join(folder, "faulty.csv"), faulty);
    expect(stroma(["run", "compare-samples", path, "--out", join(scratch(), "out")])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe("Harmony", () => {
  const correct = ({ rows: points, batches }, threads = 1) =>
    Workers.use(threads, async (workers) => {
      const options = { theta: 2, lambda: 1, mostIterations: 10, seed: 0 };
      const { corrected } = await harmony(pointsFrom(points), sharedInt32s(batches), options, workers);
      return {
        values: corrected.values,
        mixingOf: (labels) => Workers.use(1, (own) => mixing(corrected, Int32Array.from(labels), 0, own)),
      };
    });

  test("planted shifts are removed as harmonypy removes them, and the types stay apart", async () => {
    const planted = shiftedPoints(900);
    const { values, mixingOf } = await correct(planted);
    expect(await mixingOf(planted.batches)).toBeGreaterThan(0.95);
    expect(await mixingOf(planted.types)).toBeLessThan(0.01);
    const [before, theirs] = [planted.rows.flat(), peers.firstCorrected.flat()];
    const moves = (after) => Float64Array.from(theirs, (_, i) => after[i] - before[i]);
    expect(pearson(moves(values), moves(theirs))).toBeGreaterThan(0.98);
    expect((await correct(planted, 2)).values).toEqual(values);
  });

  test("batches that do not differ are hardly moved", async () => {
    const planted = shiftedPoints(900, 0);
    const { values } = await correct(planted);
    const squares = planted.rows.flat().reduce((total, value, i) => total + (value - values[i]) ** 2, 0);
    expect(Math.sqrt(squares / values.length)).toBeLessThan(0.2);
  });
});

test("one list of new names serves a sample that lacks a group, and the file's colours stay", async () => {
  const cellGroups = writeSheet(join(folder, "joint.csv"), [{ cell_id: "c0", group: "3", color: "#123456" }]);
  const { record } = await operate("curate", join(folder, "s0"), { cellGroups, rename: "2=B;3=T", skipAbsent: true });
  expect(record.layers[0].colors).toEqual([["T", "#123456"]]);
});

test("cluster-samples finds the planted types across slides that would split them, from a sketch too", () => {
  const study = plantedStudy(scratch(), 4, { batch: 0.5, effect: 0 });
  const agreement = (...flags) => {
    const { out } = analyse("cluster-samples", study.sheet, ["--resolution", "0.3", "--no-umap", ...flags]);
    const labels = study.rows.flatMap(({ sample }) =>
      readCsv(join(out, "cell_groups", `${sample}.csv`)).map(({ group }) => group),
    );
    return adjustedRandIndex(
      labels,
      study.samples.flatMap((sample) => sample.rows.map(({ type }) => type)),
    );
  };
  expect(agreement("--batch", "none")).toBeLessThan(0.7);
  expect(agreement()).toBeGreaterThan(0.97);
  expect(agreement("--batch", "slide", "--sketch-cells", "800")).toBeGreaterThan(0.97);
});
