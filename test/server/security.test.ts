/** A workspace's files are data. They cannot run anything, reach outside themselves, or have an address fetched. */
import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import manifest from "../../package.json";
import { loadPanelPage } from "../../client/panel-page";
import { hdf5Tree } from "../../server/src/formats/hdf5/hdf5-tree";
import { readFigures, readResult } from "../../server/src/jobs/result-record";
import { resultReport } from "../../server/src/workspace/reports";
import { exportResultFigures } from "../../server/src/workspace/export";
import { folderWith, readCsv, scratch, SIMULATED, subset } from "../support/fixtures";
import { startServer } from "../support/server";
import { operate } from "../support/stores";
import { plantedSample, writeSample, writeSheet } from "../support/study";
import { serve } from "../support/web";

vi.mock("vscode", () => ({ Uri: { joinPath: (...steps) => steps.join("/") } }));
afterEach(() => vi.unstubAllEnvs());

const HOSTILE = [
  "=1+2",
  "<script>alert(1)</script>",
  "'); DROP TABLE t; --",
  '"a" `b` $(c) {d}',
  "@SUM(A1)",
  "__proto__",
];

function editJson(path, change) {
  const json = JSON.parse(readFileSync(path, "utf8"));
  change(json);
  writeFileSync(path, JSON.stringify(json));
}

test("names of samples, conditions and groups stay text in tables, queries and figures", async () => {
  const root = scratch();
  const rows = HOSTILE.map((sample, s) => {
    const planted = plantedSample(s, { cells: 120 });
    writeSample(planted, join(root, `s${s}`));
    writeSheet(
      join(root, `s${s}.csv`),
      planted.rows.map((_, c) => ({ cell_id: `c${c}`, group: HOSTILE[c % HOSTILE.length] })),
    );
    return { sample, run: `s${s}`, condition: HOSTILE[s % 2], cell_groups: `s${s}.csv` };
  });
  const { out, record } = await operate("compare-samples", writeSheet(join(root, "samples.csv"), rows));
  const server = await startServer(root);
  const [table, exported] = [{ result: out, table: "composition" }, join(root, "exported.csv")];
  const page = await server.request("table/page", {
    table,
    offset: 0,
    limit: 99,
    sort: { column: "group", descending: true },
  });
  await server.request("table/export", { table, path: exported }).finally(() => server.stop());
  expect(new Set(page.rows.map((row) => row[2]))).toEqual(new Set(HOSTILE));
  const fields = [exported, ...record.tables.map(({ file }) => join(out, file))]
    .flatMap(readCsv)
    .flatMap(Object.values);
  expect([fields.includes("'=1+2"), fields.filter((field) => /^[=@]/.test(field))]).toEqual([true, []]);
  const pictures = (await exportResultFigures(out, scratch(), ["svg"]))
    .map((path) => readFileSync(path, "utf8"))
    .join("");
  expect([pictures.includes("&lt;script&gt;"), pictures.includes("<script")]).toEqual([true, false]);
});

test("a result cannot name, or link to, a file outside it, and its figures lead nowhere", async () => {
  const [{ out, record }, outside] = [
    await operate("qc", subset(["cells.parquet"])),
    folderWith({ secret: "a,b\n1,2\n" }),
  ];
  const altered = (change) => {
    const copy = join(scratch(), "result");
    cpSync(out, copy, { recursive: true });
    change(copy);
    return copy;
  };
  for (const file of ["../secret", join(outside, "secret"), "..\\secret", "C:secret"]) {
    const named = altered((copy) => editJson(join(copy, "result.json"), (json) => (json.tables[0].file = file)));
    await expect(resultReport(named, "")).rejects.toThrow(/tables.0.file is missing or damaged/);
  }
  for (const [name, target] of [
    [record.tables[0].file, join(outside, "secret")],
    ["figures", outside],
  ]) {
    const linked = altered(
      (copy) => (rmSync(join(copy, name), { recursive: true }), symlinkSync(target, join(copy, name))),
    );
    await expect(resultReport(linked, "")).rejects.toThrow(/is a link to somewhere outside it/);
  }
  const leading = altered((copy) =>
    editJson(join(copy, record.figures[0].file), (spec) => (spec.config = { mark: { href: "http://127.0.0.1/" } })),
  );
  expect(JSON.stringify(await readFigures(leading, await readResult(leading)))).not.toContain("href");
});

test.for([["link"], ["soft link to a link"], ["virtual"], ["raw"], ["loop", /lacks the array/]])(
  "an HDF5 file cannot take its values from another file: %s",
  async ([node, message = /is kept in another file/]) => {
    const read = (name) =>
      hdf5Tree("test/reference/outside.h5", "HDF5")(async (tree) => (await tree.array(name)).stored());
    expect(await read("soft link")).toEqual(Uint8Array.of(1, 2));
    await expect(read(node)).rejects.toThrow(message);
  },
);

test("an untrusted workspace is browsed, and nothing that it names is fetched or run", async () => {
  const [root, web] = [scratch(), await serve(SIMULATED)];
  const run = subset(["cell_feature_matrix.h5"], join(root, "slide"));
  const { out, record } = await operate("qc", run);
  const result = join(root, "stroma-results", "theirs");
  cpSync(out, result, { recursive: true });
  editJson(join(result, "result.json"), ({ input }) =>
    Object.assign(input, { path: web.address, relativePath: web.address }),
  );
  editJson(join(result, record.figures[0].file), (spec) => (spec.data = { url: `${web.address}/cells.csv.gz` }));
  const sheet = writeSheet(join(root, "samples.csv"), [{ run }, { run: web.address }]);
  const trusted = await startServer(root);
  const draft = { samples: [{ name: "a", run, facts: {} }], steps: [{ analysis: "qc", parameters: {} }] };
  const { study } = await trusted.request("study/create", draft).finally(() => trusted.stop());
  editJson(join(study, "study.json"), ({ samples }) => (samples[0].run = web.address));

  vi.stubEnv("STROMA_UNTRUSTED", "1");
  const server = await startServer(root);
  try {
    const visit = async (parent, depth) => {
      for (const { ref, hasChildren } of await server.request("tree", { parent })) {
        await server.request("preview", { node: ref });
        if (hasChildren && depth < 2 && ref.kind !== "features") await visit(ref, depth + 1);
      }
    };
    await visit(undefined, 0);
    const report = await server.request("report", { run: "", result });
    expect([report.actions, report.groups]).toEqual([[], undefined]);
    await server.request("figure/export", {
      spec: report.figures[0].spec,
      format: "svg",
      path: join(scratch(), "a.svg"),
    });
    expect((await server.request("study/status", { study })).state).toBe("new");
    for (const [method, params] of [
      ["study/start", { study, on: "local" }],
      ["study/start", { study, on: "slurm" }],
      ["study/plan", draft],
      ["study/samples", { sheet }],
      ["analysis/plan", { run: sheet, analysis: "compare-samples", parameters: {} }],
    ])
      await expect(server.request(method, params), method).rejects.toThrow(/^Trust this workspace/);
    expect(web.requests).toEqual([]);
  } finally {
    web.stop();
    await server.stop();
  }
});

test("no setting of a workspace chooses a program or a folder, unless it is trusted", () => {
  const { restrictedConfigurations } = manifest.capabilities.untrustedWorkspaces;
  const open = Object.entries(manifest.contributes.configuration.properties).filter(
    ([name, { type, scope }]) => type === "string" && scope !== "machine" && !restrictedConfigurations.includes(name),
  );
  expect(open).toEqual([]);
});

test("a page may load its own bundle and nothing else, and no page builds markup from text", () => {
  const webview = { cspSource: "own:", asWebviewUri: String };
  loadPanelPage(webview, "extension", "study");
  expect(webview.options.localResourceRoots).toEqual(["extension/dist/webviews"]);
  const policy = /Content-Security-Policy" content="([^"]*)"/.exec(webview.html)[1].split("; ");
  expect(policy).toEqual(
    expect.arrayContaining(["default-src 'none'", "script-src own:", "base-uri 'none'", "form-action 'none'"]),
  );
  expect(policy.join()).not.toMatch(/connect-src|unsafe-eval|https?:|\*/);
  const sources = readdirSync("webviews", { recursive: true }).filter((name) => name.endsWith(".ts"));
  expect(
    sources.filter((name) =>
      /innerHTML|outerHTML|insertAdjacentHTML|\bhtml:/.test(readFileSync(join("webviews", name), "utf8")),
    ),
  ).toEqual([]);
});
