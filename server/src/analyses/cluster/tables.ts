import { positionsAmong } from "../../compute/shared";
import type { CategoryColumn } from "../../model/columns";
import type { CellGeometry } from "../../ops/cell-map";
import type { OutputTable } from "../analysis";
import type { GeneCounts } from "../gene-counts";
import { groupsTable } from "../groups";
import type { Clustering } from "./pipeline";

export interface Clustered extends Clustering, Omit<GeneCounts, "counts"> {
  geometry: CellGeometry;
  groupNames: string[];
  /** The groups of all cells, if only some of them were clustered. */
  parents?: CategoryColumn;
}

/** `clusterOf` is per cell, with −1 for one that was filtered out. */
export function cellTables(
  { cellIds, filtered, groupNames, parents, sketch }: Clustered,
  clusterOf: Int32Array,
): OutputTable[] {
  const [rowOf, inSketch] = [positionsAmong(filtered.keptCells, cellIds.length), new Set(sketch?.cells)];
  return [
    {
      id: "clusters",
      title: "Clusters",
      description: "Every cell's cluster, or the reason why it has none.",
      rowCount: cellIds.length,
      columns: {
        cell_id: cellIds,
        cluster: (cell) => groupNames[clusterOf[cell]] ?? "",
        total_counts: filtered.totals,
        n_genes: filtered.genesDetected,
        filter_reason: filtered.reasons,
        ...(sketch && {
          in_sketch: (cell: number) => inSketch.has(rowOf[cell]),
          sketch_agreement: { decimals: 4, at: (cell: number) => sketch.agreement[rowOf[cell]] ?? NaN },
        }),
      },
    },
    groupsTable(cellIds, (cell) => groupNames[clusterOf[cell]] ?? parents?.categories[parents.codes[cell]]),
  ];
}

export function umapTable(xy: Float32Array, cell_id: (row: number) => string): OutputTable {
  const columns = {
    cell_id,
    umap_1: { decimals: 4, at: (row: number) => xy[2 * row] },
    umap_2: { decimals: 4, at: (row: number) => xy[2 * row + 1] },
  };
  return {
    id: "umap",
    title: "UMAP",
    description: "Coordinates of the clustered cells.",
    rowCount: xy.length / 2,
    columns,
  };
}

export function geneTable({ geneNames, filtered, variability }: Clustered): OutputTable {
  const kept = positionsAmong(filtered.keptGenes, geneNames.length);
  const selected = new Set(variability.selected);
  return {
    id: "genes",
    title: "Genes",
    description: "Each gene's mean normalised count and variability, and whether it went into the PCA.",
    rowCount: geneNames.length,
    columns: {
      gene: geneNames,
      n_cells: filtered.cellsPerGene,
      mean: { decimals: 8, at: (gene) => variability.means[kept[gene]] ?? NaN },
      variability: { decimals: 6, at: (gene) => variability.scores[kept[gene]] ?? NaN },
      selected: (gene) => selected.has(kept[gene]),
    },
  };
}

export function coordinateTables({ cellIds, geneNames, filtered, variability, pca, umap }: Clustered): OutputTable[] {
  const { count, dimensions, values } = pca.scores;
  const cell_id = (row: number): string => cellIds[filtered.keptCells[row]];
  const components = (matrix: ArrayLike<number>, decimals: number): OutputTable["columns"] =>
    Object.fromEntries(
      Array.from({ length: dimensions }, (_, k) => [
        `PC${k + 1}`,
        { decimals, at: (row: number): number => matrix[row * dimensions + k] },
      ]),
    );
  return [
    ...(umap ? [umapTable(umap, cell_id)] : []),
    {
      id: "pca",
      title: "Principal components",
      description: "Scores of the clustered cells.",
      rowCount: count,
      columns: { cell_id, ...components(values, 5) },
    },
    {
      id: "pca_variance",
      title: "Variance by component",
      description: "What each component explains.",
      rowCount: dimensions,
      columns: {
        pc: (k) => k + 1,
        variance: pca.variances,
        variance_ratio: (k) => pca.variances[k] / pca.totalVariance,
      },
    },
    {
      id: "pca_loadings",
      title: "Loadings",
      description: "Each gene's weight in each component.",
      rowCount: variability.selected.length,
      columns: {
        gene: (row) => geneNames[filtered.keptGenes[variability.selected[row]]],
        ...components(pca.loadings, 8),
      },
    },
  ];
}
