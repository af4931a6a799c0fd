/** Colours, shared so that a cluster looks the same in the viewer and in every figure. */
import { interpolateViridis } from "d3-scale-chromatic";

export type Rgb = [red: number, green: number, blue: number];

/** Mid-light, so that each shows on dark and on light backgrounds. */
const CATEGORY_COLORS = (
  "#3b82d6 #f28e2b #3fa34d #e0434b #9a6bd1 #a9714b #ec7fc0 #22b8c4 #c4bd22 #7fb3ef " +
  "#b8306f #8fd16a #157f72 #f7b98a #5b55c9 #d99f0b #6fdcb8 #c75b16 #c9a8f0 #74852a"
).split(" ");

/** For cells that have no value. */
export const MISSING_COLOR = "#8a8a8a";

/** The group of cells that have none, in `cell_groups.csv`. */
export const UNASSIGNED = "Unassigned";

export function toHex(rgb: number[]): string {
  return `#${rgb.map((channel) => Math.round(channel).toString(16).padStart(2, "0")).join("")}`;
}

export function toRgb(hex: string): Rgb {
  const value = parseInt(hex.slice(1), 16);
  return [value >> 16, (value >> 8) & 255, value & 255];
}

export function categoryColor(index: number): string {
  if (index < CATEGORY_COLORS.length) return CATEGORY_COLORS[index];
  // Beyond the list, hues step by the golden angle at three lightnesses.
  const lightness = 120 + 30 * (index % 3);
  return toHex([0, 2.094, 4.189].map((phase) => lightness + 70 * Math.cos(index * 2.39996 + phase)));
}

/** Those that are `stated`, and else the usual ones. */
export function groupColors(names: string[], stated: [name: string, color: string][] = []): string[] {
  const colorOf = new Map(stated);
  return names.map((name, code) => colorOf.get(name) ?? (name === UNASSIGNED ? MISSING_COLOR : categoryColor(code)));
}

/** Viridis, from low to high. */
export const RAMP: string[] = Array.from({ length: 256 }, (_, i) => interpolateViridis(i / 255));

export function rampIndex(value: number, [low, high]: [number, number]): number {
  return Math.max(0, Math.min(255, Math.round((255 * (value - low)) / (high - low || 1))));
}

/** The span of a colour scale: from the 1st to the 99th percentile, so that a few outliers do not wash out the rest. */
export function rampRange(values: ArrayLike<number>): [low: number, high: number] {
  const sorted = new Float32Array(values).filter(Number.isFinite).sort();
  if (sorted.length === 0) return [0, 1];
  const low = sorted[Math.floor(0.01 * (sorted.length - 1))];
  // Most cells lack most genes, so the top is judged among the cells above the bottom.
  const above = sorted.subarray(sorted.lastIndexOf(low) + 1);
  return [low, above.length > 0 ? above[Math.ceil(0.99 * (above.length - 1))] : low + 1];
}
