import { JSDuckDBValueConverter, type DuckDBBlobValue } from "@duckdb/node-api";
import { seriesNumbers, type Frame } from "../../model/frame";
import { GeometryBuilder, type Geometry } from "../../model/geometry";
import { FileError, reading } from "../../support/errors";
import { identifier } from "../tables/duckdb";
import { parquetMetadata, readParquetFrame, writeParquetFrame } from "../tables/frame-parquet";
import { columnsOf, parquetRelation, scanRelation, sql } from "../tables/relation";
import { dig } from "../text/json";
import { readWkb, wkbWriter } from "./wkb";

type Corner = { x: number; y: number } | number[];

/** GeoArrow nests lists as deep as the geometry does. */
function addNested(value: unknown, depth: number, builder: GeometryBuilder): void {
  let parts = value ?? [];
  for (let level = depth; level < 3 && value; level++) parts = [parts];
  builder.add(
    (parts as Corner[][][]).map((rings) =>
      rings.map((ring) => ring.map((corner) => (Array.isArray(corner) ? corner : [corner.x, corner.y]))),
    ),
    depth === 3 && (parts as unknown[]).length > 1,
  );
}

/** Points with a `radius` column are circles. */
export function readGeoParquet(path: string): Promise<{ geometry: Geometry; frame: Frame }> {
  return reading(path, "a GeoParquet file", async () => {
    const [rows, geo] = [parquetRelation(path), await parquetMetadata(path, "geo")];
    const columns = await columnsOf(rows);
    const column =
      columns.find(({ name }) => name === dig(geo, "primary_column")) ??
      columns.find(({ sqlType }) => /^(BLOB|GEOMETRY)/.test(sqlType));
    if (!column) throw new FileError(path, "it has no column of geometries", "Choose a GeoParquet file.");
    const isWkb = /^(BLOB|GEOMETRY)/.test(column.sqlType);
    const depth = (column.sqlType.match(/\[\]/g) ?? []).length - Number(/^DOUBLE\[\]/.test(column.sqlType));
    const builder = new GeometryBuilder();
    let points = 0;
    const value = isWkb
      ? column.sqlType === "BLOB"
        ? identifier(column.name)
        : `ST_AsWKB(${identifier(column.name)})`
      : identifier(column.name);
    await scanRelation(sql`SELECT ${value} FROM (${rows})`, (chunk) => {
      if (!isWkb) for (const [nested] of chunk.convertRows(JSDuckDBValueConverter)) addNested(nested, depth, builder);
      else
        for (let i = 0, vector = chunk.getColumnVector(0), count = chunk.rowCount; i < count; i++) {
          const blob = vector.getItem(i) as DuckDBBlobValue | null;
          if (blob) points += Number(readWkb(blob.bytes, builder));
          else builder.endShape();
        }
    });
    const [geometry, frame] = [builder.finish(), await readParquetFrame(path, [column.name])];
    if (isWkb ? points === 0 : depth > 0) return { geometry, frame };
    const radius = frame.columns.get("radius");
    if (!radius || geometry.xy.length !== 2 * frame.index.length)
      throw new FileError(
        path,
        "it has points that are not all circles with a radius",
        "Keep either circles or polygons in it.",
      );
    frame.columns.delete("radius");
    return { geometry: { ...geometry, radii: seriesNumbers(radius) }, frame };
  });
}

export function writeGeoParquet(path: string, geometry: Geometry, frame: Frame): Promise<void> {
  const geo = {
    version: "1.0.0",
    primary_column: "geometry",
    columns: { geometry: { encoding: "WKB", crs: null, geometry_types: [] } },
  };
  return writeParquetFrame(
    path,
    frame,
    { geometry: wkbWriter(geometry), ...(geometry.radii && { radius: { values: geometry.radii } }) },
    { geo },
  );
}
