import type { Box } from "../../server/src/protocol/geometry";
import type { ImageSource } from "../../server/src/protocol/images";
import type { Camera, ListedGene } from "../../server/src/protocol/view";
import type { PaletteName, RampName } from "./palettes";

export type Xy = [x: number, y: number];

export interface ShownGene extends ListedGene {
  /** Its place in the palette and among the icons, unless `color` or `icon` is chosen. */
  colorIndex: number;
  icon?: number;
  isHidden: boolean;
}

/** Without `low` and `high`, the histogram decides. */
export interface ChannelChoice {
  isOn: boolean;
  color: string;
  low?: number;
  high?: number;
}

export interface ImageLook {
  isShown: boolean;
  opacity: number;
  z: number;
  channels: ChannelChoice[];
  isOutlined: boolean;
}

/** The layer that stands for the genes in `blend`. */
export const BLEND = "blend";

/** All that is needed to show the same picture again. */
export interface ViewState {
  /** Undefined until chosen; empty for none. */
  layer?: string;
  embedding?: string;
  blend: string[];
  groupFiles: string[];
  hiddenCategories: string[];
  palette: PaletteName;
  ramp: RampName;
  isFilled: boolean;
  /** Undefined while it follows what else is shown. */
  fillOpacity?: number;
  showOutlines: boolean;
  showNuclei: boolean;
  /** A second set of cell outlines. */
  segmentation?: string;
  transcripts: ShownGene[];
  minQuality: number;
  transcriptStyle: "points" | "icons" | "density";
  pointScale: number;
  /** 0 follows the zoom. */
  binUm: number;
  densityColors: "genes" | "ramp";
  images: Record<string, ImageLook | undefined>;
  addedImages: ImageSource[];
  /** The names of the selection in hand, of the one that it is compared with, and of those not drawn. */
  selection?: string;
  otherSelection?: string;
  hiddenSelections: string[];
  ruler?: [from: Xy, to: Xy];
  showMinimap: boolean;
  showAxes: boolean;
  /** The place that was last gone to. */
  frame?: Box;
  tissueCamera?: Camera;
  embeddingCamera?: Camera;
  /** These three belong to the tab, and a saved view leaves them alone. */
  isLocked: boolean;
  showSidebar: boolean;
  closedSections: string[];
}

export type StoredState = Partial<ViewState> & { showLowQuality?: boolean };

/** What was stored, with defaults for all that it lacks. */
export function restoredState({ showLowQuality, ...stored }: StoredState = {}): ViewState {
  return {
    ...{ blend: [], groupFiles: [], hiddenCategories: [], palette: "standard", ramp: "viridis" },
    ...{ isFilled: true, showOutlines: true, showNuclei: true },
    ...{ transcripts: [], transcriptStyle: "points", pointScale: 1, binUm: 0, densityColors: "genes" },
    ...{ minQuality: showLowQuality ? 0 : 20, images: {}, addedImages: [], hiddenSelections: [] },
    ...{ showMinimap: true, showAxes: false, isLocked: false, showSidebar: true, closedSections: ["Display"] },
    ...stored,
  };
}

/** What makes sense for another run too. */
export function portableState(state: StoredState): StoredState {
  const ownToRun = /^(groupFiles|hidden|segmentation|addedImages|selection|otherSelection|ruler|frame)|Camera$/;
  return Object.fromEntries(Object.entries(state).filter(([key]) => !ownToRun.test(key)));
}

/** The transcript list with more genes, each in the first colour that is free. Those that it has are shown again. */
export function withGenes({ transcripts }: ViewState, added: ListedGene[]): ShownGene[] {
  const byName = new Map(transcripts.map((gene) => [gene.name, gene]));
  const taken = new Set(transcripts.map(({ colorIndex }) => colorIndex));
  let free = 0;
  for (const gene of added) {
    const known = byName.get(gene.name);
    while (taken.has(free)) free++;
    byName.set(gene.name, { ...(known ?? { colorIndex: free++ }), ...gene, isHidden: false });
  }
  return [...byName.values()];
}

export function toggled(names: string[], name: string): string[] {
  return names.includes(name) ? names.filter((other) => other !== name) : [...names, name];
}
