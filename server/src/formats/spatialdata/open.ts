/** The cells, outlines and transcripts of a store's elements, in the coordinates of its view. */
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Annotated } from "../../model/annotated";
import { mapPoint } from "../../model/affine";
import { matchIds } from "../../model/columns";
import type { Dataset, DatasetKind, Outlines, Polygons, Positions, Transcripts } from "../../model/dataset";
import {
  elementsOf,
  findElement,
  type Container,
  type Points,
  type Raster,
  type Shapes,
  type Spatial,
} from "../../model/elements";
import { joinVectors, seriesTexts, textsOf } from "../../model/frame";
import { measure, outlinesOf } from "../../model/geometry";
import { findMapping, mappingInto } from "../../model/systems";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { tableSources } from "../anndata/open";
import { cellIdsOf, storedPositions } from "../anndata/parts";
import { assemble, sourcesFor, type Shown } from "../assemble";
import { measureLabels, traceLabels } from "../images/labels";
import { frameCells, memoryOutlines } from "../tables/frame-cells";
import { normalisedTranscripts } from "../tables/transcript-columns";
import { dig } from "../text/json";
import { transcriptsOf } from "../xenium/transcripts-table";
import { BACKUP, EARLY_TABLES, FOLDERS, OWN_ATTRIBUTE } from "./layout";
import { readSpatialData } from "./read";

type Region = Shapes | Raster;
type Instances = Positions & { ids: string[] };

const preferred = <T extends { name: string }>(elements: T[], ...names: string[]): T | undefined =>
  names.flatMap((name) => elements.filter((element) => element.name === name)).at(0);

async function centroidsOf(container: Container, region: Region): Promise<Instances> {
  const m = mappingInto(container, region);
  const loaded = region.kind === "shapes" ? await region.load() : undefined;
  const facts = region.kind === "shapes" ? [] : await measureLabels(region.levels[0]);
  const own = loaded
    ? measure(loaded.geometry)
    : { x: Float64Array.from(facts, ({ x }) => x), y: Float64Array.from(facts, ({ y }) => y) };
  const [x, y] = [0, 1].map((axis) => own.x.map((_, i) => mapPoint(m, own.x[i], own.y[i])[axis]));
  return { ids: loaded ? textsOf(loaded.frame.index) : facts.map(({ label }) => String(label)), x, y };
}

/** Per row of the table, its instance among `ids`, or −1. Rows of other elements never match. */
function instancesFor({ obs, link }: Annotated, region: string, ids: string[]): Int32Array | undefined {
  const [regions, instances] = [link?.regionKey, link?.instanceKey].map((key) => obs.columns.get(key ?? ""));
  if (!regions || !instances || !link?.regions.includes(region)) return undefined;
  const owners = seriesTexts(regions);
  return matchIds(seriesTexts(instances), ids).map((instance, row) => (owners[row] === region ? instance : -1));
}

async function positionsOf(container: Container, regions: Region[], table: Annotated): Promise<Positions> {
  const [x, y] = [0, 0].map(() => new Float64Array(table.obs.index.length).fill(NaN));
  const annotated = regions.filter(({ name }) => table.link?.regions.includes(name));
  // Shapes of the same cells give their centres far sooner than a mask does.
  const twin = annotated.every(({ kind }) => kind === "labels")
    ? preferred(regions, "cell_circles", "cell_boundaries")
    : undefined;
  for (const region of twin ? [twin, ...annotated] : annotated) {
    const found = await centroidsOf(container, region);
    const rows = instancesFor(table, region.name, found.ids) ?? matchIds(cellIdsOf(table), found.ids);
    rows.forEach((instance, row) => instance >= 0 && ([x[row], y[row]] = [found.x[instance], found.y[instance]]));
    if (x.every(Number.isFinite)) break;
  }
  return x.some(Number.isFinite) ? { x, y } : storedPositions(table);
}

async function polygonsOf(container: Container, region: Region, table?: Annotated): Promise<Polygons> {
  const facts = region.kind === "shapes" ? [] : await measureLabels(region.levels[0]);
  const { geometry, frame } =
    region.kind === "shapes"
      ? await region.load()
      : {
          geometry: await traceLabels(region.levels[0], facts),
          frame: { index: facts.map(({ label }) => String(label)) },
        };
  const [ids, cellIds] = [[...textsOf(frame.index)], table && cellIdsOf(table)];
  if (table && cellIds)
    instancesFor(table, region.name, [...ids])?.forEach(
      (instance, row) => instance >= 0 && (ids[instance] = cellIds[row]),
    );
  return outlinesOf(geometry, ids, mappingInto(container, region));
}

function joinPolygons(a: Polygons, b: Polygons): Polygons {
  const starts = joinVectors([a.starts, b.starts.subarray(1).map((start) => a.xy.length / 2 + start)]) as Int32Array;
  return { cellIds: a.cellIds.concat(b.cellIds), starts, xy: joinVectors([a.xy, b.xy]) as Float32Array };
}

async function openOutlines(
  container: Container,
  stamp: string,
  regions: Region[],
  table?: Annotated,
): Promise<Outlines | undefined> {
  const [first] = regions;
  if (first.kind === "shapes" ? first.name === "cell_circles" && (await first.load()).geometry.radii : first.hasZ)
    return undefined;
  const key = JSON.stringify(regions.map((region) => [region.name, mappingInto(container, region)]));
  return memoryOutlines(`${stamp} ${key}`, async () =>
    (await Promise.all(regions.map((region) => polygonsOf(container, region, table)))).reduce(joinPolygons),
  );
}

async function openPoints(container: Container, path: string, points: Points): Promise<Transcripts> {
  const roles = { gene: points.featureKey, cell: points.instanceKey, x: "x", y: "y" };
  return transcriptsOf(await normalisedTranscripts(path, await points.rows(), mappingInto(container, points), roles));
}

/** `pathOf` gives the file or folder in which an element is stored. */
export async function datasetOfElements(
  kind: DatasetKind,
  shown: Shown,
  container: Container,
  pathOf: (element: Container["elements"][number]) => string,
  tableName?: string,
): Promise<Dataset> {
  const inView = (element: Spatial): boolean => findMapping(container, element, container.view.system) !== undefined;
  const regions = ([...elementsOf(container, "shapes"), ...elementsOf(container, "labels")] as Region[]).filter(inView);
  const tables = elementsOf(container, "table");
  const chosen =
    tableName === undefined
      ? (preferred(tables, "table", "square_008um") ?? tables.at(0))
      : findElement(container, tableName, "The table", "table");
  const table = await chosen?.load().catch((error: unknown) => {
    if (!(error instanceof FileError)) throw error;
    return void container.problems.push(error);
  });
  for (const name of table?.link?.regions.filter(
    (region) => !container.elements.some((element) => element.name === region),
  ) ?? [])
    if (chosen)
      container.problems.push(
        new FileError(pathOf(chosen), `it describes ${name}, which the store lacks`, "Its rows are read without it."),
      );

  const annotated = regions.filter(({ name }) => table?.link?.regions.includes(name));
  const cellRegion =
    annotated.find(({ kind, name }) => kind === "shapes" && name !== "cell_circles") ??
    preferred(regions, "cell_boundaries", "cell_labels") ??
    annotated.at(0) ??
    (table ? undefined : regions.at(0));
  const outlines = (region?: Region): ReturnType<typeof sourcesFor<Outlines>> =>
    region
      ? sourcesFor([pathOf(region)], async (path) =>
          openOutlines(
            container,
            await stampOf(path),
            region.kind === "shapes" && annotated.includes(region)
              ? annotated.filter(({ kind }) => kind === "shapes")
              : [region],
            table,
          ),
        )
      : [];
  const allPoints = elementsOf(container, "points").filter((points) => points.featureKey && inView(points));
  const points = preferred(allPoints, "transcripts") ?? allPoints.at(0);
  const withoutTable = async (path: string, region: Region): Promise<ReturnType<typeof frameCells>> => {
    const { ids, ...positions } = await centroidsOf(container, region);
    return frameCells(
      await stampOf(path),
      ids,
      region.kind === "shapes" ? (await region.load()).frame.columns : new Map<string, never>(),
      () => Promise.resolve(positions),
    );
  };
  const simulated = dig(container.attrs, OWN_ATTRIBUTE, "simulated") === true;
  return assemble(
    kind,
    shown,
    {
      ...(chosen && table
        ? tableSources(
            pathOf(chosen),
            () => Promise.resolve(table),
            () => positionsOf(container, regions, table),
          )
        : { cells: cellRegion && sourcesFor([pathOf(cellRegion)], (path) => withoutTable(path, cellRegion), true) }),
      cellOutlines: outlines(cellRegion),
      nucleusOutlines: outlines(preferred(regions, "nucleus_boundaries")),
      transcripts: points && sourcesFor([pathOf(points)], (path) => openPoints(container, path, points), true),
      manifest: simulated
        ? sourcesFor([pathOf(container.elements[0])], () => Promise.resolve({ facts: [], simulated }))
        : [],
    },
    {
      elements: { isWhole: true, load: lazy(() => Promise.resolve(container)) },
      table: table && (() => Promise.resolve(table)),
      tableName: chosen?.name,
      remarks: container.problems,
    },
  );
}

/** `path` is a store, or one of its tables. */
export async function openSpatialData(path: string, isTable: boolean, shown: Shown): Promise<Dataset> {
  const store = isTable ? dirname(dirname(path)) : path;
  const container = await readSpatialData(store);
  const pathOf = ({ kind, name }: Container["elements"][number]): string =>
    [FOLDERS[kind], EARLY_TABLES]
      .flatMap((group) => [name, BACKUP + name].map((stored) => join(store, group, stored)))
      .find((folder) => existsSync(folder)) ?? store;
  return {
    ...(await datasetOfElements("spatialdata", shown, container, pathOf, isTable ? basename(path) : undefined)),
    store,
  };
}
