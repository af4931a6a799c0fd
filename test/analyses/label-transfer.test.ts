import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { nearnessWeights } from "../../server/src/analyses/cluster/sketch";
import { decomposition } from "../../server/src/analyses/label-transfer/decomposition";
import { labelTransfer } from "../../server/src/analyses/label-transfer/label-transfer";
import { pearson } from "../../server/src/compute/correlation";
import { NoisyPoisson } from "../../server/src/compute/labels/noisy-poisson";
import { Random } from "../../server/src/compute/random";
import { sequence } from "../../server/src/compute/shared";
import { Workers } from "../../server/src/compute/workers";
import { openDataset } from "../../server/src/formats/open-dataset";
import { readNumberGrid } from "../../server/src/formats/tables/labelled-text";
import { geometryOf } from "../../server/src/ops/cell-map";
import peers from "../reference/singler-seurat.json";
import {
  csvFile,
  drawCells,
  EFFICIENCY,
  GENES,
  markersOf,
  queryCells,
  referenceCells,
  referenceFile,
  runFile,
  TYPES,
} from "../support/atlas";
import { folderWith, publicData, scratch } from "../support/fixtures";
import { adjustedRandIndex, sparseFrom } from "../support/numerics";
import { refusal } from "../support/refusal";
import { convert, operate } from "../support/stores";

const [atlas, cells] = [referenceCells(), queryCells(1200)];
const [REFERENCE, RUN, SMALL] = [referenceFile(atlas), runFile(cells), runFile(queryCells(400))];
const share = (items, test) => items.filter(test).length / items.length;
const label = (parameters, run = RUN) =>
  operate("label-transfer", run, {
    reference: REFERENCE,
    umap: false,
    crossValidate: false,
    method: "correlation",
    ...parameters,
  });
const bestTypes = ({ table }) => table("labels").map(({ raw_cell_type }) => raw_cell_type);

describe("on planted types", () => {
  test("each method finds them, and the result shows its evidence", async () => {
    const { table, record } = await label({ method: "all", umap: true, crossValidate: true });
    const distinct = table("labels")
      .map((row, c) => ({ ...row, truth: cells[c].type }))
      .filter(({ truth }) => !/^A|Rare/.test(truth));
    // This reference has fewer cells of a type than the 50 anchors that vote on each cell.
    for (const [column, least] of Object.entries({ cell_type: 0.99, correlation_type: 0.98, anchors_type: 0.88 }))
      expect(share(distinct, (row) => row[column] === row.truth)).toBeGreaterThan(least);
    expect(record.summary).toMatchObject({ method: "decomposition", sharedGenes: 300, types: 8 });
    expect(record.summary.unlikeReference).toBeLessThan(12);
    expect(table("type_summary").find(({ cell_type }) => cell_type === "Rare")).toMatchObject({
      n_xenium: "6",
      cv_recall: "1",
    });
    expect(
      table("markers")
        .filter(({ cell_type, rank }) => cell_type === "C" && rank <= 5)
        .filter(({ gene }) => !markersOf("C").includes(gene)),
    ).toEqual([]);
    expect(table("method_agreement").map(({ agreement }) => agreement > 0.85)).toEqual([true, true, true]);
    expect(table("cell_groups")[6]).toEqual({ cell_id: "c6", group: "MT-High, Jun+/Fos+" });
  });

  test.for(["correlation", "anchors", "decomposition"])(
    "with %s, a removed type is flagged, and shuffled labels tell nothing",
    async (method) => {
      const rows = (await label({ method, reference: referenceFile(atlas.filter(({ type }) => type !== "D")) })).table(
        "labels",
      );
      expect(
        share(
          rows.filter((_, c) => cells[c].type === "D"),
          ({ cell_type, status }) => cell_type === "Unassigned" && status !== "ok",
        ),
      ).toBeGreaterThan(0.9);
      expect(
        share(
          rows.filter((_, c) => cells[c].type !== "D"),
          ({ status }) => status === "unlike_reference",
        ),
      ).toBeLessThan(0.03);
      const order = new Random(5).permutation(atlas.length);
      const found = await label(
        {
          method,
          fcCutoff: 0.05,
          fcCutoffReg: 0.05,
          reference: referenceFile(atlas.map((cell, c) => ({ ...cell, type: atlas[order[c]].type }))),
        },
        SMALL,
      );
      expect(share(bestTypes(found), (type, c) => type === cells[c].type)).toBeLessThan(0.4);
    },
  );

  test("a sketch keeps the rare type, and gives the labels and clusters of all cells", async () => {
    const many = runFile(queryCells(4000));
    const [whole, sketched] = [
      await label({ method: "anchors" }, many),
      await label({ method: "anchors", sketchCells: 1000, umap: true }, many),
    ];
    const theirs = bestTypes(whole).map((type) => type[0]);
    expect(share(bestTypes(sketched), (type, c) => type[0] === theirs[c])).toBeGreaterThan(0.95);
    const rare = sketched.table("labels").filter((_, c) => c % 200 === 0);
    expect(share(rare, ({ raw_cell_type }) => raw_cell_type === "Rare")).toBeGreaterThan(0.8);
    expect(
      adjustedRandIndex(...[whole, sketched].map(({ table }) => table("labels").map(({ cluster }) => cluster))),
    ).toBeGreaterThan(0.7);
    expect(
      sketched.table("umap").filter(({ umap_1, umap_2 }) => Number.isFinite(umap_1 * umap_2) && umap_1 !== ""),
    ).toHaveLength(4000);
  });

  test("even mixtures are called with their weights, pure cells are single, a blank is rejected, and the platform's effect is recovered", async () => {
    const kinds = Array.from({ length: 600 }, (_, cell) =>
      cell < 100 ? [2 + (cell % 2), 4 + (cell % 3)] : [cell % 8],
    );
    // The last gene marks no type.
    const blank = GENES.map((_, gene) => (gene === GENES.length - 1 ? 30 : 0));
    const query = sparseFrom([...drawCells(kinds, 800, 3, EFFICIENCY).map(({ counts }) => counts), blank]);
    const reference = {
      linear: sparseFrom(atlas.map(({ counts }) => counts)),
      typeOf: Int32Array.from(atlas, ({ type }) => TYPES.indexOf(type)),
      types: TYPES,
      classOf: sequence(8),
    };
    const found = await Workers.use(2, (workers) =>
      decomposition({ query, reference, parameters: labelTransfer.parameters.parse({}), seed: 0, workers }),
    );
    const isFound = (types, row) =>
      [found.first[row], found.second[row]].sort().join() === types.join() && Math.abs(found.score[row] - 0.5) < 0.15;
    expect(share(kinds.slice(0, 100), isFound)).toBeGreaterThan(0.8);
    expect(share(kinds.slice(0, 100), (_, row) => found.columns.spot_class(row).startsWith("doublet"))).toBeGreaterThan(
      0.8,
    );
    expect(share(kinds.slice(100), (_, row) => found.columns.spot_class(100 + row) === "singlet")).toBeGreaterThan(0.9);
    expect(found.columns.spot_class(kinds.length)).toBe("reject");
    expect(pearson(found.mixing.platformFactors.map(Math.log), EFFICIENCY.map(Math.log))).toBeGreaterThan(0.9);
    expect(found.mixing.sigma).toBeCloseTo(0.3, 0.5);
  });
});

describe("against black boxes", () => {
  test("SingleR's scores and labels", async () => {
    const found = await label({ deMethod: "classic", aggregate: false }, SMALL);
    expect(
      found
        .table("scores")
        .slice(0, 20)
        .map((row) => peers.singler.types.map((type) => Number(row[type]))),
    ).toEqual(peers.singler.firstScores.map((row) => row.map((score) => expect.closeTo(score, 4))));
    expect(share(bestTypes(found), (type, c) => type === peers.singler.labels[c])).toBeGreaterThanOrEqual(0.99);
  });

  test("Seurat's anchors, labels and scores", async () => {
    const found = await label({ method: "anchors" }, SMALL);
    const ours = new Set(found.table("anchors").map((row) => `${row.reference_cell} ${row.query_cell}`));
    expect(
      peers.anchors.filter((pair) => ours.has(pair)).length / Math.max(ours.size, peers.anchors.length),
    ).toBeGreaterThan(0.9);
    expect(share(bestTypes(found), (type, c) => type === peers.transferred.labels[c])).toBeGreaterThan(0.95);
    expect(
      pearson(
        found.table("labels").map(({ score }) => Number(score)),
        peers.transferred.scores,
      ),
    ).toBeGreaterThan(0.95);
  });

  test("Seurat's variable genes and clusters", async () => {
    const { table } = await operate("cluster", SMALL, { preset: "seurat", nTopGenes: 100, nPcs: 10 });
    expect(
      table("genes").filter(({ gene, selected }) => selected === "true" && peers.variableGenes.includes(gene)).length,
    ).toBeGreaterThanOrEqual(97);
    expect(
      adjustedRandIndex(
        table("clusters").map(({ cluster }) => cluster),
        peers.clusters,
      ),
    ).toBeGreaterThan(0.9);
  });
});

test("worked by hand: anchors' weights, and the noisy Poisson's chances and slope", () => {
  expect([...nearnessWeights([1, 2, 4], 4, new Float64Array(3), [1, 0.5, 1])]).toEqual(
    [0.7384, 0.2616, 0].map((weight) => expect.closeTo(weight, 4)),
  );
  const noise = new NoisyPoisson(0.3);
  const chances = Array.from({ length: 400 }, (_, count) => Math.exp(-noise.at(count, 3)));
  expect(chances.reduce((a, b) => a + b)).toBeCloseTo(1, 2);
  noise.at(5, 3);
  expect(noise.slope).toBeCloseTo(-(5 * chances[5] - 6 * chances[6]) / 3 / chances[5], 2);
});

describe("references", () => {
  const byGene = (columns, valueOf) =>
    csvFile("table.csv", [
      ["", ...columns],
      ...GENES.map((gene, g) => [gene, ...columns.map((_, c) => valueOf(c, g))]),
    ]);
  const labels = csvFile("labels.csv", [
    ["batch", "Barcode", "Cell.Annotation"],
    ...atlas.map(({ id, type }) => ["x", id, type]).reverse(),
  ]);

  test("the format, and the genes' order and case, change nothing", async () => {
    const expected = bestTypes(await label({}, SMALL));
    const [h5ad, mex] = await Promise.all(
      ["reference.h5ad", "mex"].map(async (name) => (await convert(REFERENCE, join(scratch(), name))).path),
    );
    for (const parameters of [
      { reference: referenceFile(atlas, [...GENES.keys()].reverse(), (gene) => gene.toUpperCase().replace("-", ".")) },
      {
        reference: byGene(
          atlas.map(({ id }) => id),
          (c, g) => atlas[c].counts[g],
        ),
        labels,
      },
      { reference: h5ad, labelColumn: "cell_type" },
      { reference: mex, labels, labelColumn: "cell annotation" },
    ])
      expect(bestTypes(await label(parameters, SMALL))).toEqual(expected);
    expect(await labelTransfer.suggest({ reference: h5ad })).toEqual({
      labelColumn: expect.arrayContaining(["cell_type"]),
    });
    expect(await labelTransfer.suggest({ reference: REFERENCE })).toEqual({ labelColumn: ["cell_type"] });
  });

  test("profiles and normalised cells are labelled by correlation, the latter with a warning", async () => {
    const profiles = await label(
      {
        method: "auto",
        reference: byGene(TYPES, (type, g) =>
          Math.log1p(atlas.filter((_, c) => c % 8 === type).reduce((total, { counts }) => total + counts[g] / 40, 0)),
        ),
      },
      SMALL,
    );
    const logged = await label(
      {
        method: "auto",
        reference: referenceFile(
          atlas.map((cell) => ({ ...cell, counts: cell.counts.map((count) => Math.log1p(count).toFixed(3)) })),
        ),
      },
      SMALL,
    );
    for (const found of [profiles, logged])
      expect([
        found.record.summary.method,
        share(bestTypes(found), (type, c) => type[0] === cells[c].type[0]) > 0.9,
      ]).toEqual(["correlation", true]);
    expect(
      [profiles, logged].map(({ record }) => record.warnings.some((text) => /not hold raw counts/.test(text))),
    ).toEqual([false, true]);
  });

  test("one of another tissue is warned of", async () => {
    const order = new Random(6).permutation(300);
    const { record } = await label(
      {
        reference: referenceFile(
          atlas.map((cell) => ({ ...cell, counts: [...order].map((gene) => cell.counts[gene]) })),
        ),
      },
      SMALL,
    );
    expect(record.warnings[0]).toMatch(/hardly follow those in the reference/);
  });

  test.for([
    [() => ({}), /Choose a --reference/],
    [
      () => ({ reference: REFERENCE, labelColumn: "kind" }),
      /has no column kind.*Choose --label-column from: cell_type/,
    ],
    [() => ({ reference: referenceFile(atlas, undefined, (gene) => `other${gene}`) }), /shares 0 genes/],
    [() => ({ reference: referenceFile(atlas.map((cell) => ({ ...cell, type: "T" }))) }), /1 usable type/],
    [
      () => ({
        reference: byGene(
          atlas.map(({ id }) => id),
          () => 1,
        ),
      }),
      /which type each cell is.*--labels/,
    ],
    [
      () => ({
        reference: REFERENCE,
        labels: csvFile("l.csv", [
          ["id", "type"],
          ["x", "T"],
        ]),
      }),
      /holds the reference's cell ids/,
    ],
  ])("bad input %# is refused", async ([parameters, message]) => {
    expect(await refusal("label-transfer", SMALL, parameters())).toMatch(message);
  });

  test("any grid of counts is read back, however it is separated and titled", () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.array(fc.nat(99), { minLength: 3, maxLength: 3 }), { minLength: 4, maxLength: 9 }),
        fc.constantFrom(",", "\t", ";", "|"),
        fc.constantFrom("", "Counts of my atlas\n\n"),
        fc.constantFrom(["gene"], [""], []),
        async (rows, separator, title, corner) => {
          const lines = [[...corner, "a b", "c", "d"], ...rows.map((row, r) => [`g${r}`, ...row])].map((fields) =>
            fields.join(separator),
          );
          const grid = await readNumberGrid(
            join(folderWith({ "t.csv": `${title}${lines.join("\r\n")}\r\n` }), "t.csv"),
          );
          expect([grid.columnNames, grid.rowNames.length, [...grid.values]]).toEqual([
            ["a b", "c", "d"],
            rows.length,
            rows.flat().filter(Boolean),
          ]);
        },
      ),
      { seed: 7, numRuns: 60 },
    ));
});

describe("groups", () => {
  const cellGroups = csvFile("groups.csv", [
    ["cell_id", "group"],
    ...cells.map(({ id, type }, c) => [id, type[0] === "A" ? "A" : type === "B" ? `B${c % 2}` : type]),
  ]);

  test("are renamed, merged and recoloured into a new layer", async () => {
    const { table, record } = await operate("curate", RUN, {
      cellGroups,
      rename: "B0=B cells; B1=B cells",
      colors: '{"B cells": "#112233"}',
    });
    expect(table("cell_groups").map(({ group }) => group === "B cells")).toEqual(cells.map(({ type }) => type === "B"));
    expect(record.layers[0].colors).toContainEqual(["B cells", "#112233"]);
    await expect(operate("curate", RUN, { cellGroups, rename: "Z=Y" })).rejects.toThrow(/no group "Z"/);
  });

  test("one is sub-clustered into the relatives that it holds, by Louvain", async () => {
    const groups = (
      await operate("cluster", RUN, {
        cellGroups,
        group: "A",
        algorithm: "louvain",
        resolution: 0.1,
        nPcs: 3,
        umap: false,
      })
    )
      .table("cell_groups")
      .map(({ group }) => group);
    const inside = [...cells.keys()].filter((c) => cells[c].type[0] === "A");
    expect(
      adjustedRandIndex(
        inside.map((c) => groups[c]),
        inside.map((c) => cells[c].type),
      ),
    ).toBeGreaterThan(0.8);
    expect(groups.slice(0, 5)).toEqual(["Rare", expect.stringMatching(/^A\/\d$/), "B0", "C", "D"]);
  });

  test("two differ by their planted markers, and two halves of one by nothing", async () => {
    const { table } = await operate("compare-groups", RUN, { cellGroups, group: "C", against: "D" });
    expect(
      [table("differences").slice(0, 15), table("differences").slice(-15)].map((rows) =>
        rows.map(({ gene }) => gene).sort(),
      ),
    ).toEqual(["C", "D"].map((type) => markersOf(type).sort()));
    expect(
      (await operate("compare-groups", RUN, { cellGroups, group: "B0", against: "B1" })).record.summary,
    ).toMatchObject({ higher: 0, lower: 0 });
  });
});

test("the mouse brain, labelled from signatures, has its cortical layers in order and its hippocampal fields", async (context) => {
  const run = publicData("xenium-brain-subset-v1", context);
  const found = await operate("label-transfer", run, {
    reference: publicData("brain-signatures/celltype_signatures_brain.csv.gz", context),
    umap: false,
  });
  const { x, y } = await geometryOf(
    await openDataset(run),
    found.table("labels").map(({ cell_id }) => cell_id),
  );
  const types = found.table("labels").map(({ cell_type }) => cell_type);
  // A column through the cortex and the hippocampus, from the surface down.
  const depthOf = (type) =>
    [[...y].filter((_, c) => types[c] === type && x[c] > 3400 && x[c] < 4000).sort((a, b) => a - b)].map(
      (own) => own[own.length >> 1],
    )[0];
  const depths = ["L2-3", "L4-5", "L5", "L6", "L6b", "CA1", "DG"].map(depthOf);
  expect(depths).toEqual(depths.filter(Number.isFinite).sort((a, b) => a - b));
});
