/** Vizgen's MERSCOPE output. Its cell ids are too long for numbers, and stay text. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { chain, IDENTITY, invert, scaling, translation, type Affine } from "../../model/affine";
import type { Dataset, Polygons } from "../../model/dataset";
import { seriesNumbers, seriesTexts, textsOf } from "../../model/frame";
import { GeometryBuilder, outlinesOf, takeShapes } from "../../model/geometry";
import { naturalOrder } from "../../protocol/text";
import { groupBy } from "../../support/collections";
import { filesBelow } from "../../support/files";
import { stampOf } from "../../support/locations";
import { assemble, extraElements, sourcesFor, type Shown } from "../assemble";
import { hdf5Tree } from "../hdf5/hdf5-tree";
import { readAlignment } from "../images/alignment-file";
import { openImage } from "../images/image-files";
import type { InputOptions } from "../input-options";
import { readGeoParquet } from "../shapes/geoparquet";
import { memoryOutlines } from "../tables/frame-cells";
import { findSeries, openCellFacts } from "../tables/other-cells";
import { dig, readJsonObject } from "../text/json";
import { openTranscriptTable } from "../xenium/transcripts-table";
import { countSources, findFiles, namedOr } from "./files";

export const MERSCOPE_FILE = /(cell_by_gene\w*|detected_transcripts)\.(csv(\.gz)?|parquet)$/i;

const middle = <T>(items: T[]): T => items[items.length >> 1];

/** A cell has an outline in each plane, of which the middle one is shown. */
async function readParquetOutlines(path: string): Promise<Polygons> {
  const { geometry, frame } = await readGeoParquet(path);
  const [entities, planes] = ["entity_id", "zindex"].map((name) => findSeries(frame.columns, name));
  const [ids, z] = [entities ? seriesTexts(entities) : textsOf(frame.index), planes && seriesNumbers(planes)];
  const chosen = [...groupBy(ids.keys(), (row) => ids[row]).values()].map((rows) =>
    middle(rows.sort((a, b) => (z ? z[a] - z[b] : 0))),
  );
  return outlinesOf(
    takeShapes(geometry, Int32Array.from(chosen)),
    chosen.map((row) => ids[row]),
    IDENTITY,
  );
}

async function readHdf5Outlines(folder: string): Promise<Polygons> {
  const [builder, ids] = [new GeometryBuilder(), new Set<string>()];
  for (const path of (await filesBelow(folder)).filter((name) => name.endsWith(".hdf5")))
    await hdf5Tree(
      path,
      "a MERSCOPE boundary file",
    )(async (tree) => {
      for (const id of tree.children("featuredata")) {
        const planes = tree
          .children(`featuredata/${id}`)
          .map((plane) => `featuredata/${id}/${plane}`)
          .filter((plane) => tree.children(plane).includes("p_0"));
        if (planes.length === 0 || ids.has(id)) continue;
        const { values } = await (await tree.array(`${middle(planes.sort(naturalOrder))}/p_0/coordinates`)).read();
        builder.add([[Array.from({ length: values.length / 2 }, (_, v) => values.subarray(2 * v, 2 * v + 2))]]);
        ids.add(id);
      }
    });
  return outlinesOf(builder.finish(), [...ids], IDENTITY);
}

async function mosaicMapping(folder: string, names: string[]): Promise<Affine | undefined> {
  const [matrix] = findFiles(folder, names, /micron_to_mosaic_pixel_transform\.csv$/i);
  if (matrix) return invert(await readAlignment(matrix));
  const manifest = names.includes("manifest.json") ? await readJsonObject(join(folder, "manifest.json")) : {};
  const [x0, y0, x1, y1] = [dig(manifest, "bbox_microns")].flat().map(Number);
  const m = chain(
    scaling((x1 - x0) / Number(manifest.mosaic_width_pixels), (y1 - y0) / Number(manifest.mosaic_height_pixels)),
    translation(x0, y0),
  );
  return m.every(Number.isFinite) ? m : undefined;
}

export async function openMerscope(
  folder: string,
  names: string[],
  shown: Shown,
  options: InputOptions,
): Promise<Dataset> {
  const find = (...patterns: RegExp[]): string[] => findFiles(folder, names, ...patterns);
  const transcripts = namedOr(options.transcriptsFile, () =>
    find(/detected_transcripts\.parquet$/i, /detected_transcripts\.csv(\.gz)?$/i),
  );
  const counts = namedOr(options.matrixFile, () => find(/cell_by_gene\w*\.csv(\.gz)?$/i));
  const imageFolder = join(folder, "images");
  const imageNames = await readdir(imageFolder).catch(() => []);
  const mosaics = imageNames.filter((name) => /^mosaic_.+_z\d+\.tif$/i.test(name)).sort();
  const planes = groupBy(mosaics, (name) => /z\d+(?=\.tif$)/i.exec(name)?.[0] ?? "");
  return assemble(
    "merscope",
    shown,
    {
      matrix: countSources(counts, transcripts, options.buildCounts),
      cells: sourcesFor(
        namedOr(options.cellsFile, () => find(/cell_metadata\.csv(\.gz)?$/i)),
        openCellFacts,
      ),
      cellOutlines: [
        ...sourcesFor(find(/cell_boundar(ies|y_polygons)\.parquet$/i), async (path) =>
          memoryOutlines(await stampOf(path), () => readParquetOutlines(path)),
        ),
        ...(names.some((name) => /cell_boundar.*\.parquet$/i.test(name))
          ? []
          : sourcesFor(
              find(/^cell_boundaries$/i),
              async (path) => memoryOutlines(await stampOf(path), () => readHdf5Outlines(path)),
              true,
            )),
      ],
      transcripts: sourcesFor(transcripts, (path) => openTranscriptTable(path), true),
    },
    {
      imagePaths: mosaics.map((name) => join(imageFolder, name)),
      elements: extraElements(() =>
        [...planes].map(async ([plane, files]) => ({
          ...(await openImage(
            files.map((name) => join(imageFolder, name)),
            { name: `mosaic_${plane}`, isLabels: false, mapping: await mosaicMapping(imageFolder, imageNames) },
          )),
          channels: files.map((name) => name.replace(/^mosaic_|_z\d+\.tif$/gi, "")),
        })),
      ),
    },
  );
}
