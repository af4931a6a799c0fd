/** Training curves, live and finished. */
import type { StartAnalysis } from "./requests";
import { formatDuration } from "./text";

export interface CurvePoint {
  /** Fractional within the epoch under way, whose points have no validation yet. */
  epoch: number;
  trainLoss: number;
  trainMae?: number;
  validationLoss?: number;
  validationMae?: number;
  rate: number;
}

export interface Curves {
  /** The model and settings, in a few words. */
  description: string;
  /** The title of the loss's axis, unless it is the usual one. */
  lossAxis?: string;
  /** Without held-out cells, the training loss is the only curve. */
  isValidated: boolean;
  points: CurvePoint[];
  bestEpoch: number;
  /** Why the scores must not be believed. */
  caution?: string;
}

export interface TrainingUpdate extends Curves {
  epochs: number;
  /** Whether an interrupted job goes on from its last whole epoch. */
  isResumable: boolean;
  /** If training stops as early as it can, and if it runs all its epochs. */
  secondsLeft: [least: number, most: number];
}

export function timeLeft({ secondsLeft }: TrainingUpdate): string {
  return `${[...new Set(secondsLeft.map(formatDuration))].join(" to ")} left`;
}

export interface LiveTraining {
  /** The result's folder, once it is finished. */
  result: string;
  name: string;
  request: StartAnalysis;
  stage: string;
  choices: string[];
  update?: TrainingUpdate;
  canStop: boolean;
}

export interface FinishedTraining extends Curves {
  result: string;
  name: string;
}
