/** Studies: a chain of analyses over several runs. */
import type { ParameterValues } from "./analysis";
import type { Request, Target } from "./requests";

export interface StudySample {
  /** If empty, the run's name. */
  name: string;
  /** A full path, or an address. */
  run: string;
  /** What else is known of it, such as `condition` and `donor`. A missing value is empty. */
  facts: Record<string, string>;
}

export interface StudyStep {
  analysis: string;
  /** The text `{COLUMN}` stands for each sample's value in that column. */
  parameters: ParameterValues;
}

export interface StudyDraft {
  /** The folder's name; by default, the date and time. */
  name?: string;
  /** The sample sheet from whose folder the paths among the facts start. */
  sheet?: string;
  samples: StudySample[];
  steps: StudyStep[];
  seed?: number | string;
}

export interface Placement {
  on: "local" | "slurm";
  partition?: string;
  account?: string;
}

/** `blocked` waits for a job that has failed. `stopped` was cut short. */
export type JobState = "waiting" | "running" | "done" | "failed" | "blocked" | "stopped";

export interface JobStatus {
  /** Undefined for a job over all the samples. */
  sample?: string;
  state: JobState;
  fraction: number;
  /** Its stage, its first highlight, or why it failed. */
  message: string;
  result?: string;
  opens?: Target;
}

export interface StudyStatus {
  name: string;
  folder: string;
  state: "new" | "running" | "done" | "failed" | "stopped";
  /** Where it was last started. */
  placement?: Placement;
  /** Why it ended, where no job says. */
  message: string;
  draft: StudyDraft;
  steps: { analysis: string; title: string; isJoint: boolean; jobs: JobStatus[] }[];
}

export interface StudyPlan {
  folder: string;
  jobCount: number;
  /** For each step: what it reads and chooses, and the most that one of its jobs asks of a cluster. */
  steps: { choices: string[]; memoryBytes: number; threads: number }[];
}

export interface StudyRequests {
  /** The samples of a sheet, or of some runs, each with a name of its own. */
  "stroma/study/samples": Request<{ sheet?: string; runs?: string[] }, StudySample[]>;
  /** Checks a study without making it. */
  "stroma/study/plan": Request<StudyDraft, StudyPlan>;
  /** Writes the study's folder, with its Snakemake workflow, and runs nothing. */
  "stroma/study/create": Request<StudyDraft, { study: string }>;
  /** Answers once the jobs that are not done have been queued or submitted. */
  "stroma/study/start": Request<{ study: string } & Placement, null>;
  "stroma/study/stop": Request<{ study: string }, null>;
  "stroma/study/status": Request<{ study: string }, StudyStatus>;
}

export const STUDY_STATES: Record<StudyStatus["state"], string> = {
  new: "Not started",
  running: "Running",
  done: "Finished",
  failed: "Failed",
  stopped: "Stopped",
};

export function progressOf({ steps }: Pick<StudyStatus, "steps">): { done: number; all: number } {
  const jobs = steps.flatMap((step) => step.jobs);
  return { done: jobs.filter(({ state }) => state === "done").length, all: jobs.length };
}
