import type { Analysis } from "../analyses/analysis";
import { describeParameters } from "../analyses/parameters";
import type { ParameterValues, RunSettings } from "../protocol/analysis";

function quoted(word: string): string {
  if (process.platform === "win32") return /^[\w\\/.:=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "''")}'`;
  return /^[\w/.:=+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The shell command that repeats a job (for PowerShell on Windows). Parameters at their defaults are left out. */
export function commandFor(
  analysis: Analysis,
  input: string,
  out: string,
  parameters: ParameterValues,
  { seed, device }: Pick<RunSettings, "seed" | "device">,
): string {
  const flags = Object.entries(describeParameters(analysis.parameters)).flatMap(([name, schema]) =>
    parameters[name] === schema.default || parameters[name] === undefined
      ? []
      : [schema.flag, String(parameters[name])],
  );
  if (device !== "auto") flags.unshift("--device", device);
  return ["stroma", "run", analysis.id, input, "--out", out, "--seed", String(seed), ...flags].map(quoted).join(" ");
}
