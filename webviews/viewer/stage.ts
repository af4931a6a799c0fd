import type { Fact } from "../../server/src/protocol/requests";
import { counted, formatPercent } from "../../server/src/protocol/text";
import { extentOf, type Box } from "../../server/src/protocol/geometry";
import type { ViewChoices } from "../../server/src/protocol/view";
import { button } from "../shared/controls";
import { element } from "../shared/dom";
import { currentTheme } from "../shared/theme";
import { plainColors, type Colouring } from "./colouring";
import { Details } from "./details";
import { Plot, type Pointer } from "./plot";
import { Points } from "./points";
import { ScaleBar } from "./scale-bar";
import { embeddingLayers, tissueLayers } from "./scene";
import type { ViewState } from "./state";
import { Tooltip } from "./tooltip";

const REACH_PX = 6;
/** Log₂ of the pixels per µm at which a cell chosen on the UMAP is shown. */
const CLOSE_ZOOM = 2;

function zoomButtons(plot: Plot): HTMLElement {
  const labelled = (text: string, label: string, onClick: () => void): HTMLElement => {
    const control = button(text, onClick);
    control.title = control.ariaLabel = label;
    return control;
  };
  const buttons = [
    labelled("+", "Zoom in", () => plot.zoomBy(1)),
    labelled("−", "Zoom out", () => plot.zoomBy(-1)),
    labelled("Fit", "Show everything", () => plot.lookAt()),
  ];
  return element("div", { class: "zoom" }, ...buttons);
}

/** The tissue and the UMAP side by side: the same cells in the same colours, with the pointer marked in both. */
export class Stage {
  readonly node: HTMLElement;
  private readonly tissue: Plot;
  private readonly umap: Plot;
  private readonly details: Details;
  private readonly tooltip: Tooltip;
  private readonly scaleBar = new ScaleBar();
  private readonly status = element("div", { class: "status", role: "status" });
  private cells = new Points(new Float32Array(), new Float32Array());
  private embedding?: Points;
  private colouring?: Colouring;
  private colors: Uint8Array = new Uint8Array();
  private choices?: ViewChoices;
  private pendingBox?: Box;

  constructor(
    run: string,
    private readonly state: ViewState,
    events: { onMove(): void; onError(message: string): void },
  ) {
    const onError = (message: string): void => events.onError(message);
    this.tooltip = new Tooltip(run);
    this.tissue = new Plot("Tissue", true, {
      onError,
      onPointer: (pointer) => this.hoverTissue(pointer),
      onCamera: ({ zoom }) => {
        this.scaleBar.update(2 ** zoom);
        if (!this.choices) return;
        state.tissueCamera = this.tissue.chosenCamera;
        this.details.schedule(state, this.choices);
        events.onMove();
      },
    });
    this.umap = new Plot("UMAP", false, {
      onError,
      onPointer: (pointer) => this.hover(pointer, this.cellOnUmap(pointer), []),
      onClick: (pointer) => this.goToCell(this.cellOnUmap(pointer)),
      onCamera: () => {
        state.embeddingCamera = this.umap.chosenCamera;
        events.onMove();
      },
    });
    this.details = new Details(run, this.tissue, {
      onChange: () => this.drawTissue(),
      onLoading: () => this.showStatus(),
      onError,
    });
    this.tissue.node.append(zoomButtons(this.tissue), this.scaleBar.node, this.status);
    this.umap.node.append(
      zoomButtons(this.umap),
      element("div", { class: "status" }, "UMAP: click a cell to find it on the tissue"),
    );
    this.umap.node.hidden = this.tissue.node.hidden = true;
    this.node = element("div", { class: "stage" }, this.tissue.node, this.umap.node, this.tooltip.node);
  }

  setCells(cells: Points, extent: Box | null): void {
    this.cells = cells;
    this.tissue.node.hidden = extent === null;
    if (extent) this.tissue.setExtent(extent, this.state.tissueCamera);
    if (this.pendingBox) this.goTo(this.pendingBox);
    this.setColouring(undefined);
  }

  /** Shows the box with some of its surroundings, as soon as there is a tissue to show. */
  goTo(box: Box): void {
    this.pendingBox = this.tissue.node.hidden ? box : undefined;
    if (this.pendingBox) return;
    this.tissue.lookAt((this.state.tissueCamera = this.tissue.cameraFor(box, 0.55)));
    this.drawTissue();
  }

  /** Outlines and transcripts are fetched from here on. */
  setChoices(choices: ViewChoices): void {
    this.choices = choices;
    if (!this.tissue.node.hidden) this.details.schedule(this.state, choices);
  }

  setEmbedding(points?: Points): void {
    const extent = points && extentOf(points.x, points.y);
    this.embedding = extent && points;
    this.umap.node.hidden = !extent;
    if (extent) this.umap.setExtent(extent, this.state.embeddingCamera);
    this.drawEmbedding();
  }

  setColouring(colouring?: Colouring): void {
    this.colouring = colouring;
    this.colors =
      colouring?.colors(this.state.hiddenCategories, currentTheme().isDark) ?? plainColors(this.cells.x.length);
    this.drawTissue();
    this.drawEmbedding();
  }

  dispose(): void {
    this.tissue.dispose();
    this.umap.dispose();
  }

  private drawTissue(): void {
    if (this.tissue.node.hidden) return;
    this.tissue.setLayers(tissueLayers(this.cells, this.colors, this.details, this.state, currentTheme().isDark));
    this.showStatus();
  }

  private drawEmbedding(): void {
    if (this.embedding) this.umap.setLayers(embeddingLayers(this.embedding, this.colors));
  }

  private showStatus(): void {
    const { cells, transcripts, isLoading } = this.details;
    const dots = transcripts.value;
    const box = this.tissue.box();
    const inView = (points: Points, noun: string): string => counted(points.within(box).length, noun);
    const remarks = [
      isLoading && "Loading…",
      !cells.value && this.choices?.hasCellOutlines && "Zoom in for outlines",
      inView(this.cells, "cell"),
      dots && inView(dots.points, "transcript"),
      dots &&
        dots.total > dots.name.length &&
        `a ${formatPercent(dots.name.length / dots.total)} sample; zoom in for all`,
    ];
    this.status.textContent = remarks.filter(Boolean).join(" · ");
  }

  private cellOnUmap(pointer?: Pointer): number {
    return (pointer && this.embedding?.nearest(pointer.x, pointer.y, REACH_PX * pointer.unitsPerPixel)) ?? -1;
  }

  private goToCell(cell: number): void {
    if (!this.cells.has(cell)) return;
    const [x, y] = [this.cells.x[cell], this.cells.y[cell]];
    this.tissue.lookAt({ x, y, zoom: Math.max(CLOSE_ZOOM, this.tissue.camera.zoom) });
    this.tissue.mark([x, y]);
  }

  private hoverTissue(pointer?: Pointer): void {
    if (!pointer) return this.hover(undefined, -1, []);
    const { x, y, unitsPerPixel } = pointer;
    const dots = this.details.transcripts.value;
    const dot = dots?.points.nearest(x, y, REACH_PX * unitsPerPixel) ?? -1;
    const outlined = this.details.cells.value?.cellAt(x, y);
    const reach = Math.max(REACH_PX * unitsPerPixel, outlined === undefined ? 6 : 0);
    const cell = outlined !== undefined && outlined >= 0 ? outlined : this.cells.nearest(x, y, reach);
    this.hover(pointer, cell, dots && dot >= 0 ? [["Transcript", dots.names[dots.name[dot]]]] : []);
  }

  private hover(pointer: Pointer | undefined, cell: number, facts: Fact[]): void {
    const { cells, embedding, colouring } = this;
    this.tissue.mark(cells.has(cell) ? [cells.x[cell], cells.y[cell]] : undefined);
    this.umap.mark(embedding?.has(cell) ? [embedding.x[cell], embedding.y[cell]] : undefined);
    if (cell >= 0 && colouring) facts.push([colouring.layer.title, colouring.describe(cell)]);
    if (cells.has(cell)) facts.push(["x, y (µm)", `${cells.x[cell].toFixed(1)}, ${cells.y[cell].toFixed(1)}`]);
    if (pointer && (cell >= 0 || facts.length > 0)) this.tooltip.show(pointer.event, cell, facts);
    else this.tooltip.hide();
  }
}
