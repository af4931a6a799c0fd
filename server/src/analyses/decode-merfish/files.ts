/** The decoded experiment as a data set, and as the files that merfish3d-analysis' users know. */
import { mkdir } from "node:fs/promises";
import { writeTiffStack } from "../../formats/stacks/tiff-stack";
import { sql } from "../../formats/tables/relation";
import { writeMex } from "../../formats/tenx/write-mex";
import type { Container, Element, Raster } from "../../model/elements";
import type { Feature } from "../../model/features";
import { shapeCount } from "../../model/geometry";
import type { StreamedFile } from "../analysis";
import { cellElements, containerFor, transcriptElement } from "../assignment/elements";
import { assignmentsFile, csvFile, parquetFile } from "../assignment/files";
import { categorySql, cellNames, type Cells } from "./cells";
import type { Setup } from "./setup";

const MOST_TIFF_PIXELS = 250_000_000;
const CELL_NAME = "CASE WHEN cell_id > 0 THEN 'cell_' || cell_id END";

function featuresOf({ words }: Setup): Feature[] {
  return words.map(({ name, isBlank }) => ({ id: name, name, type: isBlank ? "unassigned_codeword" : "gene" }));
}

function elementsOfCells(setup: Setup, { geometry, before, names, counts }: Cells): Element[] {
  const ids = cellNames(shapeCount(geometry));
  if (ids.length === 0) return [];
  const totals = new Float64Array(ids.length);
  counts.scan(({ cells, features, values }) =>
    values.forEach((value, i) => (totals[cells[i]] += setup.words[features[i]].isBlank ? 0 : value)),
  );
  return cellElements({
    ...{ ids, geometry, features: featuresOf(setup), counts: counts.asSheet() },
    earlier: before && ["starting_boundaries", before],
    columns: { transcript_counts: { values: totals }, ...(names && { mask_label: { values: names } }) },
  });
}

export function containerOfCalls(setup: Setup, cells: Cells, images: Raster[], hasCalls: boolean): Container {
  const hasZ = setup.storedShape[0] > 1;
  const rows = sql`SELECT global_x AS x, global_y AS y, ${hasZ ? "global_z AS z, " : ""}gene_id AS feature_name,
    ${categorySql(setup)} AS codeword_category, ${CELL_NAME} AS cell_id, transcript_id, tile_idx FROM (${cells.rows})`;
  return containerFor(
    [...(hasCalls ? [transcriptElement(rows, hasZ)] : []), ...elementsOfCells(setup, cells), ...images],
    setup.experiment.acquisition.simulated,
  );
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
  return [
    parquetFile("decoded_features.parquet", "Calls", "Each molecule with its place, cell and bit intensities.", rows),
    csvFile("decoded_features.csv.gz", "Calls as text", "For Proseg and Baysor.", rows),
    assignmentsFile(rows, CELL_NAME),
    ...(cells.counts.cellCount > 0 ? [matrixFile(setup, cells)] : []),
    ...projectionFile(projection),
  ];
}
