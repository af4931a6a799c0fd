import { extentOf } from "../../../server/src/protocol/geometry";
import type { SelectionFormat, StoredSelection } from "../../../server/src/protocol/selections";
import { linkButton, select } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import { pickPath, send } from "../../shared/host";
import type { Controller, Models } from "../controller";
import { colorField, entryField, field, links } from "../inputs";
import type { Selections } from "../selections";
import { toggled } from "../state";
import { swatch } from "./legend";
import { selectionSummary } from "./selection-summary";

const FORMATS: [format: SelectionFormat, label: string, meaning: string, needsOutline?: boolean][] = [
  ["geojson", "GeoJSON", "GeoJSON in image pixels, for QuPath and Xenium Explorer", true],
  ["outline", "outline", "a CSV of its corners in µm", true],
  ["cells", "cells", "a CSV of its cells"],
  ["genes", "genes", "a CSV of its counts per gene"],
];

function saveLinks(run: string, label: string, name: string, saved: StoredSelection[]): HTMLElement {
  const buttons = FORMATS.map(([format, text, meaning, needsOutline]) => {
    const files = saved.filter(({ file, outline }) => file && (outline ?? !needsOutline)).map(({ file }) => file);
    const save = (): void => send({ type: "saveSelections", name, run, files, format });
    return files.length > 0 && linkButton(text, save, `${label} as ${meaning}`);
  });
  return links(label, ...buttons);
}

function row(view: Controller, selections: Selections, selection: StoredSelection): HTMLElement {
  const [{ state }, { name, color, outline }] = [view, selection];
  const isActive = name === state.selection;
  const attributes = { class: "toggle", "aria-pressed": String(isActive), "aria-label": name, title: name };
  const choose = element("button", attributes, swatch(color), element("span", {}, name));
  choose.addEventListener("click", () => view.change({ selection: isActive ? undefined : name }));
  const verb = state.hiddenSelections.includes(name) ? "show" : "hide";
  const hide = (): void => view.change({ hiddenSelections: toggled(state.hiddenSelections, name) });
  const remove = linkButton("✕", () => selections.remove(selection), `Delete ${name}`);
  return element("li", {}, choose, outline && linkButton(verb, hide, `Show or hide the outline of ${name}`), remove);
}

function actions(view: Controller, { file, outline }: StoredSelection, other?: StoredSelection): HTMLElement {
  const { run } = view;
  const form = (analysis: string, parameters: Record<string, string>) => () =>
    send({ type: "open", target: { panel: "form", run, analysis, parameters } });
  const corners = outline?.flat(2) ?? [];
  const box = extentOf(
    corners.map(([x]) => x),
    corners.map(([, y]) => y),
  );
  const stored = [
    linkButton("Analyse…", () => send({ type: "analyseSelection", run, file }), "Analyse the selection"),
    linkButton(
      "Test genes…",
      form("compare-groups", { groupSelection: file, ...(other?.file && { againstSelection: other.file }) }),
      "Test every gene",
    ),
    linkButton("Crop…", form("crop", { selection: file }), "Crop the selection out"),
  ];
  return links(...(file ? stored : []), box && linkButton("Go there", () => view.goTo(box), "Go to the selection"));
}

function inHand(view: Controller, { selections, colours }: Models, active: StoredSelection): HTMLElement {
  const { list, other, summary } = selections;
  const rivals = list.filter((one) => one !== active).map(({ name }) => ({ id: name, title: name }));
  const against = select(
    "Compare with",
    [{ id: "", title: "All other cells" }, ...rivals],
    other?.name ?? "",
    (otherSelection) => view.change({ otherSelection }),
  );
  const name = entryField(
    "Name of the selection",
    active.name,
    (text) => text && selections.amend(active, { name: text }),
  );
  const color = colorField("Colour of the selection", active.color, (color) => selections.amend(active, { color }));
  return element(
    "div",
    { class: "in-hand" },
    field("Name", name, color),
    rivals.length > 0 && field("Against", against),
    ...(summary ? selectionSummary(view, summary, colours.groups) : ["Counting…"]),
    actions(view, active, other),
    active.file !== "" && saveLinks(view.run, "Save", active.name, [active]),
  );
}

export function selectionsSection(view: Controller, models: Models): Child[] {
  const { selections } = models;
  const { list, active, history } = selections;
  const importFile = async (): Promise<void> => {
    const path = await pickPath("GeoJSON or CSV from QuPath, Xenium Explorer or Stroma", false);
    if (path) selections.import(path);
  };
  const steps = (["undo", "redo"] as const).map((direction) => {
    const control = linkButton(direction === "undo" ? "Undo" : "Redo", () => selections.step(direction));
    control.ariaDisabled = String(history[direction].length === 0);
    return control;
  });
  return [
    list.length === 0
      ? element("div", { class: "quiet" }, "Draw with Lasso, Box or Polygon, on the tissue or the UMAP.")
      : element("ul", { class: "scrolling" }, ...list.map((selection) => row(view, selections, selection))),
    links(
      linkButton("Import…", () => void importFile(), "Import selections"),
      ...steps,
    ),
    active
      ? inHand(view, models, active)
      : list.some(({ file }) => file) && saveLinks(view.run, "Save all", "selections", list),
  ];
}
