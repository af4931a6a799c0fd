/** The cells that have a position, with their groups and expression. */
import { basename, dirname, join } from "node:path";
import * as z from "zod";
import { sumByGroup } from "../../compute/by-group";
import type { NeighbourTable } from "../../compute/neighbours/exact";
import { float64s, sequence } from "../../compute/shared";
import { selectSubmatrix, type SparseRows } from "../../compute/sparse";
import { indicesWhere } from "../../compute/statistics";
import { readJsonObject } from "../../formats/text/json";
import { categoryColumn, type CategoryColumn } from "../../model/columns";
import type { Dataset, Positions } from "../../model/dataset";
import { cellMapOf, geometryOf } from "../../ops/cell-map";
import { groupColors, UNASSIGNED } from "../../protocol/palette";
import { counted, formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import { logNormalize } from "../cluster/preprocess";
import { HOLDS_FRACTIONS, readGeneCounts } from "../gene-counts";
import { GROUPS_TABLE, groupsFor, ONBOARD } from "../groups";

const [LEAST_CELLS, MOST_GROUPS] = [10, 200];

const coloredLayers = z.array(
  z.object({
    table: z.string(),
    colors: z.array(z.tuple([z.string(), z.string().regex(/^#[\dA-Fa-f]{6}$/)])).optional(),
  }),
);

/** Only groups that have cells. Unassigned cells have the code −1. */
export interface Groups extends CategoryColumn {
  sizes: Float64Array;
  colors: string[];
}

/** Positions are in shared memory. */
export interface Tissue extends Positions {
  cellIds: string[];
  groups?: Groups;
  /** Log-normalised. */
  genes?: { names: string[]; matrix: SparseRows };
}

export interface Linked extends Tissue {
  /** The graph of the tests, and the wider one for niches and for smoothing maps. */
  near: NeighbourTable;
  wide: NeighbourTable;
}

/** The colours that a result gives the groups of its cell_groups.csv, so that a type looks the same in both. */
async function colorsBeside(source: string): Promise<[group: string, color: string][]> {
  if (basename(source) !== `${GROUPS_TABLE}.csv`) return [];
  const record = await readJsonObject(join(dirname(source), "result.json")).catch(() => undefined);
  return coloredLayers.safeParse(record?.layers).data?.find(({ table }) => table === GROUPS_TABLE)?.colors ?? [];
}

async function readGroups(
  dataset: Dataset,
  source: string,
  cellIds: string[],
  placed: Int32Array,
  warnings: string[],
): Promise<Groups | undefined> {
  if (source === ONBOARD && !(await dataset.annotations.optional(({ groupings }) => groupings.length))) {
    warnings.push(
      "The run has no onboard clusters, so the statistics of groups are left out. Cluster its cells, and give that result's cell_groups.csv as --cell-groups.",
    );
    return undefined;
  }
  const all = await groupsFor(dataset, source, cellIds, warnings);
  const named = all.categories.map((name) => (name === UNASSIGNED ? "" : name));
  const groups = categoryColumn(Array.from(placed, (cell) => named[all.codes[cell]] ?? ""));
  const [count, where] = [groups.categories.length, source === ONBOARD ? "the onboard clusters" : source];
  if (count > MOST_GROUPS)
    throw new UserError(
      `There are ${formatNumber(count)} groups in ${where}, and the limit is ${MOST_GROUPS}. Merge some, or cluster at a lower resolution.`,
    );
  if (count < 2) {
    warnings.push(`These cells have ${counted(count, "group")} in ${where}, so the statistics of groups are left out.`);
    return undefined;
  }
  const colors = groupColors(all.categories, await colorsBeside(source));
  return {
    ...groups,
    sizes: sumByGroup(groups.codes, count),
    colors: groups.categories.map((name) => colors[all.categories.indexOf(name)]),
  };
}

export async function readTissue(dataset: Dataset, groupSource: string, warnings: string[]): Promise<Tissue> {
  const read = dataset.matrix.sources.length > 0 ? await readGeneCounts(dataset) : undefined;
  const ids = read?.cellIds ?? (await (await cellMapOf(dataset)).ids());
  const geometry = await geometryOf(dataset, ids);
  const placed = indicesWhere(ids.length, (cell) => Number.isFinite(geometry.x[cell] + geometry.y[cell]));
  if (placed.length < LEAST_CELLS)
    throw new UserError(
      placed.length < ids.length
        ? `${dataset.path} gives positions for ${placed.length} of its ${counted(ids.length, "cell")}, and spatial statistics need ${LEAST_CELLS}. Add its cells.parquet, and check that all files are from one run.`
        : `Spatial statistics need ${LEAST_CELLS} cells, and ${dataset.path} has ${ids.length} here. Use a larger run or selection.`,
    );
  if (placed.length < ids.length)
    warnings.push(`${counted(ids.length - placed.length, "cell")} without a position are left out.`);
  const [x, y] = [geometry.x, geometry.y].map((values) => {
    const shared = float64s(placed.length);
    for (let row = 0; row < placed.length; row++) shared[row] = values[placed[row]];
    return shared;
  });
  const groups = await readGroups(dataset, groupSource, ids, placed, warnings);
  const tissue = { x, y, groups, cellIds: Array.from(placed, (cell) => ids[cell]) };
  if (!read?.geneNames.length) {
    if (!groups)
      throw new UserError(
        `${dataset.path} has neither gene counts nor two groups of cells. Add its matrix, or give --cell-groups.`,
      );
    warnings.push("The run has no gene counts, so the statistics of genes are left out.");
    return tissue;
  }
  const { counts, geneNames: names } = read;
  const matrix = placed.length < ids.length ? selectSubmatrix(counts, placed, sequence(names.length)) : counts;
  if (!matrix.values.subarray(0, 100_000).every(Number.isInteger)) warnings.push(HOLDS_FRACTIONS);
  logNormalize(matrix);
  return { ...tissue, genes: { names, matrix } };
}
