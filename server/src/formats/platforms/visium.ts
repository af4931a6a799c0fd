/** Space Ranger's Visium and Visium HD output, and Cell Ranger's, which is the same without positions. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { scaling } from "../../model/affine";
import { matchIds, takeNumbers } from "../../model/columns";
import type { Dataset } from "../../model/dataset";
import { textsOf } from "../../model/frame";
import { boxRing, circles, GeometryBuilder, measure, outlinesOf, type Geometry } from "../../model/geometry";
import { Part } from "../../model/part";
import { FileError } from "../../support/errors";
import { filesBelow } from "../../support/files";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { assemble, extraElements, sourcesFor, type Shown } from "../assemble";
import { openImage } from "../images/image-files";
import type { InputOptions } from "../input-options";
import { readPolygonFile } from "../shapes/polygon-files";
import { frameCells, memoryOutlines } from "../tables/frame-cells";
import { Table } from "../tables/table";
import { openMexMatrix } from "../tenx/matrix-mex";
import { openH5Matrix } from "../tenx/matrix-tree";
import { readText } from "../text/decode";
import { headerlessRows } from "../text/delimited";
import { dig, readJsonObject } from "../text/json";
import { findFiles, namedOr } from "./files";

const [SPOT_UM, PITCH_UM] = [55, 100];
const COLUMNS = ["in_tissue", "array_row", "array_col", "pxl_row_in_fullres", "pxl_col_in_fullres"];
export const TENX_MATRIX = /(filtered|raw)_(feature|gene)_(bc|cell)_matri(x|ces)(_h5)?(\.h5)?$/i;

interface Spots {
  ids: string[];
  /** As `COLUMNS`. */
  values: Float64Array[];
}

/** Before Space Ranger 2 the file has no header. */
async function readSpots(path: string): Promise<Spots> {
  const text = /\.parquet$/i.test(path) ? undefined : await readText(path);
  if (text === undefined || /barcode/i.test(text.slice(0, 1000))) {
    const table = await Table.open(path, {
      required: ["barcode", ...COLUMNS],
      key: "barcode",
      text: ["barcode"],
      numeric: COLUMNS,
    });
    return { ids: await table.texts("barcode"), values: await table.numbers(...COLUMNS) };
  }
  const rows = headerlessRows(text);
  const odd = rows.find(
    (row) => row.length !== 6 || row.slice(1).some((field) => field === "" || Number.isNaN(Number(field))),
  );
  if (odd)
    throw new FileError(path, `the row of ${JSON.stringify(odd[0].slice(0, 60))} is not a barcode and five numbers`);
  return {
    ids: rows.map(([id]) => id),
    values: COLUMNS.map((_, c) => Float64Array.from(rows, (row) => Number(row[c + 1]))),
  };
}

/** From the two spots that are furthest apart in the array, whose pitch is known. */
function pitchScale({ values: [, row, column, y, x] }: Spots): number {
  const reach = (i: number): number =>
    (PITCH_UM / 2) * Math.hypot(column[i] - column[0], Math.sqrt(3) * (row[i] - row[0]));
  const far = row.reduce((best, _, i) => (reach(i) > reach(best) ? i : best), 0);
  return reach(far) / Math.hypot(x[far] - x[0], y[far] - y[0]);
}

function squares(x: Float64Array, y: Float64Array, side: number): Geometry {
  const builder = new GeometryBuilder();
  x.forEach((_, i) => builder.add([[boxRing([x[i] - side / 2, y[i] - side / 2, x[i] + side / 2, y[i] + side / 2])]]));
  return builder.finish();
}

export async function openVisium(
  folder: string,
  names: string[],
  shown: Shown,
  options: InputOptions,
): Promise<Dataset> {
  const spatial = join(folder, "spatial");
  const inSpatial = await readdir(spatial).catch(() => []);
  const kinds = names.some((name) => /filtered/i.test(name) && TENX_MATRIX.test(name)) ? "filtered" : "raw";
  const matrixPaths = namedOr(options.matrixFile, () =>
    findFiles(
      folder,
      names.filter((name) => TENX_MATRIX.test(name) && name.toLowerCase().includes(kinds)),
      /\.h5$/i,
      /matri(x|ces)$/i,
    ),
  );
  const sources = matrixPaths.flatMap((path) =>
    /\.h5$/i.test(path)
      ? sourcesFor([path], openH5Matrix)
      : sourcesFor([path], async () => openMexMatrix(path, await filesBelow(path)), true),
  );
  const matrix = new Part(sources, `${folder} has no count matrix. Copy filtered_feature_bc_matrix.h5 into it.`);
  const [positions] = namedOr(options.cellsFile, () =>
    findFiles(
      spatial,
      inSpatial,
      /tissue_positions\.parquet$/i,
      /tissue_positions\.csv(\.gz)?$/i,
      /tissue_positions_list\.csv(\.gz)?$/i,
    ),
  ) as (string | undefined)[];
  const [factorsPath] = findFiles(spatial, inSpatial, /scalefactors_json\.json(\.gz)?$/i) as (string | undefined)[];
  const factor = async (key: string): Promise<number> =>
    factorsPath ? Number(dig(await readJsonObject(factorsPath), key)) : NaN;
  const binUm = await factor("bin_size_um").catch(() => NaN);
  const spots = lazy(() => readSpots(positions ?? ""));
  const pixelUm = lazy(
    async () =>
      options.umPerPixel ??
      ((await factor("microns_per_pixel")) ||
        (positions && pitchScale(await spots())) ||
        SPOT_UM / (await factor("spot_diameter_fullres")) ||
        1),
  );

  // The file lists every spot of the slide, and the matrix only those under the tissue.
  const placed = lazy(async () => {
    const [{ ids: listed, values }, unit] = [await spots(), await pixelUm()];
    const ids = (await matrix.optional((copy) => copy.cellIds())) ?? listed;
    const rows = matchIds(ids, listed);
    const columns = values.map((column) => takeNumbers(column, rows));
    return {
      ids,
      columns,
      x: columns[4].map((value) => unit * value),
      y: columns[3].map((value) => unit * value),
      stamp: `${await stampOf(positions ?? "")} ${unit} ${ids.length}`,
    };
  });
  const area = binUm ** 2 || (Math.PI * SPOT_UM ** 2) / 4;
  const cells = sourcesFor([positions], async () => {
    const { ids, columns, x, y, stamp } = await placed();
    const facts = new Map([
      ...COLUMNS.slice(0, 3).map((name, c) => [name, { values: columns[c] }] as const),
      ["cell_area", { values: x.map(() => area) }],
    ]);
    return frameCells(stamp, ids, facts, () => Promise.resolve({ x, y }));
  });
  const spotOutlines = sourcesFor([positions], async () =>
    memoryOutlines((await placed()).stamp, async () => {
      const { ids, x, y } = await placed();
      const [ownX, ownY] = [x, y].map((axis) => axis.filter(Number.isFinite));
      return outlinesOf(
        binUm
          ? squares(ownX, ownY, binUm)
          : circles(
              ownX,
              ownY,
              ownX.map(() => SPOT_UM / 2),
            ),
        ids.filter((_, i) => Number.isFinite(x[i])),
        scaling(1),
      );
    }),
  );

  const segmentations = findFiles(folder, names, /^cell_segmentations\.geojson$/i);
  const segmented = lazy(async () => {
    const { geometry, frame } = await readPolygonFile(segmentations[0]);
    return {
      geometry,
      ids: textsOf(frame.index).map((id) => `cellid_${id.padStart(9, "0")}-1`),
      unit: await pixelUm(),
    };
  });
  const segmentedCells = sourcesFor(
    segmentations,
    async (path) => {
      const { geometry, ids, unit } = await segmented();
      const { x, y, area } = measure(geometry);
      return frameCells(
        await stampOf(path),
        ids,
        new Map([["cell_area", { values: area.map((value) => value * unit ** 2) }]]),
        () => Promise.resolve({ x: x.map((value) => unit * value), y: y.map((value) => unit * value) }),
      );
    },
    true,
  );
  const segmentedOutlines = sourcesFor(
    segmentations,
    async (path) =>
      memoryOutlines(`${await stampOf(path)} ${await pixelUm()}`, () =>
        segmented().then(({ geometry, ids, unit }) => outlinesOf(geometry, ids, scaling(unit))),
      ),
    true,
  );

  const images = ["hires", "lowres"].flatMap((size) =>
    findFiles(spatial, inSpatial, new RegExp(`tissue_${size}_image\\.png$`, "i")).map((path) => ({ size, path })),
  );
  return assemble(
    binUm || segmentations.length > 0 ? "visium-hd" : positions ? "visium" : "10x",
    shown,
    {
      manifest: sourcesFor([binUm ? positions : undefined], () =>
        Promise.resolve({ facts: [["Bin size", `${binUm} µm`]], simulated: false }),
      ),
      cells: [...cells, ...segmentedCells],
      cellOutlines: [...spotOutlines, ...segmentedOutlines],
    },
    {
      matrix,
      imagePaths: images.map(({ path }) => path),
      elements: extraElements(() =>
        images.map(async ({ size, path }) =>
          openImage([path], {
            name: `${size}_image`,
            mapping: scaling((await pixelUm()) / ((await factor(`tissue_${size}_scalef`)) || 1)),
          }),
        ),
      ),
    },
  );
}
