import { Deck, OrthographicView, type Layer } from "@deck.gl/core";
import type { Box } from "../../server/src/protocol/geometry";
import { element } from "../shared/dom";
import type { Camera } from "./state";

export interface Pointer {
  /** In the plot's units. */
  x: number;
  y: number;
  unitsPerPixel: number;
  event: PointerEvent | MouseEvent;
}

export interface PlotEvents {
  onCamera(camera: Camera): void;
  onPointer(pointer: Pointer | undefined): void;
  onClick?(pointer: Pointer): void;
  onError(message: string): void;
}

const ZOOM = { min: -12, max: 12 };

/** A canvas that pans and zooms, with a ring that marks one point. */
export class Plot {
  readonly node: HTMLElement;
  private readonly marker = element("div", { class: "marker", hidden: "" });
  private deck?: Deck<OrthographicView>;
  private extent: Box = [0, 0, 1, 1];
  /** Undefined while the plot shows everything, whatever its size. */
  private chosen?: Camera;

  constructor(
    private readonly name: string,
    private readonly yDown: boolean,
    private readonly events: PlotEvents,
  ) {
    this.node = element("div", { class: "plot", "data-plot": name }, this.marker);
    new ResizeObserver(() => this.apply()).observe(this.node);
    let pressedAt = [0, 0];
    this.node.addEventListener("pointerdown", ({ clientX, clientY }) => (pressedAt = [clientX, clientY]));
    this.node.addEventListener("pointerleave", () => events.onPointer(undefined));
    this.node.addEventListener("pointermove", (event) =>
      events.onPointer(event.buttons === 0 ? this.pointerOf(event) : undefined),
    );
    this.node.addEventListener("click", (event) => {
      const pointer = this.pointerOf(event);
      if (pointer && Math.hypot(event.clientX - pressedAt[0], event.clientY - pressedAt[1]) < 4)
        events.onClick?.(pointer);
    });
  }

  get camera(): Camera {
    return this.chosen ?? this.cameraFor(this.extent, 0.92);
  }

  /** The camera in which the box fills this share of the plot. A tab that is still hidden has the window's size. */
  cameraFor([x0, y0, x1, y1]: Box, share: number): Camera {
    const [width, height] = [this.node.clientWidth || innerWidth || 800, this.node.clientHeight || innerHeight || 600];
    const scale = share * Math.min(width / (x1 - x0 || 20), height / (y1 - y0 || 20));
    return { x: (x0 + x1) / 2, y: (y0 + y1) / 2, zoom: Math.log2(scale) };
  }

  /** What the user has moved to, if anything. */
  get chosenCamera(): Camera | undefined {
    return this.chosen;
  }

  /** What is in view, widened by `margin` times its size on each side. */
  box(margin = 0): Box {
    const { x, y, zoom } = this.camera;
    const [dx, dy] = [this.node.clientWidth, this.node.clientHeight].map(
      (pixels) => ((0.5 + margin) * pixels) / 2 ** zoom,
    );
    return [x - dx, y - dy, x + dx, y + dy];
  }

  setExtent(extent: Box, camera?: Camera): void {
    this.extent = extent;
    this.lookAt(camera);
  }

  /** Without a camera, shows everything. */
  lookAt(camera?: Camera): void {
    this.chosen = camera && { ...camera, zoom: Math.max(ZOOM.min, Math.min(ZOOM.max, camera.zoom)) };
    this.apply();
  }

  zoomBy(steps: number): void {
    this.lookAt({ ...this.camera, zoom: this.camera.zoom + steps });
  }

  setLayers(layers: Layer[]): void {
    delete this.node.dataset.drawn;
    this.deck ??= this.createDeck();
    this.deck.setProps({ layers });
    this.apply();
  }

  dispose(): void {
    this.node.hidden = true;
    this.deck?.finalize();
  }

  mark(point?: [x: number, y: number]): void {
    this.marker.hidden = !point;
    if (!point) return;
    const { x, y, zoom } = this.camera;
    this.marker.style.left = `calc(50% + ${(point[0] - x) * 2 ** zoom}px)`;
    this.marker.style.top = `calc(50% + ${(this.yDown ? 1 : -1) * (point[1] - y) * 2 ** zoom}px)`;
  }

  private createDeck(): Deck<OrthographicView> {
    const canvas = element("canvas", {
      "aria-label": `${this.name}; arrow keys pan, plus and minus zoom`,
      tabindex: "0",
    });
    this.node.prepend(canvas);
    return new Deck({
      canvas,
      views: new OrthographicView({ flipY: this.yDown }),
      controller: true,
      // Hover is worked out on the CPU, and the dots smooth their own edges.
      _pickable: false,
      deviceProps: { webgl: { antialias: false } },
      viewState: { target: [0, 0], zoom: 0 },
      onViewStateChange: ({ viewState: { target = [0, 0], zoom = 0 } }) =>
        this.lookAt({ x: target[0], y: target[1], zoom: [zoom].flat()[0] }),
      onAfterRender: () => (this.node.dataset.drawn = "true"),
      onError: ({ message }) =>
        this.events.onError(`The picture cannot be drawn (${message}). The view needs WebGL 2.`),
    });
  }

  private apply(): void {
    if (this.node.clientWidth === 0) return;
    const { camera } = this;
    this.deck?.setProps({
      viewState: { target: [camera.x, camera.y], zoom: camera.zoom, minZoom: ZOOM.min, maxZoom: ZOOM.max },
    });
    this.mark();
    this.events.onCamera(camera);
  }

  private pointerOf(event: PointerEvent | MouseEvent): Pointer | undefined {
    if (!(event.target instanceof HTMLCanvasElement)) return undefined;
    const { left, top, width, height } = this.node.getBoundingClientRect();
    const { x, y, zoom } = this.camera;
    const unitsPerPixel = 2 ** -zoom;
    const [dx, dy] = [event.clientX - left - width / 2, event.clientY - top - height / 2];
    return { x: x + dx * unitsPerPixel, y: y + (this.yDown ? dy : -dy) * unitsPerPixel, unitsPerPixel, event };
  }
}
