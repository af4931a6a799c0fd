/** A data set that is one file: transcripts, a STOmics GEM, a table of cells, a 10x matrix, a mask or an image. */
import type { Dataset } from "../../model/dataset";
import { GLOBAL, type Raster } from "../../model/elements";
import type { Matrix } from "../../model/matrix";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { assemble, sourcesFor, type Shown } from "../assemble";
import { isImageName, openImage } from "../images/image-files";
import type { InputOptions } from "../input-options";
import { datasetOfElements } from "../spatialdata/open";
import { cachedMatrix, fillFromCounts } from "../tables/block-matrix";
import { frameCells } from "../tables/frame-cells";
import { openCellFacts, positionsIn } from "../tables/other-cells";
import { parquetRelation, sql } from "../tables/relation";
import { Table } from "../tables/table";
import { isSpotTable, openTranscriptRows, TRANSCRIPT_SCHEMA } from "../tables/transcript-columns";
import { openWideTable } from "../tables/wide-table";
import { openH5Matrix } from "../tenx/matrix-tree";
import { canonicalName, findHeader, needsColumns } from "../text/delimited";
import { countTranscripts } from "../xenium/counted-matrix";
import { openTranscriptTable } from "../xenium/transcripts-table";

/** STOmics' usual bin of 50 × 50 spots. */
const BIN_UM = 25;

export function openRaster(raster: Raster, shown: Shown): Promise<Dataset> {
  return datasetOfElements(
    "image",
    shown,
    {
      elements: [raster],
      view: { system: [...raster.systems.keys()].at(0) ?? GLOBAL, unit: 1 },
      attrs: {},
      problems: [],
    },
    () => shown.path,
  );
}

/** A bin's id is its column and row. */
async function binSpots(path: string, umPerPixel?: number): Promise<Matrix> {
  const table = await openTranscriptRows(path, umPerPixel);
  const bin = ["x", "y"].map((axis) => `floor(${axis}_location / ${BIN_UM})::BIGINT`);
  const counts = sql`SELECT concat_ws('_', ${bin.join()}) AS cell_id, feature_name AS feature, 'gene' AS type, sum(counts) AS value FROM (${parquetRelation(table.parquetPath)}) GROUP BY ${bin.join()}, feature_name`;
  return cachedMatrix(path, ["spots", table.parquetPath], (add) => table.query(() => fillFromCounts(counts, add)));
}

function openSpots(path: string, shown: Shown, umPerPixel?: number): Dataset {
  const bins = lazy(() => binSpots(path, umPerPixel));
  const cells = sourcesFor([path], async () => {
    const matrix = await bins();
    const ids = await matrix.cellIds();
    const [x, y] = [0, 1].map((axis) => Float64Array.from(ids, (id) => BIN_UM * (Number(id.split("_")[axis]) + 0.5)));
    return frameCells(matrix.stamp, ids, new Map([["cell_area", { values: x.map(() => BIN_UM ** 2) }]]), () =>
      Promise.resolve({ x, y }),
    );
  });
  return assemble("stomics", shown, {
    matrix: sourcesFor([path], bins),
    cells,
    transcripts: sourcesFor([path], () => openTranscriptTable(path, umPerPixel)),
  });
}

export async function openSingleFile(
  path: string,
  shown: Shown,
  { umPerPixel, buildCounts }: InputOptions,
): Promise<Dataset> {
  if (isImageName(path))
    return { ...(await openRaster(await openImage([path], { pixelUm: umPerPixel }), shown)), imagePaths: [path] };
  if (/\.h5(\.gz)?$/i.test(path)) return assemble("10x", shown, { matrix: sourcesFor([path], openH5Matrix) });
  const [rule, isParquet] = [needsColumns([], TRANSCRIPT_SCHEMA.oneOf), /\.parquet$/i.test(path)];
  const names = isParquet
    ? (await Table.open(path, { required: [], text: [], numeric: [] })).columns.map(({ name }) => name)
    : ((await findHeader(path, rule).catch(() => undefined))?.names ?? []);
  const canonical = names.map(canonicalName);
  if (rule.fits(canonical) && isSpotTable({ has: (name) => canonical.includes(name) }))
    return openSpots(path, shown, umPerPixel);
  if (rule.fits(canonical))
    return assemble("table", shown, {
      transcripts: sourcesFor([path], () => openTranscriptTable(path, umPerPixel)),
      matrix: buildCounts ? sourcesFor([path], countTranscripts) : [],
    });
  if (isParquet) return assemble("table", shown, { cells: sourcesFor([path], () => openCellFacts(path, umPerPixel)) });
  const wide = lazy(() => openWideTable(path));
  return assemble("table", shown, {
    matrix: sourcesFor([path], async () => [(await wide()).matrix].find(({ features }) => features.length > 0), true),
    cells: sourcesFor(
      [path],
      async () => {
        const { matrix, facts } = await wide();
        return frameCells(`${await stampOf(path)} ${umPerPixel}`, await matrix.cellIds(), facts, () =>
          Promise.resolve(positionsIn(path, facts, matrix.cellCount, umPerPixel)),
        );
      },
      true,
    ),
  });
}
