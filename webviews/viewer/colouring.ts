import { MISSING_COLOR, rampIndex, rampRange, UNASSIGNED } from "../../server/src/protocol/palette";
import type { Fact } from "../../server/src/protocol/requests";
import { formatNumber } from "../../server/src/protocol/text";
import type { Received } from "../shared/host";
import { packColor, rampColors, safeColor, type Key } from "./palettes";
import type { ViewState } from "./state";

/** The legend's name for cells without a category. */
export const NO_VALUE = "(none)";

export const ALPHA = { absent: 60, hidden: 14, unselected: 45 };

/** A way to colour the cells. */
export interface Painting {
  describe(cell: number): Fact[];
  /** Four bytes per cell. */
  colors(isDark: boolean): Uint8Array;
  key(isDark: boolean): Key;
}

/** A layer's values, and how they become colours. */
export class Colouring implements Painting {
  readonly range: [number, number];
  /** Cells per category; the last entry counts those with none. */
  readonly sizes: number[];

  constructor(
    readonly layer: Received<"stroma/view/layer">,
    private readonly state: ViewState,
  ) {
    this.range = layer.categories ? [0, 1] : rampRange(layer.values);
    this.sizes = this.sizesAmong(() => true);
  }

  /** Whether cells with the value 0 are drawn faint, as lacking what the layer measures. */
  get fadesZero(): boolean {
    return !this.layer.categories && this.range[0] === 0;
  }

  get names(): string[] {
    return [...(this.layer.categories ?? []), NO_VALUE];
  }

  sizesAmong(isIn: (cell: number) => boolean): number[] {
    const { categories, values } = this.layer;
    const sizes = this.names.map(() => 0);
    if (!categories) return sizes;
    for (let cell = 0; cell < values.length; cell++)
      if (isIn(cell)) sizes[Number.isNaN(values[cell]) ? categories.length : values[cell]]++;
    return sizes;
  }

  colorOf(code: number): string {
    const [{ palette }, { categories, colors }] = [this.state, this.layer];
    const isGroup = (categories?.[code] ?? UNASSIGNED) !== UNASSIGNED;
    return palette !== "standard" && isGroup ? safeColor(palette, code) : (colors?.[code] ?? MISSING_COLOR);
  }

  describe(cell: number): Fact[] {
    const { title, values, categories } = this.layer;
    const value = values[cell];
    return [[title, Number.isNaN(value) ? NO_VALUE : (categories?.[value] ?? formatNumber(value))]];
  }

  colors(isDark: boolean): Uint8Array {
    const [{ categories, values }, hidden] = [this.layer, new Set(this.state.hiddenCategories)];
    const faded = packColor(MISSING_COLOR, ALPHA.hidden);
    const absent = categories && hidden.has(NO_VALUE) ? faded : packColor(MISSING_COLOR, ALPHA.absent);
    const table = categories
      ? categories.map((name, code) => (hidden.has(name) ? faded : packColor(this.colorOf(code))))
      : rampColors(this.state.ramp, isDark).map((hex) => packColor(hex));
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

  key(isDark: boolean): Key {
    const { title, categories } = this.layer;
    if (!categories) return { title, ramp: rampColors(this.state.ramp, isDark), range: this.range };
    const entries = categories.map((name, code) => ({ name, color: this.colorOf(code) }));
    const hidden = new Set(this.state.hiddenCategories);
    return { title, entries: entries.filter(({ name }, code) => this.sizes[code] > 0 && !hidden.has(name)) };
  }
}

/** The cells' colours. Those outside a selection fade to grey. */
export function cellColors(count: number, isDark: boolean, painting?: Painting, isIn?: Uint8Array): Uint8Array {
  const plain = packColor(isIn ? "#ff2d95" : MISSING_COLOR);
  const packed = painting ? new Uint32Array(painting.colors(isDark).buffer) : new Uint32Array(count).fill(plain);
  const faded = packColor(MISSING_COLOR, ALPHA.unselected);
  if (isIn) for (let cell = 0; cell < count; cell++) if (!isIn[cell]) packed[cell] = faded;
  return new Uint8Array(packed.buffer);
}
