/** Arithmetic with its gradients. Every ONNX operation used here exists in float64 and in the WebGPU provider. */
import { reduction, reshape, spreadLike, sum, sumTo, transpose } from "./shaping";
import { differentiable, fixedLength, fixedSize, operation, scalar, type Dim, type Tensor } from "./tensor";

type Operand = Tensor | number;

const lift = (value: Operand): Tensor => (typeof value === "number" ? scalar(value) : value);

function broadcast(a: readonly Dim[], b: readonly Dim[]): Dim[] {
  const rank = Math.max(a.length, b.length);
  return Array.from({ length: rank }, (_, axis) => {
    const [first, second] = [a, b].map((shape) => shape[axis - rank + shape.length] ?? 1);
    if (first !== second && first !== 1 && second !== 1) throw new Error(`[${a.join()}] and [${b.join()}] do not fit.`);
    return first === 1 ? second : first;
  });
}

type Rule = (g: Tensor, a: Tensor, b: Tensor, result: Tensor) => Tensor;

function binary(type: string, byFirst: Rule, bySecond: Rule): (a: Operand, b: Operand) => Tensor {
  return (first, second) => {
    const [a, b] = [lift(first), lift(second)];
    const y = operation(type, [a, b], broadcast(a.shape, b.shape));
    return differentiable(
      y,
      [a, (g) => sumTo(byFirst(g, a, b, y), a.shape)],
      [b, (g) => sumTo(bySecond(g, a, b, y), b.shape)],
    );
  };
}

function unary(type: string, rule: (g: Tensor, x: Tensor, result: Tensor) => Tensor): (x: Tensor) => Tensor {
  return (x) => {
    const y = operation(type, [x], x.shape);
    return differentiable(y, [x, (g) => rule(g, x, y)]);
  };
}

export const add = binary(
  "Add",
  (g) => g,
  (g) => g,
);
export const subtract = binary(
  "Sub",
  (g) => g,
  (g) => multiply(g, -1),
);
export const multiply = binary(
  "Mul",
  (g, _, b) => multiply(g, b),
  (g, a) => multiply(g, a),
);
export const divide = binary(
  "Div",
  (g, _, b) => divide(g, b),
  (g, _, b, y) => multiply(divide(multiply(g, y), b), -1),
);

export const sqrt = unary("Sqrt", (g, _, y) => divide(g, multiply(y, 2)));
export const abs = unary("Abs", (g, x) => multiply(g, subtract(exceeds(x, 0), exceeds(0, x))));
export const relu = unary("Relu", (g, _, y) => multiply(g, exceeds(y, 0)));
export const sigmoid = unary("Sigmoid", (g, _, y) => multiply(g, multiply(y, subtract(1, y))));

/** 1 where `a` is greater than `b`, and else 0. */
export function exceeds(a: Operand, b: Operand): Tensor {
  const shape = broadcast(lift(a).shape, lift(b).shape);
  return operation("Cast", [{ ...operation("Greater", [lift(a), lift(b)], shape), kind: "bool" }], shape);
}

export function square(x: Tensor): Tensor {
  return differentiable(multiply(x, x), [x, (g) => multiply(g, multiply(x, 2))]);
}

export function atMost(x: Tensor, limit: number): Tensor {
  const y = operation("Clip", [x, undefined, scalar(limit)], x.shape);
  return differentiable(y, [x, (g) => multiply(g, exceeds(limit, x))]);
}

export function leakyRelu(x: Tensor, slope: number): Tensor {
  return multiply(x, add(multiply(exceeds(x, 0), 1 - slope), slope));
}

export function elu(x: Tensor): Tensor {
  const slope = operation("Exp", [atMost(x, 0)], x.shape);
  return differentiable(add(relu(x), subtract(slope, 1)), [x, (g) => multiply(g, slope)]);
}

/** Of two classes, from the log-odds `x` and labels from 0 to 1. */
export function crossEntropy(x: Tensor, labels: Tensor): Tensor {
  const tail = operation("Log", [add(operation("Exp", [multiply(abs(x), -1)], x.shape), 1)], x.shape);
  return differentiable(
    subtract(add(relu(x), tail), multiply(x, labels)),
    [x, (g) => multiply(g, subtract(sigmoid(x), labels))],
    [labels, (g) => multiply(g, multiply(x, -1))],
  );
}

export function mean(x: Tensor, axes: number[]): Tensor {
  const count = fixedSize(axes.map((axis) => fixedLength(x, axis)));
  return differentiable(reduction("ReduceMean", x, axes), [x, (g) => spreadLike(divide(g, count), x)]);
}

/** Ties share the gradient. */
export function maximum(x: Tensor, axis: number): Tensor {
  const y = reduction("ReduceMax", x, [axis]);
  const isTop = subtract(1, exceeds(y, x));
  return differentiable(y, [x, (g) => multiply(isTop, divide(g, sum(isTop, [axis])))]);
}

/** Along the last axis. */
export function softmax(x: Tensor): Tensor {
  const y = operation("Softmax", [x], x.shape);
  return differentiable(y, [x, (g) => multiply(y, subtract(g, sum(multiply(g, y), [x.shape.length - 1])))]);
}

/** Mean 0 and variance 1 along the last axis. */
export function standardize(x: Tensor, epsilon: number): Tensor {
  const last = [x.shape.length - 1];
  const centred = subtract(x, mean(x, last));
  const scale = divide(1, sqrt(add(mean(square(centred), last), epsilon)));
  const y = multiply(centred, scale);
  const pull = (g: Tensor): Tensor =>
    multiply(subtract(subtract(g, mean(g, last)), multiply(y, mean(multiply(g, y), last))), scale);
  return differentiable(y, [x, pull]);
}

function gemm(a: Tensor, b: Tensor, transA: 0 | 1, transB: 0 | 1, bias?: Tensor): Tensor {
  if (a.shape[1 - transA] !== b.shape[transB])
    throw new Error(`[${a.shape.join()}] × [${b.shape.join()}] does not fit.`);
  const shape = [a.shape[transA], b.shape[1 - transB]];
  return operation("Gemm", bias ? [a, b, bias] : [a, b], shape, { transA, transB });
}

/** x Wᵀ + b along the last axis, with W as [outputs, inputs]. */
export function affine(x: Tensor, weight: Tensor, bias?: Tensor): Tensor {
  const leading = x.shape.slice(0, -1);
  const rowCount = leading.every((length) => typeof length === "number") ? fixedSize(leading) : leading.join("×");
  const rows = reshape(x, [rowCount, fixedLength(x, -1)]);
  const y = differentiable(
    gemm(rows, weight, 0, 1, bias),
    [rows, (g) => gemm(g, weight, 0, 0)],
    [weight, (g) => gemm(g, rows, 1, 0)],
  );
  const biased = bias ? differentiable(y, ...y.pullbacks, [bias, (g) => sumTo(g, bias.shape)]) : y;
  return reshape(biased, [...leading, weight.shape[0]]);
}

/** [batch, m, k] × [batch, k, n]. */
export function batchProduct(a: Tensor, b: Tensor): Tensor {
  return differentiable(
    operation("MatMul", [a, b], [a.shape[0], a.shape[1], b.shape[2]]),
    [a, (g) => batchProduct(g, transpose(b))],
    [b, (g) => batchProduct(transpose(a), g)],
  );
}
