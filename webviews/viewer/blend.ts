import { MISSING_COLOR, rampRange, toHex, toRgb, type Rgb } from "../../server/src/protocol/palette";
import type { Fact } from "../../server/src/protocol/requests";
import { formatNumber } from "../../server/src/protocol/text";
import { ALPHA, type Painting } from "./colouring";
import type { Key } from "./palettes";

export const MOST_BLENDED = 3;
/** By the number of genes. Neither set pairs red with green. */
const INKS = [[], ["#f02ce0"], ["#f02ce0", "#1fc43c"], ["#f02ce0", "#00c3f0", "#f0c800"]].map((set) => set.map(toRgb));

export interface BlendedGene {
  name: string;
  values: Float32Array;
}

/** Up to three genes at once. The hue tells their proportions, and the opacity how high the highest is. */
export class Blend implements Painting {
  readonly tops: number[];
  private readonly inks: Rgb[];

  constructor(readonly genes: BlendedGene[]) {
    this.tops = genes.map(({ values }) => rampRange(values)[1]);
    this.inks = INKS[genes.length];
  }

  describe(cell: number): Fact[] {
    return this.genes.map(({ name, values }) => [name, formatNumber(values[cell])]);
  }

  colors(isDark: boolean): Uint8Array {
    const { genes, tops } = this;
    const rgba = new Uint8Array(4 * genes[0].values.length);
    const [shares, grey] = [genes.map(() => 0), [...toRgb(MISSING_COLOR), ALPHA.hidden]];
    for (let cell = 0; 4 * cell < rgba.length; cell++) {
      let most = 0;
      for (let g = 0; g < genes.length; g++)
        most = Math.max(most, (shares[g] = Math.max(0, Math.min(1, genes[g].values[cell] / tops[g])) || 0));
      if (most === 0) rgba.set(grey, 4 * cell);
      else {
        this.mix(shares, isDark, rgba, 4 * cell);
        rgba[4 * cell + 3] = 30 + 225 * most;
      }
    }
    return rgba;
  }

  /** Each gene alone, then each mixture. */
  key(isDark: boolean): Extract<Key, { entries: unknown }> {
    const { genes, tops } = this;
    const entries = [1, 2, 4, 3, 5, 6, 7]
      .filter((bits) => bits < 1 << genes.length)
      .map((bits) => {
        const [shares, rgb] = [genes.map((_, g) => (bits >> g) & 1), new Uint8Array(3)];
        this.mix(shares, isDark, rgb, 0);
        const names = genes.filter((_, g) => shares[g]).map(({ name }) => name);
        const top = names.length === 1 ? ` (0–${formatNumber(tops[shares.indexOf(1)])})` : "";
        return { name: names.join(" + ") + top, color: toHex([...rgb]) };
      });
    return { title: "Blend", entries };
  }

  /** The mean of the inks, which turns to white or black as all the genes come level. */
  private mix(shares: number[], isDark: boolean, into: Uint8Array, at: number): void {
    let [total, least, most] = [0, 1, 0];
    for (const share of shares) {
      total += share;
      least = Math.min(least, share);
      most = Math.max(most, share);
    }
    const level = shares.length > 1 ? least / most : 0;
    for (let c = 0; c < 3; c++) {
      let mean = 0;
      for (let g = 0; g < shares.length; g++) mean += (shares[g] * this.inks[g][c]) / total;
      into[at + c] = mean + level * ((isDark ? 255 : 0) - mean);
    }
  }
}
