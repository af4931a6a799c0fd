/** A square grid's bins as one pixel each. */
import { accumulate, sequence } from "../compute/shared";
import { areaOf } from "../formats/images/chunked";
import type { Annotated, Sheet } from "../model/annotated";
import type { Level, Raster, Spatial } from "../model/elements";
import { allocate, asNumbers, isNumeric, seriesNumbers, storedAs, textsOf } from "../model/frame";
import { movedBy } from "../model/systems";
import { extentOf } from "../protocol/geometry";
import { UserError } from "../support/errors";
import { lazy } from "../support/lazy";
import { instancesOf } from "./instances";
import { instancesFor, tableColumns } from "./joins";
import { fitAffine } from "./landmarks";

/** A sheet's values column by column. */
async function byColumn(sheet: Sheet): Promise<(column: number) => [rows: Int32Array, values: Float32Array]> {
  const starts = new Int32Array(sheet.columnCount + 1);
  await sheet.scan(({ features, values }) => features.forEach((column, i) => values[i] !== 0 && starts[column + 1]++));
  accumulate(starts);
  const [rows, kept, free] = [
    new Int32Array(starts[sheet.columnCount]),
    new Float32Array(starts[sheet.columnCount]),
    starts.slice(),
  ];
  await sheet.scan(({ cells, features, values }) =>
    features.forEach((column, i) => {
      if (values[i] === 0) return;
      rows[free[column]] = cells[i];
      kept[free[column]++] = values[i];
    }),
  );
  return (column) => [
    rows.subarray(starts[column], starts[column + 1]),
    kept.subarray(starts[column], starts[column + 1]),
  ];
}

/** `keys` are columns or genes; none means every gene. As labels, the returned table describes the raster. */
export async function rasterizeBins(
  bins: Spatial,
  name: string,
  table: Annotated,
  placeKeys: string[],
  keys: string[],
  asLabels: boolean,
): Promise<{ raster: Raster; table: Annotated }> {
  const [{ ids, ...centres }, { link }] = [await instancesOf(bins), table];
  const places = instancesFor(table, bins.name, ids);
  if (!link || places.some((place) => place < 0))
    throw new UserError(`Every row of the table must be one of ${bins.name}. Choose the element that it describes.`);
  const [columns, rows] = placeKeys.map((key) => {
    const series = table.obs.columns.get(key);
    const values = series && isNumeric(series) ? seriesNumbers(series) : undefined;
    if (!values?.every(Number.isInteger))
      throw new UserError(
        `The table has no column "${key}" of whole numbers. Name the bins' column and row with --grid-columns.`,
      );
    const least = values.reduce((a, b) => Math.min(a, b));
    return values.map((value) => value - least);
  });
  const [, , width, height] = (extentOf(columns, rows) ?? [0, 0, 0, 0]).map((last) => last + 1);
  if (columns.length < 6 || new Set(columns.map((column, i) => rows[i] * width + column)).size < columns.length)
    throw new UserError("The bins must be at least six, each at its own column and row. Check --grid-columns.");
  const fit = fitAffine(
    Array.from(places, (place, i) => ({
      moving: [columns[i] + 0.5, rows[i] + 0.5],
      fixed: [centres.x[place], centres.y[place]],
    })),
  );
  const own = Array.isArray(ids) ? ids : asNumbers(ids);
  const ranks = new Float64Array(places.length);
  sequence(places.length)
    .sort((a, b) => (own[places[a]] < own[places[b]] ? -1 : 1))
    .forEach((row, rank) => (ranks[row] = rank + 1));
  const listed = asLabels
    ? [ranks]
    : (await tableColumns(table, keys)).map(([found], k) => {
        if (found?.[1].kind !== "number")
          throw new UserError(`The table has no gene or numeric column "${keys[k]}". Check its spelling.`);
        return found[1].values;
      });
  const [genes, all, type] = [
    lazy(() => Promise.resolve(table.x && byColumn(table.x))),
    sequence(places.length),
    asLabels ? "uint32" : "float32",
  ] as const;
  const read: Level["read"] = async (channel, _, window) => {
    const [[x0, y0, x1, y1], pixels] = [window, allocate(type, areaOf(window))];
    const [at, values] =
      listed.length > 0 ? [all, listed[channel]] : ((await genes())?.(channel) ?? [all.subarray(0, 0), []]);
    at.forEach(
      (bin, i) =>
        columns[bin] >= x0 &&
        columns[bin] < x1 &&
        rows[bin] >= y0 &&
        rows[bin] < y1 &&
        (pixels[(rows[bin] - y0) * (x1 - x0) + columns[bin] - x0] = values[i]),
    );
    return pixels;
  };
  const channels = asLabels ? ["0"] : keys.length > 0 ? keys : textsOf(table.var.index);
  const raster = movedBy<Raster>(
    {
      kind: asLabels ? "labels" : "image",
      name,
      systems: bins.systems,
      channels,
      type,
      hasZ: false,
      levels: [{ width, height, depth: 1, read }],
    },
    fit,
  );
  if (!asLabels) return { raster, table };
  const relinked = { ...link, regions: [name], instanceKey: `relabeled_${link.instanceKey}` };
  const facts = new Map(table.obs.columns)
    .set(relinked.instanceKey, { values: storedAs("int64", ranks) })
    .set(link.regionKey, { values: new Int8Array(ranks.length), categories: [name] });
  return { raster, table: { ...table, link: relinked, obs: { ...table.obs, columns: facts } } };
}
