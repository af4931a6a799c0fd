import { element } from "../shared/dom";

const MAX_PIXELS = 130;

export class ScaleBar {
  readonly node = element("div", { class: "scale-bar" });

  /** Shows the longest round length that fits. */
  update(pixelsPerUm: number): void {
    const decade = 10 ** Math.floor(Math.log10(MAX_PIXELS / pixelsPerUm));
    const lengthUm = decade * ([5, 2].find((step) => step * decade * pixelsPerUm <= MAX_PIXELS) ?? 1);
    this.node.style.width = `${lengthUm * pixelsPerUm}px`;
    this.node.textContent = lengthUm >= 1000 ? `${lengthUm / 1000} mm` : `${Number(lengthUm.toPrecision(1))} µm`;
  }
}
