import { Option, type Command } from "commander";
import type * as z from "zod";
import { allowedValues, describeParameters } from "../analyses/parameters";
import type { ParameterValues } from "../protocol/analysis";

/** Gives the command a flag for each parameter. Returns a function that reads them back, unvalidated. */
export function addSchemaOptions(command: Command, schema: z.ZodObject): () => ParameterValues {
  const described = Object.entries(describeParameters(schema));
  for (const [, parameter] of described) {
    const { flag, type, description = "" } = parameter;
    const fallback = parameter.default === undefined ? "" : `; default ${parameter.default}`;
    const help = `${parameter.title ? `${parameter.title}. ` : ""}${description} (${allowedValues(parameter)}${fallback})`;
    const option = new Option(`${flag} ${type === "boolean" ? "[value]" : "<value>"}`, help);
    if (parameter.repeatable) option.argParser((text, earlier?: string) => (earlier ? `${earlier};${text}` : text));
    command.addOption(option);
    if (type === "boolean") command.addOption(new Option(flag.replace("--", "--no-")).hideHelp());
  }
  return () => Object.fromEntries(described.map(([name]) => [name, command.opts<ParameterValues>()[name]]));
}
