/** Co-occurrence: how the groups around a group's cells change with distance. */
import { coOccurrence, type CoOccurrence } from "../../compute/spatial/co-occurrence";
import { distancesToMembers } from "../../compute/spatial/nearest-segment";
import { descendingOrder, indicesWhere } from "../../compute/statistics";
import type { Report, Workers } from "../../compute/workers";
import { ratioCurves } from "../../figures/spatial-charts";
import { tissueMap } from "../../figures/point-map";
import type { Figure } from "../../protocol/figure";
import { categoryColor, MISSING_COLOR } from "../../protocol/palette";
import { UserError } from "../../support/errors";
import type { OutputTable } from "../analysis";
import { groupCodes } from "../groups";
import { falling, sevenDigits } from "../outputs";
import { categoryValues, spoken, type Finding } from "./finding";
import { distanceAt, stepsOf, type SpatialParameters } from "./parameters";
import type { Groups, Tissue } from "./tissue";

const [MOST_PANELS, MOST_LINES] = [20, 5];
/** Fewer pairs than this give a ratio that is mostly noise. */
const LEAST_PAIRS = 30;
/** A pair is mapped unasked only above this ratio. */
const LEAST_RATIO = 1.2;

export function chosenPair(groups: Groups, { pair }: SpatialParameters): number[] | undefined {
  const codes = pair === undefined ? undefined : groupCodes(groups, pair);
  if (codes && (codes.length !== 2 || codes[0] === codes[1]))
    throw new UserError(`--pair must name two groups with a semicolon between, not "${pair}".`);
  return codes;
}

/** By the ratio less three standard errors, so that a few cells cannot win by luck. */
function closestPair(found: CoOccurrence, { categories }: Groups): number[] | undefined {
  const pairs = categories.flatMap((_, a) => categories.slice(0, a).map((_, b) => [b, a]));
  const floor = ([a, b]: number[]): number => found.ratio(a, b, 0) * (1 - 3 / Math.sqrt(found.pairs(a, b, 0)));
  const candidates = pairs.filter(([a, b]) => found.pairs(a, b, 0) >= LEAST_PAIRS && floor([a, b]) >= LEAST_RATIO);
  return falling(candidates, floor).at(0);
}

async function mapPair(
  tissue: Tissue,
  { codes, categories }: Groups,
  pair: number[],
  radius: number,
  workers: Workers,
): Promise<Pick<Finding, "figures" | "perCell">> {
  const [toFirst, toSecond] = await Promise.all(
    pair.map((group) =>
      distancesToMembers(
        tissue,
        indicesWhere(codes.length, (cell) => codes[cell] === group),
        workers,
      ),
    ),
  );
  const [a, b] = pair.map((group) => spoken(categories[group]));
  const colouring = {
    title: `Within ${radius} µm`,
    categories: [`${a}, near ${b}`, `${b}, near ${a}`, `${a}, elsewhere`, `${b}, elsewhere`, "Other cells"],
    colors: [...[17, 0, 13, 9].map(categoryColor), MISSING_COLOR],
    codes: codes.map((group, cell) =>
      group === pair[0]
        ? toSecond[cell] <= radius
          ? 0
          : 2
        : group === pair[1]
          ? toFirst[cell] <= radius
            ? 1
            : 3
          : 4,
    ),
  };
  const title = `Where ${a} and ${b} meet`;
  const caption = `Cells of the two groups. Those in the darker colours have a cell of the other group within ${radius} µm.`;
  return {
    figures: [{ id: "co_occurrence_map", title, caption, spec: tissueMap(tissue, { ...colouring, faint: 4 }) }],
    perCell: [categoryValues("co_occurrence", title, colouring)],
  };
}

function curves(found: CoOccurrence, { categories, sizes, colors }: Groups, radii: number[]): Figure {
  const shown = descendingOrder(sizes)
    .slice(0, MOST_PANELS)
    .sort((a, b) => a - b);
  const peak = (a: number, b: number): number =>
    Math.max(...radii.map((_, ring) => (found.pairs(a, b, ring) >= LEAST_PAIRS ? found.ratio(a, b, ring) : 0)));
  const points = shown.flatMap((a) =>
    falling(shown, (b) => peak(a, b))
      .slice(0, MOST_LINES)
      .flatMap((b) =>
        radii.flatMap((x, ring) => {
          const [pairs, ratio] = [found.pairs(a, b, ring), found.ratio(a, b, ring)];
          const isSound = pairs >= LEAST_PAIRS || pairs / ratio >= LEAST_PAIRS;
          return isSound ? [{ panel: spoken(categories[a]), line: categories[b], x, ratio }] : [];
        }),
      ),
  );
  const lines = shown.length > MOST_LINES ? ` A panel has the ${MOST_LINES} groups that gather most.` : "";
  const which = shown.length < sizes.length ? ` Only the ${shown.length} largest groups are drawn.` : "";
  return {
    id: "co_occurrence",
    title: "Co-occurrence by distance",
    caption: `Each line is a group's share of the cells within a distance of the panel's group, over its share around all cells. Above 1 it gathers there; below 1 it keeps away. Points that rest on under ${LEAST_PAIRS} pairs of cells are left out.${lines}${which}`,
    spec: ratioCurves(
      points,
      shown.map((group) => [categories[group], colors[group]]),
      { panel: "Around the cells of", x: "Within (µm)", ratio: "Times as common", line: "Group" },
    ),
  };
}

function ratioTable(found: CoOccurrence, { categories }: Groups, radii: number[]): OutputTable {
  const placeOf = (row: number): [number, number, number] => {
    const pair = Math.floor(row / radii.length);
    return [Math.floor(pair / categories.length), pair % categories.length, row % radii.length];
  };
  return {
    id: "co_occurrence",
    title: "Co-occurrence",
    description:
      "The other group's share of the cells within each radius of the group, over its share around all cells.",
    rowCount: categories.length ** 2 * radii.length,
    columns: {
      group: (row) => categories[placeOf(row)[0]],
      other: (row) => categories[placeOf(row)[1]],
      radius_um: (row) => radii[row % radii.length],
      pairs: (row) => found.pairs(...placeOf(row)),
      ratio: (row) => sevenDigits(found.ratio(...placeOf(row))),
    },
  };
}

export async function describeCoOccurrence(
  tissue: Tissue,
  groups: Groups,
  parameters: SpatialParameters,
  workers: Workers,
  report: Report,
): Promise<Finding> {
  const rings = stepsOf(parameters);
  const found = await coOccurrence(tissue, groups.codes, groups.categories.length, rings, workers, report);
  const radii = Array.from({ length: rings.count }, (_, ring) => distanceAt(ring + 1, parameters));
  const pair = chosenPair(groups, parameters) ?? closestPair(found, groups);
  const map = pair && (await mapPair(tissue, groups, pair, radii[0], workers));
  return {
    summary: {
      mappedPair: pair?.map((group) => groups.categories[group]).join(";") ?? null,
      mappedPairRatio: (pair && sevenDigits(found.ratio(pair[0], pair[1], 0))) ?? null,
    },
    highlights: [],
    sentence: "",
    tables: [ratioTable(found, groups, radii)],
    figures: [curves(found, groups, radii), ...(map?.figures ?? [])],
    perCell: map?.perCell ?? [],
  };
}
