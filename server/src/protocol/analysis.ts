import type { TrainingUpdate } from "./training";

export type ParameterValue = number | string | boolean;
export type ParameterValues = Record<string, ParameterValue | undefined>;

/** The JSON Schema of one parameter, with its command-line flag. */
export interface ParameterSchema {
  type: "number" | "integer" | "boolean" | "string";
  flag: string;
  title?: string;
  description?: string;
  default?: ParameterValue;
  enum?: string[];
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  /** The form's heading above this parameter. Parameters without one come first and are always shown. */
  group?: string;
  /** The text names a file or folder to read, or a folder to write into, unless it is one of `keywords`. */
  path?: "file" | "folder" | "output";
  keywords?: string[];
  /** The text names an element of one of these kinds, or a "system". */
  elements?: string[];
  /** `stroma/analysis/suggest` offers values for it. */
  isSuggested?: boolean;
  commandLineOnly?: boolean;
  /** Its flag may be given several times; the values are joined by ";". */
  repeatable?: boolean;
}

export interface AnalysisDescription {
  id: string;
  title: string;
  description: string;
  /** The run needs at least one of these parts. */
  needs: string[];
  /** It can use a GPU, shows training curves, and can be stopped with its best weights kept. */
  trains?: boolean;
  /** What becomes of its work if it is cancelled, unless it is lost. */
  whenCancelled?: string;
  /** It uses a GPU only when told to. */
  gpuOnRequest?: boolean;
  parameters: { type: "object"; properties: Record<string, ParameterSchema> };
}

export interface RunSettings {
  seed: number;
  threads: number;
  device: "auto" | "cpu" | "gpu";
}

export interface JobProgress {
  fraction: number;
  stage: string;
  /** What the job has chosen for itself; sent once. */
  choices?: string[];
  training?: TrainingUpdate;
}
