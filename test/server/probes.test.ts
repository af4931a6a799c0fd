/** Off-target results in the server: the tab's content, the warnings, and the language features. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { withExpression } from "../../server/src/analyses/probe-off-targets/expression";
import { reverseComplement } from "../../server/src/formats/sequences/bases";
import { withGeneWarnings } from "../../server/src/workspace/gene-warnings";
import { analyse, folderWith, mexRun, publicData, readCsv, scratch, SIMULATED, stroma } from "../support/fixtures";
import { bases, changed, probeFasta, referenceFiles, within } from "../support/references";
import { startServer } from "../support/server";

const P = [bases(40), bases(40), bases(40), bases(40)];
const files = {
  ...referenceFiles([
    ["EPCAM", within(P[0]) + within(P[1])],
    ["TWIN", within(changed(P[1], 3))],
    ["CD4", within(P[2])],
    ["QUIET", within(P[2]), "lncRNA"],
    ["KRT8", within(P[3])],
  ]),
  "panel.fa": probeFasta([
    ["EPCAM", P[0]],
    ["EPCAM", reverseComplement(P[1])],
    ["CD4", P[2]],
    ["KRT8", P[3]],
  ]),
};
const workspace = folderWith(files);
const [run, query, target, annotation] = ["slide", "panel.fa", "t.fa", "a.gff"].map((name) => join(workspace, name));
let server, result;

beforeAll(async () => {
  cpSync(SIMULATED, run, { recursive: true });
  server = await startServer(workspace);
  const expression = mexRun(new Array(20).fill([100, 200, 500, 1]), { genes: ["EPCAM", "TWIN", "CD4", "QUIET"] });
  const parameters = { target, annotation, run, padLength: 5, expression: join(expression, "cell_feature_matrix") };
  result = (await server.request("analysis/run", { run: query, analysis: "probe-off-targets", parameters })).result;
});
afterAll(() => server.stop());

test("the findings have the counts, the pairs, the expression verdicts and every alignment", async () => {
  const findings = await server.request("probes/findings", { source: result });
  expect(findings).toMatchObject({
    run,
    counts: { genes: 3, affectedGenes: 2, codingGenes: 1, probes: 4, affectedProbes: 2 },
  });
  expect(findings.pairs).toMatchObject([
    {
      target: "EPCAM",
      offTarget: "TWIN",
      probes: 1,
      targetProbes: 2,
      cigars: ["=2X1=37"],
      expression: { verdict: "matters", detail: expect.stringContaining("about 50% of the EPCAM") },
    },
    { target: "CD4", offTarget: "QUIET", typesBySource: [["a", ["lncRNA"]]], expression: { verdict: "negligible" } },
  ]);
  expect(findings.warnings.join()).toContain("297 of the run's 300 genes have no binding probe here");
  const [stray] = await server.request("probes/hits", { source: result, probe: "G-EPCAM|EPCAM|p2" });
  expect(stray).toMatchObject({
    gene: "TWIN",
    span: [61, 100],
    probe: P[1],
    site: changed(P[1], 3),
    marks: `|| ${"|".repeat(37)}`,
  });
  const path = join(scratch(), "genes.csv");
  await server.request("probes/export", { source: result, table: "genes", path });
  expect(readCsv(path)).toEqual(readCsv(join(result, "off_target_genes.csv")));
  expect(readCsv(path)[0].cigars).toBe("'=2X1=37");
});

test("affected genes are marked in the tree, the gene search, marker tables and the dot plot, and no others", async () => {
  const genes = (await server.request("tree", { parent: { kind: "features", run, featureKind: "gene" } })).filter(
    ({ icon }) => icon === "warning",
  );
  expect(genes.map(({ label, description }) => `${label} ${description}`)).toEqual([
    "CD4 also binds QUIET",
    "EPCAM also binds TWIN",
  ]);
  expect(await server.request("tree", { parent: genes[1].ref })).toMatchObject([
    { label: "TWIN", opens: { panel: "probes", source: result, gene: "EPCAM" } },
  ]);
  // The run has a protein called CD4 too.
  const { features } = await server.request("view/choices", { run });
  expect(
    features
      .filter(({ warning }) => warning)
      .map(({ id }) => id)
      .sort(),
  ).toEqual(["gene:CD4", "gene:EPCAM"]);
  const clustered = await server.request("analysis/run", {
    run,
    analysis: "cluster",
    parameters: { umap: false, resolution: 0.3 },
  });
  const { rows, warnings } = await server.request("table/page", {
    table: { result: clustered.result, table: "markers" },
    offset: 0,
    limit: 1000,
  });
  expect(new Set(rows.filter((_, r) => warnings.byRow[r]).map((row) => row[warnings.column]))).toEqual(
    new Set(["CD4", "EPCAM"]),
  );
  const [plotted, unplotted] = [rows[0], rows.at(-1)].map((row) => [row[warnings.column], {}]);
  expect(
    withGeneWarnings(await server.request("report", clustered), new Map([plotted, unplotted])).geneWarnings,
  ).toEqual([plotted]);
});

test("an output folder of stroma opt can be linked to a run afterwards", async () => {
  const out = scratch();
  stroma([
    "opt",
    "-o",
    out,
    "all",
    "-q",
    query,
    "-pl",
    "5",
    "--pc-only",
    "--reference",
    `One=${target},${annotation}`,
    "--reference",
    `Two=${target},${annotation}`,
  ]);
  const linked = analyse("probe-off-targets", run, ["--opt-folder", out]);
  expect(linked.table("off_target_genes")).toMatchObject([
    { off_target_gene: "TWIN", sources: "One | Two", n_target_probes: "2" },
  ]);
  const [before, after] = await Promise.all(
    [out, linked.out].map((source) => server.request("probes/findings", { source })),
  );
  expect([after.pairs, after.settings]).toEqual([before.pairs, before.settings]);
  expect((await server.request("probes/hits", { source: linked.out, probe: "G-EPCAM|EPCAM|p2" }))[0].span).toEqual([
    61, 100,
  ]);
});

test("probes that bind nothing are an error, never an empty result", () => {
  const folder = folderWith({ "q.fa": probeFasta([["EPCAM", bases(40)]]) });
  expect(() =>
    analyse("probe-off-targets", join(folder, "q.fa"), ["--target", target, "--annotation", annotation]),
  ).toThrow("not even its own gene");
});

test("OPT's real tables open, old and new", async (context) => {
  for (const number of [1, 2, 3]) {
    const source = join(publicData("probes-opt-expected", context), `probe2targets.expected.${number}.tsv`);
    const { pairs, counts } = await server.request("probes/findings", { source });
    expect([pairs.map(({ offTarget }) => offTarget), counts.affectedProbes, counts.probes]).toEqual([
      ["APOBEC3D", "APOBEC3F", "ENSG00000284554"],
      2,
      8,
    ]);
    expect(
      (await server.request("probes/hits", { source, probe: "ENSG00000179750|APOBEC3B|59c9349" }))[0],
    ).toMatchObject({ gene: "APOBEC3F", marks: "|".repeat(40) });
  }
  const old = await server.request("probes/findings", {
    source: join(publicData("probes-breast-hits", context), "breast_pc_probe2targets.tsv"),
  });
  expect(old.pairs.find(({ target }) => target === "NARS")).toMatchObject({ offTarget: "NARS1", isRenamed: true });
});

test("a single-cell reference gives the same verdict in every layout, and by cell type", async (context) => {
  const pair = (target, offTarget) => ({
    target,
    offTarget,
    targetId: "",
    offTargetId: "",
    probes: 1,
    targetProbes: 1,
  });
  const verdictsIn = async (path, pairs, column) =>
    (await withExpression(pairs, path, column)).map(({ expression }) => expression);
  const blood = join(publicData("pbmc68k-reference", context), "10x_pbmc68k_reduced.h5ad");
  expect(await verdictsIn(blood, [pair("CD3D", "CD79A"), pair("CD3D", "NOSUCH")], "bulk_labels")).toMatchObject([
    { verdict: "matters", detail: expect.stringContaining("in CD19+ B") },
    { verdict: "unknown" },
  ]);
  await expect(verdictsIn(blood, [], "kind")).rejects.toThrow(/no column kind\. Choose from: .*bulk_labels/);
  const layouts = ["csr", "csc", "dense"].map((layout) =>
    join(publicData("h5ad-layouts", context), `${layout}_adata.h5ad`),
  );
  const [first, ...others] = await Promise.all(layouts.map((path) => verdictsIn(path, [pair("LEPR", "LINC01905")])));
  expect(first[0].verdict).toBe("matters");
  expect(others).toEqual([first, first]);
});

describe("a probe FASTA in an editor", () => {
  let version = 0;
  async function open(path, text) {
    const textDocument = { uri: pathToFileURL(path).href, languageId: "fasta", version: ++version, text };
    server.diagnostics.delete(textDocument.uri);
    await server.connection.sendNotification("textDocument/didOpen", { textDocument });
    await expect.poll(() => server.diagnostics.has(textDocument.uri)).toBe(true);
    const ask = (method, params) =>
      server.connection.sendRequest(`textDocument/${method}`, { textDocument: { uri: textDocument.uri }, ...params });
    return {
      ask,
      marks: server.diagnostics.get(textDocument.uri).map(({ code, range }) => `${code} ${range.start.line}`),
    };
  }

  test("has diagnostics, hovers, an outline, and a quick fix that ends the strand's", async () => {
    const text = `${readFileSync(query, "utf8")}>oops\nACGT\n>G-CD4|CD4|p3\nACGJT\n`;
    const { ask, marks } = await open(query, text);
    expect(marks).toEqual(["header 8", "duplicate 10", "base 11", "off-target 2", "off-target 4", "strand 3"]);
    expect((await ask("hover", { position: { line: 3, character: 1 } })).contents.value).toContain(
      "Binds its own gene, TWIN (protein_coding)",
    );
    expect((await ask("documentSymbol")).map(({ name, children }) => `${name} ${children.length}`)).toEqual([
      "EPCAM 2",
      "CD4 2",
      "KRT8 1",
    ]);
    const at = { line: 3, character: 0 };
    const [{ edit }] = await ask("codeAction", { range: { start: at, end: at }, context: { diagnostics: [] } });
    const [{ range, newText }] = Object.values(edit.changes)[0];
    expect([range, newText]).toEqual([{ start: at, end: { line: 3, character: 40 } }, P[1]]);
    expect((await open(query, text.replace(reverseComplement(P[1]), newText))).marks.slice(3)).toEqual([
      "off-target 2",
      "off-target 4",
    ]);
    expect((await open(query, text.replace(P[2], bases(40)))).marks).not.toContain("off-target 4");
  });

  test("a reference is never linted, nor anything large", async () => {
    expect((await open(target, `${files["t.fa"]}>T1.1\nJJJ\n`)).marks).toEqual([]);
    const { ask, marks } = await open(join(workspace, "probes.fa"), `>a|b|c\n${"JJJJJJJJJ\n".repeat(900_000)}`);
    expect([marks, await ask("documentSymbol")]).toEqual([[], null]);
  });
});
