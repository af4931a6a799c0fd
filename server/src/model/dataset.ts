/** The one model that every reader returns. Opening it lists files and reads none; all lengths are in µm. */
import type { Box } from "../protocol/geometry";
import type { FileError } from "../support/errors";
import type { Annotated } from "./annotated";
import type { Column } from "./columns";
import type { Container } from "./elements";
import type { Feature } from "./features";
import type { Series } from "./frame";
import type { Matrix } from "./matrix";
import type { Part } from "./part";
import type { Experiment } from "./stacks";

export type DatasetKind =
  | "xenium"
  | "anndata"
  | "spatialdata"
  | "visium"
  | "visium-hd"
  | "cosmx"
  | "merscope"
  | "merfish"
  | "stomics"
  | "10x"
  | "table"
  | "image";

export interface Dataset extends DatasetParts {
  kind: DatasetKind;
  /** What the user opened: a folder, a file or an address. */
  path: string;
  name: string;
  imagePaths: string[];
  /** A format with elements of its own gives them here. Any other gives what it has beyond the parts, such as images. */
  elements?: { isWhole: boolean; load(): Promise<Container> };
  /** The AnnData that its cells come from, row for row, and that table's name among the elements. */
  table?(): Promise<Annotated>;
  tableName?: string;
  /** The MERFISH images that it consists of. */
  experiment?: Experiment;
  /** The SpatialData store that it is. */
  store?: string;
  /** It has been cut down to a selection, for which this text stands in cache keys. */
  selection?: string;
  /** What was left out in reading, beyond whole copies of parts. */
  remarks?: FileError[];
}

export interface DatasetParts {
  manifest: Part<Manifest>;
  metrics: Part<Map<string, string | number>>;
  panel: Part<Panel>;
  matrix: Part<Matrix>;
  cells: Part<CellTable>;
  cellOutlines: Part<Outlines>;
  nucleusOutlines: Part<Outlines>;
  transcripts: Part<Transcripts>;
  /** Clusterings and embeddings that came with the data. */
  annotations: Part<Annotations>;
}

export const PART_TITLES: Record<keyof DatasetParts, string> = {
  matrix: "Count matrix",
  cells: "Cells",
  cellOutlines: "Cell outlines",
  nucleusOutlines: "Nucleus outlines",
  transcripts: "Transcripts",
  annotations: "Onboard clusters",
  panel: "Gene panel",
  metrics: "Metrics",
  manifest: "Run description",
};

export const PART_NAMES = Object.keys(PART_TITLES) as (keyof DatasetParts)[];

export interface Manifest {
  /** Labelled facts for display, as the file gives them. */
  facts: [label: string, value: string][];
  cellCount?: number;
  pixelUm?: number;
  simulated: boolean;
}

export interface Panel {
  name?: string;
  genes: Feature[];
  /** By gene: the base or add-on panel that it is from. */
  origins?: Map<string, string>;
}

/** A part that can be shown as rows. */
export interface Tabular {
  /** A Parquet file with the rows: the original, or a copy made in the cache. */
  parquetPath(): Promise<string>;
}

export interface Positions {
  x: Float64Array;
  y: Float64Array;
}

/** Columns keyed by cell id. */
export interface CellColumns extends Tabular {
  count: number;
  columns: { name: string; kind: Column["kind"] }[];
  ids(): Promise<string[]>;
  column(name: string): Promise<Column>;
  /** Undefined if there is no such numeric column. */
  numbers(name: string): Promise<Float64Array | undefined>;
}

export interface CellTable extends CellColumns {
  /** Centroids; NaN where a cell has none. */
  positions(): Promise<Positions>;
  /** The columns with their stored types, if they are in memory. */
  series?: Map<string, Series>;
}

/** Open rings: polygon `p` has the vertices `starts[p]` up to `starts[p + 1]` of `xy`. A cell may own several. */
export interface Polygons {
  cellIds: string[];
  starts: Int32Array;
  xy: Float32Array;
}

export interface Outlines extends Tabular {
  polygons(): Promise<Polygons>;
}

export interface TranscriptQuery {
  names: string[];
  box: Box;
  minQuality: number;
  /** Beyond this many, a uniform sample is returned. */
  limit: number;
}

export interface TranscriptPoints {
  x: Float32Array;
  y: Float32Array;
  /** Index into the query's names. */
  name: Int32Array;
  /** How many matched, before sampling. */
  total: number;
}

/** The quality (Phred-scaled) from which a transcript counts towards the matrix. */
export const MIN_QUALITY = 20;

export interface TranscriptTally {
  feature: Feature;
  total: number;
  /** NaN if the file has no qualities. */
  highQuality: number;
  /** High-quality transcripts that have a cell; NaN if the file does not say. */
  inCells: number;
}

export interface Transcripts extends Tabular {
  count: number;
  query(query: TranscriptQuery, signal?: AbortSignal): Promise<TranscriptPoints>;
  /** Visits every transcript with one of the names, which must differ, in no particular order. */
  scan(names: string[], minQuality: number, visit: (points: Omit<TranscriptPoints, "total">) => void): Promise<void>;
  tally(): Promise<TranscriptTally[]>;
  extent(): Promise<Box | undefined>;
}

export interface Grouping {
  id: string;
  title: string;
  load(): Promise<{ ids: string[]; column: Column }>;
}

export interface Embedding {
  id: string;
  title: string;
  load(): Promise<{ ids: string[] } & Positions>;
}

export interface Annotations {
  groupings: Grouping[];
  embeddings: Embedding[];
}

/** The broken files met so far, each once. */
export function problemsOf(dataset: Dataset): FileError[] {
  const all = [...PART_NAMES.flatMap((name) => dataset[name].problems), ...(dataset.remarks ?? [])];
  return [...new Map(all.map((problem) => [problem.message, problem])).values()];
}
