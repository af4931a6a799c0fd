import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { analyse, CLI, folderWith, scratch, SIMULATED, stroma, subset } from "../support/fixtures";

test("info --json prints JSON alone", () => {
  const { status, stdout, stderr } = stroma(["info", SIMULATED, "--json"]);
  expect([status, stderr]).toEqual([0, ""]);
  expect(JSON.parse(stdout)).toMatchObject({
    kind: "xenium",
    cells: 1500,
    features: { gene: 300, protein: 10, control: 100 },
    problems: [],
  });
});

test("list --json gives each analysis's parameter schema", () => {
  const listed = JSON.parse(stroma(["list", "--json"]).stdout);
  expect(listed.map(({ id }) => id)).toEqual(expect.arrayContaining(["qc", "cluster"]));
  expect(listed.find(({ id }) => id === "cluster").parameters.properties.nPcs).toMatchObject({
    type: "integer",
    default: 50,
    flag: "--n-pcs",
  });
});

const checked = analyse("qc", SIMULATED, ["--seed", "4", "--min-counts", "25"]);

test("result.json records how the result came about, and its command repeats it", () => {
  const { out, record } = checked;
  expect(JSON.parse(readFileSync(join(out, "result.json"), "utf8"))).toEqual(record);
  expect(record).toMatchObject({
    formatVersion: 1,
    analysis: "qc",
    seed: 4,
    parameters: { minCounts: 25 },
    device: "cpu",
    input: { simulated: true },
  });
  const sha256 = createHash("sha256")
    .update(readFileSync(join(SIMULATED, "cell_feature_matrix.h5")))
    .digest("hex");
  expect(record.input.fingerprints).toContainEqual(expect.objectContaining({ file: "cell_feature_matrix.h5", sha256 }));
  const again = stroma([...record.command.split(" ").slice(1), "--json"]);
  expect(JSON.parse(again.stdout).summary).toEqual(record.summary);
  expect(again.stderr).toContain(`The earlier result is now in ${out}-previous`);
  expect(JSON.parse(readFileSync(join(`${out}-previous`, "result.json"), "utf8"))).toEqual(record);
});

test.for(["qc", "cluster"])("every figure of %s saves as SVG and PNG, labelled as simulated", (id) => {
  const { out, record } = id === "qc" ? checked : analyse(id, SIMULATED);
  const images = scratch();
  expect(stroma(["figures", out, "--out", images])).toMatchObject({ status: 0, stderr: "" });
  expect(readdirSync(images)).toHaveLength(2 * record.figures.length);
  for (const figure of record.figures) {
    expect(readFileSync(join(images, `${figure.id}.svg`), "utf8")).toContain("Simulated data");
    const { data } = decode(readFileSync(join(images, `${figure.id}.png`)));
    let coloured = 0;
    for (let at = 0; at < data.length; at += 4) if (Math.abs(data[at] - data[at + 2]) > 40) coloured++;
    expect(coloured / (data.length / 4), figure.id).toBeGreaterThan(0.002);
  }
});

const out = join(scratch(), "out");
const run = (...flags) => ["run", "cluster", SIMULATED, "--out", out, ...flags];
test.for([
  [["info", "no-such-run"], /no-such-run: there is no such file or folder/],
  [["info", scratch()], /holds no Xenium run/],
  [["info", folderWith({ "cell_feature_matrix.h5": "text" })], /cell_feature_matrix.h5: it is incomplete or is not/],
  [["frobnicate"], /unknown command/],
  [["run", "clustre", SIMULATED, "--out", out], /no analysis "clustre". Choose one of: .*qc, cluster/],
  [["run", "cluster", SIMULATED], /--out/],
  [run("--resolutoin", "1"), /unknown option/],
  [run("--resolution", "0,5"), /--resolution\) must be a number above 0 up to 100, not "0,5"/],
  [run("--n-iterations", "0"), /must be -1 or at least 1/],
  [run("--threads", "0"), /--threads must be a whole number from 1/],
  [["run", "qc", SIMULATED, "--out", out, "--device", "gpu"], /CPU only/],
  [["run", "cluster", subset(["cells.parquet"]), "--out", out], /has no count matrix. Copy cell_feature_matrix.h5/],
  [["run", "qc", SIMULATED, "--out", folderWith({ "notes.txt": "mine" })], /exists and holds other things/],
  [["run", "qc", SIMULATED, "--out", join(SIMULATED, "qc")], /never writes into a run/],
  [["run", "qc", SIMULATED, "--out", join(CLI, "qc")], /is not a writable folder/],
  [["simulate", SIMULATED], /exists and holds other things/],
  [["simulate", out, "--cells", "1e9"], /up to 5000000/],
  [["figures", scratch(), "--out", out], /result.json: there is no such file/],
])("bad input %#: one message and status 2", ([args, message]) => {
  const { status, stdout, stderr } = stroma(args);
  expect(stderr).toMatch(message);
  expect([status, stdout, /^\s+at /m.test(stderr), existsSync(out)]).toEqual([2, "", false, false]);
});

test("a link does not lead into a run", () => {
  const [input, link] = [subset(["cells.parquet"]), join(scratch(), "link")];
  symlinkSync(input, link, "junction");
  expect(stroma(["run", "qc", input, "--out", join(link, "qc")]).stderr).toContain("never writes into a run");
});

test("a run killed while it saves leaves the earlier result whole, and the next run clears up", async () => {
  const out = join(scratch(), "result");
  cpSync(checked.out, out, { recursive: true });
  const before = readFileSync(join(out, "result.json"));
  const child = spawn(process.execPath, [CLI, "run", "cluster", SIMULATED, "--out", out]);
  child.stderr.on("data", (text) => text.includes("Saving") && child.kill("SIGKILL"));
  await once(child, "exit");
  const siblings = () => readdirSync(join(out, ".."));
  expect(readFileSync(join(out, "result.json"))).toEqual(before);
  expect(siblings()).toEqual([expect.stringMatching(/^\.stroma-partial-/), "result"]);
  mkdirSync(join(out, "../empty"));
  expect(stroma(["run", "qc", subset(["cells.parquet"]), "--out", join(out, "../empty")]).status).toBe(0);
  expect(siblings()).toEqual(["empty", "result"]);
});
