/** The parts of a data set that an AnnData table supplies. */
import { sheetColumns, type Annotated, type Sheet, type Stored } from "../../model/annotated";
import type { Annotations, Positions } from "../../model/dataset";
import type { Feature } from "../../model/features";
import { columnOf, isNumeric, madeUnique, seriesNumbers, seriesTexts, textsOf, type Frame } from "../../model/frame";
import { joinFeatures, type Matrix } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { knownFeatureType, toFeature } from "../tenx/feature-types";

const CLUSTER_COLUMNS = [/^(cell_?type|annotation)s?$/i, /^(leiden|louvain|cluster|graphclust)|cluster$/i];

/** Its `cell_id` column if that tells the rows apart; else the instances of its one element; else its index. */
export function cellIdsOf({ obs, link }: Annotated): string[] {
  for (const name of ["cell_id", ...(link?.regions.length === 1 ? [link.instanceKey] : [])]) {
    const series = obs.columns.get(name);
    const ids = series && seriesTexts(series);
    if (ids && !ids.includes("") && new Set(ids).size === ids.length) return ids;
  }
  return madeUnique(textsOf(obs.index));
}

export function featuresOf({ index, columns }: Frame): Feature[] {
  const column = (...names: string[]): string[] | undefined =>
    names
      .flatMap((name) => columns.get(name) ?? [])
      .map(seriesTexts)
      .at(0);
  const [ids = textsOf(index), names = textsOf(index)] = [
    column("gene_ids", "gene_id", "ensembl_id", "feature_id"),
    column("feature_name", "gene_name", "gene_symbols"),
  ];
  // Atlases use this column for the biotype.
  const types = [column("feature_types", "feature_type")].find((stored) => stored?.some(knownFeatureType));
  return ids.map((id, f) => toFeature(id || names[f], names[f] || id, types?.[f]));
}

/** Up to `most` columns of an array or frame in `obsm`, with their names. */
export async function columnsIn(value: Stored | undefined, most = Infinity): Promise<[string, Float64Array][]> {
  if (value?.is === "frame")
    return [...value.columns]
      .filter(([, series]) => isNumeric(series))
      .slice(0, most)
      .map(([name, series]) => [name, seriesNumbers(series)]);
  const width =
    value?.is === "sheet" ? value.columnCount : value?.is === "array" && isNumeric(value) ? (value.shape[1] ?? 1) : 0;
  const wanted = Array.from({ length: Math.min(most, width) }, (_, c) => c);
  if (value?.is === "sheet") return (await sheetColumns(value, wanted)).map((values, c) => [String(c), values]);
  const all = value?.is === "array" && width > 0 ? seriesNumbers(value) : new Float64Array();
  return wanted.map((c) => [String(c), all.filter((_, i) => i % width === c)]);
}

/** From obsm["spatial"], or a pair of columns. NaN if there is neither. */
export async function storedPositions(table: Annotated): Promise<Positions> {
  const obsm = await table.members("obsm");
  const pair = await columnsIn(obsm.get("spatial") ?? obsm.get("X_spatial"), 2);
  const named = ["?_centroid", "center_?", "?"]
    .map((name) => ["x", "y"].flatMap((axis) => table.obs.columns.get(name.replace("?", axis)) ?? []).filter(isNumeric))
    .find(({ length }) => length === 2);
  const [x, y = x] =
    pair.length === 2
      ? pair.map(([, values]) => values)
      : (named?.map(seriesNumbers) ?? [new Float64Array(table.obs.index.length).fill(NaN)]);
  return { x, y };
}

export function matrixOfSheet(path: string, stamp: string, sheet: Sheet, features: Feature[], ids: string[]): Matrix {
  return {
    ...{ stamp, features, cellCount: ids.length, entryCount: sheet.entryCount, orderedByCell: sheet.orderedByRow },
    cellIds: () => Promise.resolve(ids),
    scan: (visit) =>
      sheet.scan((block) => {
        const values = new Float32Array(block.values);
        for (let i = 0; i < values.length; i++)
          if (!Number.isFinite(values[i]))
            throw new FileError(
              path,
              `its matrix holds the value ${values[i]}`,
              "Replace such values, for instance by 0.",
            );
        visit({ ...block, values });
      }),
  };
}

/** The raw counts of layers["counts"] if there are any, and else X; with the proteins of obsm["protein"]. */
export async function matrixOf(path: string, stamp: string, table: Annotated): Promise<Matrix | undefined> {
  const counts = (await table.members("layers")).get("counts");
  const sheet = counts?.is === "sheet" ? counts : table.x;
  if (!sheet || sheet.columnCount === 0) return undefined;
  const genes = matrixOfSheet(path, stamp, sheet, featuresOf(table.var), cellIdsOf(table));
  const proteins = await columnsIn((await table.members("obsm")).get("protein"));
  const cells = new Int32Array(genes.cellCount).map((_, cell) => cell);
  return joinFeatures([
    genes,
    ...proteins.map(([name, values]): Matrix => ({
      ...{ ...genes, features: [{ id: name, name, type: "protein" }], entryCount: cells.length },
      scan: (visit) =>
        Promise.resolve(
          visit({
            cells,
            features: new Int32Array(cells.length),
            values: Float32Array.from(values, (value) => value || 0),
          }),
        ),
    })),
  ]);
}

export async function annotationsOf(table: Annotated): Promise<Annotations | undefined> {
  const ids = cellIdsOf(table);
  const named = new Set(
    CLUSTER_COLUMNS.flatMap((pattern) =>
      [...table.obs.columns].filter(([name, series]) => pattern.test(name) && !isNumeric(series)),
    ),
  );
  const groupings = [...new Map(named)].map(([id, series]) => ({
    id,
    title: id,
    load: () => Promise.resolve({ ids, column: columnOf(series) }),
  }));
  const embeddings = [...(await table.members("obsm"))]
    .filter(([name]) => /umap|tsne/i.test(name))
    .sort(([a], [b]) => Number(/umap/i.test(b)) - Number(/umap/i.test(a)))
    .map(([id, value]) => ({
      id,
      title: id.replace(/^X_/, ""),
      load: () => columnsIn(value, 2).then(([[, x], [, y] = ["", x]]) => ({ ids, x, y })),
    }));
  return groupings.length + embeddings.length > 0 ? { groupings, embeddings } : undefined;
}
