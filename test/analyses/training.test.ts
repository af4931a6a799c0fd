/** Devices, workers, checkpoints and the cache, through position-gnn. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeSafetensors, encodeSafetensors } from "../../server/src/formats/safetensors/safetensors";
import { FileError } from "../../server/src/support/errors";
import { lazy } from "../../server/src/support/lazy";
import { CLI, cutShort, scratch, stroma, THOROUGH } from "../support/fixtures";
import { inTurn, stromaHere } from "../support/in-process";
import { largestGap } from "../support/numerics";
import { plantedCells, runOf, SOFTWARE_GPU, trainOn, vectorIn } from "../support/planted";
import { refusalOf, trainHere } from "../support/training";

const cells = plantedCells(400);
const run = runOf(cells);
const FLAGS = "--k 9 --batch-size 64 --baselines none";
const column = ({ table }, name, key) => table(name).map((row) => Number(row[key]));

test("threads and workers change nothing, dropout included", async () => {
  const [one, ...others] = await inTurn(
    ["--threads 1", "--threads 3", "--workers 2", "--workers 3"],
    async (flags) => await trainHere(run, `${FLAGS} --epochs 3 --graph-blocks 16x2,8x1 ${flags}`),
  );
  for (const other of others) {
    expect(largestGap(vectorIn(other, "last."), vectorIn(one, "last."))).toBeLessThan(1e-7);
    expect(other.table("test_metrics")).toEqual(one.table("test_metrics"));
  }
  expect(
    largestGap(
      vectorIn(await trainHere(run, `${FLAGS} --epochs 3 --graph-blocks 16x2,8x1 --seed 1`), "last."),
      vectorIn(one, "last."),
    ),
  ).toBeGreaterThan(0.01);
});

describe.skipIf(process.platform !== "linux")("without a GPU", () => {
  const noGpu = { VK_ICD_FILENAMES: "/nonexistent", VK_DRIVER_FILES: "/nonexistent", CUDA_VISIBLE_DEVICES: "" };

  test("auto takes the CPU and says why", () => {
    const { record } = trainOn(run, `${FLAGS} --epochs 1 --device auto`, noGpu);
    expect([record.device, record.choices[0]]).toEqual([
      "cpu",
      expect.stringMatching(/since no GPU works here .*WebGPU: it finds no/),
    ]);
  });

  test("--device gpu is one clear error", () => {
    const { status, stderr } = stroma(
      ["run", "position-gnn", run, "--out", join(scratch(), "out"), "--device", "gpu"],
      noGpu,
    );
    expect([status, stderr]).toEqual([2, expect.stringMatching(/^stroma: No GPU works here .* use --device cpu\.\n$/)]);
  });
});

if (!SOFTWARE_GPU && process.env.CI) throw new Error("CI must train on WebGPU, and has no SwiftShader.");
if (!SOFTWARE_GPU) console.warn("Skipping the WebGPU tests: they need the SwiftShader of Debian's Chromium.");

describe.skipIf(!SOFTWARE_GPU)("on WebGPU, with no fallback to the CPU", () => {
  test.each([
    "--device auto --cross-attention --graph-blocks 16x2,8x1",
    ...(THOROUGH ? ["--device gpu --workers 2 --pooling --loss mae", "--device gpu --graph global"] : []),
  ])("%s trains as the CPU does", async (flags) => {
    const shared = `${FLAGS} --model joint-small --max-cells 180 --epochs 2 ${flags}`;
    const [gpu, cpu] = [trainOn(run, shared, SOFTWARE_GPU), await trainHere(run, `${shared} --device cpu --workers 1`)];
    expect([gpu.record.device, cpu.record.device]).toEqual(["webgpu", "cpu"]);
    expect(largestGap(vectorIn(gpu, "adamw_first."), vectorIn(cpu, "adamw_first."))).toBeLessThan(1e-5);
    for (const key of ["train_loss", "val_loss"])
      expect(largestGap(column(gpu, "training_history", key), column(cpu, "training_history", key))).toBeLessThan(1e-4);
    expect(largestGap(column(gpu, "predictions", "x_pred"), column(cpu, "predictions", "x_pred"))).toBeLessThan(0.1);
  });
});

describe.skipIf(process.platform === "win32")("an interrupted job", () => {
  const flags = `${FLAGS} --epochs 40 --patience 40`;
  const unbroken = lazy(async () => (await trainHere(run, flags)).checkpoint());

  async function interrupt(signal, out, cache) {
    const child = spawn(process.execPath, [
      CLI,
      "run",
      "position-gnn",
      run,
      "--out",
      out,
      "--device",
      "cpu",
      "--cache",
      cache,
      ...flags.split(" "),
    ]);
    let [said, isSent] = ["", false];
    child.stderr.on("data", (text) => {
      if ((said += text).includes("epoch 3 of") && !isSent) isSent = child.kill(signal);
    });
    return (await once(child, "exit"))[0];
  }

  test("goes on by itself after a kill, to the very weights of an unbroken one", async () => {
    const [out, cache] = [join(scratch(), "out"), scratch()];
    await interrupt("SIGKILL", out, cache);
    expect(existsSync(out)).toBe(false);
    const resumed = await trainHere(run, flags, "--cache", cache);
    expect(resumed.summary.resumedAfterEpoch).toBeGreaterThanOrEqual(3);
    expect(resumed.checkpoint().equals(await unbroken())).toBe(true);
    expect(readdirSync(cache).filter((name) => name.startsWith("checkpoint"))).toEqual([]);
  });

  test("keeps its best weights on Ctrl-C, and --resume finishes it", async () => {
    const [out, cache] = [join(scratch(), "out"), scratch()];
    expect(await interrupt("SIGINT", out, cache)).toBe(0);
    const read = (file) => readFileSync(join(out, file));
    const { summary } = JSON.parse(read("result.json"));
    expect(summary).toMatchObject({ ending: "stopped", cellsTest: 60 });
    expect(summary.epochs).toBeLessThan(40);
    expect(
      (
        await stromaHere([
          "run",
          "position-gnn",
          run,
          "--out",
          out,
          "--device",
          "cpu",
          "--resume",
          "--epochs",
          "40",
          "--patience",
          "40",
        ])
      ).status,
    ).toBe(0);
    expect(JSON.parse(read("result.json")).summary.resumedAfterEpoch).toBe(summary.epochs);
    expect(read("spatial_gat_model.safetensors").equals(await unbroken())).toBe(true);
  });
});

test("the best epoch's weights are scored, not the last's", async () => {
  const noise = runOf(plantedCells(200, { axes: [0, 0] }));
  const long = await trainHere(noise, `${FLAGS} --lr 0.01 --patience 8`);
  const short = await trainHere(noise, `${FLAGS} --lr 0.01 --epochs ${long.summary.bestEpoch}`);
  expect(long.summary.epochs).toBe(long.summary.bestEpoch + 8);
  expect(long.table("predictions")).toEqual(short.table("predictions"));
});

test("a checkpoint predicts again, and refuses other features, data or settings, and damage", async () => {
  const first = await trainHere(run, `${FLAGS} --epochs 2`);
  expect((await trainHere(run, "--epochs 0 --baselines none", "--checkpoint", first.out)).table("predictions")).toEqual(
    first.table("predictions"),
  );
  const damaged = join(scratch(), "damaged");
  cpSync(first.out, damaged, { recursive: true });
  cutShort(join(damaged, "spatial_gat_model.safetensors"));
  const renamed = runOf(cells, { genes: cells[0].values.map((_, g) => `H${g}`) });
  for (const [input, flags, message] of [
    [renamed, [first.out], "trained on another list of features"],
    [runOf(cells.slice(1)), [first.out], "trained on other cells"],
    [run, [first.out, "--k", "5"], "was trained with --k 9"],
    [run, [damaged], "spatial_gat_model.safetensors: it is incomplete"],
    [run, [scratch()], "has no spatial_gat_model.json"],
  ]) {
    expect(await refusalOf(input, "--baselines none", "--checkpoint", ...flags)).toEqual([
      2,
      expect.stringContaining(message),
    ]);
  }
});

test("the graph is reused, and built again if it is damaged or one count changes", async () => {
  const cache = scratch();
  const stamps = () => readdirSync(cache).map((name) => statSync(join(cache, name, "data")).mtimeMs);
  const go = async (input, more = "") =>
    (await trainHere(input, `${FLAGS} --epochs 1 ${more}`, "--cache", cache)).table("predictions");
  const [expected, built] = [await go(run), stamps()];
  await go(run, "--lr 0.01");
  expect(stamps()).toEqual(built);
  for (const name of readdirSync(cache)) cutShort(join(cache, name, "data"));
  expect(await go(run)).toEqual(expected);
  await go(runOf(cells.with(3, { ...cells[3], values: cells[3].values.with(0, 99) })));
  expect(stamps().length).toBe(2 * built.length);
});

test("safetensors files round-trip, and a garbled one is read or named", () => {
  const arrays = [
    { name: "é.w", shape: [2, 2], values: Float32Array.of(1, -2, 3.5, 0) },
    { name: "b", shape: [1], values: Float32Array.of(9) },
  ];
  const bytes = Buffer.from(encodeSafetensors(arrays, { note: "x" }));
  expect([...decodeSafetensors("f", bytes).values()]).toEqual(arrays);
  const garbling = fc.property(fc.nat(bytes.length - 1), fc.nat(255), fc.nat(3), (at, value, cut) => {
    const garbled = Buffer.from(bytes.with(at, value)).subarray(0, cut === 0 ? at : undefined);
    try {
      return [...decodeSafetensors("f", garbled).values()].every(
        ({ shape, values }) => values.length === shape.reduce((a, b) => a * b, 1),
      );
    } catch (error) {
      return error instanceof FileError;
    }
  });
  fc.assert(garbling, { seed: 1, numRuns: 500 });
});
