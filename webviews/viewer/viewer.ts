import type { ViewChoices } from "../../server/src/protocol/view";
import { linkButton } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { Latest, request, saveView } from "../shared/host";
import { Colouring } from "./colouring";
import { Points } from "./points";
import { Sidebar, withTranscripts } from "./sidebar";
import { Stage } from "./stage";
import type { ViewState } from "./state";

type Topic = "run" | "files" | "layer" | "embedding" | "drawing";

/** One run's spatial view: it holds the state, loads what the state calls for and hands it to the stage and sidebar. */
export class Viewer {
  readonly node: HTMLElement;
  private readonly stage: Stage;
  private readonly sidebar: Sidebar;
  private readonly noticeArea = element("div", { class: "notices" });
  private readonly notices = new Map<Topic, HTMLElement[]>();
  private readonly loaders = {
    run: this.loader("run"),
    layer: this.loader("layer"),
    embedding: this.loader("embedding"),
  };
  /** What is on show or on its way. */
  private readonly requested: Pick<ViewState, "layer" | "embedding"> = {};
  private hasCells = false;
  private choices?: ViewChoices;
  private colouring?: Colouring;

  constructor(
    readonly run: string,
    readonly state: ViewState,
  ) {
    this.stage = new Stage(run, state, {
      onMove: () => saveView(state),
      onError: (message) => this.say("drawing", "error", [message]),
    });
    this.sidebar = new Sidebar(state, (changes) => this.change(changes));
    this.node = element(
      "div",
      { class: "viewer" },
      this.sidebar.node,
      element("main", {}, this.noticeArea, this.stage.node),
    );
    this.say("run", "note", ["Reading the cells…"]);
  }

  /** Draws the cells as soon as their positions are known, and then finds out what else the run has. */
  load(): void {
    void this.loaders.run.run(async (signal) => {
      const { run } = this;
      if (!this.hasCells) {
        const opened = await request("stroma/view/open", { run }, signal);
        this.hasCells = true;
        this.sidebar.showRun(opened);
        this.stage.setCells(new Points(opened.x, opened.y), opened.extent);
        this.say(
          "run",
          "note",
          opened.extent
            ? []
            : [
                "Nothing in this run has a position. Add its cells.parquet to see the tissue; clustering works without.",
              ],
        );
      }
      const choices = (this.choices = await request("stroma/view/choices", { run }, signal));
      this.sidebar.showChoices(choices);
      this.say("files", "warning", choices.problems);
      const { layer, embedding } = this.state;
      const isOffered = (id: string | undefined, among: { id: string }[]): boolean =>
        id === "" || among.some((choice) => choice.id === id);
      this.change({
        layer: isOffered(layer, [...choices.layers, ...choices.features]) ? layer : choices.layers[0]?.id,
        embedding: isOffered(embedding, choices.embeddings) ? embedding : choices.embeddings[0]?.id,
      });
    });
  }

  change(changes: Partial<ViewState>): void {
    const { state, choices } = this;
    // A gene that the matrix lacks can still be shown by its transcripts.
    const unlisted = choices?.features.find(({ id, inMatrix }) => id === changes.layer && !inMatrix);
    if (unlisted)
      changes = { ...changes, layer: this.requested.layer ?? "", transcripts: withTranscripts(state, unlisted.name) };
    if ("layer" in changes && changes.layer !== state.layer) [state.hiddenCategories, state.frame] = [[], undefined];
    if ("embedding" in changes && changes.embedding !== state.embedding) state.embeddingCamera = undefined;
    Object.assign(state, changes);
    if (changes.frame) this.stage.goTo(changes.frame);
    saveView(state);
    if (!choices) return;
    if (state.layer !== this.requested.layer) this.loadLayer((this.requested.layer = state.layer));
    if (state.embedding !== this.requested.embedding) this.loadEmbedding((this.requested.embedding = state.embedding));
    if (changes.hiddenCategories) this.stage.setColouring(this.colouring);
    this.stage.setChoices(choices);
    this.sidebar.update(this.colouring);
  }

  repaint(): void {
    this.stage.setColouring(this.colouring);
    this.sidebar.update(this.colouring);
  }

  dispose(): void {
    for (const loader of Object.values(this.loaders)) loader.cancel();
    this.stage.dispose();
  }

  private loadLayer(id?: string): void {
    this.node.ariaBusy = "true";
    this.say("layer", "error", []);
    void this.loaders.layer.run(async (signal) => {
      let colouring: Colouring | undefined;
      try {
        colouring = id
          ? new Colouring(await request("stroma/view/layer", { run: this.run, layer: id }, signal))
          : undefined;
      } finally {
        // After a failure too, since the old colours must not stand under the new name.
        if (!signal.aborted) {
          this.colouring = colouring;
          this.node.ariaBusy = "false";
          this.repaint();
        }
      }
      if (colouring?.layer.warning) this.say("layer", "warning", [colouring.layer.warning]);
    });
  }

  private loadEmbedding(id?: string): void {
    this.say("embedding", "error", []);
    this.stage.setEmbedding(undefined);
    void this.loaders.embedding.run(async (signal) => {
      if (!id) return;
      const { x, y } = await request("stroma/view/embedding", { run: this.run, embedding: id }, signal);
      this.stage.setEmbedding(new Points(x, y));
    });
  }

  private loader(topic: Topic): Latest {
    return new Latest((message) => {
      // Forgetting the request lets the next change, or a restarted server, try it again.
      if (topic === "layer" || topic === "embedding") this.requested[topic] = undefined;
      this.say(topic, "error", [message]);
    });
  }

  private say(topic: Topic, kind: Parameters<typeof notice>[0], messages: string[]): void {
    this.notices.set(
      topic,
      messages.map((message) => dismissible(notice(kind, message))),
    );
    fill(this.noticeArea, ...[...this.notices.values()].flat());
  }
}

function dismissible(node: HTMLElement): HTMLElement {
  node.append(linkButton("✕", () => (node.hidden = true), "Dismiss"));
  return node;
}
