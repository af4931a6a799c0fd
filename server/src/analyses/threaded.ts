import { Workers, type Report } from "../compute/workers";
import type { AnalysisContext } from "./analysis";

type ThreadedStage = <T>(
  id: string,
  title: string,
  share: number,
  work: (workers: Workers, report: Report) => Promise<T>,
) => Promise<T>;

/** Runs stages that each have threads of their own, which end with the stage and so free its memory. */
export function threadedStages(context: AnalysisContext): ThreadedStage {
  return (id, title, share, work) =>
    context.stage({ id, title, share }, (report) => Workers.use(context.threads, (workers) => work(workers, report)));
}
