/** Everything that derives from a parameter schema. */
import * as z from "zod";
import type { AnalysisDescription, ParameterSchema, ParameterValues } from "../protocol/analysis";
import { UserError } from "../support/errors";
import type { Analysis } from "./analysis";

/** The form folds a parameter away under its `group`. */
export const about = (group: string | undefined, title: string, description: string): z.GlobalMeta => ({
  group,
  title,
  description,
});

type Described = [group: string | undefined, title: string, description: string];
export const whole = (fallback: number, min: number, max: number, ...text: Described): z.ZodDefault<z.ZodInt> =>
  z
    .int()
    .min(min)
    .max(max)
    .default(fallback)
    .meta(about(...text));
export const real = (fallback: number, min: number, max: number, ...text: Described): z.ZodDefault<z.ZodNumber> =>
  z
    .number()
    .min(min)
    .max(max)
    .default(fallback)
    .meta(about(...text));
export const flag = (fallback: boolean, ...text: Described): z.ZodDefault<z.ZodBoolean> =>
  z
    .boolean()
    .default(fallback)
    .meta(about(...text));

export const optionalWhole = (min: number, ...text: Described): z.ZodOptional<z.ZodInt> =>
  z
    .int()
    .min(min)
    .optional()
    .meta(about(...text));

export type OptionalText = z.ZodOptional<z.ZodString>;

export function optionalText(
  group: string | undefined,
  title: string,
  description: string,
  more: z.GlobalMeta = {},
): OptionalText {
  return z
    .string()
    .min(1)
    .optional()
    .meta({ ...about(group, title, description), ...more });
}

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function describeParameters(schema: z.ZodObject): Record<string, ParameterSchema> {
  const { properties = {} } = z.toJSONSchema(schema, { io: "input" });
  return Object.fromEntries(
    Object.entries(properties).map(([name, property]) => [
      name,
      { ...(property as object), flag: flagOf(name) } as ParameterSchema,
    ]),
  );
}

export function describeAnalysis({
  id,
  title,
  description,
  needs,
  trains,
  gpuOnRequest,
  whenCancelled,
  parameters,
}: Analysis): AnalysisDescription {
  const properties = describeParameters(parameters);
  return {
    id,
    title,
    description,
    needs,
    trains,
    gpuOnRequest,
    whenCancelled,
    parameters: { type: "object", properties },
  };
}

export function allowedValues(schema: ParameterSchema): string {
  const { type, enum: choices, minimum, exclusiveMinimum, maximum, path, keywords = [] } = schema;
  if (path) return [...keywords, path === "file" ? "a file" : "a folder"].join(" or ");
  if (choices) return choices.join(" or ");
  if (type === "boolean") return "true or false";
  if (type === "string") return "text";
  const isBounded = (bound?: number): bound is number =>
    bound !== undefined && Math.abs(bound) < Number.MAX_SAFE_INTEGER;
  const from = isBounded(exclusiveMinimum)
    ? ` above ${exclusiveMinimum}`
    : isBounded(minimum)
      ? ` from ${minimum}`
      : "";
  return `a ${type === "integer" ? "whole " : ""}number${from}${isBounded(maximum) ? ` up to ${maximum}` : ""}`;
}

function fromText(text: string, { type }: ParameterSchema): unknown {
  const word = text.trim();
  if (type === "boolean") return { true: true, false: false }[word.toLowerCase()] ?? text;
  return type !== "string" && /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(word) ? Number(word) : text;
}

/** Validates values, which may be given as text, and fills in the defaults. */
export function parseParameters<Schema extends z.ZodObject>(schema: Schema, given: ParameterValues): z.output<Schema> {
  const described = describeParameters(schema);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  const unknown = entries.find(([name]) => !Object.hasOwn(described, name));
  if (unknown)
    throw new UserError(
      `There is no parameter ${unknown[0]}. The parameters are: ${Object.keys(described).join(", ")}.`,
    );
  const parsed = schema.safeParse(
    Object.fromEntries(
      entries.map(([name, value]) => [name, typeof value === "string" ? fromText(value, described[name]) : value]),
    ),
  );
  if (parsed.success) return parsed.data;
  const [{ path, code, message }] = parsed.error.issues;
  const parameter = described[String(path[0])];
  const label = parameter.title ? `${parameter.title} (${parameter.flag})` : parameter.flag;
  const demand = code === "custom" ? message : `must be ${allowedValues(parameter)}`;
  throw new UserError(`${label} ${demand}, not ${JSON.stringify(given[String(path[0])] ?? parameter.default)}.`);
}

/** Applies a preset to the parameters that are at their default. */
export function withUntouched<T extends object>(defaults: T, given: T, preset: Partial<T>): T {
  const untouched = Object.entries(preset).filter(([name]) => given[name as keyof T] === defaults[name as keyof T]);
  return { ...given, ...Object.fromEntries(untouched) };
}
