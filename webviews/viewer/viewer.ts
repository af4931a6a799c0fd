import type { Box } from "../../server/src/protocol/geometry";
import type { ViewChoices } from "../../server/src/protocol/view";
import { element } from "../shared/dom";
import { request, saveView } from "../shared/host";
import { CellColours } from "./cell-colours";
import type { Controller } from "./controller";
import { Images } from "./images";
import { Notices } from "./notices";
import { Points } from "./points";
import { Selections } from "./selections";
import { Sidebar } from "./sidebar/sidebar";
import { Stage } from "./stage/stage";
import { BLEND, withGenes, type ViewState } from "./state";
import { Toolbar } from "./toolbar";

const NO_POSITIONS =
  "Nothing in this run has a position. Add its cells.parquet to see the tissue; clustering works without.";

/** One run's spatial view: it holds the state, loads what the state calls for and hands it to the stage and sidebar. */
export class Viewer implements Controller {
  readonly node: HTMLElement;
  readonly notices = new Notices();
  readonly stage: Stage;
  private readonly sidebar: Sidebar;
  private readonly toolbar: Toolbar;
  private readonly colours = new CellColours(this, () => this.show("Cells", "Selections"));
  private readonly images = new Images(this, () => this.show("Images", "Cells"));
  private readonly selections = new Selections(this, () => this.show("Selections"));
  private readonly loaders = {
    run: this.notices.loader("run"),
    embedding: this.notices.loader("embedding", () => (this.embedding = undefined)),
  };
  /** The one on show or on its way. */
  private embedding?: string;
  private hasCells = false;
  private choices?: ViewChoices;

  constructor(
    readonly run: string,
    readonly state: ViewState,
  ) {
    const models = { colours: this.colours, images: this.images, selections: this.selections };
    this.stage = new Stage(this, models);
    this.sidebar = new Sidebar(this, models);
    this.toolbar = new Toolbar(this, this.stage, this.selections);
    const main = element("main", {}, this.toolbar.node, this.notices.node, this.stage.node);
    this.node = element("div", { class: "viewer" }, this.sidebar.node, main);
    this.node.addEventListener("keydown", (event) => this.toolbar.onKey(event));
    this.notices.say("run", "note", ["Reading the cells…"]);
  }

  /** Draws the cells as soon as their positions are known, and then finds out what else the run has. */
  load(channels?: string[]): void {
    void this.loaders.run.run(async (signal) => {
      const { run, state, notices } = this;
      if (!this.hasCells) {
        const opened = await request("stroma/view/open", { run }, signal);
        [this.hasCells, this.selections.cellCount] = [true, opened.cellCount];
        this.sidebar.showRun(opened);
        this.stage.setCells(new Points(opened.x, opened.y), opened);
        notices.say("run", "note", []);
      }
      const choices = await request("stroma/view/choices", { run }, signal);
      notices.say("files", "warning", choices.problems);
      if (JSON.stringify(choices) !== JSON.stringify(this.choices)) this.offer(choices);
      else this.tweak();
      this.selections.load();
      this.sidebar.loadViews();
      await this.images.load();
      if (channels) this.images.showOnly(channels);
      notices.say("run", "note", this.stage.isEmpty && state.addedImages.length === 0 ? [NO_POSITIONS] : []);
    });
  }

  change(changes: Partial<ViewState>): void {
    const { state, choices } = this;
    // A gene that the matrix lacks can still be shown by its transcripts.
    const unlisted = choices?.features.find(({ id, inMatrix }) => id === changes.layer && !inMatrix);
    if (unlisted) {
      const layer = state.layer === unlisted.id ? "" : (state.layer ?? "");
      changes = { ...changes, layer, transcripts: withGenes(state, [{ name: unlisted.name }]) };
    }
    if ("layer" in changes && changes.layer !== state.layer)
      changes = { hiddenCategories: [], frame: undefined, ...changes };
    if ("embedding" in changes && changes.embedding !== state.embedding)
      changes = { embeddingCamera: undefined, ...changes };
    this.tweak(changes);
    if ("tissueCamera" in changes) this.stage.restoreCameras(changes);
    else if (changes.frame) this.stage.goTo(changes.frame);
    if (changes.addedImages) void this.images.load();
    this.sidebar.update();
    if (changes.selection && !("tissueCamera" in changes)) this.sidebar.reveal("Selections");
  }

  tweak(changes: Partial<ViewState> = {}): void {
    const { state, choices } = this;
    saveView(Object.assign(state, changes));
    this.toolbar.update();
    if (!choices) return;
    this.colours.update(choices);
    this.selections.summarise();
    if (state.embedding !== this.embedding) this.loadEmbedding((this.embedding = state.embedding));
    this.node.ariaBusy = String(this.colours.isLoading);
    this.stage.update(choices);
  }

  goTo(box: Box): void {
    this.stage.goTo(box);
  }

  dispose(): void {
    for (const loader of Object.values(this.loaders)) loader.cancel();
    this.colours.dispose();
    this.stage.dispose();
    this.choices = undefined;
  }

  /** Keeps what the state names as far as the run still has it. */
  private offer(choices: ViewChoices): void {
    this.choices = choices;
    this.selections.hasGenes = choices.features.some(({ inMatrix }) => inMatrix);
    this.sidebar.showChoices(choices);
    const { layer, embedding, groupFiles } = this.state;
    const isOffered = (id: string | undefined, among: { id: string }[]): boolean =>
      id === "" || among.some((choice) => choice.id === id);
    const blend = this.state.blend.filter((id) => isOffered(id, choices.features));
    const own = [...groupFiles.map((file) => `file:${file}`), ...(blend.length > 0 ? [BLEND] : [])];
    const layers = [...choices.layers, ...choices.features, ...own.map((id) => ({ id }))];
    this.change({
      blend,
      layer: isOffered(layer, layers) ? layer : choices.layers[0]?.id,
      embedding: isOffered(embedding, choices.embeddings) ? embedding : choices.embeddings[0]?.id,
    });
  }

  /** Shows what has just been loaded. */
  private show(...sections: Parameters<Sidebar["update"]>): void {
    if (!this.choices) return;
    this.node.ariaBusy = String(this.colours.isLoading);
    this.stage.update(this.choices);
    this.sidebar.update(...sections);
  }

  private loadEmbedding(id?: string): void {
    this.notices.say("embedding", "error", []);
    this.stage.setEmbedding(undefined);
    void this.loaders.embedding.run(async (signal) => {
      if (!id) return;
      const { x, y } = await request("stroma/view/embedding", { run: this.run, embedding: id }, signal);
      this.stage.setEmbedding(new Points(x, y));
    });
  }
}
