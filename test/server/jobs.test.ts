import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { CancellationTokenSource } from "vscode-languageserver-protocol/node";
import { filesBelow } from "../../server/src/support/files";
import { scratch, stroma, subset } from "../support/fixtures";
import { startServer } from "../support/server";

let root, run, server, earlier;
const start = (name, ...token) =>
  server.request("analysis/run", { run, analysis: "cluster", parameters: {}, name, workDoneToken: name }, ...token);
const results = () => join(root, "stroma-results", "slide", "cluster");
const contents = async () =>
  Promise.all((await filesBelow(results())).map(async (path) => [path, readFileSync(path, "base64")]));

/** Resolves as soon as the running job reports the stage. */
async function reach(stage) {
  while (!server.progress.some(({ message }) => message === stage))
    await new Promise((resolve) => setTimeout(resolve, 1));
}

// Each test gets a copy of one workspace, with a run and an earlier result.
const original = scratch();
beforeAll(() => {
  const input = subset(["cell_feature_matrix.h5", "cells.parquet"], join(original, "slide"));
  const out = join(original, "stroma-results/slide/cluster/earlier");
  expect(stroma(["run", "cluster", input, "--out", out]).status).toBe(0);
});
beforeEach(async () => {
  root = scratch();
  cpSync(original, root, { recursive: true });
  run = join(root, "slide");
  server = await startServer(root);
  earlier = await contents();
});
afterEach(() => {
  vi.unstubAllEnvs();
  server.stop();
});
const checkQuality = () => server.request("analysis/run", { run, analysis: "qc", parameters: {} });

test("jobs take turns, report progress, and offer their layers to the view", async () => {
  const finished = await Promise.all([start("twin"), start("twin")]);
  expect(finished.map(({ result }) => result).sort()).toEqual([join(results(), "twin"), join(results(), "twin-2")]);
  expect(server.progress.map(({ message }) => message)).toEqual(
    expect.arrayContaining(["Waiting for another job", "Finding clusters"]),
  );
  const { layers, embeddings } = await server.request("view/choices", { run });
  const { categories } = await server.request("view/layer", { run, layer: layers[0].id });
  expect(categories.slice(0, 3)).toEqual(["0", "1", "2"]);
  expect((await server.request("view/embedding", { run, embedding: embeddings[0].id })).x.every(Number.isFinite)).toBe(
    true,
  );
});

test("cancelling a running and a waiting job leaves nothing", async () => {
  const source = new CancellationTokenSource();
  const outcomes = Promise.allSettled([start("running", source.token), start("waiting", source.token)]);
  await reach("Finding clusters");
  source.cancel();
  expect((await outcomes).map(({ reason }) => reason.message)).toEqual(["Cancelled.", "Cancelled."]);
  expect(await contents()).toEqual(earlier);
  expect(server.jobIds()).toHaveLength(1);
});

test("a job whose process hangs as it exits gives its result all the same", async () => {
  const hang = "Atomics.wait(new(Int32Array)(new(SharedArrayBuffer)(4)),0,0)";
  vi.stubEnv(
    "NODE_OPTIONS",
    `--import=data:text/javascript,/job.mjs$/.test(process.argv[1])&&process.on('exit',()=>${hang})`,
  );
  server.stop();
  server = await startServer(root);
  expect(existsSync((await checkQuality()).result)).toBe(true);
});

test.for(["Finding neighbours", "Saving the result"])(
  "a job killed at %s loses nothing and leaves nothing",
  async (stage) => {
    const outcome = start("killed").catch(({ message }) => message);
    await reach(stage);
    process.kill(server.jobIds().at(-1), "SIGKILL");
    expect(await outcome).toMatch(/stopped from outside/);
    expect(await contents()).toEqual(earlier);
    expect(readdirSync(results())).toEqual(["earlier"]);
    expect(existsSync((await checkQuality()).result)).toBe(true);
  },
);

test.for(["Finding neighbours", "Saving the result"])(
  "a server killed at %s takes its job with it, and a new one carries on",
  async (stage) => {
    start("killed").catch(() => undefined);
    await reach(stage);
    const [job] = server.jobIds().slice(-1);
    server.child.kill("SIGKILL");
    await expect.poll(() => existsSync(`/proc/${job}/fd/0`)).toBe(false);
    await expect.poll(contents).toEqual(earlier);
    server = await startServer(root);
    expect(await server.labels({ kind: "results", run })).toEqual(["cluster earlier"]);
  },
);
