import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { demandFor } from "../../server/src/jobs/demands";
import { planSteps } from "../../server/src/jobs/study/chain";
import { CLI, readCsv, scratch, SIMULATED, stroma } from "../support/fixtures";
import { startServer } from "../support/server";
import { plantedStudy, writeSheet } from "../support/study";

const servers = [];
const serve = async (root) => servers[servers.push(await startServer(root)) - 1];
afterEach(async () => {
  vi.unstubAllEnvs();
  for (const server of servers.splice(0)) await server.stop();
});

const stepsOf = (...ids) => ids.map((analysis) => ({ analysis, parameters: {} }));
const states = ({ steps }) => steps.map(({ jobs }) => jobs.map(({ state }) => state).join(" "));
async function ended(server, study) {
  await expect.poll(async () => (await server.request("study/status", { study })).state).not.toBe("running");
  return server.request("study/status", { study });
}

test("each step reads the newest cells and groups, and groups that mean nothing across samples are not compared", () => {
  const size = { cells: 1, entries: 1, transcripts: 1 };
  const samples = ["a", "b"].map((id) => ({ id, name: id, run: `/runs/${id}`, facts: { region: `${id}.json` }, size }));
  const plan = (steps) => planSteps({ folder: "/s", sheet: "/sheets/x.csv", samples, steps });
  const steps = plan(
    stepsOf("cluster", "resegment", "compare-groups", "label-transfer", "correct-transcripts", "compare-samples"),
  );
  expect(steps[2].jobs[1]).toMatchObject({
    input: "/s/results/2-resegment/b/data.zarr",
    after: ["/s/results/2-resegment/b"],
  });
  expect(steps[2].jobs[1].parameters).toEqual({});
  expect(steps[4].jobs[0].parameters).toEqual({ cellGroups: "/s/results/4-label-transfer/a/cell_groups.csv" });
  expect(steps[5].sheet[1]).toMatchObject({
    run: "/s/results/5-correct-transcripts/b/data.zarr",
    facts: { cell_groups: "/s/results/4-label-transfer/b/cell_groups.csv" },
  });
  expect(steps[5].jobs[0].after).toHaveLength(4);
  expect(plan([{ analysis: "qc", parameters: { selection: "{region}" } }])[0].jobs[1].parameters.selection).toBe(
    "/sheets/b.json",
  );
  expect(() => plan(stepsOf("cluster", "curate", "compare-samples"))).toThrow(/each sample was clustered alone/);
});

test("a larger run asks for more memory, cores and time", () => {
  const [small, large] = [1e4, 1e6].map((cells) =>
    demandFor("cluster", { cells, entries: 300 * cells, transcripts: 0 }),
  );
  for (const key of ["memoryMb", "threads", "minutes"]) expect(large[key]).toBeGreaterThan(small[key]);
  expect(large.memoryMb).toBeGreaterThan((8 * 300e6) / 1e6);
});

test("a failed sample holds back only what needs it, a second window sees the same, and the rest runs later", async () => {
  const root = scratch();
  const { sheet } = plantedStudy(root, 2, { cells: 120 });
  const [first, second] = await Promise.all([serve(root), serve(root)]);
  const steps = [
    ...stepsOf("qc"),
    { analysis: "cluster-samples", parameters: { umap: false } },
    ...stepsOf("compare-samples"),
  ];
  const { study } = await first.request("study/create", {
    name: "pilot",
    sheet,
    samples: await first.request("study/samples", { sheet }),
    steps,
  });
  renameSync(join(root, "s1"), join(root, ".away"));
  const starts = await Promise.allSettled(
    [first, second].map((server) => server.request("study/start", { study, on: "local" })),
  );
  expect(starts.map(({ reason }) => reason?.message.replace(study, "It")).sort()).toEqual([
    expect.stringMatching(/^It is running already/),
    undefined,
  ]);
  const failed = await ended(second, study);
  expect([failed.state, ...states(failed)]).toEqual(["failed", "done failed", "failed", "blocked"]);
  expect(failed.steps[0].jobs[1].message).toMatch(/s1: there is no such file/);

  renameSync(join(root, ".away"), join(root, "s1"));
  await second.request("study/start", { study, on: "local" });
  expect((await ended(first, study)).state).toBe("done");
  expect(readdirSync(join(study, "results", "1-qc"))).toEqual(["s0", "s1"]);
  await first.request("refresh");
  const nodes = await first.request("tree");
  expect(nodes.map(({ label }) => label)).toEqual(["s0", "s1", "pilot"]);
  expect(await first.labels({ kind: "results", run: join(root, "s1") })).toEqual(["qc s1"]);
  expect(await first.labels(nodes[2].ref)).toHaveLength(2);
  expect(readCsv(join(study, "results", "3-compare-samples", "quality.csv")).map(({ cells }) => cells)).toEqual([
    "120",
    "120",
  ]);
});

test("a study is stopped from another window, and one whose server dies shows as stopped", async () => {
  const root = scratch();
  const [first, second] = await Promise.all([serve(root), serve(root)]);
  const samples = await first.request("study/samples", { runs: [SIMULATED] });
  const { study } = await first.request("study/create", { samples, steps: stepsOf("resegment", "qc") });
  for (const interrupt of [() => second.request("study/stop", { study }), () => first.child.kill("SIGKILL")]) {
    await first.request("study/start", { study, on: "local" });
    await expect.poll(async () => states(await second.request("study/status", { study }))[0]).toBe("running");
    await interrupt();
    const status = await ended(second, study);
    expect([status.state, ...states(status)]).toEqual(["stopped", "stopped", "waiting"]);
  }
});

test("an exported study is a workflow that Snakemake runs alone, in order, and once", (context) => {
  const root = scratch();
  const [{ sheet }, study] = [plantedStudy(root, 2, { cells: 120 }), join(root, "my study")];
  const steps = ["cluster-samples", "--no-umap", "then", "compare-samples"];
  expect(stroma(["study", "new", sheet, study, ...steps]).status).toBe(0);
  const env = { ...process.env, STROMA_COMMAND: JSON.stringify([process.execPath, CLI]) };
  const snakemake = () =>
    spawnSync(process.env.STROMA_SNAKEMAKE || "snakemake", ["--cores", "2"], { cwd: study, env, encoding: "utf8" });
  const { error, status, stderr } = snakemake();
  if (error) context.skip("There is no Snakemake on the PATH or in STROMA_SNAKEMAKE.");
  expect(status, stderr).toBe(0);
  const [clustered, compared] = ["1-cluster-samples", "2-compare-samples"].map((step) =>
    readCsv(join(study, "results", step, "composition.csv")).map(({ cells }) => cells),
  );
  expect([compared.length > 2, compared]).toEqual([true, clustered]);
  expect(snakemake().stderr).toMatch(/Nothing to be done/);
});

test("the command line refuses what cannot work before it writes or submits anything", () => {
  const root = scratch();
  const { sheet } = plantedStudy(root, 2, { cells: 20 });
  const refusal = (args, env) => {
    const { status, stderr } = stroma(["study", ...args], env);
    return status === 2 ? stderr : `exit status ${status}`;
  };
  const study = join(root, "it's");
  expect(refusal(["new", sheet, study, "qc", "then", "cluster", "--resolution", "high"])).toMatch(
    /Step 2 .*--resolution/,
  );
  expect(refusal(["new", sheet, study, "bin"])).toMatch(/Step 1 .*transcripts/);
  expect(existsSync(study)).toBe(false);
  expect(stroma(["study", "new", writeSheet(join(root, "one.csv"), [{ run: SIMULATED }]), study, "qc"]).status).toBe(0);
  expect(refusal(["run", study, "--on", "slurm", "--detach"])).toMatch(/has "'" in it/);
  const moved = join(root, "moved");
  renameSync(study, moved);
  expect(refusal(["run", moved, "--on", "slurm", "--partition", "a;b"])).toMatch(/no name of a Slurm partition/);
  expect(refusal(["run", moved, "--on", "slurm"], { STROMA_SNAKEMAKE: join(root, "none") })).toMatch(
    /was not found. Install/,
  );
  expect(refusal(["run", moved], { STROMA_MEMORY_GB: "0.1" })).toMatch(
    /qc needs about 2\d\d MB of memory for simulated/,
  );
  mkdirSync(join(root, "elsewhere"));
  symlinkSync(join(root, "elsewhere"), join(moved, "logs"));
  expect(refusal(["run", moved])).toMatch(/leads out of the study/);
  const record = JSON.parse(readFileSync(join(moved, "study.json"), "utf8"));
  record.samples[0].id = "../../outside";
  writeFileSync(join(moved, "study.json"), JSON.stringify(record));
  expect(refusal(["run", moved])).toMatch(/samples.0.id is missing or damaged/);
  expect(readdirSync(join(root, "elsewhere"))).toEqual([]);
});
