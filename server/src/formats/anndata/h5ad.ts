/** The counts of an AnnData file, and a column of its cells' labels. */
import type { Dataset, File, Group } from "h5wasm/node";
import { categoryColumn, type CategoryColumn } from "../../model/columns";
import type { Feature } from "../../model/features";
import type { Entries } from "../../model/matrix";
import { FileError, reading } from "../../support/errors";
import { BLOCK_ENTRIES, checkOffsets, checkShape, expandOffsets } from "../tenx/entries";
import { findDataset, readNumbers, readTexts, withHdf5 } from "../hdf5/library";

/** Likeliest to hold raw counts first. */
const PLACES = [
  ["layers/counts", "var"],
  ["raw/X", "raw/var"],
  ["X", "var"],
];

export interface Counts {
  features: Feature[];
  cellCount: number;
  labels?: CategoryColumn;
  scan(visit: (entries: Entries) => void): Promise<void>;
}

function attribute(file: File, path: string, name: string): unknown {
  return ((file.get(path) as Group).attrs[name] as Group["attrs"][string] | undefined)?.value;
}

/** Plain, nullable or categorical, in the present encoding or the one before it. */
function textColumn(file: File, frame: string, name: string): string[] | undefined {
  const plain = findDataset(file, `${frame}/${name}`);
  const categories = plain
    ? findDataset(file, `${frame}/__categories/${name}`)
    : (findDataset(file, `${frame}/${name}/categories`) ?? findDataset(file, `${frame}/${name}/categories/values`));
  const values = plain ?? findDataset(file, `${frame}/${name}/${categories ? "codes" : "values"}`);
  if (!values || !categories) return values && readTexts(values);
  const names = readTexts(categories);
  return Array.from(readNumbers(values), (code) => names[code] ?? "");
}

function indexOf(file: File, frame: string): string[] {
  const index = textColumn(file, frame, (attribute(file, frame, "_index") as string | undefined) ?? "_index");
  if (!index) throw new Error(`${frame} has no index`);
  return index;
}

function scanDense(matrix: Dataset, cellCount: number, width: number, visit: (entries: Entries) => void): void {
  for (let from = 0, step = Math.ceil(BLOCK_ENTRIES / width); from < cellCount; from += step) {
    const values = new Float32Array(readNumbers(matrix, from, Math.min(cellCount, from + step)));
    const places = new Int32Array(values.length);
    visit({ values, cells: places.map((_, i) => from + i / width), features: places.map((_, i) => i % width) });
  }
}

export function openH5ad(path: string, labelColumn?: string): Promise<Counts> {
  const withFile = <T>(work: (file: File) => T): Promise<T> =>
    reading(path, "an AnnData file", () => withHdf5(path, work));
  return withFile((file) => {
    const [place, frame] = PLACES.find(([name]) => findDataset(file, name) ?? findDataset(file, `${name}/data`)) ?? [];
    if (!place || !frame) throw new FileError(path, "it has no matrix X", "Choose an .h5ad file with counts.");
    const index = indexOf(file, frame);
    const column = (...names: string[]): string[] =>
      names.map((name) => textColumn(file, frame, name)).find(Boolean) ?? index;
    const [ids, names] = [
      column("gene_ids", "gene_id", "ensembl_id", "feature_id"),
      column("feature_name", "gene_name", "gene_symbols"),
    ];
    const features = ids.map((id, f): Feature => ({ id, name: names[f], type: "gene" }));
    const cellCount = indexOf(file, "obs").length;
    checkShape(path, cellCount, features.length);
    const labels = labelColumn === undefined ? undefined : textColumn(file, "obs", labelColumn);
    if (labelColumn !== undefined && !labels) {
      const known = (file.get("obs") as Group).keys().filter((name) => !name.startsWith("_"));
      throw new FileError(
        path,
        `its cells have no column ${labelColumn}`,
        `Choose from: ${known.slice(0, 40).join(", ")}.`,
      );
    }
    const scan: Counts["scan"] = (visit) =>
      withFile((file) => {
        const dense = findDataset(file, place);
        if (dense) return scanDense(dense, cellCount, features.length, visit);
        const [data, indices, indptr] = ["data", "indices", "indptr"].map(
          (name) => file.get(`${place}/${name}`) as Dataset,
        );
        const isByCell = !String(
          attribute(file, place, "encoding-type") ?? attribute(file, place, "h5sparse_format"),
        ).startsWith("csc");
        const [offsets, count] = [readNumbers(indptr), data.shape?.[0] ?? 0];
        checkOffsets(path, offsets, isByCell ? cellCount : features.length, count);
        for (let from = 0; from < count; from += BLOCK_ENTRIES) {
          const to = Math.min(count, from + BLOCK_ENTRIES);
          const [major, minor] = [expandOffsets(offsets, from, to), new Int32Array(readNumbers(indices, from, to))];
          visit({
            cells: isByCell ? major : minor,
            features: isByCell ? minor : major,
            values: new Float32Array(readNumbers(data, from, to)),
          });
        }
      });
    return { features, cellCount, labels: labels && categoryColumn(labels), scan };
  });
}
