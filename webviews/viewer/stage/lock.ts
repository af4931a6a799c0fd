import type { Camera, CameraMove } from "../../../server/src/protocol/view";
import { send } from "../../shared/host";
import type { Controller } from "../controller";
import type { Plot } from "./plot";

/** Keeps locked views in step. Two of one run show the same place; two runs move by the same distance. */
export class Lock {
  private last?: Camera;

  constructor(
    private readonly view: Controller,
    private readonly plot: Plot,
  ) {}

  set(isLocked: boolean): void {
    this.view.tweak({ isLocked });
    if (isLocked) send({ type: "cameraMove", run: this.view.run, to: this.plot.camera });
  }

  /** Tells the others, if the plot has moved. */
  lead(to: Camera): void {
    const [{ run, state }, from] = [this.view, this.last];
    this.last = to;
    if (state.isLocked && from && (from.x !== to.x || from.y !== to.y || from.zoom !== to.zoom))
      send({ type: "cameraMove", run, from, to });
  }

  follow({ run, from, to }: CameraMove): void {
    if (!from) this.view.tweak({ isLocked: true });
    if (!this.view.state.isLocked) return;
    const [{ x, y }, start] = [this.plot.camera, from ?? to];
    this.last = undefined;
    this.plot.lookAt(run === this.view.run ? to : { x: x + to.x - start.x, y: y + to.y - start.y, zoom: to.zoom });
  }
}
