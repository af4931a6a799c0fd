/** Kills, full and read-only disks, input that changes, and odd paths. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join, win32 } from "node:path";
import { setTimeout } from "node:timers/promises";
import { create } from "tar";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Random } from "../../server/src/compute/random";
import { openDataset } from "../../server/src/formats/open-dataset";
import { publishOutput } from "../../server/src/jobs/output-folder";
import { readFigures, readResult } from "../../server/src/jobs/result-record";
import { runAnalysis } from "../../server/src/jobs/run-analysis";
import { StepRunner } from "../../server/src/jobs/steps";
import { cachedFile } from "../../server/src/support/cache";
import { resultReport } from "../../server/src/workspace/reports";
import { Workspace } from "../../server/src/workspace/workspace";
import { CLI, folderWith, IMMUNE, readCsv, scratch, SIMULATED, stroma, subset } from "../support/fixtures";
import { startServer } from "../support/server";
import { operate } from "../support/stores";
import { writeSheet } from "../support/study";

const FILES = ["cell_feature_matrix.h5", "cells.parquet"];
const servers = [];
const serve = async (root) => servers[servers.push(await startServer(root)) - 1];
afterEach(async () => {
  vi.unstubAllEnvs();
  for (const server of servers.splice(0)) await server.stop();
});
const qcIn = (server, run, name) =>
  server.request("analysis/run", { run, analysis: "qc", parameters: {}, name, workDoneToken: name });
const visible = (folder) => readdirSync(folder).filter((name) => !name.startsWith("."));

const KILLS = Number(process.env.STROMA_KILL_ROUNDS ?? 10);

test(
  "kills of a job, the server or the command line lose no result and leave none half written",
  async () => {
    const root = scratch();
    const [run, parent, random] = [
      subset(FILES, join(root, "slide")),
      join(root, "stroma-results/slide/qc"),
      new Random(5),
    ];
    let server = await serve(root);
    const startedAt = performance.now();
    const { result } = await qcIn(server, run, "first");
    const [wholeMs, { timings }] = [performance.now() - startedAt, await readResult(result)];
    async function contentsOf(folder) {
      const record = await readResult(folder);
      const tables = record.tables.map(({ file }) => readFileSync(join(folder, file), "utf8"));
      return [record.createdAt, JSON.stringify([tables, await readFigures(folder, record)])];
    }
    const [, expected] = await contentsOf(result);
    let [known, interrupted] = [[], 0];

    for (let round = 0; round < KILLS; round++) {
      let isSaving, kill, ended;
      if (round % 5 < 2) {
        // This one replaces a result.
        const child = spawn(process.execPath, [CLI, "run", "qc", run, "--out", result]);
        let said = "";
        child.stderr.on("data", (text) => (said += text));
        [isSaving, kill, ended] = [() => said.includes("Saving"), () => child.kill("SIGKILL"), once(child, "close")];
      } else {
        const jobsBefore = server.jobIds().length;
        let isOver = false;
        server.progress.length = 0;
        ended = qcIn(server, run, `round-${round}`)
          .catch(() => undefined)
          .finally(() => (isOver = true));
        while (server.jobIds().length === jobsBefore) await setTimeout(2);
        const job = server.jobIds().at(-1);
        isSaving = () => isOver || server.progress.some(({ message }) => message === "Saving the result");
        kill = async () => {
          if (round % 10 !== 9) return isOver || spawnSync("kill", ["-KILL", String(job)]);
          server.child.kill("SIGKILL");
          await expect.poll(() => existsSync(`/proc/${job}/fd/0`), { interval: 10 }).toBe(false);
          [server, ended] = [await serve(root)];
        };
      }
      // Half of the kills are aimed at the short time in which a result is saved.
      const isAimed = random.uniform() < 0.5;
      while (isAimed && !isSaving()) await setTimeout(1);
      await setTimeout(random.uniform() * (isAimed ? 2000 * timings.write : 0.7 * wholeMs));
      await kill();
      await ended;

      const found = await Promise.all(visible(parent).map((name) => contentsOf(join(parent, name))));
      expect(found.filter(([, contents]) => contents !== expected).length, `round ${round}`).toBe(0);
      const dates = found.map(([date]) => date);
      expect(dates, `round ${round}`).toEqual(expect.arrayContaining(known));
      [known, interrupted] = [dates, interrupted + Number(dates.length === known.length)];
    }
    expect(interrupted).toBeGreaterThanOrEqual(KILLS / 10);
    await qcIn(server, run, "last");
    expect(readdirSync(parent)).toEqual(visible(parent));
  },
  30_000 * KILLS,
);

const canMount = spawnSync("unshare", ["-rm", "mount", "-t", "tmpfs", "none", scratch()]).status === 0;
if (!canMount) console.warn("Skipping the tests of full and read-only disks: they need Linux's unshare.");

describe.skipIf(!canMount)("on a disk of its own", () => {
  /** The script has $1 and so on, and `stroma`. Its mounts are its own. */
  const withMounts = (script, ...args) =>
    spawnSync("unshare", ["-rm", "bash", "-c", `stroma() { node "$0" "$@"; }\n${script}`, CLI, ...args], {
      encoding: "utf8",
    });

  test("a full disk is named, and leaves the earlier result and nothing else", () => {
    const { stdout, stderr } = withMounts(
      `mount -t tmpfs -o size=2m none "$1" && stroma run qc "$2" --out "$1/qc" >/dev/null 2>&1 || exit
       before="$(cat "$1"/qc/*.*)"; head -c 3m /dev/zero >"$1/filler" 2>/dev/null; truncate -s -20k "$1/filler"
       stroma run qc "$2" --out "$1/qc"; echo $?
       for name in a.h5ad a.zarr; do stroma convert "$2" "$1/$name"; echo $?; done
       STROMA_CACHE_DIR="$1/cache" stroma run qc "$3" --out "$4/qc"; echo $?
       [ "$before" = "$(cat "$1"/qc/*.*)" ] && ls -A "$1" "$1/cache" | grep -v / | xargs`,
      ...[
        scratch(),
        subset(FILES),
        subset(["cell_feature_matrix", "cells.csv.gz", "cell_boundaries.csv.gz"]),
        scratch(),
      ],
    );
    expect(stderr.match(/^stroma: .*/gm)).toEqual(Array(4).fill(expect.stringMatching(/The disk is full/)));
    expect(stdout).toBe("1\n1\n1\n1\ncache filler qc\n");
  });

  test("a read-only workspace is browsed, and its results go to the home folder", () => {
    const [root, home] = [scratch(), scratch()];
    const session = `const { connectToServer } = await import(process.cwd() + "/scripts/server-client.mjs");
      const [root, home] = process.argv.slice(2);
      const { connection, stop } = await connectToServer(root, { env: { HOME: home } });
      const [{ ref }] = await connection.sendRequest("stroma/tree", {});
      const { result } = await connection.sendRequest("stroma/analysis/run", { run: ref.run, analysis: "qc", parameters: {}, name: "a" });
      const listed = await connection.sendRequest("stroma/tree", { parent: { kind: "results", run: ref.run } });
      console.log(result, listed.length.toString());
      await stop();`;
    const script = `mount --bind "$1" "$1" && mount -o remount,bind,ro "$1" && node "$2" "$1" "$3"; stroma run qc "$1/slide" --out "$1/qc"`;
    subset(FILES, join(root, "slide"));
    const file = join(folderWith({ "session.mjs": session }), "session.mjs");
    expect(withMounts(script, root, file, home)).toMatchObject({
      status: 2,
      stdout: `${join(home, "stroma-results/slide/qc/a")} 1\n`,
      stderr: expect.stringMatching(/is not a writable folder/),
    });
  });
});

describe("input that does not stay as it is", () => {
  test("a result says when its input has changed or gone, and not when it is touched or moved with it", async () => {
    const root = scratch();
    const run = subset(FILES, join(root, "a", "slide"));
    await runAnalysis(
      { analysis: "qc", input: run, out: join(root, "a", "qc"), parameters: {}, settings: {} },
      () => undefined,
    );
    renameSync(join(root, "a"), join(root, "b"));
    const matrix = join(root, "b", "slide", FILES[0]);
    const warnings = async () =>
      (await resultReport(join(root, "b", "qc"), "")).warnings.filter((text) => /input/.test(text));
    utimesSync(matrix, 1, 1);
    expect(await warnings()).toEqual([]);
    writeFileSync(matrix, readFileSync(matrix).fill(7, 5000, 5001));
    expect(await warnings()).toEqual([expect.stringMatching(/has changed since .*: cell_feature_matrix.h5\./)]);
    rmSync(matrix);
    expect(await warnings()).toEqual([expect.stringMatching(/no longer there: cell_feature_matrix.h5/)]);
    renameSync(join(root, "b", "slide"), join(root, "elsewhere"));
    expect(await warnings()).toEqual([expect.stringMatching(/no longer at/)]);
  });

  test("a step of a run in an archive is reused until the archive changes", async () => {
    const [root, run] = [scratch(), subset(["cells.parquet"])];
    const [input, out] = [join(root, "slide.tar.gz"), join(root, "qc", "first")];
    const pack = (level) => create({ gzip: { level }, cwd: run, file: input }, ["cells.parquet"]);
    const find = async () => {
      const parent = { dataset: await openDataset(input), seed: 0, threads: 1, out, parameters: {} };
      return (await new StepRunner(parent).find({ analysis: "qc", parameters: {}, folder: root, reuse: "latest" }))
        ?.folder;
    };
    await pack(1);
    await runAnalysis({ analysis: "qc", input, out, parameters: {}, settings: {} }, () => undefined);
    expect(await find()).toBe(out);
    await pack(0);
    expect(await find()).toBeUndefined();
  });

  test.for([
    ["grows", (path) => appendFileSync(path, "more"), /changed while it was being read/],
    ["is moved", (path) => renameSync(path, `${path}.away`), /was moved or deleted while/],
  ])("a file that %s under a job gives no result", async ([, meddle, message]) => {
    const [input, out] = [subset(FILES), join(scratch(), "qc")];
    const onProgress = ({ stage }) =>
      stage === "Saving the result" && existsSync(join(input, FILES[0])) && meddle(join(input, FILES[0]));
    await expect(runAnalysis({ analysis: "qc", input, out, parameters: {}, settings: {} }, onProgress)).rejects.toThrow(
      message,
    );
    expect(readdirSync(join(out, ".."))).toEqual([]);
  });
});

test("two windows that start one job at once get a folder each, and see each other's", async () => {
  const root = scratch();
  const run = subset(FILES, join(root, "slide"));
  const windows = await Promise.all([serve(root), serve(root)]);
  const finished = await Promise.all(windows.map((server) => qcIn(server, run, "same")));
  expect(new Set(finished.map(({ result }) => result)).size).toBe(2);
  await windows[0].request("refresh");
  expect((await windows[0].labels({ kind: "results", run })).sort()).toEqual(["qc same", "qc same-2"]);

  const [record, out] = [readFileSync(join(finished[0].result, "result.json")), join(scratch(), "out")];
  await Promise.all(
    [0, 1, 2].map((n) =>
      publishOutput(out, [], async (staging) => void folderWith({ "result.json": record, n: String(n) }, staging)),
    ),
  );
  expect(
    visible(join(out, ".."))
      .map((name) => readFileSync(join(out, "..", name, "n"), "utf8"))
      .sort(),
  ).toEqual(["0", "1", "2"]);
});

test("requests for a scan share the one that waits, and one that fails spoils no other", async () => {
  const [root, onChange] = [scratch(), vi.fn()];
  vi.stubEnv("HOME", root);
  const workspace = new Workspace([root], {}, onChange);
  await workspace.settled();
  const logged = vi.spyOn(console, "error").mockImplementation(() => undefined);
  onChange.mockImplementationOnce(() => {
    throw new Error("gone");
  });
  await Promise.all([false, true, true, false].map((forget) => workspace.rescan(forget)));
  expect([onChange.mock.calls.length, logged.mock.calls.length]).toEqual([1, 1]);
  logged.mockRestore();
  const run = subset(["cells.parquet"], join(root, "slide"));
  await workspace.rescan();
  expect(workspace.runs).toEqual([run]);
});

test("loops of links, and spaces, quotes and other alphabets in a path, change no result", async () => {
  const root = join(scratch(), `l'été "2024" 細胞 [a]* %20 $HOME`);
  const run = subset(["cell_feature_matrix", "cells.csv.gz"], join(root, "-slide ?#"));
  for (const folder of [root, run, join(run, "cell_feature_matrix")]) {
    symlinkSync(root, join(folder, "up"));
    symlinkSync("self", join(folder, "self"));
  }
  const server = await serve(root);
  expect(await server.labels()).toEqual(["-slide ?#"]);
  const { result } = await qcIn(server, run, "été (1)");
  const [{ command, tables }, plain] = [
    await readResult(result),
    await operate("qc", subset(["cell_feature_matrix", "cells.csv.gz"])),
  ];
  expect(readCsv(join(result, tables[0].file))).toEqual(plain.table(tables[0].id));
  expect(
    (await server.request("table/page", { table: { result, table: tables[0].id }, offset: 0, limit: 1 })).rowCount,
  ).toBe(tables[0].rows);
  expect(spawnSync("sh", ["-c", `stroma() { node "$0" "$@"; }; ${command}`, CLI]).status).toBe(0);
  expect(visible(join(result, ".."))).toEqual(["été (1)", "été (1)-previous"]);
  expect(stroma(["info", join(root, "self")])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/no such file/),
  });
});

test("Windows' drives, shares, letter case and either slash, with its rules for paths standing in", async () => {
  vi.resetModules();
  vi.doMock("node:path", () => ({ ...win32, default: win32 }));
  const [{ isInside, portablePath }, { pathInSheet }] = await Promise.all([
    import("../../server/src/support/files"),
    import("../../server/src/formats/text/sample-sheet"),
  ]).finally(() => vi.doUnmock("node:path"));
  const platform = vi.spyOn(process, "platform", "get").mockReturnValue("win32");
  try {
    const inside = [
      "c:/DATA/run/out",
      "C:\\data\\run2",
      "D:\\data\\run\\out",
      "\\\\nas\\data\\run",
      "C:\\data\\run\\..\\x",
    ];
    expect(inside.map((path) => isInside(path, "C:\\data\\run"))).toEqual([true, false, false, false, false]);
    expect(["C:\\data\\run", "D:\\run"].map((run) => portablePath("c:\\data\\results\\qc", run))).toEqual([
      "../../run",
      "D:/run",
    ]);
    expect(["runs/a", "D:\\b", "\\\\nas\\share\\c"].map((text) => pathInSheet("C:\\study\\samples.csv", text))).toEqual(
      ["C:\\study\\runs\\a", "D:\\b", "\\\\nas\\share\\c"],
    );
  } finally {
    platform.mockRestore();
  }
});

test("a GPU's driver that crashes costs the GPU alone", async () => {
  vi.stubEnv(
    "NODE_OPTIONS",
    "--import=data:text/javascript,/device.mjs$/.test(process.argv[1])&&process.kill(process.pid,'SIGSEGV')",
  );
  const server = await serve(scratch());
  const plan = (device) =>
    server.request("analysis/plan", { run: SIMULATED, analysis: "position-gnn", parameters: {}, device });
  expect((await plan("auto")).choices[0]).toMatch(/^Training on the CPU, since no GPU works here .*SIGSEGV/);
  await expect(plan("gpu")).rejects.toThrow(/No GPU works here .* use --device cpu/);
});

test("a job that cannot fit says so before it starts", async () => {
  const out = join(scratch(), "out");
  const start = (analysis, input) =>
    runAnalysis({ analysis, input, out, parameters: {}, settings: {} }, () => undefined);
  expect(stroma(["run", "cluster", SIMULATED, "--out", out], { STROMA_MEMORY_GB: "0.1" })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^stroma: cluster needs about \d+ MB of memory for simulated, and has 100 MB/),
  });
  vi.stubEnv("SLURM_MEM_PER_NODE", "100");
  await expect(start("cluster", SIMULATED)).rejects.toThrow(/^cluster needs about \d+ MB .* and has 105 MB/);
  vi.stubEnv("STROMA_MEMORY_GB", "0.205");
  const sheet = writeSheet(join(scratch(), "samples.csv"), [{ run: SIMULATED }, { run: IMMUNE }]);
  await expect(start("cluster-samples", sheet)).rejects.toThrow(
    /^cluster-samples needs about \d+ MB of memory for 2 samples/,
  );
  const stacks = join(scratch(), "stacks");
  stroma(["simulate", stacks, "--kind", "merfish", "--tiles", "1", "--tile-size", "64", "--planes", "4"]);
  vi.stubEnv("STROMA_MEMORY_GB", "0.2002");
  await expect(start("decode-merfish", stacks)).rejects.toThrow(/^decode-merfish needs about .* --z-range/);
  await expect(start("aggregate", SIMULATED)).rejects.toThrow(/^aggregate needs about/);
  expect(existsSync(out)).toBe(false);
});

test("the cache is cleared of Stroma's own entries, and an open run reads on", async () => {
  const cache = scratch();
  vi.stubEnv("STROMA_CACHE_DIR", cache);
  await cachedFile("test", [], async (path) => writeFileSync(path, "1234567890"));
  mkdirSync(join(cache, "not-ours"));
  const { stdout } = stroma(["cache", "--clear", "--json"], { STROMA_CACHE_GB: "2" });
  expect([JSON.parse(stdout), readdirSync(cache)]).toEqual([
    { folder: cache, bytes: 0, limitBytes: 2e9, freedBytes: 10 },
    ["not-ours"],
  ]);
  const run = subset(["cells.csv.gz"]);
  const server = await serve(run);
  const page = () => server.request("table/page", { table: { run, part: "cells" }, offset: 0, limit: 2 });
  const before = await page();
  expect((await server.request("cache/clear")).bytes).toBeGreaterThan(0);
  expect(await page()).toEqual(before);
});
