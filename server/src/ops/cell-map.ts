import { matchIds, takeNumbers } from "../model/columns";
import type { CellTable, Dataset, Polygons, Positions } from "../model/dataset";
import { extentOf } from "../protocol/geometry";

/** A data set's cells, with NaN for a position that is not known. */
export interface CellMap extends Positions {
  ids(): Promise<string[]>;
  /** The table that the cells come from, row for row, if there is one. */
  table?: CellTable;
}

/** The centroid of each cell's first polygon. */
function centroidsOf({ cellIds, starts, xy }: Polygons): { ids: string[] } & Positions {
  const ids = [...new Set(cellIds)];
  const rows = matchIds(cellIds, ids);
  const [x, y] = [0, 0].map(() => new Float64Array(ids.length).fill(NaN));
  rows.forEach((row, p) => {
    if (!Number.isNaN(x[row])) return;
    // Measuring from the first vertex keeps the products small.
    const [x0, y0] = [xy[2 * starts[p]], xy[2 * starts[p] + 1]];
    let [area, sumX, sumY] = [0, 0, 0];
    for (let v = starts[p] + 1; v + 1 < starts[p + 1]; v++) {
      const [ax, ay, bx, by] = [xy[2 * v] - x0, xy[2 * v + 1] - y0, xy[2 * v + 2] - x0, xy[2 * v + 3] - y0];
      const cross = ax * by - bx * ay;
      area += cross;
      sumX += cross * (ax + bx);
      sumY += cross * (ay + by);
    }
    x[row] = x0 + (area === 0 ? 0 : sumX / (3 * area));
    y[row] = y0 + (area === 0 ? 0 : sumY / (3 * area));
  });
  return { ids, x, y };
}

/** The cells of the cell table; without one, those that have an outline; without those, the matrix's or the clusters'. */
export async function cellMapOf(dataset: Dataset): Promise<CellMap> {
  const listed = await dataset.cells.optional(async (table) => ({
    ...(await table.positions()),
    table,
    ids: () => table.ids(),
  }));
  if (listed && extentOf(listed.x, listed.y)) return listed;

  const polygons =
    (await dataset.cellOutlines.optional((outlines) => outlines.polygons())) ??
    (await dataset.nucleusOutlines.optional((outlines) => outlines.polygons()));
  if (polygons) {
    const { ids, x, y } = centroidsOf(polygons);
    if (!listed) return { x, y, ids: () => Promise.resolve(ids) };
    const rows = matchIds(await listed.ids(), ids);
    return { ...listed, x: takeNumbers(x, rows), y: takeNumbers(y, rows) };
  }
  if (listed) return listed;
  const ids =
    (await dataset.matrix.optional((matrix) => matrix.cellIds())) ??
    (await dataset.annotations.optional(({ groupings }) => groupings.at(0)?.load()))?.ids ??
    [];
  const unknown = new Float64Array(ids.length).fill(NaN);
  return { x: unknown, y: unknown, ids: () => Promise.resolve(ids) };
}

export interface CellGeometry extends Positions {
  /** How many of the cells have a position. */
  placed: number;
  area?: Float64Array;
  nucleusArea?: Float64Array;
}

/** Positions and areas for the given cells, matched by id. */
export async function geometryOf(dataset: Dataset, ids: string[]): Promise<CellGeometry> {
  // Reading the ids first moves on from a copy of the table whose ids are unusable.
  await dataset.cells.optional((table) => table.ids());
  const map = await cellMapOf(dataset);
  const rows = matchIds(ids, await map.ids());
  const take = async (name: string): Promise<Float64Array | undefined> => {
    const values = await map.table?.numbers(name);
    const taken = values && takeNumbers(values, rows);
    return taken?.some(Number.isFinite) ? taken : undefined;
  };
  const x = takeNumbers(map.x, rows);
  const placed = x.reduce((count, value) => (Number.isFinite(value) ? count + 1 : count), 0);
  return {
    x,
    y: takeNumbers(map.y, rows),
    placed,
    area: await take("cell_area"),
    nucleusArea: await take("nucleus_area"),
  };
}
