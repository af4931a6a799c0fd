/** The shapes that tell genes apart without colour. */
import { element } from "../shared/dom";
import type { ShownGene } from "./state";

const SIDE = 32;

/** SVG paths within ±1. */
export const ICONS = [
  { title: "Circle", sign: "●", path: "M-.8 0A.8 .8 0 1 0 .8 0A.8 .8 0 1 0-.8 0Z" },
  { title: "Triangle", sign: "▲", path: "M0-.9L1 .8H-1Z" },
  { title: "Square", sign: "■", path: "M-.7-.7H.7V.7H-.7Z" },
  { title: "Plus", sign: "✚", path: "M-.3-1H.3V-.3H1V.3H.3V1H-.3V.3H-1V-.3H-.3Z" },
  { title: "Diamond", sign: "◆", path: "M0-1L.8 0L0 1L-.8 0Z" },
  { title: "Wedge", sign: "▼", path: "M0 .9L1-.8H-1Z" },
  { title: "Cross", sign: "✖", path: "M-.5-.9L0-.4L.5-.9L.9-.5L.4 0L.9 .5L.5 .9L0 .4L-.5 .9L-.9 .5L-.4 0L-.9-.5Z" },
  { title: "Star", sign: "★", path: "M0-1L.3-.35L1-.3L.45 .2L.6 .9L0 .5L-.6 .9L-.45 .2L-1-.3L-.3-.35Z" },
];

export const iconOf = ({ icon, colorIndex }: ShownGene): number => (icon ?? colorIndex) % ICONS.length;

interface Atlas {
  iconAtlas: string;
  iconMapping: Record<string, { x: number; y: number; width: number; height: number; mask: boolean }>;
}

let atlas: Atlas | undefined;

export function iconAtlas(): Atlas {
  if (atlas) return atlas;
  const canvas = element("canvas", { width: String(SIDE * ICONS.length), height: String(SIDE) });
  const [pen, radius] = [canvas.getContext("2d"), SIDE / 2 - 2];
  const frames = ICONS.map(({ title, path }, i) => {
    pen?.setTransform(radius, 0, 0, radius, SIDE * (i + 0.5), SIDE / 2);
    pen?.fill(new Path2D(path));
    return [title, { x: SIDE * i, y: 0, width: SIDE, height: SIDE, mask: true }] as const;
  });
  // deck.gl takes a canvas, though its types name only addresses and textures.
  return (atlas = { iconAtlas: canvas as unknown as string, iconMapping: Object.fromEntries(frames) });
}
