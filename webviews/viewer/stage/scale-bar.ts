import { element, fill } from "../../shared/dom";
import type { Plot } from "./plot";

const MAX_PIXELS = 130;

/** The longest of 1, 2, 5, 10… µm that is at most `mostUm`. */
export function roundLength(mostUm: number): number {
  const decade = 10 ** Math.floor(Math.log10(mostUm));
  return decade * ([5, 2].find((step) => step * decade <= mostUm) ?? 1);
}

export function scaleBarAt(zoom: number): { pixels: number; label: string } {
  const lengthUm = roundLength(MAX_PIXELS / 2 ** zoom);
  const label = lengthUm >= 1000 ? `${lengthUm / 1000} mm` : `${Number(lengthUm.toPrecision(1))} µm`;
  return { pixels: lengthUm * 2 ** zoom, label };
}

/** The scale bar, and positions in µm along the top and left edges. */
export class Scales {
  private readonly bar = element("div", { class: "scale-bar" });
  private readonly axes = element("div", { class: "axes" });

  constructor(private readonly plot: Plot) {
    plot.node.append(this.bar, this.axes);
  }

  update(showAxes: boolean): void {
    const [{ zoom }, box] = [this.plot.camera, this.plot.box()];
    const { pixels, label } = scaleBarAt(zoom);
    this.bar.style.width = `${pixels}px`;
    this.bar.textContent = label;
    const step = roundLength((1.5 * MAX_PIXELS) / 2 ** zoom);
    const ticks = (showAxes ? ["left", "top"] : []).flatMap((side, axis) => {
      const first = Math.ceil(box[axis] / step);
      return Array.from({ length: Math.floor(box[axis + 2] / step) + 1 - first }, (_, i) => {
        const um = Number(((first + i) * step).toPrecision(9));
        return element("span", { class: side, style: `${side}: ${this.plot.onScreen([um, um])[axis]}px` }, String(um));
      });
    });
    fill(this.axes, ...ticks);
  }
}
