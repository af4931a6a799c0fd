/** Parts of a data set that are already in memory. */
import { createHash } from "node:crypto";
import type { CellTable, Outlines, Polygons, Positions } from "../../model/dataset";
import { columnOf, isNumeric, seriesNumbers, type Series } from "../../model/frame";
import { cachedFile } from "../../support/cache";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { canonicalName } from "../text/delimited";
import { writeParquetFrame } from "./frame-parquet";
import { writeParquet } from "./write-parquet";

/** `stamp` changes whenever the source does. */
export function frameCells(
  stamp: string,
  ids: string[],
  given: Map<string, Series>,
  positions: () => Promise<Positions>,
): CellTable {
  const columns = new Map(
    [...given].filter(([name]) => !["cell_id", "x_centroid", "y_centroid"].includes(name.toLowerCase())),
  );
  const find = (name: string): Series | undefined =>
    columns.get(name) ?? [...columns].find(([own]) => canonicalName(own) === name)?.[1];
  const isNumber = (series?: Series): series is Series =>
    series !== undefined && isNumeric(series) && !series.isBoolean;
  const placed = lazy(positions);
  return {
    count: ids.length,
    columns: [...columns].map(([name, series]) => ({ name, kind: isNumber(series) ? "number" : "category" })),
    ids: () => Promise.resolve(ids),
    positions: placed,
    series: columns,
    column(name) {
      const series = find(name);
      return series
        ? Promise.resolve(columnOf(series))
        : Promise.reject(new FileError(name, "the cell table has no such column", "Choose another."));
    },
    numbers: (name) => Promise.resolve([find(name)].filter(isNumber).map(seriesNumbers).at(0)),
    async parquetPath() {
      // Positions can change without the source: with the size of a pixel, or with a store's transformations.
      const { x, y } = await placed();
      const positionHash = createHash("sha256").update(x).update(y).digest("hex");
      return cachedFile("cells", [stamp, positionHash], (target) =>
        writeParquetFrame(
          target,
          { index: ids, indexName: "cell_id", columns },
          { x_centroid: { values: x }, y_centroid: { values: y } },
        ),
      );
    },
  };
}

export function memoryOutlines(stamp: string, load: () => Promise<Polygons>): Outlines {
  const polygons = lazy(load);
  const parquetPath = (): Promise<string> =>
    cachedFile("outlines", [stamp], async (target) => {
      const { cellIds, starts, xy } = await polygons();
      const batch = {
        cell_id: cellIds.flatMap((id, p) => new Array<string>(starts[p + 1] - starts[p]).fill(id)),
        vertex_x: xy.filter((_, i) => i % 2 === 0),
        vertex_y: xy.filter((_, i) => i % 2 === 1),
      };
      await writeParquet(target, [batch]);
    });
  return { polygons, parquetPath };
}
