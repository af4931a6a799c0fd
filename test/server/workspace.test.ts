import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { create } from "tar";
import { expect, onTestFinished, test } from "vitest";
import { folderWith, scratch, stroma, subset } from "../support/fixtures";
import { startServer } from "../support/server";

async function serve(folder, options) {
  const server = await startServer(folder, options);
  onTestFinished(server.stop);
  return server;
}

test("runs are found by name alone, through links, in archives, and not in hidden places", async () => {
  const root = scratch();
  folderWith(
    {
      "b/run10/cell_feature_matrix.h5": "",
      "b/run9/experiment.xenium": "",
      ".hidden/cells.parquet": "",
      "notes/analysis/a.txt": "",
    },
    root,
  );
  symlinkSync(root, join(root, "b", "loop"), "junction");
  symlinkSync(subset(["cells.parquet"]), join(root, "linked"), "junction");
  await create({ gzip: true, cwd: join(root, "b"), file: join(root, "packed.tar.gz") }, ["run9"]);
  await create({ gzip: true, cwd: root, file: join(root, "backup.tar.gz") }, ["notes"]);
  expect(await (await serve(root)).labels()).toEqual(["linked", "packed", "run9", "run10"]);
});

test("a run has its parts, genes, proteins and controls, each with a preview", async () => {
  const run = subset(["experiment.xenium", "cell_feature_matrix.h5", "cells.parquet", "cell_boundaries.parquet"]);
  writeFileSync(join(run, "transcripts.parquet"), "PAR1");
  const server = await serve(run);
  expect(await server.labels({ kind: "run", run })).toEqual([
    "Overview",
    "Spatial view",
    "Parts",
    "Elements",
    "Genes",
    "Proteins",
    "Controls",
    "Results",
  ]);
  expect(await server.labels({ kind: "parts", run })).toEqual([
    "Count matrix",
    "Cells",
    "Cell outlines",
    "Run description",
    "transcripts.parquet",
  ]);
  expect(await server.labels({ kind: "features", run, featureKind: "protein" })).toHaveLength(10);
  const facts = async (node) => Object.fromEntries((await server.request("preview", { node: { run, ...node } })).facts);
  expect(await facts({ kind: "run" })).toMatchObject({ Cells: "1,500", Genes: "300", Panel: "Simulated panel" });
  expect(await facts({ kind: "part", part: "cellOutlines" })).toMatchObject({ Rows: "25,500" });
  expect(await facts({ kind: "feature", feature: "gene:EPCAM" })).toHaveProperty(["Cells with it"]);
});

test("changes on disk are followed, by event and, without events, by polling", async () => {
  const root = scratch();
  const run = folderWith({ "cells.csv": "cell_id,x_centroid,y_centroid\na,1,1\n" }, join(root, "first"));
  const server = await serve(root);
  expect((await server.request("view/open", { run })).cellCount).toBe(1);
  writeFileSync(join(run, "cells.csv"), "b,2,2\n", { flag: "a" });
  await server.noticeChange(join(run, "cells.csv"));
  await expect.poll(() => server.changes.at(-1)?.changedRuns).toEqual([run]);
  expect((await server.request("view/open", { run })).cellCount).toBe(2);
  renameSync(run, join(root, "second"));
  await expect.poll(() => server.labels()).toEqual(["second"]);
});

test("results follow their run when the workspace moves, and the rest are listed apart", async () => {
  const [before, after] = [join(scratch(), "study"), join(scratch(), "moved")];
  for (const name of ["kept", "gone"]) {
    stroma(["run", "qc", subset(["cells.parquet"], join(before, name)), "--out", join(before, "stroma-results", name)]);
  }
  const record = JSON.parse(readFileSync(join(before, "stroma-results/kept/result.json"), "utf8"));
  folderWith(
    { "stroma-results/newer/result.json": JSON.stringify({ ...record, formatVersion: 99 }), "other/result.json": "{}" },
    before,
  );
  rmSync(join(before, "gone"), { recursive: true });
  renameSync(before, after);
  const server = await serve(after);
  expect(await server.labels({ kind: "results", run: join(after, "kept") })).toEqual(["qc kept"]);
  const stray = await server.request("tree", { parent: { kind: "results", run: "" } });
  expect(stray.map(({ label, description }) => [label, description])).toEqual([
    ["qc gone", "gone"],
    ["newer", expect.stringContaining("Update Stroma")],
  ]);
});

test("results go beside the runs, into the chosen folder, or home if the workspace is itself a run", async () => {
  const root = scratch();
  const run = subset(["cells.parquet"], join(root, "slide"));
  const plan = async (server, name = "a") =>
    (await server.request("analysis/plan", { run, analysis: "qc", parameters: {}, name })).folder;
  const [around, inside] = [await serve(root), await serve(run)];
  expect(await plan(around)).toBe(join(root, "stroma-results/slide/qc/a"));
  expect(await plan(inside)).toBe(join(inside.home, "stroma-results/slide/qc/a"));
  expect(await plan(await serve(root, { resultsFolder: "out" }))).toBe(join(root, "out/slide/qc/a"));
  mkdirSync(join(root, "stroma-results/slide/qc/a"), { recursive: true });
  expect(await plan(around)).toBe(join(root, "stroma-results/slide/qc/a-2"));
  await expect(plan(around, "../up")).rejects.toThrow(/cannot be a folder's name/);
  await inside.request("analysis/run", { run, analysis: "qc", parameters: {}, name: "b" });
  expect(await inside.labels({ kind: "results", run })).toEqual(["qc b"]);
});
