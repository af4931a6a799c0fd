import { parseParameters } from "../analyses/parameters";
import type { JobProgress, ParameterValues } from "../protocol/analysis";
import { simulationOptions } from "../simulate/options";
import { writeSimulatedRun } from "../simulate/simulate";
import { UserError } from "../support/errors";
import { realPath } from "../support/files";
import { checkOutputFolder, publishOutput } from "./output-folder";

export interface SimulationJob {
  out: string;
  options: ParameterValues;
}

export async function runSimulationJob(
  job: SimulationJob,
  onProgress: (progress: JobProgress) => void,
): Promise<string> {
  const options = parseParameters(simulationOptions, job.options);
  const out = realPath(job.out);
  if ((await checkOutputFolder(out, [])) === "result")
    throw new UserError(`${out} holds a result. Choose a new or empty folder.`);
  await publishOutput(out, [], (staging) =>
    writeSimulatedRun(staging, options, (fraction, stage) => onProgress({ fraction, stage })),
  );
  return out;
}
