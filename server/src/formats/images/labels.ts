/** What a mask's labels cover: their sizes, centres and outlines. */
import type { Level } from "../../model/elements";
import { GeometryBuilder, takeShapes, type Geometry, type Nested } from "../../model/geometry";
import { joinBoxes, type Box } from "../../protocol/geometry";
import { groupBy } from "../../support/collections";
import { UserError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { areaOf, CHUNK_SIDE, chunksOver } from "./chunked";

const MAX_LABELS = 16_000_000;
const MAX_TRACED_PIXELS = 500_000_000;

export interface LabelFacts {
  label: number;
  pixels: number;
  /** The mean of its pixels' centres. */
  x: number;
  y: number;
  z: number;
  box: Box;
}

const measured = new WeakMap<Level, () => Promise<LabelFacts[]>>();

/** In ascending order, without the background. */
export function measureLabels(level: Level): Promise<LabelFacts[]> {
  const facts = measured.get(level) ?? lazy(() => scanLabels(level));
  measured.set(level, facts);
  return facts();
}

async function scanLabels(level: Level): Promise<LabelFacts[]> {
  const found = new Map<number, LabelFacts>();
  for (const window of chunksOver([0, 0, level.width, level.height]))
    for (let z = 0; z < level.depth; z++) {
      const [labels, width] = [await level.read(0, z, window), window[2] - window[0]];
      for (let y = window[1], at = 0; y < window[3]; y++)
        for (let x = 0; x < width;) {
          const [label, from] = [labels[at], window[0] + x];
          do at++;
          while (++x < width && labels[at] === label);
          if (label === 0) continue;
          const run = window[0] + x - from;
          let facts = found.get(label);
          if (!facts) found.set(label, (facts = { label, pixels: 0, x: 0, y: 0, z: 0, box: [from, y, from, y] }));
          facts.pixels += run;
          facts.x += run * (from + run / 2);
          facts.y += run * (y + 0.5);
          facts.z += run * (z + 0.5);
          const { box } = facts;
          [box[0], box[1], box[2], box[3]] = [
            Math.min(box[0], from),
            Math.min(box[1], y),
            Math.max(box[2], from + run),
            Math.max(box[3], y + 1),
          ];
        }
      if (found.size > MAX_LABELS)
        throw new UserError(
          "The mask passes the limit of 16 million labels. Check that it is a mask, and not an image.",
        );
    }
  return [...found.values()]
    .map((facts) => ({ ...facts, x: facts.x / facts.pixels, y: facts.y / facts.pixels, z: facts.z / facts.pixels }))
    .sort((a, b) => a.label - b.label);
}

type Ring = Nested[number][number];
const [STEP_X, STEP_Y] = [
  [1, 0, -1, 0],
  [0, 1, 0, -1],
];

function signedArea(ring: Ring): number {
  return (
    ring.reduce((twice, [x, y], i) => twice + (ring.at(i - 1)?.[0] ?? 0) * y - x * (ring.at(i - 1)?.[1] ?? 0), 0) / 2
  );
}

function encloses(ring: Ring, x: number, y: number): boolean {
  return ring.reduce((inside, [bx, by], i) => inside !== (by > y !== (ring.at(i - 1)?.[1] ?? 0) > y && bx > x), false);
}

/** Follows pixel edges with the label on the right. Pixels that touch only at a corner are apart. */
export function traceRegion(isInside: (x: number, y: number) => boolean, box: Box): Nested {
  const stride = box[2] - box[0] + 1;
  const has = (x: number, y: number): boolean =>
    x >= box[0] && x < box[2] && y >= box[1] && y < box[3] && isInside(x, y);
  const walked = new Uint8Array(stride * (box[3] - box[1] + 1));
  const cornerAt = (x: number, y: number): number => (y - box[1]) * stride + x - box[0];
  const rings: Ring[] = [];
  for (let top = box[1]; top < box[3]; top++)
    for (let left = box[0]; left < box[2]; left++) {
      if (!has(left, top) || has(left, top - 1) || walked[cornerAt(left, top)]) continue;
      const [path, places] = [[] as Ring, new Map<number, number>()];
      let [x, y, heading] = [left, top, 0];
      do {
        if (heading === 0) walked[cornerAt(x, y)] = 1;
        const [dx, dy] = [STEP_X[heading], STEP_Y[heading]];
        [x, y] = [x + dx, y + dy];
        const turn = !has(x + ((dx - dy - 1) >> 1), y + ((dy + dx - 1) >> 1))
          ? 1
          : has(x + ((dx + dy - 1) >> 1), y + ((dy - dx - 1) >> 1))
            ? 3
            : 0;
        if (turn === 0) continue;
        heading = (heading + turn) % 4;
        // A path that meets itself has closed a ring, which must stand alone for the polygon to be valid.
        const earlier = places.get(cornerAt(x, y));
        if (earlier !== undefined && path[earlier]?.[0] === x && path[earlier][1] === y)
          rings.push(path.splice(earlier));
        places.set(cornerAt(x, y), path.push([x, y]) - 1);
      } while (x !== left || y !== top || heading !== 0);
      rings.push(path);
    }
  const parts = rings
    .filter((ring) => signedArea(ring) > 0)
    .sort((a, b) => signedArea(a) - signedArea(b))
    .map((ring) => [ring]);
  for (const hole of rings.filter((ring) => signedArea(ring) < 0)) {
    const [[ax, ay], [bx, by]] = hole;
    const [dx, dy] = [Math.sign(bx - ax), Math.sign(by - ay)];
    parts.find(([outer]) => encloses(outer, ax + (dx - dy) / 2, ay + (dy + dx) / 2))?.push(hole);
  }
  return parts.reverse();
}

/** One shape for each of `facts`, in pixels. Its area is its count of pixels. */
export async function traceLabels(level: Level, facts: LabelFacts[]): Promise<Geometry> {
  const builder = new GeometryBuilder();
  const order: LabelFacts[] = [];
  for (const group of groupBy(
    facts,
    ({ box }) => `${Math.floor(box[0] / CHUNK_SIDE)} ${Math.floor(box[1] / CHUNK_SIDE)}`,
  ).values()) {
    const window = joinBoxes(group.map(({ box }) => box)) ?? [0, 0, 0, 0];
    if (areaOf(window) > MAX_TRACED_PIXELS)
      throw new UserError(
        `Label ${group[0].label}, or one near it, spans over 500 million pixels. Crop or scale down the mask first.`,
      );
    const labels = await level.read(0, 0, window);
    for (const one of group)
      builder.add(
        traceRegion((x, y) => labels[(y - window[1]) * (window[2] - window[0]) + x - window[0]] === one.label, one.box),
      );
    for (const one of group) order.push(one);
  }
  const placeOf = new Map(order.map((one, place) => [one, place]));
  return takeShapes(
    builder.finish(),
    Int32Array.from(facts, (one) => placeOf.get(one) ?? 0),
  );
}
