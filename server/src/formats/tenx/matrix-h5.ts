import { setImmediate } from "node:timers/promises";
import type { Dataset, File } from "h5wasm/node";
import type { Matrix } from "../../model/matrix";
import { FileError, reading } from "../../support/errors";
import { stampOf } from "../../support/files";
import { lazy } from "../../support/lazy";
import { unzippedCopy } from "../archive/gzip";
import { checkedIds } from "../tables/cell-columns";
import { BLOCK_ENTRIES, blockFinisher, checkOffsets, checkShape, expandOffsets } from "./entries";
import { DEFAULT_PROTEIN_SCALE, toFeature } from "./feature-types";
import { findDataset, readNumbers, readTexts, withHdf5 } from "./hdf5";

function proteinScaleOf(path: string, file: File): number {
  const stored = file.attrs.protein_scaling_factor as File["attrs"][string] | undefined;
  const scale = stored ? Number(stored.value) : DEFAULT_PROTEIN_SCALE;
  if (!(scale > 0)) throw new FileError(path, "its protein_scaling_factor is not a positive number");
  return scale;
}

/** 10x's HDF5 matrix, in which each cell is one slice. */
export async function openH5Matrix(path: string): Promise<Matrix> {
  const readable = await unzippedCopy(path);
  const withFile = <T>(work: (file: File) => Promise<T> | T): Promise<T> =>
    reading(path, "a 10x HDF5 matrix", () => withHdf5(readable, work));
  const member = (file: File, name: string): Dataset => {
    const dataset = findDataset(file, `matrix/${name}`);
    if (!dataset) throw new FileError(path, `it lacks matrix/${name}, so it is not a 10x feature matrix`);
    return dataset;
  };

  const { features, cellCount, entryCount, proteinScale } = await withFile((file) => {
    const [featureCount, cellCount] = Array.from(readNumbers(member(file, "shape")));
    checkShape(path, cellCount, featureCount);
    const lengthOf = (name: string): number => member(file, name).shape?.[0] ?? 0;
    const isConsistent =
      lengthOf("features/id") === featureCount &&
      lengthOf("features/name") === featureCount &&
      lengthOf("barcodes") === cellCount &&
      lengthOf("indptr") === cellCount + 1 &&
      lengthOf("indices") === lengthOf("data");
    if (!isConsistent) throw new FileError(path, "its stated shape does not fit its features, barcodes and values");
    const [ids, names] = ["id", "name"].map((name) => readTexts(member(file, `features/${name}`)));
    const storedTypes = findDataset(file, "matrix/features/feature_type");
    const types = storedTypes ? readTexts(storedTypes) : [];
    const features = ids.map((id, i) => toFeature(id, names[i], types[i]));
    return { features, cellCount, entryCount: lengthOf("data"), proteinScale: proteinScaleOf(path, file) };
  });
  const finish = blockFinisher(path, features, cellCount, proteinScale);

  return {
    stamp: await stampOf(path),
    features,
    cellCount,
    entryCount,
    orderedByCell: true,
    cellIds: lazy(() => withFile((file) => checkedIds(path, readTexts(member(file, "barcodes"))))),
    scan: (visit) =>
      withFile(async (file) => {
        const offsets = readNumbers(member(file, "indptr"));
        checkOffsets(path, offsets, cellCount, entryCount);
        const [indices, data] = [member(file, "indices"), member(file, "data")];
        for (let from = 0; from < entryCount; from += BLOCK_ENTRIES) {
          const to = Math.min(entryCount, from + BLOCK_ENTRIES);
          const cells = expandOffsets(offsets, from, to);
          const values = new Float32Array(readNumbers(data, from, to));
          visit(finish({ cells, features: new Int32Array(readNumbers(indices, from, to)), values }));
          await setImmediate();
        }
      }),
  };
}
