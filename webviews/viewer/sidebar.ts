import { counted } from "../../server/src/protocol/text";
import type { OpenedView, Place, ViewChoices } from "../../server/src/protocol/view";
import { checkbox, linkButton, select } from "../shared/controls";
import { element, fill, simulatedBadge } from "../shared/dom";
import { warningMark } from "../shared/gene-warning";
import { currentTheme } from "../shared/theme";
import { transcriptColor, type Colouring } from "./colouring";
import { legend, toggleRow } from "./legend";
import { geneSearch } from "./search";
import type { ViewState } from "./state";

/** The controls beside the plots. They ask for changes through `change`, and are then shown the new state. */
export class Sidebar {
  private readonly header = element("header");
  private readonly search = element("div");
  private readonly controls = element("div");
  readonly node = element("aside", {}, this.header, this.search, this.controls);
  private choices?: ViewChoices;

  constructor(
    private readonly state: ViewState,
    private readonly change: (changes: Partial<ViewState>) => void,
  ) {}

  showRun({ name, cellCount, simulated }: OpenedView): void {
    const size = element("span", { class: "quiet" }, counted(cellCount, "cell"));
    fill(
      this.header,
      element("strong", {}, name),
      element("div", { class: "row" }, size, simulated && simulatedBadge()),
    );
  }

  showChoices(choices: ViewChoices): void {
    const isSame = JSON.stringify(choices.features) === JSON.stringify(this.choices?.features);
    this.choices = choices;
    // Building the search again would wipe what is being typed.
    if (isSame || choices.features.length === 0) return;
    const search = geneSearch(choices.features, choices.hasTranscripts, {
      colourBy: ({ id }) => this.change({ layer: id }),
      showTranscripts: ({ name }) => this.change({ transcripts: withTranscripts(this.state, name) }),
    });
    fill(this.search, search);
  }

  update(colouring?: Colouring): void {
    const { state, choices, change } = this;
    if (!choices) return;
    const focused = this.controls.contains(document.activeElement)
      ? document.activeElement?.getAttribute("aria-label")
      : undefined;
    const scrolled = this.controls.querySelector(".legend ul")?.scrollTop ?? 0;
    const feature = choices.features.find(({ id }) => id === state.layer);
    const layers = [
      { id: "", title: "Nothing" },
      ...(feature ? [{ id: feature.id, title: feature.name, group: feature.kind }] : []),
      ...choices.layers,
    ];
    const embeddings = [{ id: "", title: "Hidden" }, ...choices.embeddings];
    fill(
      this.controls,
      element("h3", {}, "Colour cells by"),
      select("Colour cells by", layers, state.layer ?? "", (layer) => change({ layer })),
      colouring &&
        legend(colouring, state.hiddenCategories, currentTheme().isDark, (hiddenCategories) =>
          change({ hiddenCategories }),
        ),
      colouring?.layer.places && this.placeSection(colouring.layer.places),
      warningMark(feature?.warning, true),
      choices.hasTranscripts && this.transcriptSection(),
      embeddings.length > 1 && element("h3", {}, "UMAP"),
      embeddings.length > 1 && select("UMAP", embeddings, state.embedding ?? "", (embedding) => change({ embedding })),
      choices.hasNucleusOutlines && element("h3", {}, "Zoomed in"),
      choices.hasNucleusOutlines &&
        checkbox("Outline nuclei", state.showNuclei, (showNuclei) => change({ showNuclei })),
    );
    this.controls.querySelector(".legend ul")?.scrollTo(0, scrolled);
    if (focused) this.controls.querySelector<HTMLElement>(`[aria-label="${CSS.escape(focused)}"]`)?.focus();
  }

  private placeSection(places: Place[]): HTMLElement {
    const links = places.map(({ title, description, box }) =>
      linkButton(title, () => this.change({ frame: box }), `Go to ${title} (${description})`),
    );
    return element(
      "section",
      { class: "places" },
      element("h3", {}, "Go to"),
      element("div", { class: "row" }, ...links),
    );
  }

  private transcriptSection(): HTMLElement {
    const { transcripts, showLowQuality } = this.state;
    const rows = transcripts.map((own) => {
      const toggled = transcripts.map((other) => (other === own ? { ...own, isHidden: !own.isHidden } : other));
      const remove = linkButton(
        "remove",
        () => this.change({ transcripts: transcripts.filter((other) => other !== own) }),
        `Remove ${own.name}`,
      );
      return toggleRow(
        own.name,
        transcriptColor(own.colorIndex),
        !own.isHidden,
        () => this.change({ transcripts: toggled }),
        warningMark(this.choices?.features.find(({ id }) => id === `gene:${own.name}`)?.warning),
        remove,
      );
    });
    return element(
      "section",
      { class: "transcripts" },
      element("h3", {}, "Transcripts"),
      rows.length === 0
        ? element("div", { class: "quiet" }, "Search for a gene to add its transcripts.")
        : element("ul", {}, ...rows),
      rows.length > 0 &&
        checkbox("Include quality under 20", showLowQuality, (isOn) => this.change({ showLowQuality: isOn })),
    );
  }
}

/** The transcript list with one more gene, in the first colour that is free. */
export function withTranscripts({ transcripts }: ViewState, name: string): ViewState["transcripts"] {
  if (transcripts.some((shown) => shown.name === name))
    return transcripts.map((shown) => (shown.name === name ? { ...shown, isHidden: false } : shown));
  let colorIndex = 0;
  while (transcripts.some((shown) => shown.colorIndex === colorIndex)) colorIndex++;
  return [...transcripts, { name, colorIndex, isHidden: false }];
}
