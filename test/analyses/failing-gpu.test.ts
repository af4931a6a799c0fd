/** A GPU that passes its trial step and is lost later. The CPU stands in for it until then. */
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { misassignedTissue } from "../../bench/tissue.mjs";
import { Engine } from "../../server/src/compute/images/engine";
import { smoothTask } from "../../server/src/compute/images/blobs";
import { emptyVolume } from "../../server/src/compute/images/volume";
import { Program } from "../../server/src/compute/tensor/program";
import { classifyTask } from "../../server/src/compute/training/classify";
import { scratch } from "../support/fixtures";
import { analyseHere } from "../support/in-process";
import { plantedCells, runOf } from "../support/planted";
import { refusalOf, trainHere } from "../support/training";

vi.mock("../../server/src/compute/training/choose-device", () => ({
  chooseDevice: async (wanted) => ({ provider: wanted === "cpu" ? "cpu" : "webgpu", reason: "" }),
}));

let runsLeft;
const load = Program.load.bind(Program);
beforeEach(() => {
  const lost = () => Promise.reject(new Error("The device was lost\n  at the driver"));
  const spy = vi.spyOn(Program, "load").mockImplementation(async (outputs, options) => {
    if (options?.device?.provider !== "webgpu") return load(outputs, options);
    if (runsLeft < 0) return lost();
    const program = await load(outputs);
    return {
      run: (feeds) => (--runsLeft < 0 ? lost() : program.run(feeds)),
      release: () => (runsLeft < 0 ? Promise.reject(new Error("It is gone")) : program.release()),
    };
  });
  return () => spy.mockRestore();
});

test("position-gnn says how to go on, and that continues from the last whole epoch", async () => {
  const run = runOf(plantedCells(100));
  const flags = "--k 4 --epochs 4 --baselines none --rna-width 8 --protein-width 8 --joint-width 8 --graph-blocks 8x1";
  // An epoch is a step, a validation, and three reads for its checkpoint.
  runsLeft = 2 * 5 + 1;
  const [status, message] = await refusalOf(run, `${flags} --device gpu`);
  expect([status, message]).toEqual([2, expect.stringContaining("The GPU failed (The device was lost).")]);
  expect(await refusalOf(run, `${flags} --device gpu`)).toEqual([status, message]);
  const [, advice] = /run it again with (.*?)\./.exec(message);
  expect((await trainHere(run, `${flags} ${advice}`)).summary).toMatchObject({ resumedAfterEpoch: 2, epochs: 4 });
});

const ADVICE = "The GPU failed (The device was lost). Run it again with --device cpu.";

test("correct-transcripts names the GPU", async () => {
  const { folder } = misassignedTissue(scratch(), { side: 8, seed: 2 });
  runsLeft = 3;
  await expect(
    analyseHere("correct-transcripts", folder, ["--cell-groups", join(folder, "types.csv")]),
  ).rejects.toThrow(ADVICE);
});

test("so does an image stage", async () => {
  runsLeft = 0;
  const engine = new Engine({ provider: "webgpu" }, 1, 64);
  await expect(engine.run(smoothTask, { plane: emptyVolume([1, 8, 8]), sigma: 1 })).rejects.toThrow(ADVICE);
});

test("and a classifier", async () => {
  runsLeft = 1;
  const job = {
    ...{ points: { count: 4, dimensions: 1, values: Float32Array.of(0, 1, 2, 3) }, cells: Int32Array.of(0, 1, 2, 3) },
    ...{ labels: Uint8Array.of(0, 1, 0, 1), counts: { training: 2, validation: 0 }, widths: [2], maxEpochs: 3 },
  };
  await expect(classifyTask.run({ ...job, stopBy: "loss", seed: 0, provider: "webgpu" })).rejects.toThrow(ADVICE);
});
