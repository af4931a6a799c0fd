import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import Papa from "papaparse";
import { gigabytes, printTable, ratio, seconds } from "./report.mjs";
import { analyse, runTorchPeer, simulatedRun } from "./setup.mjs";

/** With the simulator's 10 proteins, 432 features. */
const GENES = 422;
const SLIDE_CELLS = 465_000;
const SLIDE = "465,000 cells and 432 features";
const LARGE = ["--model", "joint-large", "--device", "cpu", "--baselines", "none"];

const ROUNDS = 3;

export async function benchGnn() {
  const [run, threads] = [simulatedRun(SLIDE_CELLS, GENES), availableParallelism()];
  const rounds = [];
  const sample = () => analyse("position-gnn", run, [...LARGE, "--max-cells", 8572, "--epochs", 1]);
  const { out: split, record } = await sample();
  const peer = (mode, ...more) => runTorchPeer("peer_gnn.py", mode, run, split, threads, ...more);
  const setting = peer("tune");
  // The two take turns, since a shared machine's speed drifts.
  while (rounds.length < ROUNDS) {
    const history = Papa.parse(readFileSync(join((await sample()).out, "training_history.csv"), "utf8"), {
      header: true,
    });
    rounds.push([Number(history.data[0].seconds), peer("epoch", ...setting)]);
  }
  printTable(
    `An epoch of joint-large on ${record.summary.cellsTrain} stars. The peer is ${setting[0]}, ${setting[1]} stars at a time`,
    [
      ["Round", "Stroma", "PyTorch Geometric", "Quicker by"],
      ...rounds.map(([mine, theirs], i) => [String(i + 1), seconds(mine), seconds(theirs), ratio(theirs, mine)]),
    ],
  );

  const oneStep = [...LARGE, "--max-cells", 429, "--dropout", 0];
  const first = await analyse("position-gnn", run, [...oneStep, "--epochs", 1]);
  const second = await analyse("position-gnn", run, [...oneStep, "--epochs", 2, "--checkpoint", first.out]);
  const gaps = runTorchPeer("peer_gnn.py", "step", run, first.out, threads, second.out);
  printTable("One step of joint-large from the same checkpoint, with features and graph built by each side", [
    ["", "Largest"],
    ["Change of a weight", gaps.moved.toExponential(1)],
    ["Difference in a weight", gaps.weights.toExponential(1)],
    ["Difference in a running mean of the gradient", gaps.moment.toExponential(1)],
  ]);
}

export async function benchGnnSlide() {
  const {
    record,
    seconds: total,
    peakBytes,
  } = await analyse("position-gnn", simulatedRun(SLIDE_CELLS, GENES), ["--device", "cpu"]);
  printTable(`position-gnn with its defaults on the CPU, on ${SLIDE}`, [
    ["", "Stroma"],
    ["Epochs", String(record.summary.epochs)],
    ...["graph", "baselines", "train", "predict"].map((stage) => [stage, seconds(record.timings[stage])]),
    ["Whole", seconds(total)],
    ["Peak memory", gigabytes(peakBytes)],
  ]);
}

/** Every step needs the same memory, so training is stopped after two minutes. The rest of the job runs in full. */
export async function benchGnnMemory() {
  let timer;
  const stopSoon = (said, child) =>
    (timer ??= said.includes("epoch 0 of") ? setTimeout(() => child.kill("SIGINT"), 120_000) : undefined);
  const { record, peakBytes } = await analyse("position-gnn", simulatedRun(SLIDE_CELLS, GENES), LARGE, stopSoon);
  printTable(`joint-large on all of ${SLIDE}`, [
    ["", "Stroma"],
    ["Training cells", record.summary.cellsTrain.toLocaleString("en-US")],
    ["Peak memory", gigabytes(peakBytes)],
  ]);
}
