/** Writes a tensor graph as an ONNX model. */
import proto, { type onnx } from "onnx-proto";
import type { Attributes, GraphNode, Kind, Tensor } from "./tensor";

const { AttributeProto, ModelProto, TensorProto } = proto.onnx;
const [IR_VERSION, OPSET] = [8, 18];

/** Float64 is for checking gradients. */
export type Precision = "float32" | "float64";

export interface OnnxOptions {
  precision?: Precision;
  metadata?: Record<string, string>;
}

export interface OnnxModel {
  bytes: Uint8Array;
  inputs: Map<string, Tensor<Kind>>;
}

function attributesOf(attributes: Attributes): onnx.IAttributeProto[] {
  const { INT, INTS, STRING } = AttributeProto.AttributeType;
  return Object.entries(attributes).map(([name, value]) => {
    if (typeof value === "string") return { name, type: STRING, s: Buffer.from(value) };
    return typeof value === "number" ? { name, type: INT, i: value } : { name, type: INTS, ints: value };
  });
}

export function toOnnx(outputs: Record<string, Tensor<Kind>>, options: OnnxOptions = {}): OnnxModel {
  const { FLOAT, DOUBLE, INT32, INT64, BOOL } = TensorProto.DataType;
  const isDouble = options.precision === "float64";
  const types = { float: isDouble ? DOUBLE : FLOAT, int32: INT32, int64: INT64, bool: BOOL };
  const declare = ([name, { kind, shape }]: [string, Tensor<Kind>]): onnx.IValueInfoProto => {
    const dim = shape.map((length) => (typeof length === "number" ? { dimValue: length } : { dimParam: length }));
    return { name, type: { tensorType: { elemType: types[kind], shape: { dim } } } };
  };
  const pack = (kind: Kind, values: ArrayLike<number>): ArrayBufferView =>
    kind === "int64" ? BigInt64Array.from(values, BigInt) : new (isDouble ? Float64Array : Float32Array)(values);

  const inputs = new Map<string, Tensor<Kind>>();
  const [nodes, initializer]: [onnx.INodeProto[], onnx.ITensorProto[]] = [[], []];
  const names = new Map<GraphNode, string>();
  const nameOf = (tensor?: Tensor<Kind>): string => {
    if (!tensor) return "";
    const { node, kind, shape } = tensor;
    const known = names.get(node);
    if (known) return known;
    const input = node.role === "operation" ? node.inputs.map(nameOf) : [];
    const name = (node.role === "operation" ? undefined : node.name) ?? `t${names.size}`;
    names.set(node, name);
    if (node.role === "input") inputs.set(name, tensor);
    else if (node.role === "constant") {
      const rawData = new Uint8Array(pack(kind, node.values).buffer);
      initializer.push({ name, dataType: types[kind], dims: shape as number[], rawData });
    } else {
      const attributes = node.type === "Cast" ? { to: types[kind] } : node.attributes;
      nodes.push({ opType: node.type, name, input, output: [name], attribute: attributesOf(attributes) });
    }
    return name;
  };
  for (const [name, tensor] of Object.entries(outputs)) {
    const input = [nameOf(tensor)];
    nodes.push({ opType: "Identity", input, output: [name] });
  }
  const model: onnx.IModelProto = {
    irVersion: IR_VERSION,
    producerName: "Stroma",
    opsetImport: [{ version: OPSET }],
    metadataProps: Object.entries(options.metadata ?? {}).map(([key, value]) => ({ key, value })),
    graph: {
      name: "stroma",
      node: nodes,
      initializer,
      input: [...inputs].map(declare),
      output: Object.entries(outputs).map(declare),
    },
  };
  return { bytes: ModelProto.encode(model).finish(), inputs };
}
