/** Planted truth and null inputs for the RNA and protein analyses. */
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { encode } from "fast-png";
import { describe, expect, test } from "vitest";
import { Random } from "../../server/src/compute/random";
import { mean } from "../../server/src/compute/statistics";
import { analyse, folderWith, IMMUNE, mexRun, readCsv, scratch, SIMULATED, stroma } from "../support/fixtures";
import { SOFTWARE_GPU } from "../support/planted";
import { refusal } from "../support/refusal";
import { operate } from "../support/stores";

const truth = readCsv(join(IMMUNE, "truth/cell_types.csv"));
const TYPES = join(IMMUNE, "truth/cell_types.csv");
const numbers = (rows, column) => rows.map((row) => Number(row[column]));
const text = (name) =>
  gunzipSync(readFileSync(join(IMMUNE, name)))
    .toString()
    .trim()
    .split("\n");

/** The run with its proteins, or its positions, dealt out among the cells at random. */
function shuffled(what) {
  const order = new Random(4).permutation(truth.length);
  const isProtein = text("cell_feature_matrix/features.tsv.gz").map((line) => line.includes("Protein"));
  const entries = text("cell_feature_matrix/matrix.mtx.gz").map((line, i) => {
    const [feature, cell, value] = line.split(" ");
    return what === "proteins" && i > 1 && isProtein[feature - 1] ? `${feature} ${order[cell - 1] + 1} ${value}` : line;
  });
  const [header, ...cells] = text("cells.csv.gz");
  const moved = cells.map((line, i) => (what === "positions" ? line.replace(/^[^,]+/, truth[order[i]].cell_id) : line));
  const run = folderWith({
    "cell_feature_matrix/matrix.mtx": entries.join("\n"),
    "cells.csv": [header, ...moved].join("\n"),
  });
  for (const name of [
    "cell_feature_matrix/features.tsv.gz",
    "cell_feature_matrix/barcodes.tsv.gz",
    "transcripts.parquet",
  ])
    cpSync(join(IMMUNE, name), join(run, name));
  return run;
}

const SHUFFLED_PROTEINS = shuffled("proteins");

test.each(["protein-gene-correlation", "protein-classifier", "immune-resistance"])(
  "%s says why an RNA-only run will not do",
  async (id) =>
    expect(
      await refusal(
        id,
        mexRun([
          [1, 2],
          [3, 4],
        ]),
      ),
    ).toMatch(new RegExp(`RNA-only run: .* no proteins, so ${id} does not apply`)),
);

describe("protein-gene-correlation", () => {
  test("pairs by alias, and finds the proteins that follow their genes and no others", async () => {
    const { table, out } = await operate("protein-gene-correlation", IMMUNE, {
      exportFigures: false,
      groupBy: TYPES,
      heatMap: true,
    });
    const rows = Object.fromEntries(table("protein_gene_correlation_summary").map((row) => [row.Protein, row]));
    expect(["E-Cadherin", "PD-L1", "CD68"].map((name) => rows[name].Gene)).toEqual(["CDH1", "CD274", "CD68"]);
    expect(Math.min(...numbers([rows["E-Cadherin"], rows.Vimentin, rows.PanCK], "Pearson_r"))).toBeGreaterThan(0.9);
    expect(
      Object.values(rows)
        .filter(({ q_value }) => q_value > 0.05)
        .map(({ Protein }) => Protein),
    ).toEqual(["PCNA", "PTEN"]);
    const cells = table("protein_gene_cell_correlation").filter(({ protein }) => protein === "E-Cadherin");
    expect(Number(cells[0].pearson_r)).toBeGreaterThan(0.8);
    // Within a type, the simulated protein varies only by noise.
    expect(Math.max(...numbers(cells.slice(1), "pearson_r").map(Math.abs))).toBeLessThan(0.15);
    expect(Number(table("protein_gene_matrix").find(({ gene }) => gene === "CDH1")["E-Cadherin"])).toBeCloseTo(
      cells[0].pearson_r,
      5,
    );
    expect(readdirSync(out)).toContain("E-Cadherin_CDH1_correlation.csv");
  });

  test("shuffled protein gives r near 0, though the empty bins around the tissue would correlate", async () => {
    const { table, record } = await operate("protein-gene-correlation", SHUFFLED_PROTEINS, { exportFigures: false });
    expect(Math.max(...numbers(table("protein_gene_correlation_summary"), "Pearson_r").map(Math.abs))).toBeLessThan(
      0.2,
    );
    expect(Math.max(...numbers(table("protein_gene_cell_correlation"), "pearson_r").map(Math.abs))).toBeLessThan(0.05);
    expect(record.summary.pairsAgreeing).toBe(0);
    expect(
      table("PTEN_PTEN_correlation")
        .filter(({ n_cells }) => n_cells < 5)
        .every((bin) => bin.protein_avg_intensity === ""),
    ).toBe(true);
  });

  test("transcripts of low quality change nothing, and a mask leaves out what it hides", () => {
    const places = Array.from({ length: 1600 }, (_, i) => [5 + 10 * (i % 40), 5 + 10 * Math.floor(i / 40)]);
    const level = ([x, y]) => 1 + (Math.floor(x / 50 - 0.1) % 3) + (y > 200 ? 2 : 0);
    const spots = places.flatMap((place) => new Array(level(place)).fill(`G0,${place},30\n`));
    const runWith = (more) =>
      mexRun(
        places.map((place) => [1, 10 * level(place)]),
        {
          genes: ["G0", "P"],
          types: [undefined, "Protein Expression"],
          extra: {
            "cells.csv": `cell_id,x,y\n${places.map((place, i) => `c${i},${place}\n`).join("")}`,
            "transcripts.csv": `feature_name,x_location,y_location,qv\n${spots.join("")}${more}`,
          },
        },
      );
    const flags = ["--no-export-figures", "--pairs", "P:G0", "--pairs", "Q:G0", "--level", "bins"];
    const [clean, noisy] = ["", "G0,20,20,19\n".repeat(900)].map((more) =>
      analyse("protein-gene-correlation", runWith(more), flags).table("protein_gene_correlation_summary"),
    );
    expect(noisy).toEqual(clean);
    expect(clean).toMatchObject([
      { Pearson_r: expect.toSatisfy((r) => r > 0.999), n_bins: "64", status: "ok" },
      { Protein: "Q", status: "the run has no protein Q" },
    ]);
    const mask = join(
      folderWith({ "mask.png": encode({ width: 2, height: 2, channels: 1, data: Uint8Array.of(255, 0, 9, 0) }) }),
      "mask.png",
    );
    const bins = analyse("protein-gene-correlation", runWith(""), [
      ...flags,
      "--mask",
      mask,
      "--pixel-size-um",
      "205",
    ]).table("P_G0_correlation");
    expect(
      bins.every((bin) => (bin.bin_x < 4 ? bin.n_cells === "25" : bin.n_cells === "0" && bin.transcript_count === "0")),
    ).toBe(true);
  });

  test("refuses what it cannot compare, and suggests near names", async () => {
    expect(await refusal("protein-gene-correlation", IMMUNE, { pairs: "CD45RB:PTPRC" })).toContain(
      "no protein CD45RB (it has CD45RA, CD45RO, CD45",
    );
    expect(await refusal("protein-gene-correlation", IMMUNE, { gridSize: "30", gridCounts: "9" })).toContain(
      "not both",
    );
    expect(await refusal("protein-gene-correlation", IMMUNE, { gridSize: "0.01" })).toContain(
      "limit of 4 million bins",
    );
  });
});

describe("protein-classifier", () => {
  const flags = ["--clusters", TYPES, "--proteins", "PCNA,PTEN"];
  const of = (rows, protein) => rows.filter((row) => row.protein === protein && row.status === "ok");

  test("finds the planted protein-high subgroup in every type, and nothing for a protein of noise, on any number of threads", () => {
    const [one, two] = ["1", "2"].map((threads) =>
      analyse("protein-classifier", IMMUNE, [...flags, "--split", "random", "--threads", threads]),
    );
    const rows = one.table("rna_protein_models");
    expect(two.table("rna_protein_models")).toEqual(rows);
    expect(of(rows, "PCNA").length).toBe(7);
    expect(mean(numbers(of(rows, "PCNA"), "test_auc"))).toBeGreaterThan(0.9);
    expect(Math.abs(mean(numbers(of(rows, "PTEN"), "test_auc")) - 0.5)).toBeLessThan(0.05);
    const { models, components } = JSON.parse(readFileSync(join(one.out, "models.json"), "utf8"));
    expect([models.length, components.loadings.length, models[0].layers.map(({ shape }) => shape)]).toEqual([
      14,
      9000,
      [[64, 30], [64], [32, 64], [32], [1, 32], [1]],
    ]);
  });

  test("shuffled protein gives an AUC near 0.5 on held-out tiles", async () => {
    const { record } = await operate("protein-classifier", SHUFFLED_PROTEINS, { nClusters: 2 });
    expect(record.summary).toMatchObject({ models: 54, usefulModels: 0, medianAuc: expect.closeTo(0.5, 1.3) });
    expect(record.notes[0]).toContain("200 µm tiles");
  });

  test("a protein that most cells lack is split at zero, where compat mode drops it", async () => {
    const random = new Random(1);
    const run = mexRun(
      Array.from({ length: 600 }, (_, i) => [
        random.poisson(i % 4 ? 2 : 20),
        random.poisson(9),
        random.poisson(9),
        i % 4 ? 0 : 50,
      ]),
      { types: [undefined, undefined, undefined, "Protein Expression"] },
    );
    const rows = async (more) =>
      (await operate("protein-classifier", run, { nClusters: 1, ...more })).table("rna_protein_models");
    expect(await rows()).toMatchObject([
      { n_high: "150", majority_accuracy: "0.75", test_auc: expect.toSatisfy((value) => value > 0.95) },
    ]);
    expect(await rows({ mode: "compat" })).toEqual([]);
    expect(await rows({ minCellsPerGroup: 200 })).toMatchObject([
      { status: "too few high or low cells", test_auc: "" },
    ]);
  });

  test.skipIf(!SOFTWARE_GPU)("a GPU trains to the CPU's scores", () => {
    const few = ["--n-clusters", "1", "--proteins", "PCNA", "--max-iter", "2", "--max-cells-per-model", "1000"];
    const [cpu, gpu] = ["cpu", "gpu"].map(
      (device) => analyse("protein-classifier", IMMUNE, [...few, "--device", device], SOFTWARE_GPU).record,
    );
    expect([gpu.device, gpu.summary.bestAuc]).toEqual(["webgpu", expect.closeTo(cpu.summary.bestAuc, 3)]);
  });
});

describe("immune-resistance", () => {
  const STATES = {
    "Epithelial tumour": "tumor_epithelial",
    "EMT-like tumour": "emt_like_tumor",
    Endothelial: "endothelial_perivascular",
    Macrophage: "macrophage_like",
    "T cell": "t_cell_exhausted_cytotoxic",
    "B cell": "b_plasma_like",
  };
  const NICHES = {
    "Myeloid belt": "myeloid_vascular",
    "EMT front": "epithelial_emt_front",
    Follicle: "b_plasma_rich",
    "T-cell zone": "immune_rich",
  };

  test("recovers the planted states, niches, patches and discordance, and writes the bundle", async () => {
    const root = scratch();
    const { table, record, out } = await operate("immune-resistance", IMMUNE, {
      topN: 3,
      regionBins: 14,
      minRoiCells: 20,
      allCellColumns: true,
      manuscriptRoot: root,
    });
    const cells = table("cells").map((cell, i) => ({ ...cell, ...truth[i] }));
    const share = (among, test) => mean(among.map((cell) => Number(test(cell))));
    for (const [type, state] of Object.entries(STATES))
      expect(
        share(
          cells.filter(({ cell_type }) => cell_type === type),
          (cell) => cell.joint_cell_state === state,
        ),
        type,
      ).toBeGreaterThan(0.9);
    for (const [region, niche] of Object.entries(NICHES))
      expect(
        share(
          cells.filter((cell) => cell.region === region),
          (cell) => cell.spatial_niche === niche,
        ),
        region,
      ).toBeGreaterThan(0.75);
    for (const [region, niche] of Object.entries(NICHES).slice(0, 2)) {
      const [top, controls] = ["top patch", "control"].map((role) =>
        cells.filter((cell) => cell[`${niche}__patch`] === role),
      );
      const isPlanted = (cell) => cell.region === region || (region === "EMT front" && cell.region === "Tumour core");
      expect([share(top, isPlanted) > 0.85, share(controls, isPlanted) < 0.05], region).toEqual([true, true]);
    }
    expect(record.summary.hypotheses_supported).toBe(2);
    const signed = numbers(table("cell_scores"), "discordance__marker__pd_l1__signed");
    const byRegion = [...new Set(truth.map(({ region }) => region))]
      .map((name) => [mean(signed.filter((_, i) => truth[i].region === name)), name])
      .sort(([a], [b]) => b - a);
    expect(byRegion[0][1]).toBe("PD-L1 island");
    expect(table("ablation_summary").filter(({ alias_of }) => alias_of).length).toBe(4);
    expect(readFileSync(join(out, "report.md"), "utf8")).toContain("These findings are exploratory");
    for (const name of [
      "report.md",
      "summary.json",
      "roi_scores.csv",
      ...["state_map", "niche_map", "top_marker_discordance_map", "roi_panel_summary"].map((id) => `figures/${id}.png`),
    ])
      expect(existsSync(join(root, "renal_immune_resistance", "immune", name)), name).toBe(true);
  });

  test("shuffled positions support no hypothesis", async () => {
    const { table } = await operate("immune-resistance", shuffled("positions"), { exportFigures: false });
    expect(table("top_hypotheses").map(({ supported }) => supported)).toEqual(["false", "false"]);
  });

  test("missing markers are named and left out, never scored as zero", async () => {
    const { table, record } = await operate("immune-resistance", SIMULATED, { exportFigures: false });
    expect(record.warnings.join("\n")).toMatch(/no protein PanCK.*no protein CD163.*none of the genes .*KRT18/);
    expect(
      table("marker_discordance")
        .map(({ label }) => label)
        .sort(),
    ).toEqual(["alpha_sma", "cd20", "cd31", "cd68", "e_cadherin", "pd_l1", "vimentin"]);
    expect(table("available_features")[0]).toMatchObject({
      available_proteins: "E-Cadherin",
      missing_proteins: "PanCK",
    });
  });

  test("another tissue needs only a marker set, and a faulty set is explained", async () => {
    const set = {
      name: "mine",
      states: [
        { name: "b", class: "lymphocyte", proteins: ["CD20"], genes: ["CD79A"] },
        { name: "t", class: "lymphocyte", proteins: ["cd3e"], genes: [] },
        { name: "ghost", class: "other", proteins: ["Nothing"], genes: [] },
      ],
      pathways: [
        { name: "lymphoid", axis: "b_cell", pairs: [{ label: "cd20", protein: "CD20", gene: "MS4A1" }] },
        { name: "absent", axis: "absent", pairs: [{ label: "x", protein: "CD20", gene: "Nothing" }] },
      ],
      niches: [
        { name: "follicle", weights: { b: 1 } },
        { name: "haunted", weights: { ghost: 1 } },
      ],
      branches: ["follicle", "haunted"].map((niche) => ({
        niche,
        axes: ["b_cell"],
        hypothesis: "=1+1 <b>",
        followUp: "",
      })),
    };
    const path = join(folderWith({ "my.markers.json": JSON.stringify(set) }), "my.markers.json");
    const { table, record, out } = await operate("immune-resistance", IMMUNE, { exportFigures: false, markers: path });
    expect(table("top_hypotheses")).toMatchObject([{ branch: "follicle", supported: "true", hypothesis: "'=1+1 <b>" }]);
    expect(readFileSync(join(out, "report.md"), "utf8")).toContain("=1+1 \\<b\\>");
    expect(
      record.warnings
        .filter((warning) => warning.includes("is left out, since"))
        .map((warning) => /(\w+) is left/.exec(warning)[1]),
    ).toEqual(["ghost", "absent", "haunted", "haunted"]);
    writeFileSync(path, JSON.stringify({ ...set, niches: [{ name: "follicle", weights: { c: 1 } }] }));
    expect(await refusal("immune-resistance", IMMUNE, { markers: path })).toMatch(
      /my\.markers\.json: .*the state c, which is not one of b, t, ghost/,
    );
  });

  test("a cohort stacks the samples' tables beside their metadata", async () => {
    const first = await operate("immune-resistance", SIMULATED, { exportFigures: false, sampleId: "007" });
    const metadata = join(folderWith({ "samples.csv": "Sample ID;ICI response\n007;yes\nimmune;no\n" }), "samples.csv");
    const { table } = await operate("immune-resistance", IMMUNE, {
      exportFigures: false,
      cohort: first.out,
      cohortMetadata: metadata,
    });
    expect(table("cohort_branch_summary").map((row) => `${row.sample_id} ${row.ici_response}`)).toEqual([
      "immune no",
      "immune no",
      "007 yes",
      "007 yes",
    ]);
    const [cells] = table("cohort_summary");
    expect([cells.metric, Number(cells.mean), Number(cells.std)]).toEqual([
      "n_cells",
      3250,
      expect.closeTo(3500 / Math.SQRT2),
    ]);
  });
});

describe("validation in qc", () => {
  const checks = ({ table }) => Object.fromEntries(table("validation").map(({ check, status }) => [check, status]));

  test("a sound run passes, and each planted fault is found", async () => {
    expect(new Set(Object.values(checks(await operate("qc", SIMULATED))))).toEqual(new Set(["ok"]));
    const lines = text("cell_feature_matrix/matrix.mtx.gz");
    const run = folderWith({
      "cell_feature_matrix/matrix.mtx": lines.with(2, `${lines[2]}1`).join("\n"),
      "metrics_summary.csv": "num_cells_detected\n4000\n",
      "cells.csv": text("cells.csv.gz")
        .map((line, i) => (i === 1 ? line.replace(/,[^,]+/, ",") : line))
        .join("\n"),
    });
    for (const name of [
      "cell_feature_matrix/features.tsv.gz",
      "cell_feature_matrix/barcodes.tsv.gz",
      "cell_feature_matrix.h5",
    ])
      cpSync(join(IMMUNE, name), join(run, name));
    const result = await operate("qc", run);
    expect(checks(result)).toEqual({
      "Matrix formats": "issue",
      "Metrics file": "issue",
      "Unique cell ids": "ok",
      Centroids: "issue",
      Clusters: "issue",
      "Other files": "ok",
    });
    expect(JSON.parse(readFileSync(join(result.out, "summary.json"), "utf8"))).toMatchObject({
      summary: { backend_used: "h5", n_protein_markers: 27 },
      issues: { length: 4 },
    });
    writeFileSync(join(run, "cells.csv"), "cell_id,x,y\na,1,1\na,2,2\n");
    expect(checks(await operate("qc", run))["Unique cell ids"]).toBe("issue");
  });

  test("an unmet expectation gives exit status 1 with the report written, unless it is allowed", () => {
    const out = join(scratch(), "r");
    expect(stroma(["run", "qc", SIMULATED, "--out", out, "--expected-cells", "7"]).status).toBe(1);
    expect(readFileSync(join(out, "report.md"), "utf8")).toContain("- The run has 1,500 cells, and 7 are expected.");
    expect(
      analyse("qc", SIMULATED, ["--expect", "renal-ffpe-protein", "--allow-mismatch"]).record.summary.validationIssues,
    ).toBe(3);
  });
});
