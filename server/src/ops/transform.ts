/** Writes a map into an element's own coordinates. */
import { joinSql, sql } from "../formats/tables/relation";
import { chain, IDENTITY, invert, type Affine } from "../model/affine";
import { isRaster, type Spatial } from "../model/elements";
import { mapGeometry } from "../model/geometry";
import { movedBy } from "../model/systems";
import { shapesOf } from "./container";
import { positionSql, withRows } from "./points";
import { warp } from "./raster-maps";

/** With `system`, the result is in that system alone. Without, it keeps its place in all of its own. */
export async function transform(element: Spatial, m: Affine, system?: string): Promise<Spatial> {
  const placed = (made: Spatial, shift = IDENTITY): Spatial =>
    system === undefined ? movedBy(made, chain(shift, invert(m))) : { ...made, systems: new Map([[system, shift]]) };
  if (isRaster(element)) {
    const { warped, shift } = warp(element, m);
    return placed(warped, shift);
  }
  if (element.kind === "shapes") {
    const { geometry, frame } = await element.load();
    return placed(shapesOf(element.name, mapGeometry(geometry, m), frame, element.systems));
  }
  const axes = positionSql(element, m)
    .slice(0, element.hasZ ? 3 : 2)
    .map((value, axis) => sql`${value} AS ${"xyz"[axis]}`);
  return placed(withRows(element, sql`SELECT * REPLACE (${joinSql(axes, ", ")}) FROM (${await element.rows()})`));
}
