/** The spatial view's requests for images, transcripts, selections and what it keeps. Part of `Requests`. */
import type { Histogram, ImageChoice, ImageSource, ImageTile, TileQuery } from "./images";
import type { Request } from "./requests";
import type {
  CellBits,
  Outline,
  Selection,
  SelectionFormat,
  SelectionGene,
  SelectionShape,
  StoredSelection,
} from "./selections";
import type { Choice, ListedGene, MoleculeQuery, Molecules, SavedView } from "./view";

type OnRun<Params, Result> = Request<{ run: string } & Params, Result>;

export interface ViewRequests {
  /** The run's images and masks, those aligned to it, and `added` files; and the other outlines of its cells. */
  "stroma/view/images": OnRun<
    { added: ImageSource[] },
    { images: ImageChoice[]; segmentations: Choice[]; problems: string[] }
  >;
  "stroma/view/tile": OnRun<TileQuery, ImageTile>;
  "stroma/view/histogram": OnRun<{ source: ImageSource; channel: number; z: number }, Histogram>;
  "stroma/view/molecules": OnRun<MoleculeQuery, Molecules>;
  /** Null if there is no cell with that id. */
  "stroma/view/find": OnRun<{ id: string }, { cell: number | null }>;
  "stroma/view/geneList": OnRun<{ path: string }, { genes: ListedGene[]; unknown: string[] }>;
  "stroma/view/saved": OnRun<object, { views: SavedView[]; problems: string[] }>;
  /** Replaces the view of that name, or deletes it if `state` is left out. */
  "stroma/view/save": OnRun<{ name: string; state?: unknown }, null>;
  "stroma/selection/list": OnRun<object, { selections: StoredSelection[]; problems: string[] }>;
  /** The cells in an outline, which is on the tissue unless an `embedding` is named. */
  "stroma/selection/cells": OnRun<{ outline: Outline; embedding?: string }, { cells: CellBits; area: number }>;
  /** The genes most raised in the cells, against `other` or else the rest, and those most lowered. */
  "stroma/selection/genes": OnRun<
    { cells: CellBits; other?: CellBits },
    { total: number; higher: SelectionGene[]; lower: SelectionGene[] }
  >;
  /** Stores it, under another name if its own is taken, and deletes the file that it `replaces`. */
  "stroma/selection/put": OnRun<{ selection: Selection; replaces?: string }, StoredSelection>;
  "stroma/selection/remove": OnRun<{ file: string }, null>;
  /** Reads another tool's file. `isAssumed` says that it does not tell its unit. */
  "stroma/selection/read": OnRun<
    { path: string; unit?: "µm" | "pixel" },
    { selections: (SelectionShape & { name: string; color?: string })[]; unit: "µm" | "pixel"; isAssumed: boolean }
  >;
  "stroma/selection/export": OnRun<{ files: string[]; format: SelectionFormat; path: string }, null>;
}
