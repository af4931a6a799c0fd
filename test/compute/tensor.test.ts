import { expect, test } from "vitest";
import { Random } from "../../server/src/compute/random";
import { gradients } from "../../server/src/compute/tensor/gradients";
import * as maths from "../../server/src/compute/tensor/maths";
import { Program } from "../../server/src/compute/tensor/program";
import * as shaping from "../../server/src/compute/tensor/shaping";
import { fixedSize, input, scalar } from "../../server/src/compute/tensor/tensor";
import { Dropout } from "../../server/src/compute/training/dropout";

const ROWS = 3;
const rows = input("rows", ["picked", 1], "int64");
const { add, subtract, multiply, divide, square } = maths;
const BROADCASTS = [
  [
    ["n", 4],
    ["n", 4],
  ],
  [["n", 2, 4], [4]],
  [
    ["n", 1, 4],
    ["n", 2, 1],
  ],
  [[1], ["n", 4]],
];

/** For each operation: the shapes of its inputs, and how to apply it. */
const CASES = {
  add: BROADCASTS.map((shapes) => [shapes, add]),
  subtract: BROADCASTS.map((shapes) => [shapes, subtract]),
  multiply: [...BROADCASTS.map((shapes) => [shapes, multiply]), [[["n", 4]], (x) => multiply(x, x)]],
  divide: BROADCASTS.map((shapes) => [shapes, (a, b) => divide(a, add(square(b), 0.5))]),
  sqrt: [[[["n", 4]], (x) => maths.sqrt(add(square(x), 0.5))]],
  ...Object.fromEntries(
    ["abs", "relu", "sigmoid", "square", "elu", "softmax"].map((name) => [name, [[[["n", 2, 4]], maths[name]]]]),
  ),
  crossEntropy: [
    [
      [
        ["n", 4],
        ["n", 4],
      ],
      maths.crossEntropy,
    ],
  ],
  atMost: [[[["n", 4]], (x) => maths.atMost(x, 0.3)]],
  leakyRelu: [[[["n", 4]], (x) => maths.leakyRelu(x, 0.2)]],
  standardize: [[[["n", 5]], (x) => maths.standardize(x, 1e-5)]],
  mean: [[[["n", 2, 4]], (x) => maths.mean(x, [1, 2])]],
  maximum: [
    [[["n", 3, 4]], (x) => maths.maximum(x, 1)],
    [[["n", 2, 4]], (x) => maths.maximum(shaping.concat([x, x], 1), 1)],
  ],
  affine: [
    [[["n", 4], [5, 4], [5]], maths.affine],
    [
      [
        ["n", 2, 4],
        [5, 4],
      ],
      maths.affine,
    ],
  ],
  batchProduct: [
    [
      [
        ["n", 2, 4],
        ["n", 4, 5],
      ],
      maths.batchProduct,
    ],
  ],
  reshape: [[[["n", 2, 4]], (x) => shaping.reshape(x, ["n", 8])]],
  transpose: [[[["n", 2, 4]], shaping.transpose]],
  slice: [[[["n", 5, 2]], (x) => shaping.slice(x, 1, 1, 3)]],
  concat: [
    [
      [
        ["n", 2],
        ["n", 3],
      ],
      (a, b) => shaping.concat([a, b, a, b, b, a, a, b], 1),
    ],
  ],
  sum: [[0], [1], [0, 2]].map((axes) => [[["n", 2, 4]], (x) => shaping.sum(x, axes)]),
  gatherRows: [[[["n", 4]], (x) => shaping.gatherRows(x, rows)]],
};

test("every operation with a gradient has a case here", () => {
  const withoutGradient = ["exceeds", "sameShape", "zerosLike", "lookUp", "reduction", "spreadLike", "sumTo"];
  expect([...Object.keys(CASES), ...withoutGradient].sort()).toEqual(
    [...Object.keys(maths), ...Object.keys(shaping)].sort(),
  );
});

test.each(Object.keys(CASES))("the gradient of %s matches finite differences", async (name) => {
  const random = new Random(1);
  const draw = (shape) => {
    const length = fixedSize(shape) * ({ n: ROWS, picked: 5 }[shape[0]] ?? 1);
    return Float64Array.from({ length }, () => random.normal());
  };
  for (const [shapes, apply] of CASES[name]) {
    const inputs = shapes.map((shape, i) => input(`x${i}`, shape));
    const result = apply(...inputs);
    const total = shaping.reshape(shaping.sum(multiply(result, input("mix", result.shape))), []);
    const found = gradients([[total, scalar(1)]], inputs).map((gradient, i) => [`by_x${i}`, gradient]);
    const program = await Program.load({ total, ...Object.fromEntries(found) }, { precision: "float64" });
    const feeds = { mix: draw(result.shape), rows: BigInt64Array.of(2n, 0n, 2n, 2n, 0n) };
    shapes.forEach((shape, i) => (feeds[`x${i}`] = draw(shape)));
    const outputs = await program.run(feeds);
    for (const key of shapes.map((_, i) => `x${i}`)) {
      expect(outputs[`by_${key}`].data.some((value) => value !== 0)).toBe(true);
      for (const [i, value] of feeds[key].entries()) {
        const at = async (step) =>
          (await program.run({ ...feeds, [key]: feeds[key].with(i, value + step) })).total.data[0];
        expect(outputs[`by_${key}`].data[i]).toBeCloseTo(((await at(1e-6)) - (await at(-1e-6))) / 2e-6, 6);
      }
    }
  }
});

test("shapes that do not fit are refused as the graph is built", () => {
  expect(() => add(input("a", ["n", 3]), input("b", [4]))).toThrow("do not fit");
  expect(() => maths.affine(input("a", ["n", 3]), input("b", [5, 4]))).toThrow("does not fit");
});

test("dropout drops its share independently, keeps the mean, and follows a row's key", async () => {
  const [masks, count, width] = [new Dropout(), 20_000, 64];
  const program = await Program.load({ y: masks.apply("site", input("x", ["cell", width]), 0.4) });
  const maskOf = async (cell, draw) =>
    (await program.run({ x: new Float32Array(cell.length * width).fill(1), ...masks.feeds({ cell }, draw) })).y.data;
  const cells = Int32Array.from({ length: count }, (_, i) => i);
  const [mask, next] = [await maskOf(cells, 1), await maskOf(cells, 2)];
  const share = (holds) => cells.filter((row) => holds(row * width)).length / count;
  expect(mask.reduce((a, b) => a + b) / mask.length).toBeCloseTo(1, 2);
  for (const column of [0, 31, 63]) expect(share((at) => mask[at + column] === 0)).toBeCloseTo(0.4, 1);
  for (const other of [(at) => mask[at + 1], (at) => mask[at + 32], (at) => next[at]])
    expect(Math.abs(share((at) => mask[at] === 0 && other(at) === 0) - 0.16)).toBeLessThan(0.02);
  expect(await maskOf(Int32Array.of(7), 1)).toEqual(mask.slice(7 * width, 8 * width));
});
