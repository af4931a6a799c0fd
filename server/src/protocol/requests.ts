/** Every `stroma/*` message, declared once for both sides. Paths are the server's own. docs/protocol.md lists them. */
import type { AnalysisDescription, ParameterValues } from "./analysis";
import type { Figure, FigureSpec, ImageFormat } from "./figure";
import type { Box } from "./geometry";
import type { AlignedHit, Findings, GeneWarning } from "./probes";
import type { Placement, StudyDraft, StudyRequests } from "./study";
import type { FinishedTraining, LiveTraining } from "./training";
import type { Layer, OpenedView, OutlinesInView, TranscriptsInView, ViewChoices, XyBlock } from "./view";
import type { ViewRequests } from "./view-requests";

export type Fact = [label: string, value: string];

export type TableRef = { run: string; part: string } | { result: string; table: string };

/** What a tab shows. It is all that a tab needs in order to come back after a reload. */
export type Target =
  | {
      panel: "viewer";
      run: string;
      layer?: string;
      embedding?: string;
      /** Goes there and frames it. */
      box?: Box;
      /** Shows only these channels of the images that have them. */
      channels?: string[];
      /** It is a further tab, beside a view of `run`, and starts from that view's state. */
      beside?: { run: string; state: unknown };
    }
  | { panel: "report"; run: string; result?: string }
  | { panel: "table"; table: TableRef; title: string }
  | { panel: "form"; run: string; analysis: string; parameters?: ParameterValues; seed?: number; device?: string }
  | { panel: "training"; run: string; result?: string }
  | { panel: "picture"; run: string; element?: string }
  | { panel: "align"; run: string }
  /** A study's folder, perhaps to `start` at once. Without one, the form of a new study, filled in from the rest. */
  | {
      panel: "study";
      study?: string;
      start?: Placement;
      draft?: StudyDraft;
      sheet?: string;
      runs?: string[];
      analysis?: string;
    }
  /** `source` is an output folder, or one of its tables. */
  | { panel: "probes"; source: string; gene?: string };

export type NodeRef =
  | { kind: "run" | "parts" | "results" | "elements"; run: string }
  /** `isStored` says that it is in a SpatialData store, from which it can be deleted. */
  | { kind: "element"; run: string; element: string; isStored: boolean }
  | { kind: "system"; run: string; system: string; isStored: boolean }
  | { kind: "link"; run: string; to: "viewer" | "report" }
  | { kind: "part"; run: string; part: string }
  /** A MERFISH experiment's tiles, rounds, bits or codebook, or one of them. */
  | { kind: "stacks"; run: string; list: "tiles" | "rounds" | "bits" | "codebook"; item?: number }
  | { kind: "features"; run: string; featureKind: "gene" | "protein" | "control" }
  | { kind: "feature"; run: string; feature: string }
  | { kind: "offTarget"; run: string; feature: string; gene: string }
  | { kind: "result"; run: string; result: string }
  | { kind: "resultTable"; run: string; result: string; table: string }
  | { kind: "study"; run: string; study: string }
  | { kind: "problem"; run: string; message: string };

export interface TreeNode {
  ref: NodeRef;
  label: string;
  description?: string;
  /** A VS Code codicon. */
  icon: string;
  hasChildren: boolean;
  /** What a click opens. */
  opens?: Target;
}

/** A run's overview, or a result. */
export interface Report {
  title: string;
  subtitle: string;
  simulated: boolean;
  highlights: Fact[];
  verdict?: string;
  warnings: string[];
  /** For the genes that its figures name. */
  geneWarnings?: [gene: string, warning: GeneWarning][];
  notes: string[];
  actions: { label: string; opens: Target }[];
  /** Lists of places on the tissue. */
  places?: { title: string; links: { label: string; description: string; opens: Target }[] }[];
  /** Its groups of cells, which `file` lists, for the user to curate. */
  groups?: { run: string; file: string; list: { name: string; count: number; color: string }[] };
  figures: Figure[];
  tables: { title: string; description: string; ref: TableRef }[];
  files?: { title: string; description: string; result: string; file: string }[];
  sections: { title: string; facts: Fact[] }[];
  command?: string;
}

/** The output of `stroma info --json`. */
export interface RunInfo {
  kind: string;
  name: string;
  path: string;
  simulated: boolean;
  cells: number;
  features: { gene: number; protein: number; control: number };
  geneCounts: number;
  transcripts: number | null;
  problems: string[];
  /** For each part that could be read: the file used, and how many cells, outlines, rows or entries it has. */
  parts: Record<string, { file: string; count: number }>;
  /** A store's elements, or another data set's images and masks, with the coordinate systems of each. */
  elements: { name: string; kind: string; systems: string[] }[];
  /** Large text twins that were not read through. */
  unchecked: string[];
}

export interface ElementList {
  elements: RunInfo["elements"];
  systems: string[];
  /** The SpatialData store that holds them, if there is one. */
  store?: string;
}

export interface TableSort {
  column: string;
  descending: boolean;
}

export interface TablePage {
  columns: { name: string; isNumeric: boolean }[];
  rowCount: number;
  /** Text, so that long ids keep every digit. */
  rows: (string | null)[][];
  /** For a column of genes, some of whose probes have off-targets. */
  warnings?: { column: number; byRow: (GeneWarning | null)[] };
}

export interface StartAnalysis {
  run: string;
  analysis: string;
  parameters: ParameterValues;
  /** Like the parameters, it may be given as text. */
  seed?: number | string;
  /** auto, cpu or gpu. */
  device?: string;
  /** The result folder's name; by default, the date and time. */
  name?: string;
  /** Progress is reported under this token. */
  workDoneToken?: string;
}

export interface Request<Params, Result> {
  params: Params;
  result: Result;
}

export interface Requests extends ViewRequests, StudyRequests {
  /** The children of a node, or the runs. */
  "stroma/tree": Request<{ parent?: NodeRef }, TreeNode[]>;
  "stroma/preview": Request<{ node: NodeRef }, { title: string; facts: Fact[]; warnings: string[] }>;
  /** Looks through the workspace again and forgets what has been read. */
  "stroma/refresh": Request<object, null>;
  /** Answers with the bytes freed. */
  "stroma/cache/clear": Request<object, { bytes: number }>;
  /** Sets the runs that the user has added, by HTTP(S) address or full path, and answers with them as the tree has them. */
  "stroma/addresses": Request<{ addresses: string[] }, string[]>;
  "stroma/report": Request<{ run: string; result?: string }, Report>;
  "stroma/info": Request<{ run: string }, RunInfo>;
  "stroma/table/page": Request<{ table: TableRef; offset: number; limit: number; sort?: TableSort }, TablePage>;
  "stroma/table/export": Request<{ table: TableRef; sort?: TableSort; path: string }, null>;
  "stroma/figure/export": Request<{ spec: FigureSpec; format: ImageFormat; path: string }, null>;
  "stroma/file/export": Request<{ result: string; file: string; path: string }, null>;
  "stroma/view/open": Request<{ run: string }, OpenedView>;
  "stroma/view/choices": Request<{ run: string }, ViewChoices>;
  "stroma/view/layer": Request<{ run: string; layer: string }, Layer>;
  "stroma/view/embedding": Request<{ run: string; embedding: string }, { block: XyBlock }>;
  "stroma/view/outlines": Request<{ run: string; of: "cells" | "nuclei"; box: Box }, OutlinesInView>;
  "stroma/view/transcripts": Request<{ run: string; names: string[]; box: Box; minQuality: number }, TranscriptsInView>;
  "stroma/view/cell": Request<{ run: string; cell: number }, { id: string; facts: Fact[] }>;
  "stroma/elements": Request<{ run: string }, ElementList>;
  /** A PNG as a data: address, `pixels` along its longer side. By default, all of what stands for the data set. */
  "stroma/picture": Request<
    { run: string; element?: string; box?: Box; pixels: number },
    { element: string; box: Box; url: string; key: [channel: string, color: string][]; simulated: boolean }
  >;
  /** The run's results that have values per cell. */
  "stroma/attachable": Request<{ run: string }, { result: string; label: string; description: string }[]>;
  /** `options` are those of `stroma convert`. */
  "stroma/convert": Request<
    { run: string; path: string; options: ParameterValues; workDoneToken?: string },
    { path: string; warnings: string[] }
  >;
  "stroma/store/remove": Request<{ store: string; elements: string[]; system?: string }, null>;
  "stroma/analyses": Request<object, AnalysisDescription[]>;
  /** Checks a request without running it. */
  "stroma/analysis/plan": Request<
    StartAnalysis,
    { runName: string; folder: string; command: string; choices: string[] }
  >;
  /** Values to offer for the parameters that depend on others, such as the columns of a file. */
  "stroma/analysis/suggest": Request<Pick<StartAnalysis, "analysis" | "parameters">, Record<string, string[]>>;
  /** Answers when the job ends. Cancelling the request stops the job. */
  "stroma/analysis/run": Request<StartAnalysis, { run: string; result: string; opens: Target }>;
  /** The run's training jobs that are under way or waiting, oldest first. */
  "stroma/training/live": Request<{ run: string }, LiveTraining[]>;
  "stroma/training/finished": Request<{ run: string }, FinishedTraining[]>;
  /** Has the job for this result folder finish with its best weights so far. */
  "stroma/training/stop": Request<{ result: string }, null>;
  "stroma/probes/findings": Request<{ source: string }, Findings>;
  "stroma/probes/hits": Request<{ source: string; probe: string }, AlignedHit[]>;
  "stroma/probes/export": Request<{ source: string; table: "genes" | "probes"; path: string }, null>;
  /** Writes a simulated run into the first of `parents` that can take one, unless it is there already. */
  "stroma/demo": Request<{ parents: string[]; workDoneToken?: string }, { run: string }>;
}

export type Method = keyof Requests;
export type ParamsOf<M extends Method> = Requests[M]["params"];
export type ResultOf<M extends Method> = Requests[M]["result"];

/** Server to client: runs or results have appeared, changed or gone. */
export const DID_CHANGE = "stroma/didChange";

export interface DidChange {
  /** All the workspace's runs. The client leaves it out when it tells its panels of a new server. */
  runs?: string[];
  /** The runs whose own files changed. */
  changedRuns: string[];
}

/** The client's `initializationOptions`. */
export interface ServerOptions {
  resultsFolder?: string;
  threads?: number;
  /** Runs that the user has added, as `stroma/addresses` gave them. */
  addresses?: string[];
}

/** The error code of a request that failed through the user's input; its message is fit to show. */
export const USER_ERROR = 1;
