/** Operations that move or add up values. None asks for a shape at run time, which a GPU would hand to the CPU. */
import {
  differentiable,
  fixedLength,
  integers,
  operation,
  scalar,
  type Dim,
  type Indices,
  type Pullback,
  type Tensor,
} from "./tensor";

/** A WebGPU shader may bind no more than eight buffers. */
const MAX_CONCAT_INPUTS = 6;

export function sameShape(a: readonly Dim[], b: readonly Dim[]): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

export function reshape(x: Tensor, shape: readonly Dim[]): Tensor {
  if (sameShape(x.shape, shape)) return x;
  const lengths = integers(shape.map((length) => (typeof length === "number" ? length : -1)));
  return differentiable(operation("Reshape", [x, lengths], shape), [x, (g) => reshape(g, x.shape)]);
}

/** Swaps the last two axes. */
export function transpose(x: Tensor): Tensor {
  const perm = [...x.shape.keys()];
  perm.push(...perm.splice(-2).reverse());
  const shape = perm.map((axis) => x.shape[axis]);
  return differentiable(operation("Transpose", [x], shape, { perm }), [x, transpose]);
}

export function slice(x: Tensor, axis: number, from: number, to: number): Tensor {
  const pad = (g: Tensor): Tensor => {
    const pads = new Array<number>(2 * x.shape.length).fill(0);
    pads[axis] = from;
    pads[x.shape.length + axis] = fixedLength(x, axis) - to;
    return operation("Pad", [g, integers(pads)], x.shape);
  };
  if (from === 0 && to === x.shape[axis]) return x;
  const bounds = [from, to, axis].map((value) => integers([value]));
  return differentiable(operation("Slice", [x, ...bounds], x.shape.with(axis, to - from)), [x, pad]);
}

export function concat(parts: Tensor[], axis: number): Tensor {
  if (parts.length === 1) return parts[0];
  if (parts.length > MAX_CONCAT_INPUTS) {
    const size = Math.ceil(parts.length / MAX_CONCAT_INPUTS);
    const groups = Array.from({ length: Math.ceil(parts.length / size) }, (_, i) =>
      parts.slice(i * size, (i + 1) * size),
    );
    return concat(
      groups.map((group) => concat(group, axis)),
      axis,
    );
  }
  let length = 0;
  const pullbacks = parts.map((part): Pullback => {
    const [from, to] = [length, (length += fixedLength(part, axis))];
    return [part, (g) => slice(g, axis, from, to)];
  });
  return differentiable(operation("Concat", parts, parts[0].shape.with(axis, length), { axis }), ...pullbacks);
}

/** Zeros in the shape of `x`, which must be finite. */
export function zerosLike(x: Tensor): Tensor {
  return operation("Mul", [x, scalar(0)], x.shape);
}

/** Rows of `x`. `rows` has the shape [count, 1], as ONNX's scatter wants it; that is also why it is 64-bit. */
export function gatherRows(x: Tensor, rows: Tensor<"int64">): Tensor {
  const scatter = (g: Tensor): Tensor => operation("ScatterND", [zerosLike(x), rows, g], x.shape, { reduction: "add" });
  return differentiable(reshape(lookUp(x, rows), x.shape.with(0, rows.shape[0])), [x, scatter]);
}

/** Rows of a table that has no gradient, in the shape of the indices. */
export function lookUp(table: Tensor, rows: Indices): Tensor {
  return operation("Gather", [table, rows], [...rows.shape, ...table.shape.slice(1)]);
}

export function reduction(type: string, x: Tensor, axes: number[]): Tensor {
  return operation(
    type,
    [x, integers(axes)],
    x.shape.map((length, axis) => (axes.includes(axis) ? 1 : length)),
  );
}

/** Repeats `x` along its axes of length 1, up to the shape of `like`. */
export function spreadLike(x: Tensor, like: Tensor): Tensor {
  const { shape } = like;
  if (shape.some((length, axis) => typeof length === "string" && x.shape[axis] !== length))
    return operation("Add", [zerosLike(like), x], shape);
  return operation("Expand", [x, integers(shape.map((length) => (typeof length === "number" ? length : 1)))], shape);
}

/** The summed axes stay, with length 1. */
export function sum(x: Tensor, axes: number[] = [...x.shape.keys()]): Tensor {
  return differentiable(reduction("ReduceSum", x, axes), [x, (g) => spreadLike(g, x)]);
}

/** Undoes broadcasting: adds up `g` along the axes that `shape` lacks. */
export function sumTo(g: Tensor, shape: readonly Dim[]): Tensor {
  const missing = g.shape.length - shape.length;
  const axes = [...g.shape.keys()].filter((axis) => g.shape[axis] !== 1 && (shape[axis - missing] ?? 1) === 1);
  return reshape(axes.length > 0 ? sum(g, axes) : g, shape);
}
