/** One element as a Zarr group. Zarr 2 makes the formats that spatialdata reads from 0.2.2 on; Zarr 3, from 0.6. */
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Annotated, Members } from "../../model/annotated";
import { legalName, POINT_INDEX, type Element, type Points, type Raster } from "../../model/elements";
import { allocate, madeUnique, seriesOf, seriesTexts, storedAs, type Frame } from "../../model/frame";
import { categoryColumn } from "../../model/columns";
import { writeAnnData } from "../anndata/write";
import { CHUNK_SIDE, chunksOver, paste } from "../images/chunked";
import { writeGeoParquet } from "../shapes/geoparquet";
import { frameMetadata, metadataOption } from "../tables/frame-parquet";
import { relabelParquet } from "../tables/relabel-parquet";
import { columnsOf, saveRelation, sql } from "../tables/relation";
import { ZarrWriter, type ZarrVersion } from "../zarr/folder-writer";
import { describeAxes, describeSystems } from "./transformations";

const VERSIONS = {
  2: { raster: "0.2", shapes: "0.2", points: "0.1", table: "0.1" },
  3: { raster: "0.3", shapes: "0.3", points: "0.2", table: "0.2" },
};

async function writeRaster(
  writer: ZarrWriter,
  { kind, name, systems, channels, type, hasZ, levels, categories }: Raster,
  report: (fraction: number) => void,
): Promise<void> {
  const axes = [...(kind === "image" ? ["c"] : []), ...(hasZ ? ["z"] : []), "y", "x"];
  const along = (c: number, z: number, y: number, x: number): number[] =>
    axes.map((axis) => ({ c, z, y, x })[axis as "c"]);
  const [full] = levels;
  const datasets = levels.map(({ width, height, depth }, index) => ({
    path: String(index),
    coordinateTransformations: [
      { type: "scale", scale: along(1, full.depth / depth, full.height / height, full.width / width) },
    ],
  }));
  const version = writer.version === 3 ? "0.5-dev-spatialdata" : "0.4-dev-spatialdata";
  const scales = {
    name,
    axes: describeAxes(axes, false),
    datasets,
    coordinateTransformations: describeSystems(systems, axes),
  };
  const labels = channels.map((label, c) => ({ label: channels.every((own, i) => own === String(i)) ? c : label }));
  const extra = kind === "image" ? { omero: { channels: labels } } : { "image-label": { version } };
  writer.group("", {
    ...(writer.version === 3
      ? { ome: { version, multiscales: [scales], ...extra } }
      : { multiscales: [{ ...scales, version }], ...extra }),
    spatialdata_attrs: { version: VERSIONS[writer.version].raster },
    ...(categories && {
      label_index_to_category: Object.fromEntries(categories.map((category, i) => [i + 1, category])),
    }),
  });
  for (const [index, level] of levels.entries()) {
    const [width, height] = [Math.min(CHUNK_SIDE, level.width), Math.min(CHUNK_SIDE, level.height)];
    writer.describe(
      String(index),
      type,
      along(channels.length, level.depth, level.height, level.width),
      along(1, 1, height, width),
    );
    for (const window of chunksOver([0, 0, level.width, level.height], width, height)) {
      for (let plane = 0; plane < channels.length * level.depth; plane++) {
        const [c, z, chunk] = [
          plane % channels.length,
          Math.floor(plane / channels.length),
          allocate(type, width * height),
        ];
        paste(await level.read(c, z, window), window, chunk, [
          window[0],
          window[1],
          window[0] + width,
          window[1] + height,
        ]);
        // A chunk that is not there reads as zeros.
        if (chunk.some((value) => value !== 0))
          writer.chunk(String(index), along(c, z, window[1] / height, window[0] / width), storedAs(type, chunk));
        await writer.settled();
      }
      if (index === 0) report(window[3] / level.height);
    }
  }
}

async function writePoints(writer: ZarrWriter, points: Points): Promise<void> {
  const { systems, hasZ, featureKey, instanceKey } = points;
  const axes = hasZ ? ["x", "y", "z"] : ["x", "y"];
  const spatialdata_attrs = {
    feature_key: featureKey,
    instance_key: instanceKey,
    version: VERSIONS[writer.version].points,
  };
  writer.group("", {
    "encoding-type": "ngff:points",
    axes,
    coordinateTransformations: describeSystems(systems, axes),
    spatialdata_attrs,
  });
  const rows = await points.rows();
  const types = (await columnsOf(rows)).map(({ name, sqlType }): [string, string] => [name, sqlType]);
  const categorical = types.flatMap(([name, sqlType]) => (name === featureKey && sqlType === "VARCHAR" ? [name] : []));
  await mkdir(join(writer.folder, "points.parquet"));
  const metadata = frameMetadata(types, categorical, types.find(([name]) => name === POINT_INDEX)?.[0]);
  const path = join(writer.folder, "points.parquet", "part.0.parquet");
  if (
    points.storedIn &&
    (await relabelParquet(
      points.storedIn,
      path,
      types.map(([name]) => name),
      metadata,
    ))
  )
    return;
  await saveRelation(rows, path, sql`, PARQUET_VERSION v2${metadataOption(metadata)}`);
}

/** SpatialData refuses keys with other marks than _ . -, and keys that differ only in case. */
function legalKeys<T>(entries: Map<string, T>): Map<string, T> {
  const names = [...entries.keys()].map(legalName);
  const distinct = madeUnique(names.map((name) => name.toLowerCase()));
  return new Map([...entries.values()].map((value, i) => [names[i] + distinct[i].slice(names[i].length), value]));
}

async function writeTable(writer: ZarrWriter, table: Annotated): Promise<void> {
  const legal = (frame: Frame): Frame => ({ ...frame, columns: legalKeys(frame.columns) });
  const [obs, regionOf] = [legal(table.obs), table.link && table.obs.columns.get(table.link.regionKey)];
  // The link and its column must name the same regions, and only those that have a row.
  const regions = regionOf && categoryColumn(seriesTexts(regionOf));
  const link = table.link &&
    regions && {
      regions: regions.categories.length > 0 ? regions.categories : table.link.regions,
      regionKey: legalName(table.link.regionKey),
      instanceKey: legalName(table.link.instanceKey),
    };
  if (link && regions) obs.columns.set(link.regionKey, seriesOf({ ...regions, categories: link.regions }));
  const members = async (group: Parameters<Annotated["members"]>[0]): Promise<Members> =>
    legalKeys(await table.members(group));
  await writeAnnData(
    writer,
    { ...table, obs, var: legal(table.var), link, members },
    {
      "spatialdata-encoding-type": "ngff:regions_table",
      region: link?.regions.length === 1 ? link.regions[0] : (link?.regions ?? null),
      region_key: link?.regionKey ?? null,
      instance_key: link?.instanceKey ?? null,
      version: VERSIONS[writer.version].table,
    },
  );
}

export async function writeElement(
  folder: string,
  element: Element,
  version: ZarrVersion,
  report: (fraction: number) => void = () => undefined,
): Promise<void> {
  const writer = new ZarrWriter(folder, version, element.kind === "table" ? "." : "/");
  if (element.kind === "table") await writeTable(writer, await element.load());
  else if (element.kind === "points") await writePoints(writer, element);
  else if (element.kind === "shapes") {
    const [axes, { geometry, frame }] = [["x", "y"], await element.load()];
    writer.group("", {
      "encoding-type": "ngff:shapes",
      axes,
      coordinateTransformations: describeSystems(element.systems, axes),
      spatialdata_attrs: { version: VERSIONS[version].shapes },
    });
    await writeGeoParquet(join(folder, "shapes.parquet"), geometry, frame);
  } else await writeRaster(writer, element, report);
  await writer.settled();
}
