import type { Annotated } from "../../model/annotated";
import type { Dataset, Manifest, Positions } from "../../model/dataset";
import { FileError } from "../../support/errors";
import { lazy } from "../../support/lazy";
import { stampOf } from "../../support/locations";
import { assemble, sourcesFor, type Shown, type Sources } from "../assemble";
import { hdf5Tree } from "../hdf5/hdf5-tree";
import { frameCells } from "../tables/frame-cells";
import { nodeIn, type Tree, type WithTree } from "../tree";
import { ZarrStore } from "../zarr/store";
import { annotationsOf, cellIdsOf, matrixOf, storedPositions } from "./parts";
import { isAnnData, readAnnData } from "./read";

const MAX_SEARCH_DEPTH = 4;
/** The key of `uns` by which an export says that its data are simulated. */
export const SIMULATED_KEY = "stroma_simulated";

/** `path` is the table's own file or folder. */
export function tableSources(
  path: string,
  table: () => Promise<Annotated>,
  positions: (table: Annotated) => Promise<Positions>,
): Sources {
  const source = <T>(open: (table: Annotated) => Promise<T | undefined>): ReturnType<typeof sourcesFor<T>> =>
    sourcesFor([path], async () => open(await table()));
  return {
    matrix: source(async (loaded) => matrixOf(path, await stampOf(path), loaded)),
    cells: source(async (loaded) =>
      frameCells(await stampOf(path), cellIdsOf(loaded), loaded.obs.columns, () => positions(loaded)),
    ),
    annotations: source(annotationsOf),
  };
}

async function tablesBelow(tree: Tree, node: string, depth = 0): Promise<string[]> {
  if (await isAnnData(tree, node)) return [node];
  const found = [];
  for (const child of depth < MAX_SEARCH_DEPTH && (await tree.kindOf(node)) !== "array" ? tree.children(node) : [])
    found.push(...(await tablesBelow(tree, nodeIn(node, child), depth + 1)));
  return found;
}

/** `node` is a group inside the file or store. A store with a single table anywhere needs none. */
export async function openAnnData(path: string, node: string, shown: Shown): Promise<Dataset> {
  const withTree: WithTree = /\.h5ad(\.gz)?$/i.test(path)
    ? hdf5Tree(path, "an AnnData file")
    : (await ZarrStore.open(path)).withTree;
  const roots = await withTree((tree) => tablesBelow(tree, node));
  if (roots.length === 0)
    throw new FileError(
      shown.path,
      "it holds no AnnData table",
      "Choose an .h5ad file, or an AnnData or SpatialData store.",
    );
  if (roots.length > 1)
    throw new FileError(
      shown.path,
      `it is not a table itself, but holds these: ${roots.slice(0, 10).join(", ")}`,
      `Choose one, such as ${path}/${roots[0]}.`,
    );
  const remarks: FileError[] = [];
  const table = lazy(() => readAnnData(withTree, roots[0], (problem) => remarks.push(problem)));
  const manifest = async (): Promise<Manifest | undefined> =>
    (await withTree((tree) => tree.kindOf(nodeIn(roots[0], `uns/${SIMULATED_KEY}`))))
      ? { facts: [], simulated: true }
      : undefined;
  return assemble(
    "anndata",
    shown,
    { ...tableSources(path, table, storedPositions), manifest: sourcesFor([path], manifest) },
    { table, remarks },
  );
}
