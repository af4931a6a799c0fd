import { Deck, OrthographicView, type DeckProps, type Layer } from "@deck.gl/core";
import type { Box } from "../../../server/src/protocol/geometry";
import type { Camera } from "../../../server/src/protocol/view";
import { button } from "../../shared/controls";
import { element } from "../../shared/dom";
import type { Xy } from "../state";

export interface Pointer {
  /** In the plot's units. */
  x: number;
  y: number;
  unitsPerPixel: number;
  /** Missing where the keyboard points, which is at the middle. */
  event?: MouseEvent;
}

export interface PlotEvents {
  /** The plot has moved, or changed its size. */
  onCamera(camera: Camera): void;
  onPointer(pointer: Pointer | undefined): void;
  onClick(pointer: Pointer): void;
  onError(message: string): void;
}

const ZOOM = { min: -12, max: 12 };
const ARROWS: Record<string, Xy | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
const STEP_PX = { plain: 40, withShift: 4 };

/** A canvas that pans and zooms, with rings that mark the point under the pointer and the one last chosen. */
export class Plot {
  readonly node: HTMLElement;
  readonly canvas: HTMLCanvasElement;
  extent: Box = [0, 0, 1, 1];
  private readonly marks = {
    marker: { node: element("div", { class: "marker", hidden: "" }), at: undefined as Xy | undefined },
    pin: { node: element("div", { class: "pin", hidden: "" }), at: undefined as Xy | undefined },
  };
  private deck?: Deck<OrthographicView>;
  /** Undefined while the plot shows everything, whatever its size. */
  private chosen?: Camera;
  private isDrawing = false;

  constructor(
    name: string,
    private readonly yDown: boolean,
    private readonly events: PlotEvents,
  ) {
    const label = `${name}; arrow keys pan, plus and minus zoom, Space acts at the middle`;
    this.canvas = element("canvas", { "aria-label": label, tabindex: "0" });
    const parts = [this.canvas, element("div", { class: "crosshair" }), this.marks.marker.node, this.marks.pin.node];
    this.node = element("div", { class: "plot", "data-plot": name, hidden: "" }, ...parts, this.zoomButtons());
    new ResizeObserver(() => this.apply()).observe(this.node);
    let pressedAt: Xy | undefined;
    this.canvas.addEventListener(
      "pointerdown",
      ({ clientX, clientY }) => (pressedAt = this.isDrawing ? undefined : [clientX, clientY]),
    );
    this.canvas.addEventListener("pointerleave", () => events.onPointer(undefined));
    this.canvas.addEventListener("pointermove", (event) =>
      events.onPointer(event.buttons === 0 && !this.isDrawing ? this.pointerOf(event) : undefined),
    );
    this.canvas.addEventListener("click", (event) => {
      if (pressedAt && Math.hypot(event.clientX - pressedAt[0], event.clientY - pressedAt[1]) < 4)
        events.onClick(this.pointerOf(event));
    });
    this.canvas.addEventListener("keydown", (event) => this.onKey(event));
  }

  get camera(): Camera {
    return this.chosen ?? this.cameraFor(this.extent, 0.92);
  }

  /** What the user has moved to, if anything. */
  get chosenCamera(): Camera | undefined {
    return this.chosen;
  }

  get size(): Xy {
    return [this.node.clientWidth, this.node.clientHeight];
  }

  /** The camera in which the box fills this share of the plot. A tab that is still hidden has the window's size. */
  cameraFor([x0, y0, x1, y1]: Box, share: number): Camera {
    const [width, height] = [this.node.clientWidth || innerWidth || 800, this.node.clientHeight || innerHeight || 600];
    const scale = share * Math.min(width / (x1 - x0 || 20), height / (y1 - y0 || 20));
    return { x: (x0 + x1) / 2, y: (y0 + y1) / 2, zoom: Math.log2(scale) };
  }

  /** What is in view, widened by `margin` times its size on each side. */
  box(margin = 0): Box {
    const { x, y, zoom } = this.camera;
    const [dx, dy] = this.size.map((pixels) => ((0.5 + margin) * pixels) / 2 ** zoom);
    return [x - dx, y - dy, x + dx, y + dy];
  }

  /** Pixels from the plot's top left. */
  onScreen([pointX, pointY]: Xy): Xy {
    const [{ x, y, zoom }, [width, height]] = [this.camera, this.size];
    return [width / 2 + (pointX - x) * 2 ** zoom, height / 2 + (this.yDown ? 1 : -1) * (pointY - y) * 2 ** zoom];
  }

  pointerOf(event?: MouseEvent): Pointer {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    const [dx, dy] = event ? [event.clientX - left - width / 2, event.clientY - top - height / 2] : [0, 0];
    return { ...this.shifted(dx, dy), unitsPerPixel: 2 ** -this.camera.zoom, event };
  }

  /** Without an extent, the plot is hidden. */
  setExtent(extent: Box | undefined, camera?: Camera): void {
    this.node.hidden = !extent;
    if (!extent) return;
    this.extent = extent;
    this.lookAt(camera);
  }

  /** Without a camera, shows everything. */
  lookAt(camera?: Camera): void {
    this.chosen = camera && { ...camera, zoom: Math.max(ZOOM.min, Math.min(ZOOM.max, camera.zoom)) };
    this.apply();
  }

  /** While something is being drawn, dragging does not pan. */
  setDrawing(isDrawing: boolean): void {
    this.node.classList.toggle("drawing", (this.isDrawing = isDrawing));
    this.deck?.setProps({ controller: this.controller() });
  }

  setLayers(layers: Layer[]): void {
    delete this.node.dataset.drawn;
    this.deck ??= new Deck({
      ...this.deckProps(this.canvas),
      controller: this.controller(),
      onViewStateChange: ({ viewState: { target = [0, 0], zoom = 0 } }) =>
        this.lookAt({ x: target[0], y: target[1], zoom: [zoom].flat()[0] }),
      onAfterRender: () => (this.node.dataset.drawn = "true"),
    });
    this.deck.setProps({ layers });
  }

  /** What any canvas needs in order to show what this plot shows. */
  deckProps(canvas: HTMLCanvasElement): DeckProps<OrthographicView> {
    return {
      canvas,
      views: new OrthographicView({ flipY: this.yDown }),
      // Hover is worked out on the CPU, and the dots smooth their own edges.
      _pickable: false,
      deviceProps: { webgl: { antialias: false } },
      parameters: { depthCompare: "always" },
      viewState: this.viewState(),
      onError: ({ message }) =>
        this.events.onError(`The picture cannot be drawn (${message}). The view needs WebGL 2.`),
    };
  }

  dispose(): void {
    this.node.hidden = true;
    this.deck?.finalize();
  }

  mark(kind: keyof Plot["marks"], at?: Xy): void {
    const { node } = Object.assign(this.marks[kind], { at });
    node.hidden = !at;
    if (at) [node.style.left, node.style.top] = this.onScreen(at).map((pixels) => `${pixels}px`);
  }

  private controller(): DeckProps["controller"] {
    return { keyboard: false, dragPan: !this.isDrawing, doubleClickZoom: false };
  }

  private viewState(): { target: Xy; zoom: number; minZoom: number; maxZoom: number } {
    const { x, y, zoom } = this.camera;
    return { target: [x, y], zoom, minZoom: ZOOM.min, maxZoom: ZOOM.max };
  }

  private shifted(dx: number, dy: number): Camera {
    const { x, y, zoom } = this.camera;
    return { x: x + dx / 2 ** zoom, y: y + (this.yDown ? dy : -dy) / 2 ** zoom, zoom };
  }

  private zoomBy(steps: number): void {
    this.lookAt({ ...this.camera, zoom: this.camera.zoom + steps });
  }

  private zoomButtons(): HTMLElement {
    const labelled = (text: string, label: string, onClick: () => void): HTMLElement =>
      Object.assign(button(text, onClick), { title: label, ariaLabel: label });
    return element(
      "div",
      { class: "zoom" },
      labelled("+", "Zoom in", () => this.zoomBy(1)),
      labelled("−", "Zoom out", () => this.zoomBy(-1)),
      labelled("Fit", "Show everything", () => this.lookAt()),
    );
  }

  private onKey(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [arrow, step] = [ARROWS[event.key], event.shiftKey ? STEP_PX.withShift : STEP_PX.plain];
    if (arrow) this.lookAt(this.shifted(step * arrow[0], step * arrow[1]));
    else if ("+=-".includes(event.key)) this.zoomBy(event.key === "-" ? -1 : 1);
    else if (event.key === "Home") this.lookAt();
    else if (event.key === " " && !this.isDrawing) this.events.onClick(this.pointerOf());
    else return;
    event.preventDefault();
  }

  private apply(): void {
    if (this.node.clientWidth === 0) return;
    this.deck?.setProps({ viewState: this.viewState() });
    this.mark("marker");
    this.mark("pin", this.marks.pin.at);
    this.events.onCamera(this.camera);
  }
}
