/** What the server and a job's process say to each other. */
import type { JobProgress } from "../protocol/analysis";
import type { RunInfo } from "../protocol/requests";
import type { AnalysisJob } from "./check-job";
import type { Conversion, ConversionJob } from "./run-conversion";
import type { SimulationJob } from "./run-simulation";

export interface Jobs {
  /** These two answer with their folder. */
  analysis: { job: AnalysisJob; outcome: string };
  simulation: { job: SimulationJob; outcome: string };
  conversion: { job: ConversionJob; outcome: Conversion };
  inspection: { job: { input: string }; outcome: RunInfo };
}

export type JobOrder = { [Kind in keyof Jobs]: { kind: Kind; job: Jobs[Kind]["job"] } }[keyof Jobs];

/** Sent after the order, to have training finish early. */
export const STOP = "stop";

export type JobMessage =
  | ({ type: "progress" } & JobProgress)
  | { type: "done"; outcome: unknown }
  | { type: "failed"; message: string; isUserError: boolean };
