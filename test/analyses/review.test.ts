import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { folderRemover } from "../../server/src/analyses/review/folders";
import { writeMethods } from "../../server/src/analyses/review/methods";
import { withPreset, clusterParameters } from "../../server/src/analyses/cluster/parameters";
import { openDataset } from "../../server/src/formats/open-dataset";
import { selectionJson } from "../../server/src/formats/shapes/selection-file";
import { StepRunner } from "../../server/src/jobs/steps";
import { csvFile, queryCells, referenceCells, referenceFile, runFile } from "../support/atlas";
import { folderWith, readCsv, scratch, stroma, subset } from "../support/fixtures";
import { bases, probeFasta, referenceFiles, within } from "../support/references";

const HOSTILE = `<img src=x onerror=alert(1)>&'`;

function run(id, input, out, flags = []) {
  const { status, stdout, stderr } = stroma(["run", id, input, "--out", out, "--json", ...flags]);
  if (status !== 0) throw new Error(stderr);
  const text = (file) => readFileSync(join(out, file), "utf8");
  const steps = () => Object.fromEntries(readCsv(join(out, "steps.csv")).map((row) => [row.step, row]));
  const statuses = () =>
    Object.values(steps())
      .map(({ status }) => status)
      .join(" ");
  return { out, record: JSON.parse(stdout), text, steps, statuses };
}

describe("with a reference and probes", () => {
  const [cells, results] = [queryCells(500), scratch()];
  const input = runFile(cells);
  const reference = referenceFile(
    referenceCells(12).map((cell) => (cell.type === "B" ? { ...cell, type: HOSTILE } : cell)),
  );
  const [shared, own] = [bases(40), bases(40)];
  const files = folderWith({
    "q.fa": probeFasta([
      ["Gene-1", shared],
      ["Gene-2", own],
    ]),
    ...referenceFiles([
      ["Gene-1", within(shared)],
      ["Gene-2", within(own)],
      ["Twin", within(shared)],
    ]),
  });
  const probeFlags = ["--probes", "q.fa", "--target", "t.fa", "--annotation", "a.gff"].map((word, i) =>
    i % 2 ? join(files, word) : word,
  );
  let first;
  beforeAll(() => {
    first = run("review", input, join(results, "review/first"), [
      "--resolution",
      "0.4",
      "--reference",
      reference,
      ...probeFlags,
    ]);
  });

  test("its steps are results beside it, and its layer has the planted types", () => {
    expect(first.statuses()).toBe("run run run run skipped run");
    expect(existsSync(join(results, "cluster/first/markers.csv"))).toBe(true);
    expect(first.record.summary).toMatchObject({ cells: 500, genesWithOffTargets: 1, niches: 0, stepsFailed: 0 });
    expect(first.record.layers).toMatchObject([{ title: "Cell type", table: "cell_groups" }]);
    const right = readCsv(join(first.out, "cell_groups.csv")).filter(
      ({ group }, c) => group === cells[c].type.replace(/^B$/, HOSTILE),
    );
    expect(right.length).toBeGreaterThan(450);
    const spatial = JSON.parse(readFileSync(join(results, "spatial-statistics/first/result.json"), "utf8"));
    expect(first.record.layers[0].colors).toEqual(
      expect.arrayContaining(spatial.layers.find(({ id }) => id === "group").colors),
    );
    expect(first.record.input.fingerprints.map(({ file }) => file)).toEqual(
      expect.arrayContaining(["run.csv", "reference.csv", "q.fa"]),
    );
  });

  test("the report loads nothing, keeps names as text, and names no folder", () => {
    const page = first.text("report.html");
    expect(page).toMatch(
      /Content-Security-Policy" content="default-src &#39;none&#39;; img-src data:; style-src &#39;sha256-/,
    );
    expect(page).toContain("<td>&#60;img src=x onerror=alert(1)&#62;&#38;&#39;</td>");
    expect(page).not.toMatch(/<script|<img src=x|<link|<iframe/);
    const addresses = [...page.matchAll(/ (?:src|href)="([^"]*)"/g)].map(([, address]) => address);
    expect(addresses.filter((address) => !/^(#|data:image\/svg\+xml|https:\/\/doi\.org\/10\.)/.test(address))).toEqual(
      [],
    );
    expect(addresses.filter((address) => address.startsWith("data:")).length).toBeGreaterThan(12);
    expect(page).toMatch(/<td>Gene-1<\/td>\s*<td>Twin<\/td>/);
    expect(page).not.toContain(process.env.STROMA_TEST_ROOT);
  });

  test("the methods give what ran, and the references are those that they cite", () => {
    const [methods, references] = first.text("methods.txt").split("\n\nReferences\n\n");
    expect(methods).toContain(`at resolution 0.4 gave ${first.record.summary.clusters} clusters`);
    expect(methods).toMatch(
      /from reference.csv \(8 types, 300 shared genes\).*RCTD.*gave no distinct niches.*probes of q.fa/s,
    );
    expect(methods).not.toMatch(/undefined|NaN|null|protein's|simulated|Schürch/);
    const cited = new Set(
      [...methods.matchAll(/\(([A-Z][^(),]+), (\d{4})\)/g)].map(([, authors, year]) => `${authors} (${year})`),
    );
    expect(references.match(/^.*?\(\d{4}\)/gm)).toEqual([...cited].sort());
  });

  test("a second review without settings reuses every step, and describes them as they ran", () => {
    const second = run("review", input, join(results, "review/second"));
    expect(second.statuses()).toBe("reused reused reused reused skipped reused");
    expect(second.text("methods.txt")).toBe(first.text("methods.txt"));
  });

  test("types that were renamed and then merged keep those names", () => {
    const groupsOf = (result) => ["--cell-groups", join(results, result, "cell_groups.csv")];
    const [a, b] = new Set(cells.map(({ type }) => type).filter((type) => type !== "B"));
    run("curate", input, join(results, "curate/a"), [...groupsOf("review/first"), "--rename", `${a}=Mine`]);
    run("curate", input, join(results, "curate/b"), [...groupsOf("curate/a"), "--rename", `Mine=Both;${b}=Both`]);
    const named = run("review", input, join(results, "review/named"));
    expect(named.statuses()).toBe("reused reused reused run skipped reused");
    expect(named.text("cell_groups.csv")).toBe(readFileSync(groupsOf("curate/b")[1], "utf8"));
    expect(named.text("report.html")).toMatch(new RegExp(`<td>${a}</td>\\s*<td>Both</td>`));
    expect(named.text("methods.txt")).toMatch(/by renaming or merging.*of the 7 curated cell types/s);
  });

  test("a step that fails is a warning, and the user's groups are used", () => {
    const broken = csvFile("other.csv", [
      ["barcode", "cell_type", "X"],
      ["a", "A", 1],
    ]);
    const groups = csvFile("mine.csv", [
      ["cell_id", "group"],
      ...cells.map(({ id }, c) => [id, c < 250 ? "Top" : "Bottom"]),
    ]);
    const third = run("review", input, join(results, "review/third"), ["--reference", broken, "--cell-groups", groups]);
    expect(third.statuses()).toBe("reused reused failed run skipped reused");
    expect(third.record.warnings[0]).toMatch(/^Cell types: this step failed\. .*other\.csv/);
    expect(third.text("report.html")).toContain("Cell types: this step failed.");
    expect(third.text("methods.txt")).toMatch(/^(?!.*RCTD).*the 2 groups of mine\.csv/s);
  });
});

describe("on a selection of a run with proteins", () => {
  const input = subset(["experiment.xenium", "cells.parquet", "cell_feature_matrix.h5"]);
  const outline = (right) =>
    selectionJson(
      [
        {
          name: "Left",
          outline: [
            [
              [
                [0, 0],
                [right, 0],
                [right, 9999],
                [0, 9999],
              ],
            ],
          ],
        },
      ],
      {},
    );
  const selection = join(folderWith({ "left.geojson": outline(350) }), "left.geojson");
  const out = join(scratch(), "out");
  let review;
  beforeAll(() => (review = run("review", input, out, ["--selection", selection])));

  /** The name of the result that a review with these settings would reuse. */
  async function reused(request = {}, { seed = 0, dataset = input, ...parameters } = { selection }) {
    const parent = { dataset: await openDataset(dataset), seed, threads: 1, provider: "cpu", out, parameters };
    const asked = {
      analysis: "cluster",
      parameters: {},
      folder: `${out}-steps`,
      reuse: "latest",
      pinned: ["group"],
      ...request,
    };
    const step = await new StepRunner(parent).find(asked);
    return step && basename(step.folder);
  }
  /** A newer copy of the clustering, as if it had been made otherwise. */
  function newer(name, change) {
    const [from, to] = ["out", name].map((folder) => join(`${out}-steps/cluster`, folder));
    cpSync(from, to, { recursive: true });
    const record = {
      ...JSON.parse(readFileSync(join(to, "result.json"), "utf8")),
      createdAt: new Date().toISOString(),
    };
    change(record);
    writeFileSync(join(to, "result.json"), JSON.stringify(record));
    return to;
  }

  test("every step sees only the selection", () => {
    expect(review.statuses()).toBe("run run skipped run run skipped");
    const { cells } = review.record.summary;
    expect(cells).toBeGreaterThan(300);
    expect(cells).toBeLessThan(1200);
    for (const { folder } of Object.values(review.steps()).filter(({ folder }) => folder))
      expect(JSON.parse(readFileSync(join(folder, "result.json"), "utf8")).parameters.selection).toBe(selection);
    expect(readCsv(join(out, "cell_groups.csv"))).toHaveLength(cells);
    expect(review.text("methods.txt")).toMatch(
      /^The data are simulated.*in the selection left\.geojson.*10 pairs of a protein/s,
    );
  });

  test("a result is reused only for the same run, selection, seed and stated settings", async () => {
    expect(await reused()).toBe("out");
    expect(await reused({ reuse: "identical" })).toBe("out");
    expect(await reused({ reuse: "none" })).toBeUndefined();
    expect(await reused({ parameters: { resolution: 2 } })).toBeUndefined();
    expect(await reused({}, {})).toBeUndefined();
    expect(await reused({}, { selection, seed: 3 })).toBeUndefined();
    expect(
      await reused({}, { selection, dataset: subset(["cells.parquet", "cell_feature_matrix.h5"]) }),
    ).toBeUndefined();
  });

  test("the latest is taken, unless it is a sub-clustering, of another version, or incomplete", async () => {
    newer("finer", ({ parameters }) => (parameters.resolution = 2));
    newer("part", ({ parameters }) => (parameters.group = "1"));
    newer("old", (record) => (record.stromaVersion = "0.0.1"));
    rmSync(
      join(
        newer("cut", () => undefined),
        "markers.csv",
      ),
    );
    expect(await reused()).toBe("finer");
    expect(await reused({ reuse: "identical" })).toBe("out");
  });

  test("a result whose input has changed, or whose run has gained a file, is not", async () => {
    const quality = { analysis: "qc", readsEveryPart: true };
    expect(await reused(quality)).toBe("out");
    subset(["transcripts.parquet"], input);
    expect([await reused(quality), await reused()]).toEqual([undefined, "finer"]);

    writeFileSync(selection, outline(351));
    expect(await reused()).toBeUndefined();
    writeFileSync(selection, outline(350));
    expect(await reused()).toBe("finer");

    const table = readFileSync(join(input, "cells.parquet"));
    table[100] ^= 1;
    writeFileSync(join(input, "cells.parquet"), table);
    expect(await reused()).toBeUndefined();
  });
});

test("the methods of Seurat's preset cite its steps, and not scanpy's", () => {
  const parameters = withPreset(clusterParameters.parse({ preset: "seurat", umap: false }));
  const summary = { cellsClustered: 9000, genes: 5000, variableGenes: 2000, components: 50, clusters: 12 };
  const { paragraphs, papers } = writeMethods(
    { outcomes: [{ id: "cluster", step: { parameters, summary, seed: 4 } }], groups: { curations: [] } },
    false,
  );
  expect(paragraphs.join(" ")).toMatch(
    /seed 4.*total of 10,000.*2,000 most variable.*Louvain.*resolution 0\.8, as the best of 10.*Bonferroni/,
  );
  expect(papers.map(({ authors }) => authors)).toEqual(["Blondel et al.", "Stuart et al."]);
});

test("folders with spaces in their names are left out of the report too", () => {
  const withoutFolders = folderRemover(["/data/my lab/slide 1", 0.5]);
  expect(withoutFolders("/data/my lab/slide 1/cells.csv and /data/my lab/a b.csv lack 1/2 of /x/y.h5.")).toBe(
    "cells.csv and a b.csv lack 1/2 of y.h5.",
  );
});

test("some of the probes' files without the others are refused before any work", () => {
  const [input, out] = [runFile(queryCells(20)), join(scratch(), "out")];
  const { status, stderr } = stroma(["run", "review", input, "--out", out, "--probes", input]);
  expect([status, existsSync(`${out}-steps`)]).toEqual([2, false]);
  expect(stderr).toMatch(/needs --probes, --target and --annotation/);
});
