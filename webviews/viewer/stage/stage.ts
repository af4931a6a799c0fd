import type { ImageFormat } from "../../../server/src/protocol/figure";
import { extentOf, joinBoxes, type Box } from "../../../server/src/protocol/geometry";
import { counted } from "../../../server/src/protocol/text";
import type { CameraMove, OpenedView, ViewChoices } from "../../../server/src/protocol/view";
import { element, fill } from "../../shared/dom";
import { saveView, send } from "../../shared/host";
import { currentTheme } from "../../shared/theme";
import type { Controller, Models } from "../controller";
import type { Points } from "../points";
import { rampLegend } from "../sidebar/legend";
import type { ViewState, Xy } from "../state";
import { Details } from "./details";
import { extentOfImage } from "./image-tiles";
import { Inspector } from "./inspector";
import { Lock } from "./lock";
import { memo } from "./memo";
import { Minimap } from "./minimap";
import { Plot } from "./plot";
import { figureOf, PRINT_DETAIL, type Panel } from "./print";
import { Scales } from "./scale-bar";
import { Scene } from "./scene";
import { Sketch, TOOL_HINTS, type Tool } from "./sketch";

/** Log₂ of the pixels per µm at which a single cell is shown. */
const CLOSE_ZOOM = 2;
const SAVE_AFTER_MS = 200;

/** The tissue and the UMAP side by side: the same cells in the same colours, with the pointer marked in both. */
export class Stage {
  readonly node: HTMLElement;
  tool: Tool = "move";
  private readonly tissue = this.plot("tissue");
  private readonly umap = this.plot("umap");
  private readonly sketches = {
    tissue: new Sketch(this.tissue, (points) => this.finishDrawing(points)),
    umap: new Sketch(this.umap, (points) => this.finishDrawing(points, this.view.state.embedding)),
  };
  private readonly scales = new Scales(this.tissue);
  private readonly minimap = new Minimap(this.tissue);
  private readonly paintMinimap = memo((cells: Points, colors: Uint8Array) => this.minimap.paint(cells, colors));
  private readonly drawUmap = memo((...[isDark]: [isDark: boolean, points: Points, colors: Uint8Array]) =>
    this.umap.setLayers(this.scene.embeddingLayers(isDark)),
  );
  private readonly status = element("div", { class: "status", role: "status" });
  private readonly hint = element("div", { class: "hint", role: "status" });
  private readonly mapKey = element("div", { class: "map-key" });
  private readonly details: Details;
  private readonly scene: Scene;
  private readonly inspector: Inspector;
  private readonly lock: Lock;
  private title = "";
  private pendingBox?: Box;
  private frame?: number;
  private saving?: number;

  constructor(
    private readonly view: Controller,
    private readonly models: Models,
  ) {
    const { tissue, umap } = this;
    const details = (this.details = new Details(view, models.images, tissue, () => this.drawSoon()));
    const scene = (this.scene = new Scene(view.state, models, details));
    this.inspector = new Inspector(view, { scene, details, colours: models.colours }, { tissue, umap });
    this.lock = new Lock(view, tissue);
    tissue.node.append(element("div", { class: "corner" }, this.hint, this.inspector.card, this.mapKey), this.status);
    umap.node.append(element("div", { class: "status" }, "UMAP: click a cell to find it on the tissue"));
    this.node = element("div", { class: "stage" }, tissue.node, umap.node, this.inspector.tooltip.node);
  }

  get isEmpty(): boolean {
    return this.tissue.node.hidden === true;
  }

  setCells(cells: Points, { extent, name, simulated }: OpenedView): void {
    [this.scene.cells, this.title] = [cells, simulated ? `${name} (simulated)` : name];
    this.showTissue(extent ?? undefined);
    this.draw();
  }

  setEmbedding(points?: Points): void {
    const extent = points && extentOf(points.x, points.y);
    this.scene.embedding = extent && points;
    this.umap.setExtent(extent, this.view.state.embeddingCamera);
    this.drawSoon();
  }

  /** Draws the state, and fetches what it needs. */
  update(choices: ViewChoices): void {
    if (this.isEmpty) this.showTissue(joinBoxes(this.models.images.list.map(extentOfImage)));
    this.details.choices = choices;
    this.details.schedule();
    this.showOverlays();
    this.drawSoon();
  }

  /** Shows the box with some of its surroundings, as soon as there is a tissue to show. */
  goTo(box: Box): void {
    this.pendingBox = this.isEmpty ? box : undefined;
    if (!this.pendingBox) this.tissue.lookAt((this.view.state.tissueCamera = this.tissue.cameraFor(box, 0.55)));
  }

  goToPoint([x, y]: Xy): void {
    this.inspector.pin(-1);
    this.tissue.lookAt({ x, y, zoom: Math.max(CLOSE_ZOOM, this.tissue.camera.zoom) });
    this.tissue.mark("pin", [x, y]);
  }

  /** False if it has no position. */
  goToCell(cell: number): boolean {
    const position = this.scene.cells.at(cell);
    if (!position) return false;
    this.goToPoint(position);
    this.inspector.pin(cell);
    return true;
  }

  restoreCameras({ tissueCamera, embeddingCamera }: Partial<ViewState>): void {
    this.tissue.lookAt(tissueCamera);
    this.umap.lookAt(embeddingCamera);
  }

  setTool(tool: Tool): void {
    this.tool = tool;
    this.sketches.tissue.setTool(tool);
    this.sketches.umap.setTool(tool === "ruler" ? "move" : tool);
    this.hint.textContent = TOOL_HINTS[tool];
    if (tool !== "move" && document.activeElement !== this.umap.canvas) this.tissue.canvas.focus();
    this.view.tweak(tool === "ruler" ? { ruler: undefined } : {});
  }

  setLocked(isLocked: boolean): void {
    this.lock.set(isLocked);
  }

  follow(move: CameraMove): void {
    this.lock.follow(move);
  }

  /** On white, with the images' finer tiles. */
  async saveFigure(format: ImageFormat): Promise<void> {
    const { details, scene, tissue, umap, view } = this;
    view.notices.say("action", "note", ["Drawing the figure…"]);
    do {
      details.update(PRINT_DETAIL);
      await new Promise((resolve) => setTimeout(resolve, 100));
    } while (details.isLoading);
    const panels: Panel[] = this.isEmpty ? [] : [{ plot: tissue, layers: scene.tissueLayers(false) }];
    if (scene.embedding) panels.push({ plot: umap, layers: scene.embeddingLayers(false), title: "UMAP" });
    const keys = scene.tissueKeys(false);
    details.update();
    send({ type: "saveFigure", name: "view", format, spec: await figureOf(panels, keys, this.title) });
    view.notices.say("action", "note", []);
  }

  dispose(): void {
    for (const part of [this.details, this.tissue, this.umap]) part.dispose();
  }

  private plot(which: "tissue" | "umap"): Plot {
    const isTissue = which === "tissue";
    return new Plot(isTissue ? "Tissue" : "UMAP", isTissue, {
      onError: (message) => this.view.notices.say("drawing", "error", [message]),
      onPointer: (pointer) => this.inspector.hover(which, pointer),
      onClick: (pointer) => {
        const cell = this.inspector.cellAt(which, pointer);
        if (isTissue || !this.goToCell(cell)) this.inspector.pin(cell);
      },
      onCamera: (camera) => {
        const { state } = this.view;
        state[isTissue ? "tissueCamera" : "embeddingCamera"] = this[which].chosenCamera;
        window.clearTimeout(this.saving);
        this.saving = window.setTimeout(() => saveView(state), SAVE_AFTER_MS);
        this.showOverlays();
        if (!isTissue) return;
        this.details.schedule();
        this.tissue.node.ariaBusy = String(this.details.choices !== undefined);
        this.lock.lead(camera);
      },
    });
  }

  private showTissue(extent?: Box): void {
    this.tissue.setExtent(extent, this.view.state.tissueCamera);
    if (this.pendingBox) this.goTo(this.pendingBox);
  }

  private finishDrawing(points?: Xy[], embedding?: string): void {
    const { tool, view } = this;
    this.setTool("move");
    if (points && tool === "ruler") view.tweak({ ruler: [points[0], points[1]] });
    else if (points) this.models.selections.draw([[points]], embedding);
    else if (tool === "move") {
      this.inspector.pin(-1);
      view.change({ ruler: undefined, selection: undefined });
    }
  }

  private showOverlays(): void {
    const { state } = this.view;
    this.scales.update(state.showAxes);
    this.minimap.update(state.showMinimap);
    this.sketches.tissue.setRuler(state.ruler);
    this.sketches.umap.draw();
  }

  private drawSoon(): void {
    this.tissue.node.ariaBusy = "true";
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  private draw(): void {
    const [{ scene, details }, { isDark }] = [this, currentTheme()];
    this.frame = undefined;
    if (scene.embedding) this.drawUmap(isDark, scene.embedding, scene.colors(isDark));
    if (this.isEmpty) return;
    this.tissue.setLayers(scene.tissueLayers(isDark));
    this.tissue.node.ariaBusy = String(details.isLoading);
    this.paintMinimap(scene.cells, scene.colors(isDark));
    const [molecules, box] = [details.transcripts.value, this.tissue.box()];
    const key = molecules?.mapKey(this.view.state, scene.isDarkGround(isDark));
    fill(this.mapKey, key && "ramp" in key && rampLegend(key, true));
    const remarks = [
      details.isLoading && "Loading…",
      details.tiles.isTooFar && "Zoom in for the image",
      !details.cells.value && details.choices?.hasCellOutlines && "Zoom in for outlines",
      scene.cells.x.length > 0 && counted(scene.cells.countWithin(box), "cell"),
      molecules && counted(molecules.countWithin(box), "transcript"),
      molecules?.found.isEstimate && "from a sample, while the transcripts are indexed",
    ];
    this.status.textContent = remarks.filter(Boolean).join(" · ");
  }
}
