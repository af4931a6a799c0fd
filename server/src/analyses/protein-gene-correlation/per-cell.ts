/** Do the cells with more of a protein have more of its gene's transcripts? */
import { correlationPValue, pearson, pearsonOfSums, spearman } from "../../compute/correlation";
import { sequence } from "../../compute/shared";
import { pairedCorrelation, shiftedCells, shiftPValue } from "../../compute/shifts";
import { adjustKnownPValues, indicesWhere, sum } from "../../compute/statistics";
import { matchIds, type CategoryColumn } from "../../model/columns";
import type { Dataset, Positions } from "../../model/dataset";
import { distinctNames } from "../../model/features";
import { falling } from "../outputs";
import { geneValues, proteinValues, take, type Signals } from "../rna-protein/signals";
import type { Pair } from "./pairs";
import type { CorrelationParameters } from "./parameters";

export const ALL_CELLS = "all";
const [SHIFTS, SAMPLE] = [199, 10_000];

export interface CellPair extends Pair {
  proteinValues: Float32Array;
  geneValues: Float32Array;
}

export interface CellRow extends Record<string, string | number> {
  protein: string;
  gene: string;
  group: string;
  pearson_r: number;
  spearman_rho: number;
  p_spatial: number;
  q_value: number;
}

/** Pairs share the values of a protein or gene, which take 4 MB each for a million cells. */
export function withValues(pairs: Pair[], signals: Signals, isLog: boolean): CellPair[] {
  const made: CellPair[] = [];
  for (const { protein, gene } of pairs)
    made.push({
      protein,
      gene,
      proteinValues:
        made.find((pair) => pair.protein === protein)?.proteinValues ?? proteinValues(signals, protein, isLog),
      geneValues: made.find((pair) => pair.gene === gene)?.geneValues ?? geneValues(signals, gene, isLog),
    });
  return made;
}

function rowsOfGroup(
  pairs: CellPair[],
  { x, y }: Positions,
  group: string,
  cells: Int32Array,
  minCells: number,
  seed: number,
): CellRow[] {
  const values = pairs.map((pair) => [take(pair.proteinValues, cells), take(pair.geneValues, cells)]);
  const isEnough = cells.length >= minCells;
  const shifted = pairs.map((): number[] => []);
  const [ownX, ownY] = [x, y].map((axis) => new Float64Array(cells.length).map((_, i) => axis[cells[i]]));
  for (const pairing of isEnough ? shiftedCells(ownX, ownY, SAMPLE, SHIFTS, seed) : [])
    values.forEach(([protein, gene], p) => shifted[p].push(Math.abs(pairedCorrelation(pairing, gene, protein))));
  return pairs.map(({ protein, gene }, p) => {
    const [intensities, counts] = values[p];
    const r = isEnough ? pearson(intensities, counts) : NaN;
    return {
      protein,
      gene,
      group,
      n_cells: cells.length,
      frac_gene_detected: counts.reduce((detected, value) => (value > 0 ? detected + 1 : detected), 0) / cells.length,
      pearson_r: r,
      spearman_rho: isEnough ? spearman(intensities, counts) : NaN,
      p_value: correlationPValue(r, cells.length),
      q_value: NaN,
      p_spatial: shiftPValue(shifted[p][0] ?? NaN, shifted[p].slice(1)),
    };
  });
}

/** All cells first, and then each group; within each, the strongest pair first. */
export function correlateCells(
  pairs: CellPair[],
  positions: Positions,
  groups: CategoryColumn | undefined,
  { method, minCells }: CorrelationParameters,
  seed: number,
): CellRow[] {
  const count = positions.x.length;
  const sets = [
    [ALL_CELLS, sequence(count)] as const,
    ...(groups?.categories ?? []).map(
      (name, code) => [name, indicesWhere(count, (cell) => groups?.codes[cell] === code)] as const,
    ),
  ];
  const rows = sets.flatMap(([name, cells]) =>
    falling(rowsOfGroup(pairs, positions, name, cells, minCells, seed), (row) =>
      method === "pearson" ? row.pearson_r : row.spearman_rho,
    ),
  );
  const qValues = adjustKnownPValues(rows.map((row) => row.p_spatial));
  return rows.map((row, i) => ({ ...row, q_value: qValues[i] }));
}

/** Pearson's r of every gene (rows) with every protein, in one pass over the matrix. */
export function correlateAll(
  dataset: Dataset,
  signals: Signals,
  isLog: boolean,
): Promise<{ gene: string; r: number[] }[]> {
  return dataset.matrix.required(async (matrix) => {
    const { proteins, totals, cellCount } = signals;
    const width = proteins.length;
    const columns = proteins.map((protein) => proteinValues(signals, protein, isLog));
    const byCell = new Float32Array(cellCount * width).map((_, i) => columns[i % width][Math.floor(i / width)]);
    const rowOf = matchIds(await matrix.cellIds(), signals.cellIds);
    const [sums, squares, products] = [1, 1, width].map((size) => new Float64Array(size * matrix.features.length));
    const isGene = matrix.features.map(({ type }) => type === "gene");
    await matrix.scan(({ cells, features, values }) => {
      for (let i = 0; i < values.length; i++) {
        const [cell, gene] = [rowOf[cells[i]], features[i]];
        if (cell < 0 || !isGene[gene] || values[i] === 0) continue;
        const value = isLog ? Math.log1p((1e4 * values[i]) / totals[cell]) : values[i];
        sums[gene] += value;
        squares[gene] += value * value;
        for (let p = 0; p < width; p++) products[gene * width + p] += value * byCell[cell * width + p];
      }
    });
    const moments = columns.map((column) => [sum(column), column.reduce((total, value) => total + value * value, 0)]);
    return distinctNames(matrix.features).flatMap((gene, g) =>
      isGene[g]
        ? [
            {
              gene,
              r: moments.map(([total, square], p) =>
                pearsonOfSums(cellCount, sums[g], total, squares[g], square, products[g * width + p]),
              ),
            },
          ]
        : [],
    );
  });
}
