/** The clusterings and UMAP that the instrument computed. */
import { categoryColumn } from "../../model/columns";
import type { Annotations, Embedding, Grouping } from "../../model/dataset";
import { naturalOrder, sentenceCase } from "../../protocol/text";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { nameOf, parentOf } from "../../support/remote/address";
import { checkedIds } from "../tables/cell-columns";
import { Table } from "../tables/table";
import { isMissing } from "../text/numbers";
import type { ZarrStore } from "../zarr/store";

function titleOf(method: string): string {
  return sentenceCase(
    method
      .replace(/^gene_expression_/, "")
      .replace("graphclust", "graph-based clusters")
      .replace(/kmeans_(\d+)_clusters/, "k-means, k = $1"),
  );
}

/** The Zarr twin calls cluster 1 "Cluster 1". */
function clusterName(label: string): string {
  if (isMissing(label)) return "";
  const number = Number(label.normalize("NFKC"));
  return Number.isSafeInteger(number) ? `Cluster ${number}` : label;
}

function csvGrouping(path: string, id: string): Grouping {
  const load = async (): ReturnType<Grouping["load"]> => {
    const table = await Table.open(path, {
      required: ["barcode", "cluster"],
      key: "barcode",
      text: ["barcode", "cluster"],
      numeric: [],
    });
    const stored = await table.texts("cluster");
    const shown = new Map([...new Set(stored)].map((label) => [label, clusterName(label)]));
    const labels = stored.map((label) => shown.get(label) ?? "");
    return { ids: checkedIds(path, await table.texts("barcode")), column: categoryColumn(labels) };
  };
  return { id, title: titleOf(id), load };
}

const PROJECTIONS = { umap: ["UMAP", "umap"], tsne: ["t-SNE", "tsne"], pca: ["PCA", "pc"] };

function csvEmbedding(path: string, id: string, method: keyof typeof PROJECTIONS): Embedding {
  const [title, column] = PROJECTIONS[method];
  const axes = [`${column}_1`, `${column}_2`];
  const load = async (): ReturnType<Embedding["load"]> => {
    const table = await Table.open(path, {
      required: ["barcode", ...axes],
      key: "barcode",
      text: ["barcode"],
      numeric: axes,
    });
    const [x, y] = await table.numbers(...axes);
    return { ids: checkedIds(path, await table.texts("barcode")), x, y };
  };
  return {
    id: method === "umap" ? id : `${method}_${id}`,
    title: id.startsWith("protein") ? `Protein ${title}` : title,
    load,
  };
}

/** `paths` are the files of the folder, or one named table of clusters. Undefined for a folder that is merely called `analysis`. */
export function openAnalysisFiles(paths: string[], isNamed = false): Annotations | undefined {
  const find = (method: string, name: RegExp): [path: string, id: string][] =>
    paths
      .toSorted(naturalOrder)
      .flatMap((path) =>
        name.test(nameOf(path)) && nameOf(parentOf(parentOf(path))).toLowerCase() === method
          ? [[path, nameOf(parentOf(path))]]
          : [],
      );
  const groupings = isNamed
    ? [csvGrouping(paths[0], "clusters")]
    : find("clustering", /^clusters\.csv(\.gz)?$/i).map((found) => csvGrouping(...found));
  const embeddings = (["umap", "tsne", "pca"] as const).flatMap((method) =>
    find(method, /^projection\.csv(\.gz)?$/i).map((found) => csvEmbedding(...found, method)),
  );
  return groupings.length + embeddings.length > 0 ? { groupings, embeddings } : undefined;
}

/**
 * Each cell's group, or −1. `starts` may lack its closing entry; `rows` is then padded with zeros, one for every cell
 * that has no group. Returns undefined if a row is impossible.
 */
export function decodeGroups(
  rows: ArrayLike<number>,
  starts: ArrayLike<number>,
  groupCount: number,
  cellCount: number,
): Int32Array | undefined {
  const codes = new Int32Array(cellCount).fill(-1);
  let end = starts.length > groupCount ? starts[groupCount] : rows.length;
  if (starts.length <= groupCount) {
    // Rows ascend within a group, so a real row 0 can only be the last group's first entry.
    const last = starts[groupCount - 1];
    while (end > last + 1 && rows[end - 1] === 0) end--;
    if (end === last + 1 && Array.prototype.indexOf.call(rows, rows[last]) < last) end--;
  }
  for (let group = 0; group < groupCount; group++) {
    for (let p = starts[group]; p < (group + 1 < groupCount ? starts[group + 1] : end); p++) {
      if (codes[rows[p]] !== -1) return undefined;
      codes[rows[p]] = group;
    }
  }
  return codes;
}

/** The store numbers its cells; `readIds` supplies the ids from one of the run's other Zarr files. */
export async function openAnalysisZarr(store: ZarrStore, readIds: () => Promise<string[]>): Promise<Annotations> {
  const { grouping_names: named, group_names: groupNames } = await store.attributes("cell_groups");
  const methods = Array.isArray(named)
    ? named.map(String)
    : store.children("cell_groups").map((_, index) => `grouping_${index + 1}`);
  if (!store.has("cell_groups")) throw new FileError(store.path, "it lacks the group cell_groups");
  const cellIds = lazy(readIds);
  const groupings = methods.map((id, index): Grouping => ({
    id,
    title: titleOf(id),
    async load() {
      const ids = await cellIds();
      const [rows, starts] = await Promise.all(
        ["indices", "indptr"].map((n) => store.read(`cell_groups/${index}/${n}`)),
      );
      const stated: unknown = Array.isArray(groupNames) ? groupNames[index] : undefined;
      const count = starts.values.length - Number(starts.values[starts.values.length - 1] === rows.values.length);
      const names: unknown[] = Array.isArray(stated)
        ? stated
        : Array.from({ length: count }, (_, c) => `Cluster ${c + 1}`);
      const codes = decodeGroups(rows.values, starts.values, names.length, ids.length);
      if (!codes) throw new FileError(store.path, `the cells of ${id} are not this run's`);
      return { ids, column: { kind: "category", codes, categories: names.map(String) } };
    },
  }));
  return { groupings, embeddings: [] };
}
