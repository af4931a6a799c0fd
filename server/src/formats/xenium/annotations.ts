/** The clusterings and UMAP that the instrument computed. */
import { basename, dirname } from "node:path";
import { categoryColumn } from "../../model/columns";
import type { Annotations, Embedding, Grouping } from "../../model/dataset";
import { naturalOrder, sentenceCase } from "../../protocol/text";
import { FileError, reading } from "../../support/errors";
import { filesBelow } from "../../support/files";
import { lazy } from "../../support/lazy";
import { checkedIds } from "../tables/cell-columns";
import { Table } from "../tables/table";
import { isMissing } from "../text/numbers";
import type { ZippedZarr } from "../zarr/zipped-zarr";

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
    const nameOf = new Map([...new Set(stored)].map((label) => [label, clusterName(label)]));
    const labels = stored.map((label) => nameOf.get(label) ?? "");
    return { ids: checkedIds(path, await table.texts("barcode")), column: categoryColumn(labels) };
  };
  return { id, title: titleOf(id), load };
}

function csvEmbedding(path: string, id: string): Embedding {
  const axes = ["umap_1", "umap_2"];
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
  return { id, title: id.startsWith("protein") ? "Protein UMAP" : "UMAP", load };
}

/** Undefined for a folder that is merely called `analysis`. */
export async function openAnalysisFolder(folder: string): Promise<Annotations | undefined> {
  const paths = (await reading(folder, "a folder", () => filesBelow(folder))).sort(naturalOrder);
  const find = <T>(pattern: RegExp, open: (path: string, id: string) => T): T[] =>
    paths.filter((path) => pattern.test(path.replaceAll("\\", "/"))).map((path) => open(path, basename(dirname(path))));
  const groupings = find(/\/clustering\/[^/]+\/clusters\.csv(\.gz)?$/i, csvGrouping);
  const embeddings = find(/\/umap\/[^/]+\/projection\.csv(\.gz)?$/i, csvEmbedding);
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
export async function openAnalysisZarr(store: ZippedZarr, readIds: () => Promise<string[]>): Promise<Annotations> {
  const methods = await store.names("cell_groups", "grouping_names");
  const groupNames = (await store.attributes("cell_groups")).group_names;
  const cellIds = lazy(readIds);
  const groupings = methods.map((id, index): Grouping => ({
    id,
    title: titleOf(id),
    async load() {
      const names: unknown = Array.isArray(groupNames) ? groupNames[index] : undefined;
      if (!Array.isArray(names)) throw new FileError(store.path, `it lacks the group names of ${id}`);
      const ids = await cellIds();
      const [rows, starts] = await Promise.all(
        ["indices", "indptr"].map((n) => store.read(`cell_groups/${index}/${n}`)),
      );
      const codes = decodeGroups(rows.values, starts.values, names.length, ids.length);
      if (!codes) throw new FileError(store.path, `the cells of ${id} are not this run's`);
      return { ids, column: { kind: "category", codes, categories: names.map(String) } };
    },
  }));
  return { groupings, embeddings: [] };
}
