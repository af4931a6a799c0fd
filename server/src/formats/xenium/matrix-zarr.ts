import type { Entries, Matrix } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { stampOf } from "../../support/locations";
import { lazy } from "../../support/lazy";
import { BLOCK_ENTRIES, blockFinisher, checkOffsets, checkShape, expandOffsets } from "../tenx/entries";
import { proteinScaleFor, toFeature, type ScaleSource } from "../tenx/feature-types";
import { matrixGroupOf, openTreeMatrix } from "../tenx/matrix-tree";
import type { ZarrStore } from "../zarr/store";
import { readZarrCellIds } from "./cell-ids";

/** The store's root is the group itself if someone zipped only that. */
function groupOf(store: ZarrStore): string {
  return store.has("cell_features") ? "cell_features" : "";
}

function nodeOf(store: ZarrStore, name: string): string {
  return groupOf(store) === "" ? name : `cell_features/${name}`;
}

export function readMatrixZarrIds(store: ZarrStore): Promise<string[]> {
  return readZarrCellIds(store, nodeOf(store, "cell_id"));
}

/** `cell_feature_matrix.zarr.zip`, in which each feature is one slice. */
export async function openZarrMatrix(store: ZarrStore, otherScale?: ScaleSource): Promise<Matrix> {
  const { path } = store;
  if (await matrixGroupOf(store)) return openTreeMatrix(path, store.withTree, otherScale);
  const attributes = await store.attributes(groupOf(store));
  const names = await store.names(groupOf(store), "feature_keys");
  const ids = "feature_ids" in attributes ? await store.names(groupOf(store), "feature_ids") : names;
  const types = "feature_types" in attributes ? await store.names(groupOf(store), "feature_types") : [];
  const [cellIdArray, indices, data] = await Promise.all(
    ["cell_id", "indices", "data"].map((name) => store.array(nodeOf(store, name))),
  );
  const cellCount = cellIdArray.shape[0];
  checkShape(path, cellCount, names.length);
  const offsets = (await store.read(nodeOf(store, "indptr"))).values;
  checkOffsets(path, offsets, names.length, data.shape[0]);

  // The last rows hold each cell's totals. They are no features, and would double every sum.
  const isAggregate = (i: number): boolean => types[i]?.startsWith("aggregate") ?? names[i] === "Total transcripts";
  const stored = [...names.keys()].filter((i) => !isAggregate(i));
  if (ids.length !== names.length) throw new FileError(path, "its feature ids and names differ in number");
  const features = stored.map((i) => toFeature(ids[i], names[i], types[i]));
  const featureOf = new Int32Array(names.length).fill(-1);
  stored.forEach((slice, feature) => (featureOf[slice] = feature));
  const proteinScale = await proteinScaleFor(
    features,
    Number(attributes.protein_scaling_factor) || undefined,
    otherScale,
  );
  const finish = blockFinisher(path, features, cellCount, proteinScale);

  async function readBlock(from: number, to: number): Promise<Entries> {
    const [cells, values] = await Promise.all([indices.read(from, to), data.read(from, to)]);
    const block = {
      cells: new Int32Array(cells.values),
      features: expandOffsets(offsets, from, to),
      values: new Float32Array(values.values),
    };
    let kept = 0;
    for (let i = 0; i < to - from; i++) {
      const feature = featureOf[block.features[i]];
      if (feature < 0) continue;
      block.cells[kept] = block.cells[i];
      block.values[kept] = block.values[i];
      block.features[kept++] = feature;
    }
    return finish({
      cells: block.cells.subarray(0, kept),
      features: block.features.subarray(0, kept),
      values: block.values.subarray(0, kept),
    });
  }

  return {
    stamp: `${await stampOf(path)} ${proteinScale?.factor}`,
    features,
    proteinScale,
    cellCount,
    entryCount: stored.reduce((count, slice) => count + offsets[slice + 1] - offsets[slice], 0),
    orderedByCell: false,
    cellIds: lazy(() => readMatrixZarrIds(store)),
    async scan(visit) {
      const step = Math.ceil(BLOCK_ENTRIES / data.chunkRows) * data.chunkRows;
      for (let from = 0; from < data.shape[0]; from += step) {
        visit(await readBlock(from, Math.min(data.shape[0], from + step)));
      }
    },
    async featureValues(feature) {
      const { cells, values } = await readBlock(offsets[stored[feature]], offsets[stored[feature] + 1]);
      const dense = new Float32Array(cellCount);
      for (let i = 0; i < cells.length; i++) dense[cells[i]] += values[i];
      return dense;
    },
  };
}
