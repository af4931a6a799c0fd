import * as z from "zod";
import { groupsParameter } from "../groups";
import { about, flag, optionalText, real, whole } from "../parameters";

const [GRAPH, DISTANCES, GENES, NICHES] = ["Neighbours", "Distances", "Spatial genes", "Niches"];
const MOST_STEPS = 50;

export const spatialParameters = z
  .strictObject({
    cellGroups: groupsParameter,
    regionGroup: optionalText(
      undefined,
      "Distance to the group",
      "Its name; or several, with semicolons between. By default, the group that keeps together most.",
    ),
    region: optionalText(
      undefined,
      "Or distance to a selection",
      "A selection of the spatial view, or a GeoJSON or CSV of QuPath or Xenium Explorer. Distances inside it are negative.",
      { path: "file" },
    ),
    nNeighbors: whole(6, 1, 30, GRAPH, "Neighbours", "Of each cell, for the enrichment and Moran's I."),
    maxEdge: z
      .number()
      .positive()
      .optional()
      .meta(about(GRAPH, "Furthest neighbour (µm)", "Keeps neighbours from spanning gaps. No limit if empty.")),
    maxDistance: real(
      200,
      1,
      10_000,
      DISTANCES,
      "Greatest distance (µm)",
      "For co-occurrence, and bands around the region.",
    ),
    distanceStep: real(20, 0.1, 10_000, DISTANCES, "Step (µm)", "Between two radii, and the width of a band."),
    pair: optionalText(
      DISTANCES,
      "Pair to map",
      "Two groups with a semicolon between. By default, those that co-occur most within one step.",
    ),
    regionPurity: z
      .number()
      .min(0)
      .max(1)
      .optional()
      .meta(
        about(
          DISTANCES,
          "Least purity of the region",
          "A group's cell is part of the region only if this share of its neighbours is too. By default 0 for a group that you name, and else 0.5.",
        ),
      ),
    minCells: whole(10, 1, 1e7, GENES, "Fewest cells per gene", "A gene in fewer cells gets no p-value."),
    minMoran: real(0.05, 0, 1, GENES, "Least Moran's I", "A patterned gene has this, and a q-value of at most 0.05."),
    mappedGenes: whole(4, 0, 12, GENES, "Genes to map", "The most patterned ones become maps and layers."),
    niches: whole(8, 2, 50, NICHES, "Most niches", "The k of k-means."),
    nicheNeighbors: whole(
      20,
      3,
      100,
      NICHES,
      "Neighbourhood",
      "The nearest cells whose groups describe a cell's surroundings.",
    ),
    mergeNiches: flag(true, NICHES, "Merge alike niches", "Those that differ by little more than sampling noise."),
  })
  .refine(({ maxDistance, distanceStep }) => distanceStep <= maxDistance && maxDistance / distanceStep <= MOST_STEPS, {
    path: ["distanceStep"],
    error: `must give from 1 to ${MOST_STEPS} steps up to the greatest distance`,
  });

export type SpatialParameters = z.output<typeof spatialParameters>;

/** The greatest distance is rounded down to whole steps. */
export function stepsOf({ maxDistance, distanceStep }: SpatialParameters): { width: number; count: number } {
  return { width: distanceStep, count: Math.floor(maxDistance / distanceStep + 1e-9) };
}

/** In µm, without the dust of multiplying decimals. */
export function distanceAt(steps: number, { distanceStep }: SpatialParameters): number {
  return Number((steps * distanceStep).toPrecision(10));
}
