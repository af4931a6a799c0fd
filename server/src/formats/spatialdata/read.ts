/** A SpatialData store of any format version. An element that cannot be read is named and skipped; nothing is mended. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { sequence } from "../../compute/shared";
import { chain, IDENTITY } from "../../model/affine";
import {
  GLOBAL,
  type Container,
  type Element,
  type ElementKind,
  type Points,
  type Raster,
  type Shapes,
  type View,
} from "../../model/elements";
import { circles, regroup, type Geometry } from "../../model/geometry";
import { naturalOrder } from "../../protocol/text";
import { FileError, messageOf, UserError } from "../../support/errors";
import { statIfPresent } from "../../support/files";
import { lazy } from "../../support/lazy";
import { readAnnData } from "../anndata/read";
import { openZarrLevel } from "../images/zarr-level";
import { readGeoParquet } from "../shapes/geoparquet";
import { columnsOf, countOf, parquetRelation } from "../tables/relation";
import { dig } from "../text/json";
import { ZarrStore } from "../zarr/store";
import { BACKUP, EARLY_TABLES, FOLDERS, OWN_ATTRIBUTE } from "./layout";
import { axisNames, parseSystems, parseTransformation } from "./transformations";

const NEWEST: Record<ElementKind, number> = { image: 0.3, labels: 0.3, points: 0.2, shapes: 0.3, table: 0.2 };
const XENIUM_SHAPES = ["cell_boundaries", "cell_circles", "nucleus_boundaries"];

type Attributes = Record<string, unknown>;

/** Also reads a plain OME-Zarr image, whose one system is that of its first level. */
export async function readRaster(
  store: ZarrStore,
  name: string,
  kind: Raster["kind"],
  attributes: Attributes,
): Promise<Raster> {
  const ome = dig(attributes, "ome") ?? attributes;
  const [scales] = [dig(ome, "multiscales")].flat();
  const [axes = [], datasets] = [axisNames(dig(scales, "axes")), [dig(scales, "datasets") ?? []].flat()];
  if (datasets.length === 0) throw new Error("it lists no levels");
  const opened = await Promise.all(datasets.map((dataset) => openZarrLevel(store, String(dig(dataset, "path")), axes)));
  const listed = [
    dig(ome, "omero", "channels") ??
      dig(ome, "channels_metadata", "channels") ??
      dig(scales, "metadata", "omero", "channels") ??
      [],
  ].flat();
  const stated = dig(scales, "coordinatetransformations");
  const own = chain(
    ...[dig(datasets[0], "coordinatetransformations") ?? []].flat().map((step) => parseTransformation(step, axes)),
  );
  const categories = dig(attributes, "label_index_to_category");
  return {
    ...{ kind, name, type: opened[0].type, hasZ: axes.includes("z"), levels: opened.map(({ level }) => level) },
    systems: stated ? parseSystems(stated, axes) : new Map([[GLOBAL, own]]),
    channels: Array.from({ length: opened[0].channelCount }, (_, c) =>
      String((dig(listed[c], "label") as string | undefined) ?? c),
    ),
    categories: categories ? Object.values(categories).map(String) : undefined,
  };
}

async function readPoints(folder: string, name: string, attributes: Attributes): Promise<Points> {
  const path = join(folder, "points.parquet");
  const parts = (await statIfPresent(path))?.isFile()
    ? [path]
    : (await readdir(path))
        .filter((file) => /^[^._].*\.parquet$/.test(file))
        .sort(naturalOrder)
        .map((file) => join(path, file));
  if (parts.length === 0) throw new Error("points.parquet is empty");
  const rows = parquetRelation(...parts);
  const names = (await columnsOf(rows)).map((column) => column.name);
  await countOf(rows);
  if (!names.includes("x") || !names.includes("y")) throw new Error("its points have no x and y");
  const [featureKey, instanceKey] = ["feature_key", "instance_key"].map((key) =>
    names.find((column) => column === dig(attributes, "spatialdata_attrs", key)),
  );
  const systems = parseSystems(attributes.coordinateTransformations, axisNames(attributes.axes) ?? ["x", "y"]);
  return {
    kind: "points",
    name,
    systems,
    hasZ: names.includes("z"),
    featureKey,
    instanceKey,
    rows: () => Promise.resolve(rows),
  };
}

/** Format 0.1 holds the vertices and, from the innermost list outwards, the offsets. */
async function readRaggedShapes(store: ZarrStore): ReturnType<Shapes["load"]> {
  const { values, width } = await store.read("coords");
  const [x, y] = [0, 1].map((axis) => new Float64Array(values.length / width).map((_, v) => values[v * width + axis]));
  const frame = { index: await (await store.array("Index")).stored(), columns: new Map() };
  if (store.has("radius"))
    return { geometry: circles(x, y, new Float64Array((await store.read("radius")).values)), frame };
  const [rings, parts, shapes] = await Promise.all(
    [0, 1, 2].map(async (depth) =>
      store.has(`offset${depth}`) ? new Int32Array((await store.read(`offset${depth}`)).values) : undefined,
    ),
  );
  if (!rings || !parts || rings.at(-1) !== x.length || parts.at(-1) !== rings.length - 1)
    throw new FileError(store.path, "its offsets do not fit its vertices");
  const closed: Geometry = { ...circles(x, y, x), rings, parts, shapes: shapes ?? sequence(parts.length) };
  const groups = Array.from(closed.shapes.subarray(1), (end, s) =>
    sequence(end - closed.shapes[s]).map((i) => closed.shapes[s] + i),
  );
  return { geometry: regroup(closed, groups), frame };
}

async function readShapes(store: ZarrStore, name: string, attributes: Attributes): Promise<Shapes> {
  const path = join(store.path, "shapes.parquet");
  const isRagged = store.has("coords");
  if (!isRagged) await countOf(parquetRelation(path));
  const systems = parseSystems(attributes.coordinateTransformations, axisNames(attributes.axes) ?? ["x", "y"]);
  return {
    kind: "shapes",
    name,
    systems,
    load: lazy(() => (isRagged ? readRaggedShapes(store) : readGeoParquet(path))),
  };
}

async function readElement(
  folder: string,
  name: string,
  kind: ElementKind,
  report: (problem: FileError) => void,
): Promise<Element> {
  const store = await ZarrStore.open(folder);
  const attributes = await store.attributes("");
  const version = (dig(attributes, "spatialdata_attrs", "version") ??
    (kind === "table" ? attributes.version : undefined) ??
    "0.1") as string;
  if (!(Number(version) <= NEWEST[kind]))
    throw new FileError(folder, `its format version ${version} is not known`, "Update Stroma.");
  if (kind === "points") return readPoints(folder, name, attributes);
  if (kind === "shapes") return readShapes(store, name, attributes);
  if (kind !== "table") return readRaster(store, name, kind, attributes);
  for (const node of ["obs", "var", "X"]) await store.attributes(node);
  if (!store.has("obs")) throw new Error("it has no obs");
  return { kind, name, load: lazy(() => readAnnData(store.withTree, "", report)) };
}

/** spatialdata-io keeps Xenium's shapes in µm, and makes `global` the image's pixels. */
function viewOf(elements: Element[], stated: unknown): View {
  const spatial = elements.flatMap((element) => (element.kind === "table" ? [] : [element]));
  const names = spatial.flatMap(({ systems }) => [...systems.keys()]);
  const [system, unit] = [dig(stated, "system"), Number(dig(stated, "unit"))];
  if (typeof system === "string" && names.includes(system) && unit > 0) return { system, unit };
  const vectors = spatial.filter(({ kind }) => kind === "shapes" || kind === "points");
  const chosen = names.includes(GLOBAL)
    ? GLOBAL
    : ([...(vectors.at(0)?.systems.keys() ?? [])].at(0) ?? names.at(0) ?? GLOBAL);
  const m = spatial.find(({ name }) => XENIUM_SHAPES.includes(name))?.systems.get(chosen) ?? IDENTITY;
  return { system: chosen, unit: m[1] === 0 && m[4] === 0 && m[0] === m[5] && m[0] > 0 ? m[0] : 1 };
}

export async function readSpatialData(path: string): Promise<Container> {
  const problems: FileError[] = [];
  const report = (problem: FileError): void =>
    void (problems.some(({ message }) => message === problem.message) || problems.push(problem));
  const skipped = (where: string, error: unknown): undefined => {
    if (error instanceof UserError && !(error instanceof FileError)) throw error;
    const cause = error instanceof FileError ? error.reason : messageOf(error).split("\n")[0].slice(0, 200);
    return void report(
      new FileError(
        where,
        `it is left out, since it cannot be read: ${cause}`,
        "Write it again, or delete it from the store.",
      ),
    );
  };
  const root = await ZarrStore.open(path);
  const { spatialdata_attrs: format, ...attrs } =
    (await root
      .attributes("")
      .catch((error: unknown) => skipped(join(path, root.versionAt("") === 3 ? "zarr.json" : ".zattrs"), error))) ?? {};
  if (Number(dig(format, "version")) > 0.2)
    report(
      new FileError(
        path,
        `its format version ${String(dig(format, "version"))} is newer than Stroma knows`,
        "Check what was read, or update Stroma.",
      ),
    );
  const elements: Element[] = [];
  for (const [kind, group] of [...Object.entries(FOLDERS), ["table", EARLY_TABLES]] as [ElementKind, string][]) {
    const names = (await readdir(join(path, group), { withFileTypes: true }).catch(() => []))
      .flatMap((entry) => (entry.isFile() ? [] : [entry.name]))
      .sort();
    // A replacement that was cut off between its two renames leaves the old element under its backup's name.
    for (const stored of names.filter((name) =>
      name.startsWith(BACKUP) ? !names.includes(name.slice(BACKUP.length)) : !name.startsWith("."),
    )) {
      const element = await readElement(join(path, group, stored), stored.replace(BACKUP, ""), kind, report).catch(
        (error: unknown) => skipped(join(path, group, stored), error),
      );
      if (element) elements.push(element);
    }
    const own = kind === "labels" ? await root.attributes(group).catch(() => ({})) : {};
    for (const name of [dig(own, "ome", "labels") ?? dig(own, "labels") ?? []].flat().map(String))
      if (!names.includes(name) && !names.includes(BACKUP + name))
        report(new FileError(join(path, group, name), "it is listed, and is not there", "The rest is read."));
  }
  return { elements, attrs, problems, view: viewOf(elements, dig(attrs, OWN_ATTRIBUTE, "view")) };
}
