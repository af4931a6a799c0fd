/** Messages between the client and a panel. */
import type { JobProgress } from "./analysis";
import type { FigureSpec, ImageFormat } from "./figure";
import type { DidChange, Method, StartAnalysis, TableRef, TableSort, Target } from "./requests";
import type { SelectionFormat } from "./selections";
import type { CameraMove } from "./view";

/** The requests that the client passes on for a panel. They write nothing but selections, views and studies. */
export const PANEL_METHODS = [
  "stroma/report",
  "stroma/info",
  "stroma/table/page",
  "stroma/view/open",
  "stroma/view/choices",
  "stroma/view/layer",
  "stroma/view/embedding",
  "stroma/view/outlines",
  "stroma/view/transcripts",
  "stroma/view/cell",
  "stroma/view/images",
  "stroma/view/tile",
  "stroma/view/histogram",
  "stroma/view/molecules",
  "stroma/view/find",
  "stroma/view/geneList",
  "stroma/view/saved",
  "stroma/view/save",
  "stroma/selection/list",
  "stroma/selection/cells",
  "stroma/selection/genes",
  "stroma/selection/put",
  "stroma/selection/remove",
  "stroma/selection/read",
  "stroma/elements",
  "stroma/picture",
  "stroma/analyses",
  "stroma/analysis/plan",
  "stroma/analysis/suggest",
  "stroma/probes/findings",
  "stroma/probes/hits",
  "stroma/study/samples",
  "stroma/study/plan",
  "stroma/study/create",
  "stroma/study/start",
  "stroma/study/stop",
  "stroma/study/status",
  "stroma/training/live",
  "stroma/training/finished",
] as const satisfies Method[];

export type PanelMethod = (typeof PANEL_METHODS)[number];

export type FromPanel =
  | { type: "ready" }
  | { type: "request"; id: number; method: PanelMethod; params: object }
  | { type: "cancel"; id: number }
  | { type: "open"; target: Target }
  | { type: "saveFigure"; name: string; spec: FigureSpec; format: ImageFormat }
  | { type: "saveTable"; name: string; table: TableRef; sort?: TableSort }
  | { type: "saveFindings"; name: string; source: string; table: "genes" | "probes" }
  | { type: "saveSelections"; name: string; run: string; files: string[]; format: SelectionFormat }
  /** These two ask which run to show beside this one, and which analysis to give the selection. */
  | { type: "openBeside"; run: string; state: unknown }
  | { type: "analyseSelection"; run: string; file: string }
  | ({ type: "cameraMove" } & CameraMove)
  | { type: "linkProbes"; source: string }
  | { type: "saveFile"; result: string; file: string }
  | { type: "openPage"; result: string; file: string }
  /** Answered by a response whose result is `{ path }`, without one if the user cancels. */
  | { type: "pickPath"; id: number; title: string; isFolder: boolean }
  | { type: "close" }
  | { type: "stopTraining"; result: string }
  | { type: "copy"; text: string }
  | { type: "keepView"; view: unknown }
  | { type: "startJob"; job: StartAnalysis; title: string; trains?: boolean; whenCancelled?: string }
  | { type: "cancelJob" };

export type ToPanel =
  /** `isNew` is false when the tab comes back and its own saved state should win. */
  | { type: "show"; target: Target; isNew: boolean; keptView?: unknown }
  | { type: "response"; id: number; result?: unknown; bytes?: Uint8Array; error?: string }
  | ({ type: "didChange" } & DidChange)
  | ({ type: "cameraMove" } & CameraMove)
  | ({ type: "jobProgress" } & JobProgress)
  | { type: "jobEnded"; message: string; failed: boolean };

/** What a panel stores with the editor, which gives it back after a reload. */
export interface PanelState<View = unknown> {
  target: Target;
  view?: View;
}
