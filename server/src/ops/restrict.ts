/** A data set cut down to a selection. Each part is narrowed as it is read, and nothing is copied but the transcripts. */
import { createHash } from "node:crypto";
import { indicesWhere } from "../compute/statistics";
import { extraElements } from "../formats/assemble";
import type { Picked } from "../formats/shapes/selection-file";
import { frameCells, memoryOutlines } from "../formats/tables/frame-cells";
import { frameOfRelation } from "../formats/tables/frame-parquet";
import { bound, parquetRelation, saveRelation, sql } from "../formats/tables/relation";
import { Table } from "../formats/tables/table";
import { transcriptsOf } from "../formats/xenium/transcripts-table";
import { invert, mapBox } from "../model/affine";
import { takeColumn, takeNumbers } from "../model/columns";
import type { Annotations, CellTable, Dataset, Polygons, Transcripts } from "../model/dataset";
import { elementsOf, GLOBAL, type Raster } from "../model/elements";
import { takeSeries } from "../model/frame";
import type { Matrix } from "../model/matrix";
import { findMapping, mappingInto } from "../model/systems";
import { extentOf, type Box } from "../protocol/geometry";
import { cachedFile } from "../support/cache";
import { UserError } from "../support/errors";
import { stampOf } from "../support/files";
import { lazy } from "../support/lazy";
import { cellMapOf } from "./cell-map";
import { listRelation, settled, SHAPE_COLUMN, withShapes } from "./points";
import { cropRaster } from "./raster-maps";
import { cellsIn, indexOutline, outlineOf } from "./selection";

/** How far images reach beyond the centres of the outermost cells of a list. */
const CELL_REACH_UM = 20;

interface Kept {
  ids: Set<string>;
  box: Box;
}

const rowsAmong = (ids: string[], kept: Kept): Int32Array => indicesWhere(ids.length, (row) => kept.ids.has(ids[row]));
const takeIds = (ids: string[], rows: Int32Array): string[] => Array.from(rows, (row) => ids[row]);

async function narrowMatrix(matrix: Matrix, kept: Kept, stamp: string): Promise<Matrix> {
  const ids = await matrix.cellIds();
  const [rows, placeOf] = [rowsAmong(ids, kept), new Int32Array(ids.length).fill(-1)];
  rows.forEach((row, place) => (placeOf[row] = place));
  const scan: Matrix["scan"] = (visit) =>
    matrix.scan(({ cells, features, values }) => {
      const taken = indicesWhere(cells.length, (i) => placeOf[cells[i]] >= 0);
      visit({
        cells: taken.map((i) => placeOf[cells[i]]),
        features: taken.map((i) => features[i]),
        values: new Float32Array(taken.length).map((_, i) => values[taken[i]]),
      });
    });
  let entryCount = 0;
  await matrix.scan(({ cells }) => {
    for (let i = 0; i < cells.length; i++) if (placeOf[cells[i]] >= 0) entryCount++;
  });
  const own = takeIds(ids, rows);
  const { features, proteinScale, orderedByCell } = matrix;
  return {
    ...{ features, proteinScale, orderedByCell, entryCount, scan },
    stamp: `${matrix.stamp} ${stamp}`,
    cellCount: own.length,
    cellIds: () => Promise.resolve(own),
  };
}

async function narrowCells(cells: CellTable, kept: Kept, stamp: string): Promise<CellTable> {
  const [ids, path] = [await cells.ids(), await cells.parquetPath()];
  const [rows, all] = [rowsAmong(ids, kept), cells.series ?? (await frameOfRelation(parquetRelation(path))).columns];
  const columns = new Map([...all].map(([name, series]) => [name, takeSeries(series, rows)]));
  return frameCells(`${await stampOf(path)} ${stamp}`, takeIds(ids, rows), columns, async () => {
    const { x, y } = await cells.positions();
    return { x: takeNumbers(x, rows), y: takeNumbers(y, rows) };
  });
}

function narrowPolygons({ cellIds, starts, xy }: Polygons, kept: Kept): Polygons {
  const rows = rowsAmong(cellIds, kept);
  const offsets = new Int32Array(rows.length + 1);
  rows.forEach((p, i) => (offsets[i + 1] = offsets[i] + starts[p + 1] - starts[p]));
  const vertices = new Float32Array(2 * offsets[rows.length]);
  rows.forEach((p, i) => vertices.set(xy.subarray(2 * starts[p], 2 * starts[p + 1]), 2 * offsets[i]));
  return { cellIds: takeIds(cellIds, rows), starts: offsets, xy: vertices };
}

/** An area keeps the transcripts that lie in it. With a list of cells, those cells' own are kept. */
async function narrowTranscripts(
  transcripts: Transcripts,
  selections: Picked[],
  kept: Kept,
  stamp: string,
): Promise<Transcripts> {
  const path = await transcripts.parquetPath();
  const [table, all] = [await Table.fromParquet(path), parquetRelation(path)];
  const narrowed = await cachedFile("selected", [await stampOf(path), stamp, [...kept.ids]], async (target) => {
    if (selections.some(({ cellIds }) => cellIds)) {
      const cell = table.has("cell_id") ? table.textSql("cell_id") : "NULL";
      const rows = sql`SELECT * FROM (${all}) WHERE ${cell} IN (SELECT listed FROM (${listRelation([...kept.ids])}))`;
      return saveRelation(rows, target);
    }
    const [[x, y], [x0, y0, x1, y1]] = [[table.sql("x_location"), table.sql("y_location")], kept.box.map(bound)];
    const near = await settled(
      sql`SELECT * FROM (${all}) WHERE ${x} BETWEEN ${x0} AND ${x1} AND ${y} BETWEEN ${y0} AND ${y1}`,
    );
    const placed = await withShapes(near, [x, y], indexOutline(outlineOf(selections)));
    await saveRelation(sql`SELECT * EXCLUDE (${SHAPE_COLUMN}) FROM (${placed}) WHERE ${SHAPE_COLUMN} >= 0`, target);
  });
  return transcriptsOf(await Table.fromParquet(narrowed));
}

function narrowAnnotations({ groupings, embeddings }: Annotations, kept: Kept): Annotations {
  return {
    groupings: groupings.map((grouping) => ({
      ...grouping,
      async load() {
        const { ids, column } = await grouping.load();
        const rows = rowsAmong(ids, kept);
        return { ids: takeIds(ids, rows), column: takeColumn(column, rows) };
      },
    })),
    embeddings: embeddings.map((embedding) => ({
      ...embedding,
      async load() {
        const { ids, x, y } = await embedding.load();
        const rows = rowsAmong(ids, kept);
        return { ids: takeIds(ids, rows), x: takeNumbers(x, rows), y: takeNumbers(y, rows) };
      },
    })),
  };
}

async function narrowRasters(dataset: Dataset, kept: () => Promise<Kept>): Promise<Promise<Raster | undefined>[]> {
  const container = await dataset.elements?.load();
  return (container ? elementsOf(container, "image", "labels") : []).map(async (raster) => {
    if (!container || !findMapping(container, raster, container.view.system)) return undefined;
    const m = mappingInto(container, raster);
    return cropRaster({ ...raster, systems: new Map([[GLOBAL, m]]) }, mapBox(invert(m), (await kept()).box));
  });
}

async function keptBy(dataset: Dataset, selections: Picked[], file: string): Promise<Kept> {
  const cells = await cellMapOf(dataset);
  const isIn = await cellsIn(cells, selections);
  const rows = indicesWhere(isIn.length, (cell) => isIn[cell] === 1);
  if (rows.length === 0 && isIn.length > 0)
    throw new UserError(
      `No cell of ${dataset.name} is in ${file}. Check that it is of this run, and that its unit is right.`,
    );
  const around = extentOf(takeNumbers(cells.x, rows), takeNumbers(cells.y, rows)) ?? [0, 0, 0, 0];
  const box = selections.some(({ cellIds }) => cellIds)
    ? (around.map((edge, i) => edge + (i < 2 ? -CELL_REACH_UM : CELL_REACH_UM)) as Box)
    : indexOutline(outlineOf(selections)).box;
  return { ids: new Set(takeIds(await cells.ids(), rows)), box };
}

/** Images and masks are cut to the box around the selection. A store's other shapes and tables are left out. */
export function restrict(dataset: Dataset, selections: Picked[], file: string): Dataset {
  const stamp = createHash("sha256").update(JSON.stringify(selections)).digest("hex");
  const kept = lazy(() => keptBy(dataset, selections, file));
  const outlines = (part: Dataset["cellOutlines"]): Dataset["cellOutlines"] =>
    part.mapped(async (all, path) =>
      memoryOutlines(`${await stampOf(path).catch(() => path)} ${part === dataset.cellOutlines} ${stamp}`, async () =>
        narrowPolygons(await all.polygons(), await kept()),
      ),
    );
  return {
    ...dataset,
    ...{ table: undefined, tableName: undefined, store: undefined },
    selection: stamp,
    elements: extraElements(() => narrowRasters(dataset, kept)),
    manifest: dataset.manifest.mapped((manifest) => ({ ...manifest, cellCount: undefined })),
    metrics: dataset.metrics.mapped(() => undefined),
    matrix: dataset.matrix.mapped(async (matrix) => narrowMatrix(matrix, await kept(), stamp)),
    cells: dataset.cells.mapped(async (cells) => narrowCells(cells, await kept(), stamp)),
    cellOutlines: outlines(dataset.cellOutlines),
    nucleusOutlines: outlines(dataset.nucleusOutlines),
    transcripts: dataset.transcripts.mapped(async (all) => narrowTranscripts(all, selections, await kept(), stamp)),
    annotations: dataset.annotations.mapped(async (all) => narrowAnnotations(all, await kept())),
  };
}
