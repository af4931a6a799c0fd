/** The cells as the correction sees them: their counts, outlines and types, with their transcripts dealt to tiles. */
import { join } from "node:path";
import { HELD, type Neighbourhood } from "../../compute/correction/candidates";
import { sumByGroup } from "../../compute/by-group";
import { planarNeighbours } from "../../compute/neighbours/planar";
import { int32s, sequence, sharedFloat32s, sharedInt32s } from "../../compute/shared";
import { copyRows, type SparseRows } from "../../compute/sparse";
import { indicesWhere, median } from "../../compute/statistics";
import { Workers, type Report } from "../../compute/workers";
import { categoryColumn, matchIds, takeColumn, takeNumbers, type CategoryColumn } from "../../model/columns";
import type { Dataset } from "../../model/dataset";
import { measure, type Geometry } from "../../model/geometry";
import { UNASSIGNED } from "../../protocol/palette";
import { counted, formatNumber } from "../../protocol/text";
import { FileError, UserError } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { Spool } from "../../support/spool";
import type { AnalysisContext } from "../analysis";
import { CountSpool } from "../assignment/counts";
import { Hulls } from "../assignment/hulls";
import { oldOutlines } from "../assignment/outlines";
import type { Source } from "../assignment/source";
import { tilesOver } from "../assignment/tiling";
import { clusterParameters } from "../cluster/parameters";
import { computeClustering } from "../cluster/pipeline";
import { groupCodes, GROUPS_TABLE, groupsFor } from "../groups";
import type { CorrectionParameters } from "./parameters";

const [TILE_UM, CENTRES_PER_CELL, LEAST_TYPE, MAX_TYPES] = [400, 25, 10, 500];
const USUAL_DIAMETER = [3, 50];

export interface Dealt {
  geometry: Geometry;
  hasOutlines: boolean;
  centres: ReturnType<typeof measure>;
  /** By the tile of each transcript's cell. */
  held: Spool;
  tileOf: Int32Array;
  before: CountSpool;
  counts: SparseRows;
}

async function hullsOf(source: Source, folder: string): Promise<Geometry> {
  const hulls = new Hulls(folder, "hulls");
  await source.scan(({ x, y, gene, prior }) =>
    prior.forEach((code, i) => code >= 0 && gene[i] >= 0 && hulls.add(code >> 1, x[i], y[i])),
  );
  return hulls.finish(source.cellIds.length);
}

export async function deal(
  dataset: Dataset,
  source: Source,
  folder: string,
  warnings: string[],
  report: Report,
): Promise<Dealt> {
  const ids = source.cellIds;
  if (ids.length === 0)
    throw new FileError(
      source.path,
      "no transcript in it has a cell",
      "Name the --cell-column, or re-segment it first.",
    );
  const outlines = await oldOutlines(source);
  if (outlines?.xy.length === 0)
    throw new UserError(
      `No outline in ${dataset.path} has the id of a transcript's cell, such as "${ids[0]}". Check that the files are of one run.`,
    );
  const geometry = outlines ?? (await hullsOf(source, folder));
  const centres = measure(geometry);
  const [diameter, without] = [
    2 * Math.sqrt(median(centres.area.filter(Boolean)) / Math.PI),
    centres.area.filter((area) => area === 0).length,
  ];
  if (diameter < USUAL_DIAMETER[0] || diameter > USUAL_DIAMETER[1])
    warnings.push(`The median cell is ${formatNumber(diameter)} µm wide. Check that positions are in µm.`);
  if (without > 0) warnings.push(`${counted(without, "cell")} without an outline neither give nor take.`);

  const tileOf = tilesOver(source.extent, TILE_UM, 1).binsOf(centres.x, centres.y);
  const [held, before] = [
    new Spool(folder, "held", HELD.width),
    new CountSpool(folder, "before", ids.length, source.genes.length),
  ];
  const { words, floats } = held;
  await source.scan(({ first, x, y, gene, prior }) => {
    for (let i = 0; i < gene.length; i++) {
      if (gene[i] < 0 || prior[i] < 0) continue;
      before.add(prior[i] >> 1, gene[i], 1);
      if (centres.area[prior[i] >> 1] === 0) continue;
      words[HELD.row] = first + i;
      floats[HELD.x] = x[i];
      floats[HELD.y] = y[i];
      words[HELD.gene] = gene[i];
      words[HELD.cell] = prior[i];
      held.add(tileOf[prior[i] >> 1]);
    }
  }, report);
  return { geometry, hasOutlines: outlines !== undefined, centres, held, tileOf, before, counts: before.asRows() };
}

async function clustered(counts: SparseRows, resolution: number, context: AnalysisContext): Promise<CategoryColumn> {
  const parameters = clusterParameters.parse({
    minCounts: 1,
    minCells: 1,
    targetSum: 1000,
    scale: true,
    umap: false,
    resolution,
  });
  const stage: AnalysisContext["stage"] = (own, work) => context.stage({ ...own, share: own.share / 4 }, work);
  const { filtered, communities } = await computeClustering(copyRows(counts, sequence(counts.rowCount)), parameters, {
    ...context,
    stage,
    provider: "cpu",
  });
  const labels = new Array<string>(counts.rowCount).fill("");
  filtered.keptCells.forEach((cell, i) => (labels[cell] = String(communities.communityOf[i])));
  return categoryColumn(labels);
}

export interface Types {
  given: CategoryColumn;
  /** −1 for a cell that takes no part. */
  typeOf: Int32Array;
  origin: string;
}

export async function typesOf(
  { cellIds }: Source,
  { counts, centres }: Dealt,
  parameters: CorrectionParameters,
  context: AnalysisContext,
  warnings: string[],
): Promise<Types> {
  const { cellGroups, exemptTypes } = parameters;
  const stated = async (): Promise<CategoryColumn | undefined> =>
    context.dataset.cells.optional(async (cells) => {
      const name = cells.columns.find(
        (column) => column.kind === "category" && /^cell[ _.]?type$/i.test(column.name),
      )?.name;
      return name === undefined
        ? undefined
        : (takeColumn(await cells.column(name), matchIds(cellIds, await cells.ids())) as CategoryColumn);
    });
  const path = (await statIfPresent(cellGroups))?.isDirectory() ? join(cellGroups, `${GROUPS_TABLE}.csv`) : cellGroups;
  const known =
    cellGroups === "cluster"
      ? undefined
      : cellGroups === "auto"
        ? await stated()
        : await groupsFor(context.dataset, path, cellIds, parameters.box ? [] : warnings);
  const given = known ?? (await clustered(counts, parameters.leidenRes, context));
  const sizes = sumByGroup(given.codes, given.categories.length);
  if (sizes.length > MAX_TYPES)
    throw new UserError(`There are ${sizes.length} cell types, and the limit is ${MAX_TYPES}. Check --cell-groups.`);
  const small = given.categories.filter((_, type) => sizes[type] > 0 && sizes[type] < LEAST_TYPE);
  if (small.length > 0)
    warnings.push(`These types have under ${LEAST_TYPE} cells, and neither give nor take: ${small.join("; ")}.`);
  const exempt = [given.categories.indexOf(UNASSIGNED), ...(exemptTypes ? groupCodes(given, exemptTypes) : [])];
  return {
    given,
    typeOf: sharedInt32s(
      given.codes.map((type, cell) =>
        sizes[type] >= LEAST_TYPE && !exempt.includes(type) && centres.area[cell] > 0 ? type : -1,
      ),
    ),
    origin: known ? (cellGroups === "auto" ? "the cells' cell_type column" : path) : "a clustering of the same counts",
  };
}

export async function neighbourhoodOf(
  { geometry, centres }: Dealt,
  typeOf: Int32Array,
  parameters: CorrectionParameters,
  workers: Workers,
): Promise<Neighbourhood> {
  const { shapes, parts, rings, xy } = geometry;
  const placed = indicesWhere(typeOf.length, (cell) => centres.area[cell] > 0);
  const k = Math.min(CENTRES_PER_CELL, placed.length) - 1;
  const found = await planarNeighbours(
    takeNumbers(centres.x, placed),
    takeNumbers(centres.y, placed),
    k,
    parameters.maxCentroidDist,
    workers,
  );
  const [indices, next] = [int32s(typeOf.length * k).fill(-1), int32s(xy.length / 2)];
  found.indices.forEach((other, at) => (indices[placed[Math.floor(at / k)] * k + (at % k)] = placed[other] ?? -1));
  for (let r = 0; r + 1 < rings.length; r++)
    for (let v = rings[r]; v < rings[r + 1]; v++) next[v] = v + 1 < rings[r + 1] ? v + 1 : rings[r];
  return {
    ...{ x: sharedFloat32s(centres.x), y: sharedFloat32s(centres.y), typeOf, near: { k, indices } },
    ...{ firsts: sharedInt32s(shapes.map((part) => rings[parts[part]])), next, xy: sharedFloat32s(xy) },
    largestGap: parameters.maskDistCutoff,
    nearest: parameters.nearest,
  };
}
