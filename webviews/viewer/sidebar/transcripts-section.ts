import { counted } from "../../../server/src/protocol/text";
import type { ViewChoices } from "../../../server/src/protocol/view";
import { linkButton, select } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import { warningMark } from "../../shared/gene-warning";
import { pickPath, request } from "../../shared/host";
import type { Controller } from "../controller";
import { ICONS, iconOf } from "../icons";
import { colorField, entryField, field, links, slider } from "../inputs";
import { geneColor } from "../palettes";
import { withGenes, type ShownGene } from "../state";
import { swatch, toggleRow } from "./legend";

/** A larger group is folded up at first. */
const LISTED_IN_GROUP = 12;
const MOST_ROWS = 300;
const BINS_UM = [5, 10, 20, 40, 80, 160];
const STYLES = [
  { id: "points", title: "Points" },
  { id: "icons", title: "Icons" },
  { id: "density", title: "Density map" },
];

/** The genes whose transcripts are shown, in their groups, and how they are drawn. */
export class TranscriptsSection {
  /** The gene whose icon and group can be edited. */
  private edited?: string;
  private readonly unfolded = new Map<string, boolean>();

  constructor(private readonly view: Controller) {}

  build(choices: ViewChoices): Child[] {
    const { view } = this;
    const { transcripts } = view.state;
    const groups = new Map<string, ShownGene[]>([["", []]]);
    for (const gene of transcripts) {
      const members = groups.get(gene.group ?? "") ?? [];
      members.push(gene);
      groups.set(gene.group ?? "", members);
    }
    const rows = [...groups].flatMap(([group, genes]) =>
      group ? this.groupRows(group, genes, choices) : this.geneRows(genes, choices),
    );
    const addAll = (): void => {
      const shown = new Set(transcripts.map(({ name }) => name));
      const others = choices.features.filter(({ kind, name }) => kind === "gene" && !shown.has(name));
      const group = shown.size > 0 ? "Other genes" : "All genes";
      view.change({
        transcripts: withGenes(
          view.state,
          others.map(({ name }) => ({ name, group })),
        ),
      });
    };
    return [
      transcripts.length === 0
        ? element("div", { class: "quiet" }, "Search for a gene to add its transcripts.")
        : element("ul", { class: "genes scrolling" }, ...rows),
      links(
        linkButton("Import list…", () => void view.notices.attempt(() => this.importList()), "Import a gene list"),
        linkButton("Add all", addAll, "Add every gene"),
        transcripts.length > 0 && linkButton("Clear", () => view.change({ transcripts: [] }), "Remove every gene"),
      ),
      ...(transcripts.length > 0 ? this.settings() : []),
    ];
  }

  private settings(): Child[] {
    const { view } = this;
    const { state } = view;
    const bins = [{ id: "0", title: "By the zoom" }, ...BINS_UM.map((um) => ({ id: String(um), title: `${um} µm` }))];
    const colors = [
      { id: "genes", title: "The genes' own" },
      { id: "ramp", title: "Colour scale" },
    ];
    const choose = (key: "transcriptStyle" | "densityColors") => (id: string) => view.change({ [key]: id });
    const size = { min: 0.5, max: 4, step: 0.25, text: (value: number) => `×${value}` };
    const quality = { min: 0, max: 40, step: 1, text: (value: number) => `≥ ${value}` };
    return [
      field("Draw as", select("Draw transcripts as", STYLES, state.transcriptStyle, choose("transcriptStyle"))),
      slider("Size", state.pointScale, size, (pointScale) => view.tweak({ pointScale }), "Size of the transcripts"),
      slider("Quality", state.minQuality, quality, (minQuality) => view.tweak({ minQuality }), "Least quality"),
      field(
        "Map bins",
        select("Bins of the density map", bins, String(state.binUm), (id) => view.tweak({ binUm: Number(id) })),
      ),
      field("Map hues", select("Colours of the density map", colors, state.densityColors, choose("densityColors"))),
    ];
  }

  /** Without `changes`, removes them. */
  private amend(genes: ShownGene[], changes?: Partial<ShownGene>): void {
    const [{ view }, names] = [this, new Set(genes.map(({ name }) => name))];
    const amended = (gene: ShownGene): ShownGene[] =>
      !names.has(gene.name) ? [gene] : changes ? [{ ...gene, ...changes }] : [];
    view.change({ transcripts: view.state.transcripts.flatMap(amended) });
  }

  private row(name: string, genes: ShownGene[], mark: HTMLElement, ...extras: Child[]): HTMLElement {
    const isOn = genes.some(({ isHidden }) => !isHidden);
    const color = colorField(`Colour of ${name}`, geneColor(genes[0], this.view.state.palette), (color) =>
      this.amend(genes, { color }),
    );
    const remove = linkButton("✕", () => this.amend(genes), `Remove ${name}`);
    return toggleRow(name, mark, isOn, () => this.amend(genes, { isHidden: isOn }), ...extras, color, remove);
  }

  private groupRows(group: string, genes: ShownGene[], choices: ViewChoices): HTMLElement[] {
    const isOpen = this.unfolded.get(group) ?? genes.length <= LISTED_IN_GROUP;
    const flip = (): void => {
      this.unfolded.set(group, !isOpen);
      this.view.change({});
    };
    const fold = linkButton(`${genes.length} ${isOpen ? "▾" : "▸"}`, flip, `List the genes of ${group}`);
    fold.ariaExpanded = String(isOpen);
    const head = this.row(group, genes, swatch("var(--quiet)"), fold);
    head.classList.add("group");
    const rows = isOpen ? this.geneRows(genes, choices) : [];
    for (const row of rows) row.classList.add("member");
    return [head, ...rows];
  }

  private geneRows(genes: ShownGene[], { features }: ViewChoices): HTMLElement[] {
    const { state } = this.view;
    const rows = genes.slice(0, MOST_ROWS).flatMap((gene) => {
      const { name } = gene;
      const edit = (): void => {
        this.edited = this.edited === name ? undefined : name;
        this.view.change({});
      };
      const mark = swatch(
        geneColor(gene, state.palette),
        state.transcriptStyle === "icons" ? ICONS[iconOf(gene)].sign : undefined,
      );
      const warning = warningMark(features.find(({ id }) => id === `gene:${name}`)?.warning);
      const row = this.row(name, [gene], mark, warning, linkButton("⋯", edit, `Group and icon of ${name}`));
      return this.edited === name ? [row, this.editor(gene)] : [row];
    });
    const more =
      genes.length > MOST_ROWS
        ? [element("li", { class: "quiet" }, `and ${counted(genes.length - MOST_ROWS, "more gene")}`)]
        : [];
    return [...rows, ...more];
  }

  private editor(gene: ShownGene): HTMLElement {
    const icons = ICONS.map(({ title, sign }, i) => ({ id: String(i), title: `${sign} ${title}` }));
    const setIcon = (id: string): void => {
      this.view.tweak({ transcriptStyle: "icons" });
      this.amend([gene], { icon: Number(id) });
    };
    return element(
      "li",
      {},
      entryField(
        `Group of ${gene.name}`,
        gene.group ?? "",
        (group) => this.amend([gene], { group: group || undefined }),
        "Group, then Enter",
      ),
      select(`Icon of ${gene.name}`, icons, String(iconOf(gene)), setIcon),
    );
  }

  private async importList(): Promise<void> {
    const { view } = this;
    const path = await pickPath("A list of genes, perhaps with groups and colours", false);
    if (!path) return;
    const { genes, unknown } = await request("stroma/view/geneList", { run: view.run, path });
    view.change({ transcripts: withGenes(view.state, genes) });
    const named = unknown.slice(0, 12).join(", ") + (unknown.length > 12 ? ", …" : "");
    if (unknown.length > 0)
      view.notices.say("action", "warning", [`Not on this run's panel (${unknown.length}): ${named}`]);
  }
}
