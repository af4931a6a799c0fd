/** What the spatial view asks for. A cell is its index in the positions that `stroma/view/open` gives. */
import type { Block } from "./blocks";
import type { Box } from "./geometry";
import type { GeneWarning } from "./probes";

export type XyBlock = Block<{ x: Float32Array; y: Float32Array }>;

export interface OpenedView {
  /** The run's own path, if it was opened by one of its files. */
  run: string;
  name: string;
  simulated: boolean;
  cellCount: number;
  /** Null if nothing has a position. */
  extent: Box | null;
  /** Centroids in µm; NaN for a cell without one. */
  block: XyBlock;
}

export interface Choice {
  id: string;
  title: string;
  /** Where it comes from, such as a result's name. */
  group: string;
}

export interface ViewChoices {
  /** Most telling first. A layer's id is `column:NAME`, `derived:density`, `onboard:ID`, `result:ID:FOLDER`, `file:PATH` or a feature's id. */
  layers: Choice[];
  embeddings: Choice[];
  features: FeatureChoice[];
  hasCellOutlines: boolean;
  hasNucleusOutlines: boolean;
  hasTranscripts: boolean;
  problems: string[];
}

export interface FeatureChoice {
  /** `gene:NAME`, `protein:NAME` or `control:NAME`. */
  id: string;
  name: string;
  kind: "gene" | "protein" | "control";
  /** Whether the matrix has it, so that cells can be coloured by it. */
  inMatrix: boolean;
  /** Its probes have off-targets. */
  warning?: GeneWarning;
}

/** A part of the tissue that a result points to. */
export interface Place {
  title: string;
  description: string;
  box: Box;
}

export interface Layer {
  title: string;
  places?: Place[];
  /** Present if `values` are indices into it. */
  categories?: string[];
  /** One for each category. */
  colors?: string[];
  /** Says so if the layer's cell ids are not the run's. */
  warning?: string;
  /** NaN for a cell without a value. */
  block: Block<{ values: Float32Array }>;
}

export interface OutlinesInView {
  /** Too many to send: zoom in. */
  tooMany: boolean;
  /** Outline `p` has the vertices `starts[p]` up to `starts[p + 1]`, and belongs to `cells[p]`, or to none if −1. */
  block: Block<{ starts: Int32Array; xy: Float32Array; cells: Int32Array }>;
}

export interface TranscriptsInView {
  /** How many are in the box. The block holds a uniform sample if that is more than it has. */
  total: number;
  block: Block<{ x: Float32Array; y: Float32Array; name: Int32Array }>;
}

export interface MoleculeQuery {
  names: string[];
  /** One for each name. */
  colors: string[];
  box: Box;
  /** A whole number. */
  minQuality: number;
  /** Beyond this many points, all genes but the rare ones go into the density map. With 0, all do. */
  mostPoints: number;
  binUm: number;
}

/** The transcripts in a box: some genes as points, and the others counted in square bins. */
export interface Molecules {
  total: number;
  /** The places among `names` of the genes in the density map. */
  binned: number[];
  /** The map's extent, whose edges are multiples of the bin. */
  grid: { box: Box; columns: number; rows: number; binUm: number };
  /** It is from a sample, since the run's transcripts are still being indexed. Ask again later. */
  isEstimate: boolean;
  block: Block<{
    x: Float32Array;
    y: Float32Array;
    name: Uint16Array;
    /** Rounded down; `NO_QUALITY` where it is not known. */
    quality: Uint8Array;
    /** Row by row, and empty without binned genes. */
    counts: Float32Array;
    /** Three bytes per bin: the mean colour of its transcripts. */
    rgb: Uint8Array;
  }>;
}

export const NO_QUALITY = 255;

export interface ListedGene {
  name: string;
  group?: string;
  color?: string;
}

export interface SavedView {
  name: string;
  state: unknown;
}

/** Where a plot looks. `zoom` is log₂ of the pixels per unit. */
export interface Camera {
  x: number;
  y: number;
  zoom: number;
}

/** A move of one view, for those that are locked to it. Without `from`, it has just been locked. */
export interface CameraMove {
  run: string;
  from?: Camera;
  to: Camera;
}
