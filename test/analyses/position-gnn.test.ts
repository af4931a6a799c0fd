import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { bootstrapMean, metricsOf } from "../../server/src/analyses/position-gnn/metrics";
import { positionParameters } from "../../server/src/analyses/position-gnn/parameters";
import { readSplitFile } from "../../server/src/analyses/position-gnn/split-file";
import {
  BUFFER,
  cellsWith,
  splitCells,
  TEST,
  tilesOf,
  TRAIN,
  VALIDATION,
} from "../../server/src/analyses/position-gnn/splits";
import { Random } from "../../server/src/compute/random";
import { sequence } from "../../server/src/compute/shared";
import { runtime } from "../../server/src/compute/tensor/runtime";
import { folderWith, publicData, THOROUGH } from "../support/fixtures";
import { inTurn } from "../support/in-process";
import { largestGap } from "../support/numerics";
import { plantedCells, runOf } from "../support/planted";
import { refusalOf, trainHere } from "../support/training";

const QUICK = "--k 9 --epochs 3 --batch-size 64";
const roleOf = (i) => (i % 7 === 0 ? "test" : i % 7 === 1 ? "val" : "train");
const fileWith = (text) => join(folderWith({ "split.csv": text }), "split.csv");
const splitFile = (cells) => fileWith(`cell_id,split\n${cells.map((_, i) => `c${i},${roleOf(i)}\n`).join("")}`);
const guesses = ({ table }) => table("predictions").map(({ x_pred, y_pred }) => [x_pred, y_pred]);
const history = ({ table }) => table("training_history").map((row) => ({ ...row, seconds: 0 }));
const positionsOf = (cells) => ({
  x: Float64Array.from(cells, ({ x }) => x),
  y: Float64Array.from(cells, ({ y }) => y),
});

describe("planted truth", () => {
  const cells = plantedCells(4000);

  test("a planted gradient is found on both axes, beside all four baselines", async () => {
    const { summary, table, record } = await trainHere(runOf(cells), "--epochs 15");
    expect(Math.min(summary.r2X, summary.r2Y)).toBeGreaterThan(0.85);
    expect([summary.cellsTrain, summary.cellsValidation, summary.cellsTest, summary.model]).toEqual([
      2800,
      600,
      600,
      "joint-small",
    ]);
    const r2 = Object.fromEntries(table("baseline_metrics").map(({ model, R2_mean }) => [model, Number(R2_mean)]));
    expect(Object.keys(r2)).toEqual(["mean", "knn", "ridge", "mlp"]);
    expect(r2.mean).toBeLessThanOrEqual(0);
    expect(Math.min(r2.knn, r2.ridge, r2.mlp)).toBeGreaterThan(0.92);
    expect(record.verdict).toContain(`the best baseline, ${summary.bestBaseline}`);

    const tested = table("predictions").filter(({ split }) => split === "test");
    const errors = tested.map((row) =>
      Math.hypot(row.x_pred - cells[row.cell_id.slice(1)].x, row.y_pred - cells[row.cell_id.slice(1)].y),
    );
    expect(Number(table("test_metrics")[0].Mean_Euclidean_Distance)).toBeCloseTo(
      errors.reduce((a, b) => a + b) / 600,
      2,
    );
    expect(table("extreme_errors")[0].cell_id).toBe(tested[errors.indexOf(Math.max(...errors))].cell_id);
  });

  test("with the positions shuffled, nothing is found", async () => {
    const order = new Random(1).permutation(cells.length);
    const shuffled = cells.map(({ values }, i) => ({ ...cells[order[i]], values }));
    const { summary, table } = await trainHere(runOf(shuffled), "--k 19 --patience 5");
    expect(Math.max(summary.r2X, summary.r2Y, ...table("baseline_metrics").map(({ R2_mean }) => R2_mean))).toBeLessThan(
      0.05,
    );
    expect([summary.ending, summary.epochs]).toEqual(["patience", summary.bestEpoch + 5]);
  });

  test("a gradient in x alone is found in x alone, from RNA alone", async () => {
    const rnaOnly = plantedCells(2000, { axes: [1, 0] }).map((cell) => ({ ...cell, values: cell.values.slice(0, 50) }));
    const { summary, record } = await trainHere(
      runOf(rnaOnly),
      "--k 9 --epochs 12 --batch-size 100 --cross-attention --baselines none",
    );
    expect(summary.r2X).toBeGreaterThan(0.85);
    expect(summary.r2Y).toBeLessThan(0.05);
    expect(record.choices.join()).toContain("the run has no proteins");
  });

  test.each([
    "--graph global --epochs 60 --lr 0.01",
    "--model gat-base --graph-blocks 16x2,16x1 --dropout 0.1 --epochs 30 --batch-size 100",
    "--pooling --cross-attention --loss mae --metric euclidean --epochs 15 --batch-size 100",
    "--split blocks --block-size 200 --buffer 20 --epochs 15 --batch-size 100",
  ])("%s finds the gradient too", async (flags) => {
    const { summary } = await trainHere(runOf(cells.slice(0, 2000)), `--k 9 --baselines ridge ${flags}`);
    expect(summary.r2Mean).toBeGreaterThan(0.75);
  });

  test.runIf(THOROUGH)("the mouse brain is placed far better than by its centre", async (context) => {
    const { summary, table } = await trainHere(
      publicData("xenium-brain-subset-v1", context),
      "--epochs 3 --baselines knn,ridge",
    );
    expect(summary.r2Mean).toBeGreaterThan(0.5);
    expect([summary.cellsTrain, table("predictions").length + summary.cellsDropped]).toEqual([14_000, 36_602]);
  });
});

describe("honesty", () => {
  const cells = plantedCells(420);
  const split = splitFile(cells);
  const moved = (role) =>
    cells.map((cell, i) => (roleOf(i) === role ? { ...cell, x: 1e5 - 7 * i, y: (i * i) % 3000 } : cell));
  const [run, movedTest] = [runOf(cells), runOf(moved("test"))];

  test.each(["", "--graph global"])(
    "moving the test cells changes no weight, history or prediction (%s)",
    async (flags) => {
      const [before, after] = await inTurn(
        [run, movedTest],
        async (input) => await trainHere(input, `${QUICK} ${flags}`, "--split", split),
      );
      expect(after.checkpoint().equals(before.checkpoint())).toBe(true);
      expect([history(after), guesses(after)]).toEqual([history(before), guesses(before)]);
      expect(after.summary.meanError).toBeGreaterThan(100 * before.summary.meanError);
      expect(before.summary.exposedTestFraction).toBe(0);
    },
  );

  test("moving the validation cells changes nothing that is learnt", async () => {
    const [before, after] = await inTurn(
      [run, runOf(moved("val"))],
      async (input) => await trainHere(input, `${QUICK} --epochs 1`, "--split", split),
    );
    expect(after.checkpoint().equals(before.checkpoint())).toBe(true);
  });

  test("changing one test cell's features changes no other prediction", async () => {
    const changed = cells.with(7, { ...cells[7], values: cells[100].values.map((value) => 3 * value + 1) });
    const [before, after] = await inTurn([run, runOf(changed)], async (input) =>
      guesses(await trainHere(input, QUICK, "--split", split)),
    );
    expect(after[7]).not.toEqual(before[7]);
    expect(after.toSpliced(7, 1)).toEqual(before.toSpliced(7, 1));
  });

  test("the original protocol scores well on pure noise, and everything it writes says that it is not valid", async () => {
    const noise = runOf(plantedCells(300, { axes: [0, 0] }), { types: new Array(55).fill("Protein Expression") });
    const flags =
      "--protein-width 64 --k 19 --dropout 0 --lambda-smooth 0 --epochs 60 --batch-size 50 --lr 0.005 --baselines knn";
    const [honest, leaking] = await inTurn(
      ["honest", "original"],
      async (protocol) => await trainHere(noise, `${flags} --protocol ${protocol}`),
    );
    expect(honest.summary.r2Mean).toBeLessThan(0.05);
    expect(leaking.summary.r2Mean).toBeGreaterThan(0.5);
    expect(leaking.summary.exposedTestFraction).toBeGreaterThan(0.8);
    expect(leaking.table("baseline_metrics")).toMatchObject(honest.table("baseline_metrics"));
    const { tables, figures, files, layers, warnings } = leaking.record;
    const texts = [...tables, ...figures, ...files].map(({ file }) => readFileSync(join(leaking.out, file), "latin1"));
    for (const text of [...texts, ...layers.map(({ title }) => title), warnings[0]])
      expect(text.includes("scores are not valid")).toBe(true);
  });
});

describe("splits", () => {
  const positions = positionsOf(plantedCells(3000));
  const rolesFor = (options) => splitCells(positions, positionParameters.parse(options), 0);
  const gap = (roles, ...heldOut) => {
    const others = cellsWith(roles, ...heldOut);
    const nearest = (a) =>
      Math.min(
        ...Array.from(others, (b) => Math.hypot(positions.x[a] - positions.x[b], positions.y[a] - positions.y[b])),
      );
    return Math.min(...Array.from(cellsWith(roles, TRAIN), nearest));
  };

  test("no block spans two splits, and the buffer holds", () => {
    const roles = rolesFor({ split: "blocks", blockSize: 150, buffer: 30 });
    for (const tile of tilesOf(positions, sequence(3000), 150))
      expect(new Set(tile.map((cell) => (roles[cell] === BUFFER ? TRAIN : roles[cell]))).size).toBe(1);
    expect(gap(roles, VALIDATION, TEST)).toBeGreaterThan(30);
    expect(gap(roles, VALIDATION, TEST)).toBeLessThan(31);
    expect(Math.abs(cellsWith(roles, TEST).length - 450)).toBeLessThan(70);
  });

  test("half tests on the right, behind a buffer", () => {
    const roles = rolesFor({ split: "half" });
    const xs = (...wanted) => Array.from(cellsWith(roles, ...wanted), (cell) => positions.x[cell]);
    expect([xs(TEST).length, xs(VALIDATION).length]).toEqual([1500, 225]);
    expect(Math.max(...xs(TRAIN, VALIDATION))).toBeLessThan(Math.min(...xs(TEST)));
    expect(gap(roles, TEST)).toBeGreaterThan(50);
  });

  test("a split file reads the same however it was saved, and its faults are named", async () => {
    const read = (text) => readSplitFile(fileWith(text), ["a", "b", "c", "d"]);
    const { roles, warnings } = await read(
      '\uFEFFMy split\r\n\r\nSplit;Cell ID\r\nTRAIN;b\r\n;\r\n"Validation"; a\r\nTest;c\r\ntest;zz\r\n',
    );
    expect([...roles]).toEqual([VALIDATION, TRAIN, TEST, 4]);
    expect(warnings.join()).toMatch(/does not list 1 cell.*lists 1 cell that the run lacks/);
    await expect(read("cell_id,split\na,train\na,test\n")).rejects.toThrow("line 3 gives cell a a second split");
    await expect(read("cell_id,split\na,fold1\n")).rejects.toThrow('line 2 has the split "fold1"');
    await expect(read("cell_id,split\n1,train\n")).rejects.toThrow("none of its ids is a cell of this run");
  });
});

test("the metrics of a worked example", () => {
  const points = (...pairs) => positionsOf(pairs.map(([x, y]) => ({ x, y })));
  const found = metricsOf(points([0, 0], [10, 0], [0, 10], [10, 10]), points([3, 4], [10, 0], [0, 5], [4, 2]));
  expect(largestGap(Object.values(found), [18.75, 3.25, 0.55, -0.05, 0.25, 5, 5, 10, 0])).toBeLessThan(1e-12);
  expect(metricsOf(points([1, 0], [1, 2]), points([0, 0], [0, 2])).R2_x).toBeNaN();
});

test("the bootstrap interval is the normal one, and is wider when groups move together", () => {
  const random = new Random(4);
  const values = Float64Array.from({ length: 2500 }, () => random.normal());
  const { low, high } = bootstrapMean(values, 0);
  expect((high - low) / ((2 * 1.96) / 50)).toBeCloseTo(1, 0.7);
  const groups = Array.from({ length: 25 }, (_, g) => sequence(100).map((i) => 100 * g + i));
  const grouped = bootstrapMean(
    values.map((_, i) => values[Math.floor(i / 100)]),
    0,
    groups,
  );
  expect(grouped.high - grouped.low).toBeGreaterThan(6 * (high - low));
});

test.each(["local", "global"])(
  "the exported %s model gives the result's predictions from features made by hand",
  async (graph) => {
    const cells = plantedCells(140);
    const { out, table } = await trainHere(
      runOf(cells),
      `--k 4 --epochs 3 --graph ${graph} --baselines none`,
      "--split",
      splitFile(cells),
    );
    const { means, deviations } = JSON.parse(readFileSync(join(out, "spatial_gat_model.json"), "utf8")).scalers
      .proteins;
    const genes = cells.map(({ values }) =>
      values.slice(0, 50).map((count, _, all) => Math.log1p((1e4 * count) / all.reduce((a, b) => a + b))),
    );
    const proteins = cells.map(({ values }) =>
      values.slice(50).map((value, p) => (value / 10 - means[p]) / deviations[p]),
    );
    const rows = genes.map((row, i) => [...row, ...proteins[i]]);
    const likeness = (a, b) =>
      rows[a].reduce((total, value, f) => total + value * rows[b][f], 0) / Math.hypot(...rows[b]);
    const training = [...cells.keys()].filter((i) => roleOf(i) === "train");
    const stars = cells.map((_, i) => [
      i,
      ...training
        .filter((j) => j !== i)
        .sort((a, b) => likeness(i, b) - likeness(i, a))
        .slice(0, 4),
    ]);
    const { InferenceSession, Tensor } = runtime();
    const tensor = (type, values) => new Tensor(type, values.flat(), [values.length, values[0].length]);
    const session = await InferenceSession.create(join(out, "model.onnx"));
    const { position } = await session.run({
      genes: tensor("float32", genes),
      proteins: tensor("float32", proteins),
      stars: tensor("int64", stars),
    });
    expect(largestGap(position.data, guesses({ table }).flat().map(Number))).toBeLessThan(0.01);
  },
);

test("what cannot work is refused, with the way out", async () => {
  const cells = plantedCells(60);
  const run = runOf(cells);
  const flat = runOf(cells.map((cell) => ({ ...cell, y: 5 })));
  for (const [input, flags, message] of [
    [runOf(cells.slice(0, 49)), "", "at least 50 are needed"],
    [runOf(cells, { extra: {} }), "", "gives no position"],
    [runOf(cells, { types: [] }), "--modalities protein", "has no proteins"],
    [flat, "", "Every training cell has the same y"],
    [run, "--ratios 0.7,0.2,0.2", "add up to 1"],
    [run, "--ratios 0.98,0.01,0.01", "too few cells for val"],
    [run, "--split blocks", "needs 10. Lower --block-size"],
    [run, "--split blocs", "must be random or blocks or half or a file"],
    [run, "--graph global --pooling", "Use --graph local"],
    [run, "--model gat-base --cross-attention", "Choose a joint model"],
    [run, "--cross-attention --rna-width 30", "multiples"],
    [run, "--lr 1e30 --baselines none", "no longer a finite number"],
    [run, `--cache ${run}/cache`, "never writes into a run"],
  ]) {
    expect(await refusalOf(input, flags)).toEqual([2, expect.stringContaining(message)]);
  }
  expect((await trainHere(run, "--epochs 1")).record.warnings.join()).toContain("so k is 41 and not 49");
});
