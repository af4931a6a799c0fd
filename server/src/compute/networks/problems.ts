import type { Problem } from "../training/problem";
import { perceptronProblem, type PerceptronData } from "./perceptron";
import { starProblem, type GraphData } from "./stars";

/** A problem as plain data, which can be sent to a thread or a process. */
export type ProblemSpec = { batchSize: number; shardSize: number } & (
  ({ kind: "stars" } & GraphData) | ({ kind: "perceptron" } & PerceptronData)
);

export function problemFrom(spec: ProblemSpec): Problem {
  return spec.kind === "stars" ? starProblem(spec, spec.shardSize) : perceptronProblem(spec, spec.shardSize);
}
