import type { Fact } from "../../../server/src/protocol/requests";
import { linkButton } from "../../shared/controls";
import { element, factList, fill } from "../../shared/dom";
import { request, send, type Latest } from "../../shared/host";
import type { CellColours } from "../cell-colours";
import type { Controller } from "../controller";
import type { Details } from "./details";
import type { Plot, Pointer } from "./plot";
import type { Scene } from "./scene";
import { joined, Tooltip } from "./tooltip";

const REACH_PX = 6;
const CELL_REACH_UM = 6;

/** Tells of the cell under the pointer and of the one that was clicked, and marks them in both plots. */
export class Inspector {
  readonly tooltip: Tooltip;
  readonly card = element("div", { class: "card", role: "status", hidden: "" });
  private readonly loading: Latest;

  constructor(
    private readonly view: Controller,
    private readonly sources: { scene: Scene; details: Details; colours: CellColours },
    private readonly plots: { tissue: Plot; umap: Plot },
  ) {
    this.tooltip = new Tooltip(view.run);
    this.loading = view.notices.loader("action");
  }

  /** −1 if there is none. */
  cellAt(plot: "tissue" | "umap", { x, y, unitsPerPixel }: Pointer): number {
    const [{ scene, details }, reach] = [this.sources, REACH_PX * unitsPerPixel];
    if (plot === "umap") return scene.embedding?.nearest(x, y, reach) ?? -1;
    const outlined = details.cells.value?.cellAt(x, y);
    if (outlined === undefined) return scene.cells.nearest(x, y, Math.max(reach, CELL_REACH_UM));
    return outlined >= 0 ? outlined : scene.cells.nearest(x, y, reach);
  }

  hover(plot: "tissue" | "umap", pointer?: Pointer): void {
    const cell = pointer ? this.cellAt(plot, pointer) : -1;
    const molecules = plot === "tissue" ? this.sources.details.transcripts.value : undefined;
    const near = (pointer && molecules?.describe(pointer.x, pointer.y, REACH_PX * pointer.unitsPerPixel)) ?? [];
    this.mark("marker", cell);
    if (pointer?.event && (cell >= 0 || near.length > 0))
      this.tooltip.show(pointer.event, cell, [...near, ...this.factsOf(cell)]);
    else this.tooltip.hide();
  }

  /** With −1, lets go. */
  pin(cell: number): void {
    this.mark("pin", cell);
    this.card.hidden = true;
    void this.loading.run(async (signal) => {
      if (cell < 0) return;
      const { id, facts } = await request("stroma/view/cell", { run: this.view.run, cell }, signal);
      const copy = linkButton("Copy", () => send({ type: "copy", text: id }), "Copy the cell's id");
      const heading = element(
        "div",
        { class: "row" },
        element("strong", {}, `Cell ${id}`),
        copy,
        linkButton("✕", () => this.pin(-1), "Let go of the cell"),
      );
      fill(this.card, heading, factList(joined(this.factsOf(cell), facts)));
      this.card.hidden = false;
    });
  }

  private mark(kind: "marker" | "pin", cell: number): void {
    const { cells, embedding } = this.sources.scene;
    this.plots.tissue.mark(kind, cells.at(cell));
    this.plots.umap.mark(kind, embedding?.at(cell));
  }

  private factsOf(cell: number): Fact[] {
    const { scene, colours } = this.sources;
    const position = scene.cells.at(cell)?.map((um) => um.toFixed(1));
    const values = cell >= 0 ? (colours.painting?.describe(cell) ?? []) : [];
    return position ? [...values, ["x, y (µm)", position.join(", ")]] : values;
  }
}
