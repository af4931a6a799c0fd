import type { Box } from "../../server/src/protocol/geometry";

/** Where a plot looks. `zoom` is log₂ of the pixels per unit. */
export interface Camera {
  x: number;
  y: number;
  zoom: number;
}

/** All that is needed to show the same picture again. */
export interface ViewState {
  /** Undefined until chosen; empty for none. */
  layer?: string;
  embedding?: string;
  hiddenCategories: string[];
  transcripts: { name: string; colorIndex: number; isHidden: boolean }[];
  showLowQuality: boolean;
  showNuclei: boolean;
  /** The place that was last gone to. */
  frame?: Box;
  tissueCamera?: Camera;
  embeddingCamera?: Camera;
}

export function initialState(): ViewState {
  return { hiddenCategories: [], transcripts: [], showLowQuality: false, showNuclei: true };
}
