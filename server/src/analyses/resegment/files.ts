/** The files that Proseg's users know, and the pair for Xenium Ranger. */
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { LOADINGS, rateIn } from "../../compute/segmentation/factors";
import { sequence } from "../../compute/shared";
import { GeoJsonWriter, ringText } from "../../formats/shapes/write-geojson";
import { parquetRelation, rowsOf, sql } from "../../formats/tables/relation";
import { writeParquet, type Batch } from "../../formats/tables/write-parquet";
import { MIN_QUALITY } from "../../model/dataset";
import { madeUnique } from "../../model/frame";
import { nestedOf, shapeCount, type Geometry } from "../../model/geometry";
import type { OutputTable, StreamedFile } from "../analysis";
import { csvFile, parquetFile } from "../assignment/files";
import { matrixMarketFile } from "../assignment/matrix-market";
import type { Assigned } from "./assigning";
import type { Plan, Sampling } from "./sampling";
import { POLYGON_FILES, type CellShapes } from "./shapes";

const VALUES_AT_ONCE = 4_000_000;
const known = (name: string): string => `nullif(${name}, 'NaN'::FLOAT)`;

function geoJsonFile(
  file: string,
  title: string,
  description: string,
  geometry: Geometry,
  add: (writer: GeoJsonWriter, cell: number) => void,
): StreamedFile {
  const write = (path: string): Promise<void> => {
    const writer = new GeoJsonWriter(path, file.endsWith(".gz") ? "FeatureCollection" : "GeometryCollection");
    for (let cell = 0; cell < shapeCount(geometry); cell++)
      if (geometry.shapes[cell + 1] > geometry.shapes[cell]) add(writer, cell);
    return Promise.resolve(writer.close());
  };
  return { file, title, description, write };
}

/** Xenium Ranger aborts on a cell without a good transcript, so both files leave those out. */
export async function rangerFiles(
  { outcome }: Assigned,
  { geometry }: CellShapes,
): Promise<{ files: StreamedFile[]; isListed: Uint8Array }> {
  const isListed = new Uint8Array(shapeCount(geometry));
  const isCounted = `cell >= 0 AND coalesce(qv >= ${MIN_QUALITY}, true)`;
  for (const [cell] of await rowsOf(sql`SELECT DISTINCT cell FROM (${outcome.rows}) WHERE ${isCounted}`))
    isListed[Number(cell)] = 1;
  const rows = sql`SELECT transcript_id, CASE WHEN ${isCounted} THEN 'cell-' || cell END AS cell, NOT (${isCounted}) AS is_noise, x, y, coalesce(z, 0) AS z
    FROM (${outcome.rows}) AS own WHERE isfinite(x + y)`;
  return {
    isListed,
    files: [
      csvFile(
        "baysor.csv",
        "Assignments for Xenium Ranger",
        "For import-segmentation's --transcript-assignment.",
        rows,
      ),
      geoJsonFile(
        "baysor.geojson",
        "Outlines for Xenium Ranger",
        "For its --viz-polygons, with --units=microns.",
        geometry,
        (writer, cell) => {
          if (isListed[cell])
            writer.member(
              `{"type":"Polygon","cell":${cell},"coordinates":[${ringText(nestedOf(geometry, cell)[0][0])}]}`,
            );
        },
      ),
    ],
  };
}

/** A dense table, with a first column that names its rows. */
function denseFile(
  file: string,
  title: string,
  description: string,
  rows: Batch,
  names: string[],
  at: (row: number, column: number) => number,
): StreamedFile {
  const [[key, keys]] = Object.entries(rows);
  const step = Math.ceil(VALUES_AT_ONCE / names.length);
  const distinct = madeUnique([key, ...names].map((name) => name.toLowerCase()))
    .slice(1)
    .map((name, c) => names[c] + name.slice(names[c].length));
  function* batches(): Generator<Batch> {
    for (let from = 0; from < keys.length; from += step) {
      const own = keys.slice(from, from + step);
      yield Object.fromEntries([
        [key, own],
        ...distinct.map((name, c) => [name, new Float32Array(own.length).map((_, i) => at(from + i, c))]),
      ]) as Batch;
    }
  }
  return { file, title, description, write: (path) => writeParquet(path, batches()) };
}

function rateFiles({ source, factors }: Plan, rates: Float32Array): StreamedFile[] {
  const { slotCount, directCount, slotOf, slots, loadings } = factors;
  const [cells, genes] = [{ cell: sequence(source.cellIds.length) }, source.genes.map(({ name }) => name)];
  const numbered = (prefix: string): string[] => Array.from({ length: slotCount }, (_, k) => `${prefix}${k}`);
  const loading = (gene: number, slot: number): number => {
    const j = slots.subarray(gene * LOADINGS, (gene + 1) * LOADINGS).indexOf(slot);
    return slotOf[gene] >= 0 ? Number(slotOf[gene] === slot) : j < 0 ? 0 : loadings[gene * LOADINGS + j];
  };
  return [
    denseFile(
      "rates.parquet",
      "Rates",
      "Each cell's last draw of transcripts per µm². Too smoothed for testing.",
      cells,
      genes,
      (cell, gene) => rateIn(factors, rates, cell * slotCount, gene),
    ),
    ...(directCount < slotCount
      ? [
          denseFile(
            "metagene-rates.parquet",
            "Factors' rates",
            "Per cell.",
            cells,
            numbered("phi"),
            (cell, slot) => rates[cell * slotCount + slot],
          ),
          denseFile(
            "metagene-loadings.parquet",
            "Factors' loadings",
            "Per gene.",
            { gene: genes },
            numbered("theta"),
            loading,
          ),
        ]
      : []),
  ];
}

export function prosegFiles(
  plan: Plan,
  { expected, rates }: Sampling,
  { outcome, hulls }: Assigned,
  { voxelFiles }: CellShapes,
): StreamedFile[] {
  const transcripts = sql`SELECT transcript_id, ${known("made_x")} AS x, ${known("made_y")} AS y, ${known("made_z")} AS z, own.x AS observed_x, own.y AS observed_y, own.z AS observed_z,
    gene, qv, fov, nullif(cell, -1) AS assignment, cell_id AS original_cell_id, previous_cell_id, ${known("probability")} AS probability, cell < 0 AS background,
    coalesce(left_out, CASE WHEN too_far = 1 THEN 'too_far' WHEN cell < 0 THEN 'background' ELSE 'assigned' END) AS status FROM (${outcome.rows}) AS own`;
  const made = (file: string, title: string, description: string): StreamedFile => ({
    file,
    title,
    description,
    write: (path) => copyFile(join(plan.folder, file), path),
  });
  const convex = hulls.finish(plan.source.cellIds.length);
  return [
    parquetFile(
      "transcript-metadata.parquet",
      "Transcripts",
      "Each with its cell, probability, status and likely origin.",
      transcripts,
    ),
    matrixMarketFile("counts.mtx.gz", "Counts", "Cells × genes, in the order of their tables.", outcome.counts),
    matrixMarketFile(
      "expected-counts.mtx.gz",
      "Expected counts",
      "The mean over the recorded samples.",
      expected,
      "real",
    ),
    made(POLYGON_FILES.flat, "Outlines", "Flat, and not overlapping."),
    made(POLYGON_FILES.layers, "Outlines by layer", "From the lowest z up."),
    made(POLYGON_FILES.union, "Outlines over all layers", "These overlap."),
    geoJsonFile("cell-hulls.geojson.gz", "Hulls", "Around each cell's transcripts.", convex, (writer, cell) =>
      writer.feature(nestedOf(convex, cell), { cell }),
    ),
    ...(voxelFiles.length > 0
      ? [
          parquetFile(
            "cell-voxels.parquet",
            "Voxels",
            "As boxes: voxels in a row along x are joined.",
            parquetRelation(...voxelFiles),
          ),
        ]
      : []),
    ...(rates ? rateFiles(plan, rates) : []),
  ];
}

export function geneTable({ source, settings }: Plan, { expected, backgroundRates }: Sampling): OutputTable {
  const assigned = new Float64Array(source.genes.length);
  expected.scan(({ features, values }) => features.forEach((gene, i) => (assigned[gene] += values[i])));
  const width = settings.method === "sample" ? settings.voxelLayers * settings.densityBins : 0;
  const background = Array.from({ length: width }, (_, i): [string, (gene: number) => number] => [
    `background_layer${Math.floor(i / settings.densityBins)}_stratum${i % settings.densityBins}`,
    (gene) => Number(backgroundRates[gene * width + i].toPrecision(4)),
  ]);
  return {
    id: "gene-metadata",
    title: "Genes",
    description: "Their counts, and their background per µm² by layer and stratum of density.",
    rowCount: assigned.length,
    columns: {
      gene: source.genes.map(({ name }) => name),
      total_count: source.totals,
      expected_assigned_count: { decimals: 2, at: (gene) => assigned[gene] },
      ...Object.fromEntries(background),
    },
  };
}
