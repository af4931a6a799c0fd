import { counted } from "../../../server/src/protocol/text";
import type { OpenedView, ViewChoices } from "../../../server/src/protocol/view";
import { element, fill, simulatedBadge, type Child } from "../../shared/dom";
import { MOST_BLENDED } from "../blend";
import type { Controller, Models } from "../controller";
import { BLEND, toggled, withGenes } from "../state";
import { cellsSection } from "./cells-section";
import { displaySection, SavedViews } from "./display-section";
import { ImagesSection } from "./images-section";
import { geneSearch } from "./search";
import { selectionsSection } from "./selections-section";
import { TranscriptsSection } from "./transcripts-section";

const TITLES = ["Cells", "Transcripts", "Images", "Selections", "Saved views", "Display"] as const;
type Title = (typeof TITLES)[number];

/** Fills a section anew, and puts the focus and the lists back where they were. */
function refill(body: HTMLElement, children: Child[]): void {
  const [focused, lists] = [
    document.activeElement,
    [...body.querySelectorAll(".scrolling")].map(({ scrollTop }) => scrollTop),
  ];
  const name = body.contains(focused) ? focused?.getAttribute("aria-label") : undefined;
  fill(body, ...children);
  body.querySelectorAll(".scrolling").forEach((list, i) => (list.scrollTop = lists[i] ?? 0));
  if (!name) return;
  const same = body.querySelector<HTMLElement>(`[aria-label="${CSS.escape(name)}"]`);
  (same ?? body.parentElement?.querySelector("summary"))?.focus({ preventScroll: true });
}

/** The controls beside the plots. They ask the view for changes, and are then shown the new state. */
export class Sidebar {
  private readonly header = element("header");
  private readonly search = element("div");
  private readonly sections = new Map(TITLES.map((title) => [title, this.section(title)]));
  readonly node = element(
    "aside",
    {},
    this.header,
    this.search,
    ...[...this.sections.values()].map(({ node }) => node),
  );
  private readonly builders: Record<Title, (choices: ViewChoices) => Child[]>;
  private readonly savedViews: SavedViews;
  private choices?: ViewChoices;
  private hasCells = true;

  constructor(
    private readonly view: Controller,
    models: Models,
  ) {
    const [transcripts, images] = [new TranscriptsSection(view), new ImagesSection(view, models.images)];
    this.savedViews = new SavedViews(view, () => this.update("Saved views"));
    this.builders = {
      Cells: (choices) => (this.hasCells ? cellsSection(view, models, choices) : []),
      Transcripts: (choices) => (choices.hasTranscripts ? transcripts.build(choices) : []),
      Images: () => images.build(),
      Selections: () => selectionsSection(view, models),
      "Saved views": () => this.savedViews.build(),
      Display: () => displaySection(view),
    };
  }

  showRun({ name, cellCount, simulated }: OpenedView): void {
    this.hasCells = cellCount > 0;
    const size = element("span", { class: "quiet" }, counted(cellCount, "cell"));
    fill(
      this.header,
      element("strong", {}, name),
      element("div", { class: "row" }, size, simulated && simulatedBadge()),
    );
  }

  showChoices(choices: ViewChoices): void {
    const { view } = this;
    const isSame = JSON.stringify(choices.features) === JSON.stringify(this.choices?.features);
    this.choices = choices;
    // Building the search again would wipe what is being typed.
    if (isSame || choices.features.length === 0) return;
    const search = geneSearch(choices.features, choices.hasTranscripts, {
      colourBy: ({ id }) => view.change({ layer: id }),
      blend: ({ id }) => {
        const { layer = "", blend } = view.state;
        const earlier =
          layer === BLEND ? blend : choices.features.some((feature) => feature.id === layer) ? [layer] : [];
        view.change({ layer: BLEND, blend: [...new Set([...earlier, id])].slice(-MOST_BLENDED) });
      },
      showTranscripts: ({ name }) => view.change({ transcripts: withGenes(view.state, [{ name }]) }),
    });
    fill(this.search, search);
  }

  loadViews(): void {
    void this.savedViews.load();
  }

  /** Without titles, updates every section. */
  update(...titles: Title[]): void {
    const [{ choices }, { state }] = [this, this.view];
    this.node.hidden = !state.showSidebar;
    for (const [title, { node, body }] of this.sections) {
      if (!choices || (titles.length > 0 && !titles.includes(title))) continue;
      refill(body, this.builders[title](choices));
      [node.hidden, node.open] = [body.childElementCount === 0, !state.closedSections.includes(title)];
    }
  }

  reveal(title: Title): void {
    const node = this.sections.get(title)?.node;
    node?.toggleAttribute("open", true);
    // scrollIntoView would move the workbench's frame around the tab too.
    const aside = node?.closest("aside");
    if (node && aside) aside.scrollTop += node.getBoundingClientRect().top - aside.getBoundingClientRect().top;
  }

  private section(title: Title): { node: HTMLDetailsElement; body: HTMLElement } {
    const body = element("div");
    const node = element("details", { "data-section": title, hidden: "" }, element("summary", {}, title), body);
    node.addEventListener("toggle", () => {
      const { closedSections } = this.view.state;
      if (closedSections.includes(title) === node.open)
        this.view.tweak({ closedSections: toggled(closedSections, title) });
    });
    return { node, body };
  }
}
