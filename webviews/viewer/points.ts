import type { Box } from "../../server/src/protocol/geometry";
import type { Xy } from "./state";

/** Far outside any view, for points without a position, since GPUs differ in what they make of NaN. */
const NOWHERE = -1e9;

/** Points as the GPU takes them. */
export class Points {
  readonly xy: Float32Array;

  constructor(
    readonly x: Float32Array,
    readonly y: Float32Array,
  ) {
    this.xy = new Float32Array(2 * x.length).fill(NOWHERE);
    for (let i = 0; i < x.length; i++) {
      if (!this.has(i)) continue;
      this.xy[2 * i] = x[i];
      this.xy[2 * i + 1] = y[i];
    }
  }

  has(index: number): boolean {
    return Number.isFinite(this.x[index] + this.y[index]);
  }

  at(index: number): Xy | undefined {
    return this.has(index) ? [this.x[index], this.y[index]] : undefined;
  }

  /** The nearest point within `reach`, or −1. A scan of a million points takes less time than GPU picking. */
  nearest(x: number, y: number, reach: number): number {
    let [found, least] = [-1, reach * reach];
    for (let i = 0; i < this.x.length; i++) {
      const squared = (this.x[i] - x) ** 2 + (this.y[i] - y) ** 2;
      if (!(squared < least)) continue;
      found = i;
      least = squared;
    }
    return found;
  }

  countWithin([x0, y0, x1, y1]: Box): number {
    const { x, y } = this;
    let count = 0;
    for (let i = 0; i < x.length; i++) if (x[i] >= x0 && x[i] <= x1 && y[i] >= y0 && y[i] <= y1) count++;
    return count;
  }

  within([x0, y0, x1, y1]: Box): number[] {
    const found: number[] = [];
    for (let i = 0; i < this.x.length; i++)
      if (this.x[i] >= x0 && this.x[i] <= x1 && this.y[i] >= y0 && this.y[i] <= y1) found.push(i);
    return found;
  }
}
