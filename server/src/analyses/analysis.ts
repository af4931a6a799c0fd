import type * as z from "zod";
import type { Provider } from "../compute/tensor/runtime";
import type { CsvTable } from "../formats/text/write-csv";
import type { Dataset, DatasetParts } from "../model/dataset";
import type { JobProgress, ParameterValues } from "../protocol/analysis";
import type { Figure } from "../protocol/figure";
import type { Fact } from "../protocol/requests";
import type { StudySample } from "../protocol/study";
import type { Place } from "../protocol/view";

export interface Stage {
  /** Its key among the result's timings. */
  id: string;
  title: string;
  /** Roughly its share of the whole time, for the progress bar. */
  share: number;
}

/** What is known of a job before it starts. */
export interface Situation {
  dataset: Dataset;
  seed: number;
  threads: number;
  provider: Provider;
  /** Where the result will go. An analysis may read an earlier one there, and writes nothing itself. */
  out: string;
}

/** `stage` stands in for the stage's title. */
export type StageDetail = Partial<Pick<JobProgress, "stage" | "training">>;

export const REUSE = ["latest", "identical", "none"] as const;

/** Another analysis, run on the same cells as a result of its own. */
export interface StepRequest {
  analysis: string;
  parameters: ParameterValues;
  /** Holds a folder for each analysis, with its results. */
  folder: string;
  /** `latest` takes a finished result whatever its other parameters, and `identical` only if all are the same. */
  reuse: (typeof REUSE)[number];
  /** Parameters that even the latest result must share, as it must those that are given. */
  pinned?: string[];
  /** A file that a reused result must have read, under whatever name. */
  drawsOn?: string;
  /** A result is out of date once the run has gained a file. */
  readsEveryPart?: boolean;
}

export interface Step extends Pick<
  AnalysisOutput,
  "summary" | "highlights" | "verdict" | "warnings" | "notes" | "layers"
> {
  analysis: string;
  title: string;
  folder: string;
  isReused: boolean;
  /** Every value that it really used. */
  parameters: ParameterValues;
  seed: number;
  choices?: string[];
  command: string;
  createdAt: string;
  inputs: { file: string; sha256: string }[];
  figures(): Promise<Figure[]>;
  /** The first rows of a table, as text. None if there is no such table. */
  rows(table: string, limit: number): Promise<Record<string, string>[]>;
}

export interface Steps {
  /** A finished result that answers the request and whose input files are unchanged. */
  find(request: StepRequest): Promise<Step | undefined>;
  /** That, or else a new one. */
  run(request: StepRequest, report: (fraction: number, detail?: StageDetail) => void): Promise<Step>;
}

export interface AnalysisContext extends Situation {
  stage<T>(
    stage: Stage,
    work: (report: (fraction: number, detail?: StageDetail) => void) => Promise<T> | T,
  ): Promise<T>;
  /** While `work` runs, the user can ask it to finish early with what it has. */
  stoppable<T>(work: (stop: AbortSignal) => Promise<T>): Promise<T>;
  steps: Steps;
  /** Tidies up once the result is safely in place. */
  afterSaving(tidy: () => Promise<void>): void;
}

export interface Settled<Parameters> {
  parameters: Parameters;
  /** Sentences for the form, the terminal and the result. */
  choices: string[];
  /** Inputs that the parameters name other than as plain paths. */
  otherFiles?: string[];
}

/** A file that is neither a table nor a figure. */
export interface OutputFile {
  file: string;
  title: string;
  description: string;
  bytes: Uint8Array;
}

/** A large file or a folder, which is made as the result is saved. */
export interface StreamedFile extends Omit<OutputFile, "bytes"> {
  write(path: string, report: (fraction: number) => void): Promise<void>;
}

/** Saved as `<id>.csv`. */
export interface OutputTable extends CsvTable {
  id: string;
  title: string;
  description: string;
}

/** A column of a table with a `cell_id`, by which the spatial view can colour cells. */
export interface OutputLayer {
  id: string;
  title: string;
  kind: "category" | "number";
  table: string;
  column: string;
  /** Parts of the tissue that the layer is about, which a click goes to. */
  places?: Place[];
  colors?: [category: string, color: string][];
}

export interface OutputEmbedding {
  id: string;
  title: string;
  table: string;
  columns: [x: string, y: string];
}

export interface AnalysisOutput {
  /** For programs. */
  summary: Record<string, number | string | null>;
  /** For people: the figures at the top of the result's tab. */
  highlights: Fact[];
  /** The finding in a sentence. */
  verdict?: string;
  /** Why the result must not be believed. Every table, figure and layer is marked with it. */
  caution?: string;
  warnings: string[];
  /** What a reader must know in order to use the result rightly. */
  notes: string[];
  tables: OutputTable[];
  figures: Figure[];
  layers: OutputLayer[];
  embeddings: OutputEmbedding[];
  files?: (OutputFile | StreamedFile)[];
  /** Files that it read beyond the parts and the parameters' files. */
  drewOn?: string[];
  /** The result is written all the same, and the command line exits with 1. */
  hasFailed?: boolean;
  /** A second folder that gets the whole result. */
  copyTo?: string;
}

export interface Analysis<Schema extends z.ZodObject = z.ZodObject> {
  id: string;
  title: string;
  description: string;
  /** The run must have at least one of these, if there are any. */
  needs: (keyof DatasetParts)[];
  /** The overview offers it only for a run with proteins. */
  needsProteins?: boolean;
  /** The overview offers it only for MERFISH images. */
  needsStacks?: boolean;
  /** It is a tool for elements or groups. The menus list it apart, and the overview leaves it to them. */
  isOperation?: boolean;
  /** Supplies the types, defaults, validation, flags, form and reference page. */
  parameters: Schema;
  /** A file can be its input in place of a run. It then fills the parameter `file`, and `run` may name a run to link to. */
  fileInput?: { file: string; run: string };
  /** Its input is a sample sheet. This refuses a design that cannot work, and words one that can, without reading a run. */
  checkSamples?(this: void, samples: StudySample[], parameters: z.output<Schema>): string[];
  /** It has no use for a `selection`, which the registry gives to all others that take a run. */
  readsWholeInput?: boolean;
  /** Its results open in a tab of their own kind. */
  panel?: "probes";
  /** It trains a network: on the chosen device, with a `training_history` table. */
  trains?: boolean;
  /** What becomes of its work if it is cancelled, unless it is lost. */
  whenCancelled?: string;
  /** It can use a GPU, but is not known to gain by one, so only `--device gpu` takes it. */
  gpuOnRequest?: boolean;
  /** It needs ONNX Runtime on the CPU too. */
  needsRuntime?: boolean;
  /** Values for the form to offer, from what has been entered so far. */
  suggest?(entered: ParameterValues): Promise<Record<string, string[]>>;
  /** Decides what depends on the run or the device. It runs as the form is filled in, so it reads metadata only. */
  settle?(parameters: z.output<Schema>, situation: Situation): Promise<Settled<z.output<Schema>>>;
  run(parameters: z.output<Schema>, context: AnalysisContext): Promise<AnalysisOutput>;
}
