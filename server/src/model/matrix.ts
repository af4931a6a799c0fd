import { accumulate, float32s, int32s } from "../compute/shared";
import { canonicalize, type SparseRows } from "../compute/sparse";
import { formatNumber } from "../protocol/text";
import { UserError } from "../support/errors";
import type { Feature } from "./features";

/** Keeps each typed array under 2 GiB, the most that the editor's own Node allocates. */
export const MAX_ENTRIES = 530_000_000;
export const MAX_CELLS = 16_000_000;
export const MAX_FEATURES = 1_000_000;

export const SCALED =
  "The matrix holds negative values, so it has been scaled, and this analysis needs counts. Put the raw counts into X or layers['counts'].";

/** A block of stored values. Proteins are already in the instrument's units. */
export interface Entries {
  cells: Int32Array;
  features: Int32Array;
  values: Float32Array;
}

/** What stored protein values were divided by. It is assumed where no file of the run states it. */
export interface ProteinScale {
  factor: number;
  isAssumed: boolean;
}

/** A cell × feature matrix that stays on disk. */
export interface Matrix {
  /** Changes whenever the file does; for cache keys. */
  stamp: string;
  features: Feature[];
  proteinScale?: ProteinScale;
  cellCount: number;
  entryCount: number;
  /** Whether `scan` gives the cells in ascending order. */
  orderedByCell: boolean;
  cellIds(): Promise<string[]>;
  /** Visits every stored value. A block's arrays may be reused once `visit` returns. */
  scan(visit: (entries: Entries) => void): Promise<void>;
  /** One value per cell. Only formats that store features contiguously have it. */
  featureValues?(feature: number): Promise<Float32Array>;
}

/** Loads the listed features (ascending) as the columns of a sparse matrix with one row per cell. */
export async function loadRows(matrix: Matrix, features: Int32Array): Promise<SparseRows> {
  if (matrix.entryCount > MAX_ENTRIES) {
    const [has, limit] = [matrix.entryCount, MAX_ENTRIES].map(formatNumber);
    throw new UserError(`The matrix has ${has} stored values and the limit is ${limit}. Analyse a part of the slide.`);
  }
  const columnOf = new Int32Array(matrix.features.length).fill(-1);
  features.forEach((feature, column) => (columnOf[feature] = column));
  const starts = int32s(matrix.cellCount + 1);
  const columns = int32s(matrix.entryCount);
  const values = float32s(matrix.entryCount);

  // Cells that come in order fill the arrays in one pass; any other order needs the row lengths first.
  let written = 0;
  await matrix.scan((block) => {
    for (let i = 0; i < block.values.length; i++) {
      const column = columnOf[block.features[i]];
      if (column < 0 || block.values[i] === 0) continue;
      if (block.values[i] < 0) throw new UserError(SCALED);
      starts[block.cells[i] + 1]++;
      if (!matrix.orderedByCell) continue;
      columns[written] = column;
      values[written++] = block.values[i];
    }
  });
  accumulate(starts);
  if (!matrix.orderedByCell) {
    const next = starts.slice();
    await matrix.scan((block) => {
      for (let i = 0; i < block.values.length; i++) {
        const column = columnOf[block.features[i]];
        if (column < 0 || block.values[i] === 0) continue;
        const position = next[block.cells[i]]++;
        columns[position] = column;
        values[position] = block.values[i];
      }
    });
  }
  return canonicalize({ rowCount: matrix.cellCount, columnCount: features.length, starts, columns, values });
}

export interface MatrixTotals {
  /** Per cell. Proteins are in none of these. */
  geneCounts: Float64Array;
  genesDetected: Float64Array;
  controlCounts: Float64Array;
  /** Per feature: the sum of its values, and how many cells have it. */
  featureSums: Float64Array;
  featureCells: Float64Array;
}

export async function matrixTotals(matrix: Matrix): Promise<MatrixTotals> {
  const [geneCounts, genesDetected, controlCounts] = [0, 0, 0].map(() => new Float64Array(matrix.cellCount));
  const [featureSums, featureCells] = [0, 0].map(() => new Float64Array(matrix.features.length));
  const isGene = Uint8Array.from(matrix.features, ({ type }) => Number(type === "gene"));
  const isProtein = Uint8Array.from(matrix.features, ({ type }) => Number(type === "protein"));
  await matrix.scan(({ cells, features, values }) => {
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value === 0) continue;
      const feature = features[i];
      featureSums[feature] += value;
      featureCells[feature]++;
      if (isGene[feature]) {
        geneCounts[cells[i]] += value;
        genesDetected[cells[i]]++;
      } else if (!isProtein[feature]) controlCounts[cells[i]] += value;
    }
  });
  return { geneCounts, genesDetected, controlCounts, featureSums, featureCells };
}

/** Matrices of the same cells, side by side. */
export function joinFeatures(matrices: Matrix[]): Matrix {
  if (matrices.length === 1) return matrices[0];
  return {
    ...matrices[0],
    features: matrices.flatMap(({ features }) => features),
    entryCount: matrices.reduce((count, { entryCount }) => count + entryCount, 0),
    orderedByCell: false,
    async scan(visit) {
      let first = 0;
      for (const matrix of matrices) {
        await matrix.scan((block) =>
          visit({
            ...block,
            features: first === 0 ? block.features : block.features.map((feature) => first + feature),
          }),
        );
        first += matrix.features.length;
      }
    },
  };
}
