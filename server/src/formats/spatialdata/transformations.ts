/** NGFF coordinate transformations. Axes are matched by name, and those that are not mentioned pass through. */
import { chain, IDENTITY, isSameMap, type Affine } from "../../model/affine";
import { GLOBAL, type Systems } from "../../model/elements";
import { dig, isRecord } from "../text/json";

const SPACE = ["x", "y", "z"];

export function axisNames(axes: unknown): string[] | undefined {
  return Array.isArray(axes) ? axes.map((axis) => String(dig(axis, "name") ?? axis)) : undefined;
}

/** `entry(output, input)` by position among the axes; one past the inputs is the shift. */
function affineFrom(inputs: string[], outputs: string[], entry: (output: number, input: number) => unknown): Affine {
  return IDENTITY.map((passed, i) => {
    const [output, input] = [
      outputs.indexOf(SPACE[i >> 2]),
      i % 4 === 3 ? inputs.length : inputs.indexOf(SPACE[i % 4]),
    ];
    const value = output < 0 || (input < 0 && i % 5 === 0) ? passed : input < 0 ? 0 : entry(output, input);
    if (typeof value !== "number") throw new Error("a transformation does not fit its axes");
    return value;
  });
}

export function parseTransformation(json: unknown, own: string[], depth = 0): Affine {
  const inputs = axisNames(dig(json, "input", "axes")) ?? own;
  const outputs = axisNames(dig(json, "output", "axes")) ?? inputs;
  const type = String(dig(json, "type"));
  const payload =
    dig(json, type === "sequence" ? "transformations" : type) ?? (isRecord(json) ? json[type] : undefined);
  const list: unknown[] = Array.isArray(payload) ? payload : [];
  if (type === "identity") return IDENTITY;
  if (type === "scale") return affineFrom(inputs, inputs, (o, i) => (o === i ? list[o] : 0));
  if (type === "translation")
    return affineFrom(inputs, inputs, (o, i) => (i === inputs.length ? list[o] : Number(o === i)));
  if (type === "affine") return affineFrom(inputs, outputs, (o, i) => (list[o] as unknown[] | undefined)?.[i]);
  if (type === "mapAxis")
    return affineFrom(inputs, outputs, (o, i) =>
      Number(i < inputs.length && (dig(payload, outputs[o]) ?? outputs[o]) === inputs[i]),
    );
  if (type === "sequence" && depth < 50)
    return chain(...list.map((step) => parseTransformation(step, inputs, depth + 1)));
  throw new Error(`the transformation "${type}" is not known`);
}

export function parseSystems(list: unknown, axes: string[]): Systems {
  const entries = (Array.isArray(list) ? list : []).map((json): [string, Affine] => [
    (dig(json, "output", "name") as string | undefined) ?? GLOBAL,
    parseTransformation(json, axes),
  ]);
  return new Map(entries.length > 0 ? entries : [[GLOBAL, IDENTITY]]);
}

export function describeAxes(axes: string[], withUnit = true): object[] {
  return axes.map((name) =>
    name === "c" ? { name, type: "channel" } : { name, type: "space", ...(withUnit && { unit: "unit" }) },
  );
}

/** Each as the plainest kind that it is. */
export function describeSystems(systems: Systems, axes: string[]): object[] {
  return [...systems].map(([name, m]) => {
    const entry = (output: string, input?: string): number =>
      output === "c" || input === "c"
        ? Number(output === input)
        : m[4 * SPACE.indexOf(output) + (input ? SPACE.indexOf(input) : 3)];
    const isDiagonal = axes.every((output) => axes.every((input) => output === input || entry(output, input) === 0));
    const [scale, translation] = [axes.map((axis) => entry(axis, axis)), axes.map((axis) => entry(axis))];
    const payload = isSameMap(m, IDENTITY, 0)
      ? { type: "identity" }
      : isDiagonal && translation.every((shift) => shift === 0)
        ? { type: "scale", scale }
        : isDiagonal && scale.every((factor) => factor === 1)
          ? { type: "translation", translation }
          : {
              type: "affine",
              affine: axes.map((output) => [...axes.map((input) => entry(output, input)), entry(output)]),
            };
    return {
      ...payload,
      input: { name: axes.join(""), axes: describeAxes(axes) },
      output: { name, axes: describeAxes(axes) },
    };
  });
}
