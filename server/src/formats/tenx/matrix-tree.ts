/** 10x's HDF5 matrix, and Zarr stores that copy its layout. */
import { joinFeatures, type Matrix } from "../../model/matrix";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { scanCompressed } from "../compressed-matrix";
import { hdf5Tree } from "../hdf5/hdf5-tree";
import { checkedIds } from "../tables/cell-columns";
import { nodeIn, type Tree, type TreeArray, type WithTree } from "../tree";
import { blockFinisher, checkShape } from "./entries";
import { proteinScaleFor, toFeature, type ScaleSource } from "./feature-types";

const GROUPS = ["matrix", "X", "cell_feature_matrix"];
const FORMAT = "a 10x HDF5 matrix";

async function statedScale(tree: Tree): Promise<number | undefined> {
  const stored = (await tree.attributes("")).protein_scaling_factor;
  if (stored !== undefined && !(Number(stored) > 0))
    throw new FileError(tree.path, "its protein_scaling_factor is not a positive number");
  return stored === undefined ? undefined : Number(stored);
}

export function readH5ProteinScale(path: string): Promise<number | undefined> {
  return hdf5Tree(path, FORMAT)(statedScale);
}

export async function matrixGroupOf(tree: Tree): Promise<string | undefined> {
  for (const group of GROUPS) if (await tree.kindOf(`${group}/indptr`)) return group;
  return undefined;
}

/** Before version 3, Cell Ranger wrote a group for each genome, with these names. */
const EARLY_NAMES: Record<string, string | undefined> = { "features/id": "genes", "features/name": "gene_names" };

export async function openTreeMatrix(
  path: string,
  withTree: WithTree,
  otherScale?: ScaleSource,
  genome?: string,
): Promise<Matrix> {
  const group = genome ?? (await withTree(matrixGroupOf)) ?? GROUPS[0];
  /** Features and barcodes are beside the values or, in Zarr copies, at the root. */
  const find = async (tree: Tree, name: string): Promise<TreeArray | undefined> => {
    for (const node of [nodeIn(group, (genome && EARLY_NAMES[name]) ?? name), name])
      if ((await tree.kindOf(node)) === "array") return tree.array(node);
    return undefined;
  };
  const member = async (tree: Tree, name: string): Promise<TreeArray> => {
    const array = await find(tree, name);
    if (!array) throw new FileError(path, `it lacks ${group}/${name}, so it is not a 10x feature matrix`);
    return array;
  };

  const { features, cellCount, entryCount, isByCell, ownScale } = await withTree(async (tree) => {
    const shape = Array.from((await (await member(tree, "shape")).read(0, 2)).values);
    const [featureCount, nameCount, cellCount, offsetCount, indexCount, entryCount] = await Promise.all(
      ["features/id", "features/name", "barcodes", "indptr", "indices", "data"].map(
        async (name) => (await member(tree, name)).shape[0],
      ),
    );
    checkShape(path, Math.max(cellCount, shape[0] === featureCount ? shape[1] : 0), featureCount);
    const isConsistent =
      [`${featureCount},${cellCount}`, `${cellCount},${featureCount}`].includes(shape.join()) &&
      nameCount === featureCount &&
      [cellCount + 1, featureCount + 1].includes(offsetCount) &&
      indexCount === entryCount;
    if (!isConsistent) throw new FileError(path, "its stated shape does not fit its features, barcodes and values");
    const [ids, names, types] = await Promise.all(
      ["id", "name", "feature_type"].map(async (name) => (await (await find(tree, `features/${name}`))?.texts()) ?? []),
    );
    const features = ids.map((id, i) => toFeature(id, names[i], types[i]));
    return {
      features,
      cellCount,
      entryCount,
      isByCell: offsetCount === cellCount + 1,
      ownScale: await statedScale(tree),
    };
  });
  const proteinScale = await proteinScaleFor(features, ownScale, otherScale);
  const finish = blockFinisher(path, features, cellCount, proteinScale);

  return {
    stamp: `${await stampOf(path)} ${proteinScale?.factor}`,
    features,
    proteinScale,
    cellCount,
    entryCount,
    orderedByCell: isByCell,
    cellIds: lazy(() => withTree(async (tree) => checkedIds(path, await (await member(tree, "barcodes")).texts()))),
    scan: (visit) =>
      withTree((tree) =>
        scanCompressed(tree, group, isByCell, isByCell ? cellCount : features.length, (block) =>
          visit(finish({ ...block, values: new Float32Array(block.values) })),
        ),
      ),
  };
}

export async function openH5Matrix(path: string): Promise<Matrix> {
  const withTree = hdf5Tree(path, FORMAT);
  const genomes = await withTree((tree) =>
    Promise.resolve(tree.children("").filter((name) => tree.children(name).includes("gene_names"))),
  );
  if (genomes.length === 0) return openTreeMatrix(path, withTree);
  const matrices = [];
  for (const genome of genomes) matrices.push(await openTreeMatrix(path, withTree, undefined, genome));
  if (new Set(await Promise.all(matrices.map(async (matrix) => (await matrix.cellIds()).join()))).size > 1)
    throw new FileError(
      path,
      `its genomes (${genomes.join(", ")}) have different cells`,
      "Open the MEX folder of one of them.",
    );
  const prefixed = (matrix: Matrix, g: number): Matrix => ({
    ...matrix,
    features: matrix.features.map((feature) => ({ ...feature, id: `${genomes[g]}_${feature.id}` })),
  });
  return genomes.length === 1 ? matrices[0] : joinFeatures(matrices.map(prefixed));
}
