/** Each cell's distance to a region: an outline, listed cells, or the cells of some groups. */
import clipping from "polygon-clipping";
import { neighbourShares } from "../../compute/spatial/edges";
import type { Contact } from "../../compute/spatial/enrichment";
import { distancesToMembers, distancesToSegments } from "../../compute/spatial/nearest-segment";
import { indicesWhere } from "../../compute/statistics";
import type { Workers } from "../../compute/workers";
import type { Dataset } from "../../model/dataset";
import { outlineOf, pointsInside } from "../../ops/selection";
import type { Outline } from "../../protocol/selections";
import { UserError } from "../../support/errors";
import { groupCodes } from "../groups";
import { falling } from "../outputs";
import { readSelectionFor } from "../with-selection";
import { spoken } from "./finding";
import type { SpatialParameters } from "./parameters";
import type { Linked } from "./tissue";

/** Stray cells are no part of a group that is taken as a region unasked, unless most of its cells are stray. */
const SOLID = 0.5;

export interface Region {
  name: string;
  kind: "selection" | "group";
  /** The least share of a member's neighbours that are of the group too. */
  purity?: number;
  /** They are at distance zero. */
  members: Int32Array;
  /** Without borders inside it. */
  outline: Outline;
}

/** Overlapping polygons become one, since a border inside the region is no edge of it. */
function united(outline: Outline, path: string): Outline {
  try {
    return outline.length > 1 ? clipping.union(outline) : outline;
  } catch (error) {
    throw new UserError(`The shapes in ${path} overlap in a way that cannot be resolved. Draw them as one.`, {
      cause: error,
    });
  }
}

async function selectedRegion(dataset: Dataset, path: string, tissue: Linked, warnings: string[]): Promise<Region> {
  const { selections, isAssumed } = await readSelectionFor(dataset, path);
  const listed = new Set(selections.flatMap(({ cellIds = [] }) => cellIds));
  const members = indicesWhere(listed.size && tissue.cellIds.length, (cell) => listed.has(tissue.cellIds[cell]));
  const outline = united(outlineOf(selections), path);
  if (members.length + outline.length === 0)
    throw new UserError(`${path} holds no outline, and none of these cells. Check that it is of this run.`);
  if (isAssumed) warnings.push(`${path} does not state its unit, and is taken to be in µm.`);
  const names = selections.slice(0, 3).map(({ name }) => name);
  return { name: `${names.join(", ")}${selections.length > 3 ? ", …" : ""}`, kind: "selection", members, outline };
}

/** Undefined if none is named and there are no groups. */
export async function chooseRegion(
  dataset: Dataset,
  tissue: Linked,
  contacts: Contact[],
  { region, regionGroup, regionPurity }: SpatialParameters,
  warnings: string[],
): Promise<Region | undefined> {
  const { groups } = tissue;
  if (region !== undefined) return selectedRegion(dataset, region, tissue, warnings);
  if (!groups && regionGroup !== undefined)
    throw new UserError("--region-group needs at least two groups of cells. Give them as --cell-groups.");
  if (!groups) return undefined;
  const ownContacts = contacts.filter(({ group, neighbour }) => group === neighbour);
  const chosen =
    regionGroup === undefined ? [falling(ownContacts, ({ z }) => z)[0].group] : groupCodes(groups, regionGroup);
  const name = chosen.map((group) => spoken(groups.categories[group])).join(" or ");
  const shares = neighbourShares(tissue.near, groups.codes, (_, other) => chosen.includes(other));
  const all = indicesWhere(groups.codes.length, (cell) => chosen.includes(groups.codes[cell]));
  const pure = (least: number): Int32Array => all.filter((cell) => (shares[cell] || 0) >= least);
  const purity = regionPurity ?? (regionGroup === undefined && pure(SOLID).length > all.length / 2 ? SOLID : 0);
  const members = pure(purity);
  if (members.length === 0)
    throw new UserError(`No cell of ${name} has that many neighbours of its kind. Lower --region-purity.`);
  return { name, kind: "group", purity, members, outline: [] };
}

/** In µm, and negative inside an outline. */
export async function distancesTo(
  { members, outline }: Region,
  tissue: Linked,
  workers: Workers,
): Promise<Float64Array> {
  const toMembers = members.length > 0 ? await distancesToMembers(tissue, members, workers) : undefined;
  if (toMembers && outline.length === 0) return toMembers;
  const edges = outline
    .flat()
    .flatMap((ring) => ring.flatMap((point, v) => [...point, ...ring[(v + 1) % ring.length]]));
  const isInside = pointsInside(tissue, outline);
  return (await distancesToSegments(tissue, Float64Array.from(edges), workers)).map((distance, cell) =>
    isInside[cell] ? -distance : Math.min(distance, toMembers?.[cell] ?? Infinity),
  );
}
