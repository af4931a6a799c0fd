import { interpolateCividis, interpolateMagma, interpolateViridis } from "d3-scale-chromatic";
import { categoryColor, toHex, toRgb } from "../../server/src/protocol/palette";
import type { ShownGene } from "./state";

/** Okabe and Ito's (2008) without its black, and Paul Tol's "muted". Both hold for every common colour blindness. */
const SAFE_COLORS = {
  "okabe-ito": "#e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7".split(" "),
  tol: "#cc6677 #88ccee #ddcc77 #117733 #aa4499 #44aa99 #999933 #882255 #332288".split(" "),
};
/** Bright against the dimmed cells in either theme. */
const TRANSCRIPT_COLORS = ["#ff2d95", "#00c853", "#ffab00", "#00b0ff", "#b04dff", "#ff3d00", "#00c9b7", "#b8c400"];
const RAMPS = { viridis: interpolateViridis, cividis: interpolateCividis, magma: interpolateMagma };

export type PaletteName = "standard" | keyof typeof SAFE_COLORS;
export type RampName = keyof typeof RAMPS;

/** Beyond the list, its colours come again lighter, and then darker. */
export function safeColor(palette: keyof typeof SAFE_COLORS, index: number): string {
  const colors = SAFE_COLORS[palette];
  const [target, share] = [
    [0, 0],
    [255, 0.55],
    [0, 0.4],
  ][Math.floor(index / colors.length) % 3];
  return toHex(toRgb(colors[index % colors.length]).map((value) => value + share * (target - value)));
}

export function geneColor({ color, colorIndex }: ShownGene, palette: PaletteName): string {
  if (color) return color;
  return palette === "standard"
    ? (TRANSCRIPT_COLORS[colorIndex] ?? categoryColor(colorIndex))
    : safeColor(palette, colorIndex);
}

/** 256 colours from low to high, without the end that would vanish into the background. */
export function rampColors(name: RampName, isDark: boolean): string[] {
  return Array.from({ length: 256 }, (_, i) => {
    const at = Math.round(isDark ? 45 + (i * 210) / 255 : (i * (name === "magma" ? 220 : 240)) / 255);
    const css = RAMPS[name](at / 255);
    return css.startsWith("#") ? css : toHex(css.match(/\d+/g)?.map(Number) ?? []);
  });
}

/** What the colours mean, for the sidebar and for a figure. */
export type Key =
  | { title: string; entries: { name: string; color: string; shape?: string }[] }
  | { title: string; ramp: string[]; range: [low: number, high: number] };

/** The four bytes of a colour as one number, for a Uint32Array over a colour buffer. */
export function packColor(hex: string, alpha = 255): number {
  return new Uint32Array(Uint8Array.of(...toRgb(hex), alpha).buffer)[0];
}
