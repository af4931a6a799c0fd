/** Any data set as named elements, under the names that spatialdata-io gives them. */
import { sequence } from "../compute/shared";
import { SIMULATED_KEY } from "../formats/anndata/open";
import { cellIdsOf } from "../formats/anndata/parts";
import { OWN_ATTRIBUTE } from "../formats/spatialdata/layout";
import { identifier, literalPath } from "../formats/tables/duckdb";
import { frameOfRelation } from "../formats/tables/frame-parquet";
import { bound, parquetRelation, sql } from "../formats/tables/relation";
import { Table, textSql } from "../formats/tables/table";
import { typeInWords } from "../formats/tenx/feature-types";
import { IDENTITY } from "../model/affine";
import {
  denseSheet,
  membersFrom,
  sheetColumns,
  sheetOfMatrix,
  takeSheet,
  withMembers,
  type Annotated,
  type Stored,
} from "../model/annotated";
import { categoryColumn, matchIds, takeColumn, takeNumbers } from "../model/columns";
import type { Dataset, Polygons } from "../model/dataset";
import {
  GLOBAL,
  POINT_INDEX,
  type Container,
  type Element,
  type Points,
  type Shapes,
  type Systems,
} from "../model/elements";
import type { Feature } from "../model/features";
import {
  columnOf,
  isNumeric,
  madeUnique,
  seriesNumbers,
  seriesOf,
  takeSeries,
  type Frame,
  type Series,
} from "../model/frame";
import { circles, regroup, type Geometry } from "../model/geometry";
import { groupBy } from "../support/collections";
import { lazy } from "../support/lazy";
import { cellMapOf, geometryOf } from "./cell-map";

/** Of a cell whose area is not known. */
const USUAL_RADIUS_UM = 5;
const CELL_CIRCLES = "cell_circles";

export const inGlobal = (): Systems => new Map([[GLOBAL, IDENTITY]]);

export function featureFrame(features: Feature[]): Frame {
  const types = seriesOf(categoryColumn(features.map(({ type }) => typeInWords(type))));
  return {
    index: madeUnique(features.map(({ name }) => name)),
    columns: new Map([
      ["gene_ids", { values: features.map(({ id }) => id) }],
      ["feature_types", types],
    ]),
  };
}

async function cellFacts(dataset: Dataset, ids: string[]): Promise<Map<string, Series>> {
  const facts = await dataset.cells.optional(async (cells) => {
    const rows = matchIds(ids, await cells.ids());
    const stored = cells.series ?? (await frameOfRelation(parquetRelation(await cells.parquetPath()))).columns;
    const own = [...stored].filter(([name]) => !/^(cell_id|[xy]_centroid|region|)$/i.test(name));
    const isWhole = !rows.includes(-1);
    return own.map(([name, series]): [string, Series] => [
      name,
      isWhole && !Array.isArray(series.values)
        ? takeSeries(series, rows)
        : seriesOf(takeColumn(columnOf(series), rows)),
    ]);
  });
  const groupings = await dataset.annotations.optional(({ groupings }) =>
    Promise.all(
      groupings.map((grouping) =>
        grouping
          .load()
          .then((loaded): [string, Series] => [
            grouping.id,
            seriesOf(takeColumn(loaded.column, matchIds(ids, loaded.ids))),
          ]),
      ),
    ),
  );
  return new Map([["cell_id", { values: ids }], ...(facts ?? []), ...(groupings ?? [])]);
}

async function builtTable(dataset: Dataset): Promise<Annotated> {
  const stored = await dataset.matrix.optional(async (matrix) => ({ matrix, ids: await matrix.cellIds() }));
  const [ids, features] = [stored?.ids ?? (await (await cellMapOf(dataset)).ids()), stored?.matrix.features ?? []];
  const [genes, proteins] = ["gene", "protein"].map((type) =>
    sequence(features.length).filter((f) => features[f].type === type),
  );
  const [sheet, obsm] = [stored && sheetOfMatrix(stored.matrix), {} as Record<string, Stored>];
  if (sheet && proteins.length > 0) {
    const names = madeUnique(Array.from(proteins, (f) => features[f].name));
    const columns = (await sheetColumns(sheet, [...proteins])).map((values, p): [string, Series] => [
      names[p],
      { values: new Float32Array(values) },
    ]);
    obsm.protein = { is: "frame", index: ids, columns: new Map(columns) };
  }
  await dataset.annotations.optional(async ({ embeddings }) => {
    for (const embedding of embeddings) {
      const loaded = await embedding.load();
      obsm[`X_${embedding.id}`] = denseSheet(
        [loaded.x, loaded.y].map((values) => takeNumbers(values, matchIds(ids, loaded.ids))),
      );
    }
  });
  const obs = { index: ids, columns: await cellFacts(dataset, ids) };
  return {
    obs,
    var: featureFrame(Array.from(genes, (f) => features[f])),
    x: sheet && takeSheet(sheet, undefined, genes),
    members: membersFrom({ obsm }),
  };
}

/** Its cells as AnnData: genes in X, centroids in obsm["spatial"] and proteins in obsm["protein"]. What a table has stays as it is. */
export async function cellTableOf(dataset: Dataset): Promise<Annotated> {
  const table = await (dataset.table?.() ?? builtTable(dataset));
  const place = (await table.members("obsm")).has("spatial") ? undefined : await geometryOf(dataset, cellIdsOf(table));
  const isSimulated = (await dataset.manifest.get())?.simulated;
  return withMembers(table, {
    obsm: place?.placed ? { spatial: denseSheet([place.x, place.y]) } : {},
    uns: isSimulated ? { [SIMULATED_KEY]: { is: "array", shape: [], values: Uint8Array.of(1), isBoolean: true } } : {},
  });
}

export function shapesOf(name: string, geometry: Geometry, frame: Frame, systems = inGlobal()): Shapes {
  return { kind: "shapes", name, systems, load: () => Promise.resolve({ geometry, frame }) };
}

/** A cell with several outlines becomes a multipolygon. */
function outlineShapes({ cellIds, starts, xy }: Polygons): Awaited<ReturnType<Shapes["load"]>> {
  const steps = sequence(starts.length);
  const geometry = { shapes: steps, parts: steps, rings: starts, xy: new Float64Array(xy) };
  const sound = steps.subarray(0, cellIds.length).filter((p) => starts[p + 1] - starts[p] >= 3);
  if (sound.length === cellIds.length && new Set(cellIds).size === cellIds.length)
    return { geometry, frame: { index: cellIds, columns: new Map() } };
  const groups = groupBy(sound, (p) => cellIds[p]);
  return { geometry: regroup(geometry, groups.values()), frame: { index: [...groups.keys()], columns: new Map() } };
}

async function transcriptPoints(parquetPath: string): Promise<Points> {
  const table = await Table.fromParquet(parquetPath);
  const columns = table.columns
    .filter(({ name }) => name !== "" && name !== POINT_INDEX)
    .map((column) => {
      const name =
        /^([xyz])_location$/.exec(column.canonical)?.[1] ??
        (["feature_name", "cell_id"].includes(column.canonical) ? column.canonical : column.name);
      return `${column.sqlType === "BLOB" ? textSql(column) : identifier(column.name)} AS ${identifier(name)}`;
    });
  const rows = sql`SELECT ${columns.join(", ")}, file_row_number AS ${POINT_INDEX} FROM read_parquet(${bound(literalPath(parquetPath))}, hive_partitioning = false)`;
  const storedIn =
    columns.length === table.columns.length && table.columns.every(({ sqlType }) => sqlType !== "BLOB")
      ? parquetPath
      : undefined;
  const instanceKey = table.has("cell_id") ? "cell_id" : undefined;
  return {
    kind: "points",
    name: "transcripts",
    systems: inGlobal(),
    hasZ: table.has("z_location"),
    featureKey: "feature_name",
    instanceKey,
    rows: () => Promise.resolve(rows),
    storedIn,
  };
}

/** The table describes these circles, so that an operation on them carries its rows along. */
function linked(table: Annotated): Annotated {
  const ids = cellIdsOf(table);
  const free = (name: string): string => (table.obs.columns.has(name) ? free(`${name}_`) : name);
  const own = table.obs.columns.get("cell_id")?.values;
  const link = {
    regions: [CELL_CIRCLES],
    regionKey: free("region"),
    instanceKey: own === ids || !own ? "cell_id" : free("instance_id"),
  };
  const columns = new Map(table.obs.columns)
    .set(link.instanceKey, { values: ids })
    .set(link.regionKey, { values: new Int8Array(ids.length), categories: link.regions });
  return { ...table, link, obs: { ...table.obs, columns } };
}

async function cellCircles(dataset: Dataset): ReturnType<Shapes["load"]> {
  const map = await cellMapOf(dataset);
  const [ids, placed] = [
    await map.ids(),
    sequence(map.x.length).filter((cell) => Number.isFinite(map.x[cell] + map.y[cell])),
  ];
  const stated = map.table?.series?.get("area");
  const area =
    (await map.table?.numbers("cell_area")) ?? (stated && isNumeric(stated) ? seriesNumbers(stated) : undefined);
  const radii = Float64Array.from(placed, (cell) => Math.sqrt((area?.[cell] ?? 0) / Math.PI) || USUAL_RADIUS_UM);
  return {
    geometry: circles(takeNumbers(map.x, placed), takeNumbers(map.y, placed), radii),
    frame: { index: Array.from(placed, (cell) => ids[cell]), columns: new Map() },
  };
}

/** For a store that is made from it. */
export async function attributesFor(dataset: Dataset): Promise<Container["attrs"]> {
  return (await dataset.manifest.get())?.simulated ? { [OWN_ATTRIBUTE]: { simulated: true } } : {};
}

/** Cells, outlines and tables are read when they are asked for. */
export async function containerOf(dataset: Dataset): Promise<Container> {
  const own = await dataset.elements?.load();
  if (own && dataset.elements?.isWhole) return own;
  const elements: Element[] = [...(own?.elements ?? [])];
  const points = await dataset.transcripts.optional(async (transcripts) =>
    transcriptPoints(await transcripts.parquetPath()),
  );
  if (points) elements.push(points);
  for (const [name, part] of Object.entries({
    cell_boundaries: dataset.cellOutlines,
    nucleus_boundaries: dataset.nucleusOutlines,
  }))
    if (await part.get())
      elements.push({
        kind: "shapes",
        name,
        systems: inGlobal(),
        load: lazy(async () => outlineShapes(await part.required((outlines) => outlines.polygons()))),
      });
  const { x } = await cellMapOf(dataset);
  const isPlaced = x.some(Number.isFinite);
  if (isPlaced)
    elements.push({ kind: "shapes", name: CELL_CIRCLES, systems: inGlobal(), load: lazy(() => cellCircles(dataset)) });
  if (x.length > 0)
    elements.push({
      kind: "table",
      name: "table",
      load: lazy(() =>
        cellTableOf(dataset).then((table) => (isPlaced ? linked(table) : { ...table, link: undefined })),
      ),
    });
  const attrs = await attributesFor(dataset);
  return { elements, view: { system: GLOBAL, unit: 1 }, attrs, problems: own?.problems ?? [] };
}
