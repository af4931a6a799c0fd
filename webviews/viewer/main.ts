/** The spatial view. */
import "../shared/base.css";
import "./viewer.css";
import { fill } from "../shared/dom";
import { listen, startPanel } from "../shared/host";
import { onThemeChange } from "../shared/theme";
import { initialState, type ViewState } from "./state";
import { Viewer } from "./viewer";

let viewer: Viewer | undefined;

function replaceViewer(run: string, state: ViewState): Viewer {
  viewer?.dispose();
  viewer = new Viewer(run, state);
  fill(document.body, viewer.node);
  return viewer;
}

onThemeChange(() => viewer?.repaint());
listen("didChange", ({ changedRuns }) => {
  if (viewer && changedRuns.includes(viewer.run)) replaceViewer(viewer.run, viewer.state);
  viewer?.load();
});
startPanel<"viewer", ViewState>(({ run, layer, embedding, box }, saved, isNew) => {
  const shown = viewer ?? replaceViewer(run, { ...initialState(), ...saved });
  if (isNew || !saved)
    shown.change({ ...(layer && { layer }), ...(embedding && { embedding }), ...(box && { frame: box }) });
  shown.load();
});
