/** An element's picture, to drag and zoom. The server draws what is in view. */
import "./picture.css";
import type { Box } from "../../server/src/protocol/geometry";
import type { ResultOf } from "../../server/src/protocol/requests";
import { formatNumber } from "../../server/src/protocol/text";
import { element, fill, notice, simulatedBadge } from "./dom";
import { Latest, request } from "./host";

export type Point = [x: number, y: number];
type Drawn = ResultOf<"stroma/picture"> & { image: HTMLImageElement };

const REST_MS = 200;
const DRAG_PIXELS = 4;

export class PictureView {
  private readonly canvas = element("canvas", { tabindex: "0" });
  private readonly key = element("div", { class: "row" });
  private readonly position = element("span", { class: "quiet" });
  readonly node = element(
    "div",
    { class: "picture" },
    this.canvas,
    element("div", { class: "row under" }, this.key, this.position),
  );
  private readonly loading = new Latest((message) => fill(this.key, notice("error", message)));
  private source?: { run: string; element?: string };
  /** The whole element, and then the part in view in more detail. */
  private drawn: Drawn[] = [];
  private marks: Point[] = [];
  private centre: Point = [0, 0];
  private zoom = 1;
  private timer?: number;

  constructor(label: string, onPick?: (point: Point) => void) {
    const { canvas } = this;
    canvas.setAttribute("aria-label", label);
    canvas.style.cursor = onPick ? "crosshair" : "grab";
    let dragged = 0;
    canvas.addEventListener("pointerdown", ({ pointerId }) => {
      dragged = 0;
      canvas.setPointerCapture(pointerId);
    });
    canvas.addEventListener("pointermove", ({ buttons, movementX, movementY, offsetX, offsetY }) => {
      const [x, y] = this.pointAt(offsetX, offsetY).map(formatNumber);
      this.position.textContent = this.drawn.length > 0 ? `x ${x}, y ${y}` : "";
      if (buttons === 1 && (dragged += Math.hypot(movementX, movementY)) > DRAG_PIXELS)
        this.move(-movementX, -movementY);
    });
    canvas.addEventListener(
      "click",
      ({ offsetX, offsetY }) =>
        dragged <= DRAG_PIXELS && this.drawn.length > 0 && onPick?.(this.pointAt(offsetX, offsetY)),
    );
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const factor = Math.exp(-event.deltaY / 400);
      this.move(
        (event.offsetX - canvas.clientWidth / 2) * (1 - 1 / factor),
        (event.offsetY - canvas.clientHeight / 2) * (1 - 1 / factor),
        factor,
      );
    });
    canvas.addEventListener("keydown", (event) => {
      const step = {
        ArrowLeft: [-40, 0, 1],
        ArrowRight: [40, 0, 1],
        ArrowUp: [0, -40, 1],
        ArrowDown: [0, 40, 1],
        "+": [0, 0, 1.5],
        "-": [0, 0, 1 / 1.5],
      }[event.key];
      if (step) this.move(step[0], step[1], step[2]);
      else if (event.key === "Enter") onPick?.(this.centre);
      else return;
      event.preventDefault();
    });
    new ResizeObserver(() => this.paint()).observe(canvas);
  }

  /** Without a name, what stands for the data set; `onShown` learns which that is. */
  show(run: string, name?: string, onShown?: (element: string) => void): void {
    this.drawn = [];
    this.paint();
    delete this.canvas.dataset.drawn;
    fill(this.key, element("span", { class: "quiet" }, "Drawing…"));
    void this.loading.run(async (signal) => {
      const whole = await this.fetch({ run, element: name }, undefined, signal);
      [this.source, this.drawn] = [{ run, element: whole.element }, [whole]];
      const swatches = whole.key.map(([channel, color]) =>
        element("span", {}, element("i", { class: "swatch", style: `background: ${color}` }), channel),
      );
      fill(this.key, whole.simulated && simulatedBadge(), ...swatches);
      this.fit();
      this.canvas.dataset.drawn = whole.element;
      onShown?.(whole.element);
    });
  }

  fit(): void {
    const [x0, y0, x1, y1] = this.drawn.at(0)?.box ?? [0, 0, 1, 1];
    this.centre = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.zoom = 0.96 * Math.min(this.canvas.clientWidth / (x1 - x0), this.canvas.clientHeight / (y1 - y0)) || 1;
    this.drawn.splice(1);
    this.paint();
  }

  /** They are numbered from 1. */
  mark(points: Point[]): void {
    this.marks = points;
    this.paint();
  }

  private async fetch(
    source: { run: string; element?: string },
    box: Box | undefined,
    signal: AbortSignal,
  ): Promise<Drawn> {
    const answer = await request(
      "stroma/picture",
      { ...source, box, pixels: Math.max(600, this.canvas.width, this.canvas.height) },
      signal,
    );
    const image = element("img", { src: answer.url });
    await image.decode();
    signal.throwIfAborted();
    return { ...answer, image };
  }

  private pointAt(left: number, top: number): Point {
    return [
      this.centre[0] + (left - this.canvas.clientWidth / 2) / this.zoom,
      this.centre[1] + (top - this.canvas.clientHeight / 2) / this.zoom,
    ];
  }

  private move(right: number, down: number, factor = 1): void {
    const { source, canvas } = this;
    if (!source || this.drawn.length === 0) return;
    this.centre = [this.centre[0] + right / this.zoom, this.centre[1] + down / this.zoom];
    this.zoom *= factor;
    this.paint();
    window.clearTimeout(this.timer);
    const sharpen = async (signal: AbortSignal): Promise<void> => {
      this.drawn[1] = await this.fetch(
        source,
        [...this.pointAt(0, 0), ...this.pointAt(canvas.clientWidth, canvas.clientHeight)],
        signal,
      );
      this.paint();
    };
    this.timer = window.setTimeout(() => this.drawn.length > 0 && void this.loading.run(sharpen), REST_MS);
  }

  private paint(): void {
    const { canvas, zoom } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    const pen = canvas.getContext("2d");
    if (!pen || this.drawn.length === 0) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [left, top] = this.pointAt(0, 0);
    for (const { image, box } of this.drawn)
      pen.drawImage(
        image,
        (box[0] - left) * zoom,
        (box[1] - top) * zoom,
        (box[2] - box[0]) * zoom,
        (box[3] - box[1]) * zoom,
      );
    pen.font = "bold 14px sans-serif";
    this.marks.forEach(([x, y], i) => {
      const [across, down] = [(x - left) * zoom, (y - top) * zoom];
      const ring = new Path2D(`M ${across - 11} ${down} h 22 M ${across} ${down - 11} v 22`);
      ring.addPath(new Path2D(`M ${across - 7} ${down} a 7 7 0 1 0 14 0 a 7 7 0 1 0 -14 0`));
      Object.assign(pen, { strokeStyle: "black", fillStyle: "#ffe600", lineWidth: 4 });
      pen.stroke(ring);
      pen.strokeText(String(i + 1), across + 10, down - 9);
      Object.assign(pen, { strokeStyle: "#ffe600", lineWidth: 1.5 });
      pen.stroke(ring);
      pen.fillText(String(i + 1), across + 10, down - 9);
    });
  }
}
