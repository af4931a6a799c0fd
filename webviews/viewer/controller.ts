import type { Box } from "../../server/src/protocol/geometry";
import type { CellColours } from "./cell-colours";
import type { Images } from "./images";
import type { Notices } from "./notices";
import type { Selections } from "./selections";
import type { ViewState } from "./state";

/** What the parts of a view know of the whole. */
export interface Controller {
  readonly run: string;
  readonly state: ViewState;
  readonly notices: Notices;
  change(changes: Partial<ViewState>): void;
  /** A change that leaves the sidebar standing, for a control that is being dragged or typed into. */
  tweak(changes?: Partial<ViewState>): void;
  goTo(box: Box): void;
}

/** What has been loaded for the state. */
export interface Models {
  colours: CellColours;
  images: Images;
  selections: Selections;
}
