/** Which cells a selection holds. */
import type { Picked } from "../formats/shapes/selection-file";
import type { Positions } from "../model/dataset";
import { GeometryBuilder } from "../model/geometry";
import type { Outline } from "../protocol/selections";
import type { CellMap } from "./cell-map";
import { PolygonIndex } from "./polygon-index";

/** Each polygon is a shape of its own, so that two that overlap do not cancel out. */
export function indexOutline(outline: Outline): PolygonIndex {
  const builder = new GeometryBuilder();
  for (const polygon of outline) builder.add([polygon]);
  return new PolygonIndex(builder.finish());
}

export function pointsInside({ x, y }: Positions, outline: Outline): Uint8Array {
  const [index, isIn] = [indexOutline(outline), new Uint8Array(x.length)];
  for (let i = 0, found = new Int32Array(index.count); i < x.length; i++)
    isIn[i] = Math.sign(index.find(x[i], y[i], found));
  return isIn;
}

export const outlineOf = (selections: Picked[]): Outline => selections.flatMap(({ outline = [] }) => outline);

/** The cells that are in any of them: by their centres for an area, and by their ids for a list. */
export async function cellsIn(cells: CellMap, selections: Picked[]): Promise<Uint8Array> {
  const [outline, listed] = [outlineOf(selections), new Set(selections.flatMap(({ cellIds = [] }) => cellIds))];
  const isIn = outline.length > 0 ? pointsInside(cells, outline) : new Uint8Array(cells.x.length);
  if (listed.size > 0) (await cells.ids()).forEach((id, cell) => (isIn[cell] ||= Number(listed.has(id))));
  return isIn;
}
