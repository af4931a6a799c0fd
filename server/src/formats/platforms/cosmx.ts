/** CosMx flat files. Cells are numbered anew in each field of view, so a cell's id is FIELD_NUMBER. */
import { scaling } from "../../model/affine";
import type { Dataset, Polygons } from "../../model/dataset";
import { GeometryBuilder, outlinesOf } from "../../model/geometry";
import { groupBy } from "../../support/collections";
import { filesBelow } from "../../support/files";
import { stampOf } from "../../support/locations";
import { assemble, extraElements, sourcesFor, type Shown } from "../assemble";
import type { InputOptions } from "../input-options";
import { memoryOutlines } from "../tables/frame-cells";
import { openCellFacts } from "../tables/other-cells";
import { Table } from "../tables/table";
import { UM_PER_COSMX_PIXEL } from "../tables/transcript-columns";
import { openTranscriptTable } from "../xenium/transcripts-table";
import { stitchFields } from "./cosmx-fields";
import { countSources, findFiles, namedOr } from "./files";

export const COSMX_FILE = /(exprMat|tx|metadata)_file\.csv(\.gz)?$/i;
const IMAGE_FOLDERS = { CellLabels: "cell_labels", Morphology2D: "morphology" };

async function readPolygons(path: string, umPerPixel: number): Promise<Polygons> {
  const columns = ["fov", "cell_id", "x_global_px", "y_global_px"];
  const [fov, cell, x, y] = await (
    await Table.open(path, { required: columns, text: [], numeric: columns })
  ).numbers(...columns);
  const [builder, rings] = [new GeometryBuilder(), groupBy(x.keys(), (row) => `${fov[row]}_${cell[row]}`)];
  for (const rows of rings.values()) builder.add([[rows.map((row) => [x[row], y[row]])]]);
  return outlinesOf(builder.finish(), [...rings.keys()], scaling(umPerPixel));
}

export async function openCosMx(
  folder: string,
  names: string[],
  shown: Shown,
  options: InputOptions,
): Promise<Dataset> {
  const { umPerPixel = UM_PER_COSMX_PIXEL } = options;
  const find = (name: string): string[] => findFiles(folder, names, new RegExp(`${name}\\.csv(\\.gz)?$`, "i"));
  const [counts, cells, transcripts] = [
    namedOr(options.matrixFile, () => find("exprMat_file")),
    namedOr(options.cellsFile, () => find("metadata_file")),
    namedOr(options.transcriptsFile, () => find("tx_file")),
  ];
  const images = await Promise.all(
    Object.entries(IMAGE_FOLDERS).map(async ([own, name]) => ({
      name,
      paths: (await filesBelow(`${folder}/${own}`).catch(() => [])).filter((path) => /F\d+\.tiff?$/i.test(path)),
    })),
  );
  const tables = { measured: [...cells, ...transcripts].at(0), stated: find("fov_positions_file").at(0) };
  return assemble(
    "cosmx",
    shown,
    {
      matrix: countSources(counts, transcripts, options.buildCounts),
      cells: sourcesFor(cells, (path) => openCellFacts(path, umPerPixel)),
      cellOutlines: sourcesFor(find("polygons"), async (path) =>
        memoryOutlines(`${await stampOf(path)} ${umPerPixel}`, () => readPolygons(path, umPerPixel)),
      ),
      transcripts: sourcesFor(transcripts, (path) => openTranscriptTable(path, umPerPixel)),
    },
    {
      imagePaths: images.flatMap(({ paths }) => paths),
      elements: extraElements(() =>
        images.flatMap(({ name, paths }) => (paths.length > 0 ? [stitchFields(name, paths, tables, umPerPixel)] : [])),
      ),
    },
  );
}
