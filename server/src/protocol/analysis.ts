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
}

export interface AnalysisDescription {
  id: string;
  title: string;
  description: string;
  /** The run needs at least one of these parts. */
  needs: string[];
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
}
