/** The entry point of a job's process: it takes one order, does it and exits. */
import { openDataset } from "../formats/open-dataset";
import { inspectDataset } from "../ops/inspect";
import type { JobProgress } from "../protocol/analysis";
import { diskFault, messageOf, UserError } from "../support/errors";
import { EarlyStop } from "./early-stop";
import { STOP, type JobMessage, type JobOrder } from "./job";
import { runAnalysis } from "./run-analysis";
import { runConversion } from "./run-conversion";
import { runSimulationJob } from "./run-simulation";

const earlyStop = new EarlyStop();

function send(message: JobMessage, then?: () => void): void {
  // Giving a callback also keeps a closed channel from raising an error.
  process.send?.(message, () => then?.());
}

async function carryOut(order: JobOrder): Promise<unknown> {
  const onProgress = (progress: JobProgress): void => send({ type: "progress", ...progress });
  if (order.kind === "analysis") return (await runAnalysis(order.job, onProgress, earlyStop)).folder;
  if (order.kind === "simulation") return runSimulationJob(order.job, onProgress);
  if (order.kind === "conversion") return runConversion(order.job, onProgress);
  return inspectDataset(await openDataset(order.job.input));
}

// With the server gone, nobody is waiting. Exiting this way removes the scratch folders.
process.once("disconnect", () => process.exit(1));

process.on("message", (order: JobOrder | typeof STOP) => {
  if (order === STOP) return void earlyStop.request();
  carryOut(order).then(
    (outcome) => send({ type: "done", outcome }, () => process.exit(0)),
    (error: unknown) => {
      const isUserError = error instanceof UserError;
      if (!isUserError) console.error(error);
      send({ type: "failed", message: diskFault(error) ?? messageOf(error), isUserError }, () => process.exit(1));
    },
  );
});
