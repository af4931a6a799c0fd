import type { CellTable } from "../../model/dataset";
import { cachedFile } from "../../support/cache";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { lazy } from "../../support/lazy";
import { cellColumns } from "../tables/cell-columns";
import type { TableSchema } from "../tables/csv-to-parquet";
import { Table } from "../tables/table";
import { CENTROIDS } from "../tables/wide-table";
import { writeParquet, type Batch } from "../tables/write-parquet";
import type { ZarrStore } from "../zarr/store";
import { readZarrCellIds } from "./cell-ids";

const COUNTS = ["transcript", "control_probe", "genomic_control", "control_codeword", "unassigned_codeword", "total"];

const SCHEMA: TableSchema = {
  required: ["cell_id"],
  oneOf: CENTROIDS,
  key: "cell_id",
  text: ["cell_id", "segmentation_method"],
  numeric: [
    ...CENTROIDS.flat(),
    ...["cell_area", "nucleus_area", "nucleus_count", "deprecated_codeword_counts"],
    ...COUNTS.map((name) => `${name}_counts`),
  ],
};

/** The order of `cell_summary`, for stores that do not name its columns. */
export const SUMMARY_COLUMNS = [
  ...["cell_centroid_x", "cell_centroid_y", "cell_area"],
  ...["nucleus_centroid_x", "nucleus_centroid_y", "nucleus_area", "z_level", "nucleus_count"],
];

function cellTable(table: Table): CellTable {
  const positions = lazy(async () => {
    const [x, y] = await table.numbers(
      ...(CENTROIDS.find((pair) => pair.every((name) => table.has(name))) ?? CENTROIDS[0]),
    );
    return { x, y };
  });
  return { ...cellColumns(table, "cell_id"), positions };
}

export async function openCellTable(path: string): Promise<CellTable> {
  return cellTable(await Table.open(path, SCHEMA));
}

/** The cell summary of `cells.zarr.zip`, under the column names of the Parquet table. */
export async function openZarrCellTable(store: ZarrStore): Promise<CellTable> {
  const parquet = await cachedFile("zarr-cells", [await stampOf(store.path)], async (target) => {
    const ids = await readZarrCellIds(store, "cell_id");
    const { values, width } = await store.read("cell_summary");
    if (values.length !== ids.length * width || width < 2) {
      throw new FileError(store.path, "its cell_summary does not fit its cell ids");
    }
    const isNamed = "column_names" in (await store.attributes("cell_summary"));
    const names = isNamed ? await store.names("cell_summary", "column_names") : SUMMARY_COLUMNS;
    const batch: Batch = { cell_id: ids };
    names.slice(0, width).forEach((name, c) => {
      const column = Float64Array.from(ids, (_, row) => values[row * width + c]);
      const isCentroid = /^cell_centroid_[xy]$/.test(name);
      // Some exporters leave the centroids at zero; they are then taken from the outlines.
      if (isCentroid && column.every((value) => value === 0)) column.fill(NaN);
      batch[isCentroid ? `${name.at(-1)}_centroid` : name] = column;
    });
    await writeParquet(target, [batch]);
  });
  return cellTable(await Table.fromParquet(parquet, store.path));
}
