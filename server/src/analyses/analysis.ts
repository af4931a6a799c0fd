import type * as z from "zod";
import type { Report } from "../compute/workers";
import type { CsvTable } from "../formats/text/write-csv";
import type { Dataset, DatasetParts } from "../model/dataset";
import type { Figure } from "../protocol/figure";
import type { Fact } from "../protocol/requests";

export interface Stage {
  /** Its key among the result's timings. */
  id: string;
  title: string;
  /** Roughly its share of the whole time, for the progress bar. */
  share: number;
}

export interface AnalysisContext {
  dataset: Dataset;
  seed: number;
  threads: number;
  stage<T>(stage: Stage, work: (report: Report) => Promise<T> | T): Promise<T>;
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
  warnings: string[];
  /** What a reader must know in order to use the result rightly. */
  notes: string[];
  tables: OutputTable[];
  figures: Figure[];
  layers: OutputLayer[];
  embeddings: OutputEmbedding[];
}

export interface Analysis<Schema extends z.ZodObject = z.ZodObject> {
  id: string;
  title: string;
  description: string;
  /** The run must have at least one of these. */
  needs: (keyof DatasetParts)[];
  /** Supplies the types, defaults, validation, flags, form and reference page. */
  parameters: Schema;
  run(parameters: z.output<Schema>, context: AnalysisContext): Promise<AnalysisOutput>;
}
