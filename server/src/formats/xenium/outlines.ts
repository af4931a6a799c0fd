import type { Outlines, Polygons } from "../../model/dataset";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { lazy } from "../../support/lazy";
import type { TableSchema } from "../tables/csv-to-parquet";
import { numbersOf } from "../tables/duckdb";
import { memoryOutlines } from "../tables/frame-cells";
import { Table } from "../tables/table";
import type { Rows } from "../tree";
import type { ZarrStore } from "../zarr/store";
import { readZarrCellIds } from "./cell-ids";

const MAX_VERTICES = 250_000_000;

const SCHEMA: TableSchema = {
  required: ["cell_id", "vertex_x", "vertex_y"],
  key: "cell_id",
  text: ["cell_id"],
  numeric: ["vertex_x", "vertex_y", "label_id"],
};

/** Collects rings, leaving out the repeat of the first vertex that closes each. */
class PolygonBuilder {
  private readonly cellIds: string[] = [];
  private readonly starts: number[] = [];
  private readonly xy: Float32Array;
  private count = 0;

  constructor(
    private readonly path: string,
    capacity: number,
  ) {
    if (capacity > MAX_VERTICES) throw new FileError(path, "it passes the limit of 250 million vertices");
    this.xy = new Float32Array(2 * capacity);
  }

  begin(cellId: string): void {
    this.closeRing();
    this.cellIds.push(cellId);
    this.starts.push(this.count);
  }

  add(x: number, y: number): void {
    if (!Number.isFinite(x + y))
      throw new FileError(this.path, `a vertex of cell ${this.cellIds.at(-1)} has no position`);
    this.xy[2 * this.count] = x;
    this.xy[2 * this.count++ + 1] = y;
  }

  private closeRing(): void {
    const first = this.starts.at(-1) ?? 0;
    const repeatsFirst = (v: number): boolean =>
      this.xy[2 * v] === this.xy[2 * first] && this.xy[2 * v + 1] === this.xy[2 * first + 1];
    while (this.count > first + 1 && repeatsFirst(this.count - 1)) this.count--;
  }

  finish(): Polygons {
    this.closeRing();
    const starts = Int32Array.from([...this.starts, this.count]);
    return { cellIds: this.cellIds, starts, xy: this.xy.subarray(0, 2 * this.count) };
  }
}

/** One row per vertex. A cell's several nuclei differ in `label_id`, where that column exists. */
export async function openOutlineTable(path: string): Promise<Outlines> {
  const table = await Table.open(path, SCHEMA);
  const polygons = lazy(async () => {
    const builder = new PolygonBuilder(path, table.rowCount);
    // Comparing hashes of the key spares making a string for every vertex.
    const key = `hash(${table.sql("cell_id")}${table.has("label_id") ? `, ${table.sql("label_id")}` : ""}) >> 11`;
    const [xSql, ySql] = ["vertex_x", "vertex_y"].map((name) => table.numberSql(name, "FLOAT"));
    const finished = new Set<number>();
    let current = -1;
    await table.scan([`(${key})::DOUBLE`, xSql, ySql, `coalesce(${table.textSql("cell_id")}, '')`], (chunk) => {
      const keys = numbersOf(chunk, 0, Float64Array);
      const [x, y] = [numbersOf(chunk, 1, Float32Array), numbersOf(chunk, 2, Float32Array)];
      for (let i = 0; i < keys.length; i++) {
        if (keys[i] !== current) {
          const cellId = chunk.getColumnVector(3).getItem(i) as string;
          if (finished.has(keys[i])) {
            const reason = `the vertices of cell ${cellId} are scattered over the file, so their order is lost`;
            throw new FileError(path, reason, "Use a copy that has not been sorted.");
          }
          finished.add((current = keys[i]));
          builder.begin(cellId);
        }
        builder.add(x[i], y[i]);
      }
    });
    return builder.finish();
  });
  return { polygons, parquetPath: () => Promise.resolve(table.parquetPath) };
}

type SetName = "cell" | "nucleus";

/** Which polygon set holds the cells or the nuclei; −1 if none does. An imported segmentation has cells alone. */
async function findSet(store: ZarrStore, wanted: SetName): Promise<number> {
  if ("polygon_set_names" in (await store.attributes(""))) {
    return (await store.names("", "polygon_set_names")).findIndex((name) => name.toLowerCase() === wanted);
  }
  const setCount = store.has("polygon_vertices")
    ? (await store.array("polygon_vertices")).shape[0]
    : store.children("polygon_sets").length;
  return wanted === "cell" ? setCount - 1 : setCount > 1 ? 0 : -1;
}

interface PolygonSet {
  vertices: Rows;
  sizes: ArrayLike<number>;
  /** The row of each polygon's cell. Before software 2.0 polygon and cell are one to one. */
  owners?: ArrayLike<number>;
}

async function readSet(store: ZarrStore, set: number): Promise<PolygonSet> {
  if (store.has("polygon_vertices")) {
    const array = await store.array("polygon_vertices");
    const sizes = (await (await store.array("polygon_num_vertices")).read(set, set + 1)).values;
    return { vertices: { values: (await array.read(set, set + 1)).values, width: array.shape[2] }, sizes };
  }
  const [vertices, sizes, owners] = await Promise.all(
    ["vertices", "num_vertices", "cell_index"].map((name) => store.read(`polygon_sets/${set}/${name}`)),
  );
  return { vertices, sizes: sizes.values, owners: owners.values };
}

export async function openZarrOutlines(store: ZarrStore, wanted: SetName): Promise<Outlines | undefined> {
  const set = await findSet(store, wanted);
  const node = store.has("polygon_vertices") ? "polygon_vertices" : `polygon_sets/${set}/vertices`;
  if (set < 0 || !store.has(node) || (await store.array(node)).shape[0] === 0) return undefined;

  return memoryOutlines(`${await stampOf(store.path)} ${wanted}`, async () => {
    const [ids, { vertices, sizes, owners }] = await Promise.all([
      readZarrCellIds(store, "cell_id"),
      readSet(store, set),
    ]);
    const builder = new PolygonBuilder(store.path, Math.ceil(vertices.values.length / 2));
    for (let p = 0; p < sizes.length; p++) {
      const owner = owners ? owners[p] : p;
      if (!(owner < ids.length) || 2 * sizes[p] > vertices.width) {
        throw new FileError(store.path, `its ${wanted} polygon ${p} does not fit its cells and vertices`);
      }
      if (sizes[p] > 0) builder.begin(ids[owner]);
      for (let v = 0, at = p * vertices.width; v < sizes[p]; v++, at += 2) {
        builder.add(vertices.values[at], vertices.values[at + 1]);
      }
    }
    return builder.finish();
  });
}
