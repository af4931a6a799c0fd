import { flagOf, parseParameters } from "../analyses/parameters";
import type { JobProgress, ParameterValues } from "../protocol/analysis";
import { bundleOptions, simulationOptions } from "../simulate/options";
import { writeSimulatedRun } from "../simulate/simulate";
import { stackOptions } from "../simulate/stacks/options";
import { writeSimulatedStacks } from "../simulate/stacks/write";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { checkNewFolder, publishOutput } from "./output-folder";

export interface SimulationJob {
  out: string;
  options: ParameterValues;
}

export async function runSimulationJob(
  job: SimulationJob,
  onProgress: (progress: JobProgress) => void,
): Promise<string> {
  const options = parseParameters(simulationOptions, job.options);
  const isStacks = options.kind === "merfish";
  const defaults = simulationOptions.parse({});
  const foreign = (Object.keys((isStacks ? bundleOptions : stackOptions).shape) as (keyof typeof options)[]).find(
    (name) => name !== "seed" && options[name] !== defaults[name],
  );
  if (foreign)
    throw new UserError(
      `${flagOf(foreign)} is for --kind ${isStacks ? "xenium" : "merfish"}. Leave it out, or change the kind.`,
    );
  const report = (fraction: number, stage: string): void => onProgress({ fraction, stage });
  const out = realPath(job.out);
  await checkNewFolder(out, []);
  await publishOutput(out, [], (staging) =>
    isStacks
      ? writeSimulatedStacks(staging, { ...stackOptions.strip().parse(options), seed: options.seed }, report)
      : writeSimulatedRun(staging, bundleOptions.strip().parse(options), report),
  );
  return out;
}
