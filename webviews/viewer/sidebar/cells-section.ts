import type { Place, ViewChoices } from "../../../server/src/protocol/view";
import { checkbox, linkButton, select, type Option } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import { warningMark } from "../../shared/gene-warning";
import { pickPath } from "../../shared/host";
import { currentTheme } from "../../shared/theme";
import { Blend, MOST_BLENDED } from "../blend";
import type { Controller, Models } from "../controller";
import { field, links, SHARE, slider } from "../inputs";
import { fillOpacityOf } from "../stage/scene";
import { BLEND } from "../state";
import { legend, swatch } from "./legend";

function layerOptions({ state }: Controller, { features, layers }: ViewChoices): Option[] {
  const feature = features.find(({ id }) => id === state.layer);
  const blended = features.filter(({ id }) => state.blend.includes(id)).map(({ name }) => name);
  return [
    { id: "", title: "Nothing" },
    ...(feature ? [{ id: feature.id, title: feature.name, group: feature.kind }] : []),
    ...(blended.length > 0 ? [{ id: BLEND, title: blended.join(" + "), group: "blend" }] : []),
    ...state.groupFiles.map((file) => ({
      id: `file:${file}`,
      title: file.split(/[\\/]/).at(-1) ?? file,
      group: "imported",
    })),
    ...layers,
  ];
}

function blendLegend(view: Controller, blend: Blend, isDark: boolean): HTMLElement {
  const without = (place: number): void => {
    const kept = view.state.blend.filter((_, other) => other !== place);
    view.change({ blend: kept, layer: kept.length > 0 ? BLEND : "" });
  };
  const rows = blend.key(isDark).entries.map(({ name, color }, i) => {
    const remove =
      i < blend.genes.length && linkButton("✕", () => without(i), `Take ${blend.genes[i].name} out of the blend`);
    return element(
      "li",
      {},
      element("span", { class: "toggle" }, swatch(color), element("span", { title: name }, name)),
      remove,
    );
  });
  const hint =
    blend.genes.length < MOST_BLENDED && element("div", { class: "quiet" }, "Search for a gene to blend it in.");
  return element("div", { class: "legend" }, element("ul", {}, ...rows), hint);
}

function placeLinks(view: Controller, places: Place[]): HTMLElement {
  const buttons = places.map(({ title, description, box }) =>
    linkButton(title, () => view.change({ frame: box }), `Go to ${title} (${description})`),
  );
  return element("section", { class: "places" }, links("Go to", ...buttons));
}

async function importGroups(view: Controller): Promise<void> {
  const file = await pickPath("A table of cell ids and their groups", false);
  if (file) view.change({ groupFiles: [...new Set([...view.state.groupFiles, file])], layer: `file:${file}` });
}

export function cellsSection(view: Controller, { colours, images }: Models, choices: ViewChoices): Child[] {
  const [{ state }, { painting }, { isDark }] = [view, colours, currentTheme()];
  const flag = (label: string, key: "isFilled" | "showOutlines" | "showNuclei"): HTMLElement =>
    checkbox(label, state[key], (isOn) => view.tweak({ [key]: isOn }));
  const optional = (label: string, key: "embedding" | "segmentation", options: Option[]): Child =>
    options.length > 0 &&
    field(
      label,
      select(label, [{ id: "", title: "Hidden" }, ...options], state[key] ?? "", (id) => view.tweak({ [key]: id })),
    );
  const colouring = painting instanceof Blend ? undefined : painting;
  return [
    select("Colour cells by", layerOptions(view, choices), state.layer ?? "", (layer) => view.change({ layer })),
    painting instanceof Blend && blendLegend(view, painting, isDark),
    colouring &&
      legend(colouring, state.hiddenCategories, isDark, (hiddenCategories) => view.change({ hiddenCategories })),
    colouring?.layer.places && placeLinks(view, colouring.layer.places),
    warningMark(choices.features.find(({ id }) => id === state.layer)?.warning, true),
    links(linkButton("Import cell groups…", () => void importGroups(view))),
    links(
      flag("Fill", "isFilled"),
      choices.hasCellOutlines && flag("Outlines", "showOutlines"),
      choices.hasNucleusOutlines && flag("Nuclei", "showNuclei"),
    ),
    slider(
      "Opacity",
      fillOpacityOf(state, images),
      SHARE,
      (fillOpacity) => view.tweak({ fillOpacity }),
      "Opacity of the cells",
    ),
    optional("Also outline", "segmentation", images.segmentations),
    optional("UMAP", "embedding", choices.embeddings),
  ];
}
