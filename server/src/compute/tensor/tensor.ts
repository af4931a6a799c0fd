/** Tensors are the nodes of a graph that is only described here; ONNX Runtime computes it. */

/** A name stands for a length that is known only at run time. A tensor has at most one such axis. */
export type Dim = number | string;

export type Kind = "float" | "int32" | "int64" | "bool";

export type Attributes = Record<string, number | number[] | string>;

export type GraphNode =
  | { role: "input"; name: string }
  | { role: "constant"; values: ArrayLike<number>; name?: string }
  | { role: "operation"; type: string; inputs: (Tensor<Kind> | undefined)[]; attributes: Attributes };

/** Turns the gradient of a result into its contribution to the gradient of `of`. */
export type Pullback = [of: Tensor, pull: (gradient: Tensor) => Tensor];

export interface Tensor<K extends Kind = "float"> {
  readonly kind: K;
  readonly shape: readonly Dim[];
  readonly node: GraphNode;
  readonly pullbacks: readonly Pullback[];
}

export type Indices = Tensor<"int32" | "int64">;

export function input(name: string, shape: readonly Dim[]): Tensor;
export function input<K extends Kind>(name: string, shape: readonly Dim[], kind: K): Tensor<K>;
export function input(name: string, shape: readonly Dim[], kind: Kind = "float"): Tensor<Kind> {
  return { kind, shape, node: { role: "input", name }, pullbacks: [] };
}

export function constant(values: ArrayLike<number>, shape: readonly number[] = [values.length], name?: string): Tensor {
  return { kind: "float", shape, node: { role: "constant", values, name }, pullbacks: [] };
}

export function scalar(value: number): Tensor {
  return constant([value], []);
}

/** Axes and lengths, which ONNX operations take as inputs. */
export function integers(values: readonly number[]): Tensor<"int64"> {
  return { ...constant(values), kind: "int64" };
}

/** An ONNX operation, as yet without a gradient. */
export function operation(
  type: string,
  inputs: (Tensor<Kind> | undefined)[],
  shape: readonly Dim[],
  attributes: Attributes = {},
): Tensor {
  return { kind: "float", shape, node: { role: "operation", type, inputs, attributes }, pullbacks: [] };
}

/** The same values, with the given rules in place of the gradient they had. */
export function differentiable(tensor: Tensor, ...pullbacks: Pullback[]): Tensor {
  return { ...tensor, pullbacks };
}

export function fixedLength({ shape }: Tensor<Kind>, axis: number): number {
  const length = shape.at(axis);
  if (typeof length !== "number") throw new Error(`Axis ${axis} of [${shape.join()}] has no fixed length.`);
  return length;
}

/** The product of the fixed lengths. */
export function fixedSize(shape: readonly Dim[]): number {
  return shape.reduce<number>((size, length) => (typeof length === "number" ? size * length : size), 1);
}
