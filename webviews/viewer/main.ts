/** The spatial view. */
import "../shared/base.css";
import "./viewer.css";
import { fill } from "../shared/dom";
import { listen, startPanel } from "../shared/host";
import { onThemeChange } from "../shared/theme";
import { portableState, restoredState, type StoredState, type ViewState } from "./state";
import { Viewer } from "./viewer";

let viewer: Viewer | undefined;

function replaceViewer(run: string, state: ViewState): Viewer {
  viewer?.dispose();
  viewer = new Viewer(run, state);
  fill(document.body, viewer.node);
  return viewer;
}

onThemeChange(() => viewer?.change({}));
listen("cameraMove", (move) => viewer?.stage.follow(move));
listen("didChange", ({ changedRuns }) => {
  if (viewer && changedRuns.includes(viewer.run)) replaceViewer(viewer.run, viewer.state);
  viewer?.load();
});
startPanel<"viewer", StoredState>(({ run, layer, embedding, box, channels, beside }, saved, isNew) => {
  const given = beside?.state as StoredState | undefined;
  const first = saved ?? (given && beside?.run !== run ? portableState(given) : given);
  const shown = viewer ?? replaceViewer(run, restoredState(first));
  if (isNew || !saved)
    shown.change({ ...(layer && { layer }), ...(embedding && { embedding }), ...(box && { frame: box }) });
  shown.load(isNew || !saved ? channels : undefined);
});
