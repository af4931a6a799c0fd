import { contains } from "../../../server/src/protocol/geometry";
import { element } from "../../shared/dom";
import type { Points } from "../points";
import type { Plot } from "./plot";

const SIDE_PX = 130;
const MOST_CELLS = 60_000;

/** The whole tissue in a corner, while the plot shows only a part. A click or a drag goes there. */
export class Minimap {
  private readonly canvas = element("canvas");
  private readonly frame = element("div");
  private readonly node = element(
    "div",
    { class: "minimap", title: "Overview: click to go there", hidden: "" },
    this.canvas,
    this.frame,
  );

  constructor(private readonly plot: Plot) {
    plot.node.append(this.node);
    const goThere = ({ buttons, clientX, clientY }: PointerEvent): void => {
      const [{ left, top }, [x0, y0]] = [this.canvas.getBoundingClientRect(), plot.extent];
      if (buttons === 1)
        plot.lookAt({ ...plot.camera, x: x0 + (clientX - left) / this.scale, y: y0 + (clientY - top) / this.scale });
    };
    this.node.addEventListener("pointerdown", goThere);
    this.node.addEventListener("pointermove", goThere);
  }

  private get scale(): number {
    const [x0, y0, x1, y1] = this.plot.extent;
    return SIDE_PX / Math.max(x1 - x0, y1 - y0, 1);
  }

  paint({ x, y }: Points, colors: Uint8Array): void {
    const [{ scale, canvas }, [x0, y0, x1, y1]] = [this, this.plot.extent];
    [canvas.width, canvas.height] = [x1 - x0, y1 - y0].map((side) => Math.ceil(side * scale) + 1);
    const picture = new ImageData(canvas.width, canvas.height);
    for (let cell = 0; cell < x.length; cell += Math.ceil(x.length / MOST_CELLS)) {
      const at = 4 * (Math.floor((y[cell] - y0) * scale) * canvas.width + Math.floor((x[cell] - x0) * scale));
      if (colors[4 * cell + 3] > picture.data[at + 3]) picture.data.set(colors.subarray(4 * cell, 4 * cell + 4), at);
    }
    canvas.getContext("2d")?.putImageData(picture, 0, 0);
  }

  update(isWanted: boolean): void {
    const [{ scale }, box, { extent }] = [this, this.plot.box(), this.plot];
    this.node.hidden = !isWanted || contains(box, extent);
    const [left, top, width, height] = [box[0] - extent[0], box[1] - extent[1], box[2] - box[0], box[3] - box[1]].map(
      (um) => `${um * scale}px`,
    );
    Object.assign(this.frame.style, { left, top, width, height });
  }
}
