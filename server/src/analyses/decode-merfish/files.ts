/** The decoded experiment as a data set, and as the files that merfish3d-analysis' users know. */
import { mkdir } from "node:fs/promises";
import { indicesWhere } from "../../compute/statistics";
import { OWN_ATTRIBUTE } from "../../formats/spatialdata/layout";
import { writeTiffStack } from "../../formats/stacks/tiff-stack";
import { queryRows } from "../../formats/tables/duckdb";
import { sql } from "../../formats/tables/relation";
import { writeMex } from "../../formats/tenx/write-mex";
import { denseSheet, membersFrom } from "../../model/annotated";
import { GLOBAL, type Container, type Element, type Raster } from "../../model/elements";
import type { Feature } from "../../model/features";
import type { Series } from "../../model/frame";
import { measure, shapeCount, takeShapes, type Geometry } from "../../model/geometry";
import { featureFrame, inGlobal, shapesOf } from "../../ops/container";
import { tableElement } from "../../ops/joins";
import type { StreamedFile } from "../analysis";
import { parquetFile } from "../assignment/result";
import { categorySql, cellNames, type Cells } from "./cells";
import type { Setup } from "./setup";

const REGION = "cell_boundaries";
const MOST_TIFF_PIXELS = 250_000_000;
const CELL_NAME = "CASE WHEN cell_id > 0 THEN 'cell_' || cell_id END";

function featuresOf({ words }: Setup): Feature[] {
  return words.map(({ name, isBlank }) => ({ id: name, name, type: isBlank ? "unassigned_codeword" : "gene" }));
}

function cellElements(setup: Setup, { geometry, before, names, counts }: Cells): Element[] {
  const ids = cellNames(shapeCount(geometry));
  const shapes = (name: string, own?: Geometry): Element[] => {
    const drawn = indicesWhere(own ? ids.length : 0, (cell) => own?.shapes[cell + 1] !== own?.shapes[cell]);
    const frame = { index: Array.from(drawn, (cell) => ids[cell]), columns: new Map() };
    return own && drawn.length > 0 ? [shapesOf(name, takeShapes(own, drawn), frame)] : [];
  };
  const [{ x, y, area }, totals] = [measure(geometry), new Float64Array(ids.length)];
  counts.scan(({ cells, features, values }) =>
    values.forEach((value, i) => (totals[cells[i]] += setup.words[features[i]].isBlank ? 0 : value)),
  );
  const columns: Record<string, Series> = {
    cell_id: { values: ids },
    region: { values: new Int8Array(ids.length), categories: [REGION] },
    cell_area: { values: area },
    transcript_counts: { values: totals },
    ...(names && { mask_label: { values: names } }),
  };
  const table = tableElement("table", {
    obs: { index: ids, columns: new Map(Object.entries(columns)) },
    var: featureFrame(featuresOf(setup)),
    x: counts.asSheet(),
    link: { regions: [REGION], regionKey: "region", instanceKey: "cell_id" },
    members: membersFrom({ obsm: { spatial: denseSheet([x, y]) } }),
  });
  return ids.length > 0 ? [...shapes(REGION, geometry), ...shapes("starting_boundaries", before), table] : [];
}

export function containerOfCalls(setup: Setup, cells: Cells, images: Raster[], hasCalls: boolean): Container {
  const hasZ = setup.storedShape[0] > 1;
  const rows = sql`SELECT global_x AS x, global_y AS y, ${hasZ ? "global_z AS z, " : ""}gene_id AS feature_name,
    ${categorySql(setup)} AS codeword_category, ${CELL_NAME} AS cell_id, transcript_id, tile_idx FROM (${cells.rows})`;
  const points: Element = {
    ...{ kind: "points", name: "transcripts", systems: inGlobal(), hasZ },
    ...{ featureKey: "feature_name", instanceKey: "cell_id", rows: () => Promise.resolve(rows) },
  };
  return {
    elements: [...(hasCalls ? [points] : []), ...cellElements(setup, cells), ...images],
    view: { system: GLOBAL, unit: 1 },
    attrs: setup.experiment.acquisition.simulated ? { [OWN_ATTRIBUTE]: { simulated: true } } : {},
    problems: [],
  };
}

function matrixFile(setup: Setup, { counts }: Cells): StreamedFile {
  const { cellCount, entryCount } = counts;
  const write = async (folder: string): Promise<void> => {
    await mkdir(folder);
    await writeMex(folder, {
      ...{ stamp: folder, features: featuresOf(setup), cellCount, entryCount, orderedByCell: true },
      cellIds: () => Promise.resolve(cellNames(cellCount)),
      scan: (visit) => Promise.resolve(counts.scan(visit)),
    });
  };
  return { file: "mtx_output", title: "Counts", description: "Codewords × cells, in 10x's MEX layout.", write };
}

function projectionFile({ levels }: Raster): StreamedFile[] {
  const level = levels.find(({ width, height }) => width * height <= MOST_TIFF_PIXELS);
  if (!level) return [];
  const { width, height } = level;
  const write = async (path: string): Promise<void> =>
    writeTiffStack(path, [1, height, width], new Uint16Array(await level.read(0, 0, [0, 0, width, height])));
  const description = "For another segmenter, whose mask --mask takes.";
  return [{ file: "fused_projection.tif", title: "Fused fiducial", description, write }];
}

export function callFiles(setup: Setup, cells: Cells, projection: Raster): StreamedFile[] {
  const { rows } = cells;
  const copy = sql`COPY (${rows}) TO $target (FORMAT csv, COMPRESSION gzip)`;
  const assignments = sql`SELECT transcript_id, ${CELL_NAME} AS cell_id FROM (${rows})`;
  return [
    parquetFile("decoded_features.parquet", "Calls", "Each molecule with its place, cell and bit intensities.", rows),
    {
      ...{ file: "decoded_features.csv.gz", title: "Calls as text", description: "For Proseg and Baysor." },
      write: async (target) => void (await queryRows(copy.sql, { ...copy.parameters, target })),
    },
    parquetFile("assignments.parquet", "Assignments", "Every transcript once, with its cell or none.", assignments),
    ...(cells.counts.cellCount > 0 ? [matrixFile(setup, cells)] : []),
    ...projectionFile(projection),
  ];
}
