import { formatNumber } from "../../../server/src/protocol/text";
import { element } from "../../shared/dom";
import type { Xy } from "../state";
import type { Plot } from "./plot";

export type Tool = "move" | "lasso" | "box" | "polygon" | "ruler";

/** Pixels between a lasso's vertices, and within which two clicks are at one place. */
const NEAR_PX = 5;
const WITH_KEYS = "Keys: arrows move, Space sets a point";
export const TOOL_HINTS: Record<Tool, string> = {
  move: "",
  lasso: `Drag around the cells. ${WITH_KEYS}, Enter closes, Esc gives up.`,
  box: `Drag from corner to corner. ${WITH_KEYS}, Esc gives up.`,
  polygon: `Click each corner, then the first or last again. ${WITH_KEYS}, Enter closes, Esc gives up.`,
  ruler: `Drag from end to end. ${WITH_KEYS}, Esc gives up.`,
};

function svg<Tag extends keyof SVGElementTagNameMap>(tag: Tag, ...children: Node[]): SVGElementTagNameMap[Tag] {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.append(...children);
  return node;
}

/** The shape that is being drawn on a plot, by mouse or keys, and the ruler that was drawn last. */
export class Sketch {
  private tool: Tool = "move";
  private points: Xy[] = [];
  private cursor?: Xy;
  private ruler?: Xy[];
  private readonly lines = [svg("polygon"), svg("polygon")];
  private readonly length = element("div", { class: "ruler", hidden: "" });

  /** `onDone` gets a ring, a ruler's two ends, or nothing if the user gives up. */
  constructor(
    private readonly plot: Plot,
    private readonly onDone: (points?: Xy[]) => void,
  ) {
    const { canvas } = plot;
    canvas.after(svg("svg", ...this.lines), this.length);
    const at = (event?: MouseEvent): Xy => {
      const { x, y } = plot.pointerOf(event);
      return (this.cursor = [x, y]);
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (this.tool === "move" || event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      this.place(at(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      if (this.points.length === 0) return;
      const point = at(event);
      if (this.tool === "lasso" && event.buttons === 1 && !this.isNear(point, -1)) this.points.push(point);
      this.draw();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (this.points.length === 0 || this.tool === "polygon") return;
      if (this.tool !== "lasso") this.place(at(event));
      else if (this.points.length > 2) this.finish();
    });
    canvas.addEventListener("keydown", (event) => {
      if (event.key === "Escape") return onDone();
      if (this.tool === "move") return;
      const point = at();
      if (event.key === " ") this.place(point);
      else if (event.key === "Enter") this.finish();
      else if (event.key === "Backspace") this.points.pop();
      this.draw();
    });
  }

  setTool(tool: Tool): void {
    [this.tool, this.points, this.cursor] = [tool, [], undefined];
    this.plot.setDrawing(tool !== "move");
    this.draw();
  }

  setRuler(ruler?: Xy[]): void {
    this.ruler = ruler;
    this.draw();
  }

  draw(): void {
    const isBusy = this.points.length > 0;
    const points = isBusy ? this.shapeOf([...this.points, this.cursor ?? this.points[0]]) : (this.ruler ?? []);
    const onScreen = points.map((point) => this.plot.onScreen(point));
    for (const line of this.lines) line.setAttribute("points", onScreen.join(" "));
    this.length.hidden = points.length === 0 || (isBusy && this.tool !== "ruler");
    if (this.length.hidden) return;
    const [[x0, y0], [x1, y1]] = points;
    this.length.textContent = `${formatNumber(Math.round(10 * Math.hypot(x1 - x0, y1 - y0)) / 10)} µm`;
    const [left, top] = this.plot.onScreen([(x0 + x1) / 2, (y0 + y1) / 2]);
    Object.assign(this.length.style, { left: `${left}px`, top: `${top}px` });
  }

  private shapeOf(points: Xy[]): Xy[] {
    if (this.tool !== "box") return points;
    const [[x0, y0], [x1, y1]] = points;
    return [points[0], [x1, y0], points[1], [x0, y1]];
  }

  private isNear([x, y]: Xy, index: number): boolean {
    const other = this.points.at(index);
    return other !== undefined && Math.hypot(x - other[0], y - other[1]) * 2 ** this.plot.camera.zoom < NEAR_PX;
  }

  private place(point: Xy): void {
    if (this.isNear(point, 0) || this.isNear(point, -1)) return this.finish();
    this.points.push(point);
    if (this.tool === "box" || this.tool === "ruler") this.finish();
    this.draw();
  }

  private finish(): void {
    if (this.points.length >= (this.tool === "box" || this.tool === "ruler" ? 2 : 3))
      this.onDone(this.shapeOf(this.points));
  }
}
