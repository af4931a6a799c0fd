import type { SavedView } from "../../../server/src/protocol/view";
import { checkbox, linkButton, select } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import { request } from "../../shared/host";
import type { Controller } from "../controller";
import { entryField, field, links } from "../inputs";
import { restoredState, type StoredState, type ViewState } from "../state";

const PALETTES = [
  { id: "standard", title: "Standard" },
  { id: "okabe-ito", title: "Okabe–Ito", group: "Colour-blind-safe" },
  { id: "tol", title: "Tol muted", group: "Colour-blind-safe" },
];
const RAMPS = ["Viridis", "Cividis", "Magma"].map((title) => ({
  id: title.toLowerCase(),
  title,
  group: "Colour-blind-safe",
}));

export function displaySection(view: Controller): Child[] {
  const { state } = view;
  const choose = (key: "palette" | "ramp") => (id: string) => view.change({ [key]: id });
  return [
    field("Palette", select("Palette", PALETTES, state.palette, choose("palette"))),
    field("Scale", select("Colour scale", RAMPS, state.ramp, choose("ramp"))),
    links(
      checkbox("Minimap", state.showMinimap, (showMinimap) => view.tweak({ showMinimap })),
      checkbox("Axes in µm", state.showAxes, (showAxes) => view.tweak({ showAxes })),
    ),
  ];
}

/** Views that are kept by name among the run's results. */
export class SavedViews {
  private views: SavedView[] = [];

  constructor(
    private readonly view: Controller,
    private readonly onChange: () => void,
  ) {}

  load(): Promise<void> {
    const { run, notices } = this.view;
    return notices.loader("views").run(async () => {
      const { views, problems } = await request("stroma/view/saved", { run });
      notices.say("views", "warning", problems);
      if (JSON.stringify(views) === JSON.stringify(this.views)) return;
      this.views = views;
      this.onChange();
    });
  }

  build(): Child[] {
    const rows = this.views.map(({ name, state }) =>
      element(
        "li",
        {},
        linkButton(name, () => this.restore(state as StoredState), `Open the view ${name}`),
        linkButton("✕", () => this.store(name), `Delete the view ${name}`),
      ),
    );
    const save = entryField(
      "Save this view as",
      "",
      (name) => this.store(name, this.view.state),
      "Name this view, then Enter",
    );
    return [element("ul", { class: "scrolling" }, ...rows), save];
  }

  private store(name: string, state?: ViewState): void {
    const { run, notices } = this.view;
    void notices.attempt(() => request("stroma/view/save", { run, name, state }).then(() => this.load()));
  }

  private restore(stored: StoredState): void {
    const { state } = this.view;
    const { isLocked, showSidebar, closedSections } = state;
    const cleared = Object.fromEntries([...Object.keys(state), "tissueCamera"].map((key) => [key, undefined]));
    this.view.change({ ...cleared, ...restoredState(structuredClone(stored)), isLocked, showSidebar, closedSections });
  }
}
