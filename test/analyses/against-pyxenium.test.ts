/** compat mode against pyXenium's own output for the same simulated run, and against its published renal figures. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mean } from "../../server/src/compute/statistics";
import reference from "../reference/pyxenium.json";
import { analyse, folderWith, IMMUNE, readCsv } from "../support/fixtures";
import { adjustedRandIndex } from "../support/numerics";

const COMPAT = ["--mode", "compat"];
const peerRows = ({ columns, rows }) => rows.map((row) => Object.fromEntries(columns.map((name, c) => [name, row[c]])));

function expectSameTables(result, id, tolerance) {
  for (const [name, table] of Object.entries(reference.tables[id])) {
    // Patches with the same target are listed in an order that rounding decides.
    const place = (row) =>
      name.endsWith("_patches") ? `${row.branch} ${Number(row.region_x_bin)} ${Number(row.region_y_bin)}` : "";
    const sorted = (rows) => rows.toSorted((a, b) => place(a).localeCompare(place(b)));
    const all = result.table(name);
    expect([name, all.length]).toEqual([name, table.count]);
    const ours = sorted(all.filter((_, i) => i % table.step === 0));
    sorted(peerRows(table)).forEach((row, i) => {
      for (const [column, value] of Object.entries(row)) {
        if (typeof value === "number")
          expect(Math.abs(Number(ours[i][column]) - value), `${name} ${column} ${i}`).toBeLessThanOrEqual(
            tolerance(name),
          );
        else expect(ours[i][column], `${name} ${column} ${i}`).toBe(value ?? "");
      }
    });
  }
}

test("immune-resistance gives every table and the summary", () => {
  const result = analyse("immune-resistance", IMMUNE, [...COMPAT, "--no-export-figures"]);
  expectSameTables(result, "immune-resistance", () => 1e-4);
  const close = Object.entries(reference.summary).map(([key, value]) => [
    key,
    typeof value === "number" ? expect.closeTo(value, 4) : value,
  ]);
  expect(JSON.parse(readFileSync(join(result.out, "summary.json"), "utf8")).sample_summary).toEqual(
    Object.fromEntries(close),
  );
});

test("protein-gene-correlation gives every bin and r, from the Parquet and the Zarr transcripts", () => {
  for (const file of ["transcripts.parquet", "transcripts.zarr.zip"]) {
    const flags = [
      ...COMPAT,
      "--pairs",
      reference.pairs,
      "--level",
      "bins",
      "--no-export-figures",
      "--transcripts-file",
      file,
    ];
    expectSameTables(analyse("protein-gene-correlation", IMMUNE, flags), "protein-gene-correlation", (name) =>
      name.endsWith("summary") ? 1e-7 : 1e-4,
    );
  }
});

test("qc gives the three lists", () => expectSameTables(analyse("qc", IMMUNE, COMPAT), "qc", () => 1e-3));

test("protein-classifier finds like clusters and, given the peer's, the same splits and like scores", () => {
  const ids = readCsv(join(IMMUNE, "truth/cell_types.csv")).map(({ cell_id }) => cell_id);
  const own = analyse("protein-classifier", IMMUNE, [...COMPAT, "--proteins", "PTEN", "--max-iter", "1"]).table(
    "rna_clusters",
  );
  // Twelve clusters must split seven types, and where they do is arbitrary.
  expect(
    adjustedRandIndex(
      own.map(({ cluster }) => cluster),
      reference.clusters,
    ),
  ).toBeGreaterThan(0.7);

  const groups = folderWith({
    "groups.csv": `cell_id,group\n${ids.map((id, c) => `${id},cluster_${reference.clusters[c]}\n`).join("")}`,
  });
  const ours = analyse("protein-classifier", IMMUNE, [...COMPAT, "--clusters", join(groups, "groups.csv")]).table(
    "rna_protein_models",
  );
  const theirs = peerRows(reference.tables["protein-classifier"].rna_protein_models);
  expect(ours.length).toBe(theirs.length);
  const pairs = theirs.map((row) => [
    ours.find(({ cluster, protein }) => cluster === row.cluster && protein === row.protein),
    row,
  ]);
  for (const [mine, row] of pairs)
    expect(["threshold", "n_cells", "n_high", "n_low"].map((key) => Number(mine[key]) - row[key])).toEqual([
      0, 0, 0, 0,
    ]);
  // A cluster has under 200 test cells here, so only means are steady.
  for (const key of ["protein", "cluster"])
    for (const value of new Set(theirs.map((row) => row[key]))) {
      const gaps = pairs.flatMap(([mine, row]) => (row[key] === value ? [mine.test_auc - row.test_auc] : []));
      expect(Math.abs(mean(gaps)), value).toBeLessThan(key === "protein" ? 0.08 : 0.05);
    }
});

const RENAL = process.env.STROMA_RENAL_RUN;
describe.skipIf(!RENAL)("10x Genomics' renal carcinoma run with proteins, if STROMA_RENAL_RUN names it", () => {
  const byKey = (rows, key, column) => Object.fromEntries(rows.map((row) => [row[key], Number(row[column])]));
  const within = (figures, margin) =>
    Object.fromEntries(
      Object.entries(figures).map(([key, value]) => [
        key,
        expect.toSatisfy((ours) => Math.abs(ours - value) <= margin(value)),
      ]),
    );
  const [counts, scores] = [
    (figures) => within(figures, (value) => value / 1000),
    (figures) => within(figures, () => 0.002),
  ];

  test("has its published counts", () => {
    const { out, table } = analyse("qc", RENAL, [...COMPAT, "--expect", "renal-ffpe-protein"]);
    expect(JSON.parse(readFileSync(join(out, "summary.json"), "utf8")).summary.x_nnz).toBe(16_454_170);
    expect(byKey(table("largest_clusters"), "cluster", "n_cells")).toMatchObject({
      1: 87_757,
      2: 67_261,
      3: 59_896,
      4: 53_975,
      5: 35_331,
    });
    expect(byKey(table("top_rna_features"), "feature", "total_counts")).toMatchObject({
      VIM: 9_627_261,
      "HLA-DRA": 3_621_954,
      CXCL6: 963_037,
    });
    expect(byKey(table("top_protein_markers"), "marker", "mean_signal")).toMatchObject(
      counts({ Vimentin: 234.77, CD45: 206.9365, PTEN: 149.3354 }),
    );
  });

  test("gives the published pilot", () => {
    const { table, record } = analyse("immune-resistance", RENAL, [...COMPAT, "--top-n", "6"]);
    expect(byKey(table("joint_cell_classes"), "class", "n_cells")).toEqual(
      counts({ stromal: 182_783, immune: 128_563, tumor: 97_202, unassigned: 56_997 }),
    );
    expect(byKey(table("spatial_niches"), "niche", "n_cells")).toEqual(
      counts({
        immune_rich: 153_448,
        epithelial_emt_front: 63_215,
        myeloid_vascular: 77_636,
        mixed_low_signal: 171_246,
      }),
    );
    expect(byKey(table("marker_discordance"), "label", "mean_abs_discordance")).toMatchObject(
      scores({ alpha_sma: 1.46, vimentin: 1.348, e_cadherin: 1.16, hla_dr: 1.114, cd20: 0.201 }),
    );
    expect(byKey(table("branch_summary"), "best_model", "held_out_auc")).toEqual(
      scores({ emt_only: 0.684, vascular_only: 0.544 }),
    );
    expect(record.summary).toMatchObject(
      scores({ fraction_resistant_niche_cells: 0.30255, mean_rna_only: -0.1021, mean_protein_only: 0.068 }),
    );
    expect(table("top_hypotheses").map(({ key_marker }) => key_marker)).toEqual(["PanCK", "CD163"]);
    expect(table("roi_scores").length).toBe(558);
  });
});
