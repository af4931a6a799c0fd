import { categoryColor, MISSING_COLOR, RAMP, rampIndex, rampRange, toRgb } from "../../server/src/protocol/palette";
import { formatNumber } from "../../server/src/protocol/text";
import type { Received } from "../shared/host";

/** The legend's name for cells without a category. */
export const NO_VALUE = "(none)";

const ALPHA = { shown: 255, absent: 60, hidden: 14 };
/** Bright against the dimmed cells in either theme. */
const TRANSCRIPT_COLORS = ["#ff2d95", "#00c853", "#ffab00", "#00b0ff", "#b04dff", "#ff3d00", "#00c9b7", "#b8c400"];

export function transcriptColor(index: number): string {
  return TRANSCRIPT_COLORS[index] ?? categoryColor(index);
}

/** Viridis without the end that would vanish into the background. */
export function themeRamp(isDark: boolean): string[] {
  return RAMP.map((_, i) => RAMP[Math.round(isDark ? 45 + (i * 210) / 255 : (i * 240) / 255)]);
}

/** A layer's values, and how they become colours. */
export class Colouring {
  readonly range: [number, number];
  /** Cells per category; the last entry counts those with none. */
  readonly sizes: number[];

  constructor(readonly layer: Received<"stroma/view/layer">) {
    const { categories = [], values } = layer;
    this.range = layer.categories ? [0, 1] : rampRange(values);
    this.sizes = new Array<number>(categories.length + 1).fill(0);
    if (layer.categories) for (const code of values) this.sizes[Number.isNaN(code) ? categories.length : code]++;
  }

  /** Whether cells with the value 0 are drawn faint, as lacking what the layer measures. */
  get fadesZero(): boolean {
    return !this.layer.categories && this.range[0] === 0;
  }

  colorOf(code: number): string {
    return this.layer.colors?.[code] ?? MISSING_COLOR;
  }

  describe(cell: number): string {
    const value = this.layer.values[cell];
    return Number.isNaN(value) ? NO_VALUE : (this.layer.categories?.[value] ?? formatNumber(value));
  }

  /** Four bytes per cell. */
  colors(hidden: string[], isDark: boolean): Uint8Array {
    const { categories, values } = this.layer;
    const pack = (hex: string, alpha: number): number => new Uint32Array(Uint8Array.of(...toRgb(hex), alpha).buffer)[0];
    const faded = pack(MISSING_COLOR, ALPHA.hidden);
    const absent = categories && hidden.includes(NO_VALUE) ? faded : pack(MISSING_COLOR, ALPHA.absent);
    const table = categories
      ? categories.map((name, code) => (hidden.includes(name) ? faded : pack(this.colorOf(code), ALPHA.shown)))
      : themeRamp(isDark).map((hex) => pack(hex, ALPHA.shown));
    const { fadesZero, range } = this;
    const packed = new Uint32Array(values.length);
    for (let cell = 0; cell < values.length; cell++) {
      const value = values[cell];
      packed[cell] =
        Number.isNaN(value) || (fadesZero && value === 0)
          ? absent
          : table[categories ? value : rampIndex(value, range)];
    }
    return new Uint8Array(packed.buffer);
  }
}

export function plainColors(count: number): Uint8Array {
  const [pixel] = new Uint32Array(Uint8Array.of(...toRgb(MISSING_COLOR), ALPHA.shown).buffer);
  return new Uint8Array(new Uint32Array(count).fill(pixel).buffer);
}
