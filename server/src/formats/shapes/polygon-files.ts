/** Polygons that users draw: GeoJSON, GeoParquet, ImageJ's regions, or the CSV of Xenium Explorer's selections. */
import { scaling } from "../../model/affine";
import { madeUnique, seriesTexts, textsOf, type Frame } from "../../model/frame";
import { GeometryBuilder, mapGeometry, nestedOf, type Geometry } from "../../model/geometry";
import { groupBy } from "../../support/collections";
import { FileError } from "../../support/errors";
import { Table } from "../tables/table";
import { oneSpelling } from "../text/delimited";
import { dig, readJsonObject } from "../text/json";
import { readGeoParquet } from "./geoparquet";
import { isRoiName, readRois } from "./imagej-rois";

export interface NamedPolygons {
  geometry: Geometry;
  /** Several shapes may share a name. */
  names: string[];
  frame: Frame;
}

const NAME_KEYS = [["cell_id"], ["name"], ["region"], ["label"], ["classification", "name"]];

function finished(path: string, builder: GeometryBuilder, names: string[]): NamedPolygons {
  const geometry = builder.finish();
  if (names.length === 0)
    throw new FileError(path, "it holds no polygon", "Choose a file with areas, not points or lines.");
  if (
    !geometry.xy.every(Number.isFinite) ||
    geometry.rings.some((end, r) => r > 0 && end - geometry.rings[r - 1] < 3)
  ) {
    const isBroken = (ring: number[][]): boolean => ring.length < 3 || !ring.flat().every(Number.isFinite);
    const name = names.find((_, shape) => nestedOf(geometry, shape).flat().some(isBroken));
    throw new FileError(
      path,
      `the polygon "${name}" has under three corners, or a corner that is no pair of numbers`,
      "Mend it, or draw it again.",
    );
  }
  return { geometry, names, frame: { index: madeUnique(names), columns: new Map() } };
}

/** The member of a GeoJSON file in which Stroma states its `umPerUnit`. */
export const UNIT_MEMBER = "stroma";

export const isGeoJsonName = (path: string): boolean => /\.(geo)?json(\.gz)?$/i.test(path);

export function featuresIn(json: Record<string, unknown>): unknown[] {
  return [dig(json, "features") ?? dig(json, "geometries") ?? json].flat();
}

/** In µm if Stroma wrote the file, and else as they stand. */
export function polygonsInJson(path: string, json: Record<string, unknown>): NamedPolygons {
  const [builder, names] = [new GeometryBuilder(), [] as string[]];
  for (const item of featuresIn(json)) {
    const geometry = dig(item, "geometry") ?? item;
    const [type, coordinates] = [String(dig(geometry, "type")).toLowerCase(), dig(geometry, "coordinates")];
    if (type !== "polygon" && type !== "multipolygon") continue;
    const parts = type === "polygon" ? [coordinates] : coordinates;
    const isNested = (value: unknown, depth: number): boolean =>
      depth === 0
        ? typeof value === "number"
        : Array.isArray(value) && value.every((inner) => isNested(inner, depth - 1));
    if (!isNested(parts, 4))
      throw new FileError(
        path,
        `the coordinates of its shape ${names.length + 1} are not a ${type}'s`,
        "Export it again as GeoJSON.",
      );
    builder.add(parts as number[][][][]);
    const name = [...NAME_KEYS.map((keys) => dig(item, "properties", ...keys)), dig(item, "cell"), dig(item, "id")]
      .filter((value) => typeof value === "string" || typeof value === "number")
      .find((value) => value !== "");
    names.push(String(name ?? `region_${names.length + 1}`));
  }
  const [polygons, umPerUnit] = [
    finished(path, builder, oneSpelling(names)),
    Number(dig(json, UNIT_MEMBER, "umPerUnit")),
  ];
  return umPerUnit > 0 ? { ...polygons, geometry: mapGeometry(polygons.geometry, scaling(umPerUnit)) } : polygons;
}

/** Where the vertices come back to the first, and enough follow, a further polygon begins. */
function partsOf(vertices: number[][]): number[][][][] {
  const rings: number[][][] = [[]];
  vertices.forEach((vertex, v) => {
    const ring = rings[rings.length - 1];
    const isClosed = ring.push(vertex) > 3 && ring[0][0] === vertex[0] && ring[0][1] === vertex[1];
    // Some programs pad a ring by repeating its last vertex.
    if (isClosed && v + 3 < vertices.length && vertices[v + 1].join() !== vertex.join()) rings.push([]);
  });
  return rings.map((ring) => [ring]);
}

async function readVertexTable(path: string): Promise<NamedPolygons> {
  const keys = ["selection", "region", "name"];
  const table = await Table.open(path, { required: ["x", "y"], text: keys, numeric: ["x", "y"] });
  const [[x, y], key] = [await table.numbers("x", "y"), keys.find((name) => table.has(name))];
  const owners = key ? oneSpelling(await table.texts(key)) : [];
  const [builder, rings] = [
    new GeometryBuilder(),
    groupBy(x.keys(), (row) => owners.at(row)?.normalize() || "region_1"),
  ];
  for (const rows of rings.values()) builder.add(partsOf(rows.map((row) => [x[row], y[row]])));
  return finished(path, builder, [...rings.keys()]);
}

export async function readPolygonFile(path: string): Promise<NamedPolygons> {
  if (isGeoJsonName(path)) return polygonsInJson(path, await readJsonObject(path, true));
  if (isRoiName(path)) {
    const [areas, builder] = [await readRois(path), new GeometryBuilder()];
    for (const { ring } of areas) builder.add([[ring]]);
    return finished(
      path,
      builder,
      areas.map(({ name }) => name),
    );
  }
  if (!/\.parquet$/i.test(path)) return readVertexTable(path);
  const { geometry, frame } = await readGeoParquet(path);
  const named = NAME_KEYS.map(([key]) => frame.columns.get(key)).find(Boolean);
  return { geometry, frame, names: named ? seriesTexts(named) : textsOf(frame.index) };
}
