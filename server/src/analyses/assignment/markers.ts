/** How often genes that should exclude each other share a cell, before and after. */
import { descendingOrder } from "../../compute/statistics";
import { UserError } from "../../support/errors";
import { geneNamed, type Source } from "./source";

const [MAX_CELLS, MAX_GENES, MAX_PAIRS, MAX_USES] = [10_000, 400, 30, 3];
/** In standard errors. Chance hardly gives the first among all the pairs. If one pair has it, others need only the second. */
const [CLEAR_Z, LEAST_Z] = [4.5, 3];

export const STATES = ["before", "after", "nuclei"] as const;
export type State = (typeof STATES)[number];

/** Each share is of the cells that have both genes, among those that have either. */
export interface MarkerPair extends Record<State, number> {
  names: [string, string];
  counts: Record<State, [Float32Array, Float32Array]>;
}

function namedPairs(text: string, source: Source): number[][] {
  return text.split(/[,;]/).map((pair) => {
    const names = pair.split(":").map((name) => name.trim());
    if (names.length !== 2)
      throw new UserError(`--marker-pairs must be like EPCAM:PTPRC,KRT8:CD68, and "${pair}" is no pair.`);
    return names.map((name) => geneNamed(source, name, "--marker-pairs"));
  });
}

/** Counts of the commonest genes in an even sample of the cells. */
export class MarkerCounts {
  private readonly stride: number;
  private readonly cells: number;
  private readonly genes: number[];
  private readonly columnOf: Int32Array;
  private readonly counts: Float32Array[];
  private readonly named?: number[][];

  constructor(
    private readonly source: Source,
    pairs?: string,
  ) {
    this.stride = Math.ceil(source.cellIds.length / MAX_CELLS);
    this.cells = Math.ceil(source.cellIds.length / this.stride);
    this.named = pairs === undefined ? undefined : namedPairs(pairs, source);
    this.genes = this.named ? [...new Set(this.named.flat())] : descendingOrder(source.totals).slice(0, MAX_GENES);
    this.columnOf = new Int32Array(source.genes.length).fill(-1);
    this.genes.forEach((gene, column) => (this.columnOf[gene] = column));
    this.counts = STATES.map(() => new Float32Array(this.cells * this.genes.length));
  }

  /** `state` is a place in STATES. */
  add(state: number, cell: number, gene: number): void {
    if (cell >= 0 && cell % this.stride === 0 && this.columnOf[gene] >= 0)
      this.counts[state][this.columnOf[gene] * this.cells + cell / this.stride]++;
  }

  private column(state: State, gene: number): Float32Array {
    const first = this.columnOf[gene] * this.cells;
    return this.counts[STATES.indexOf(state)].subarray(first, first + this.cells);
  }

  /** The most negative correlations of Pearson residuals, which allow for the cells' depths. The new cells have no say. */
  private exclusivePairs(state: State): number[][] {
    const { cells, genes } = this;
    const columns = genes.map((gene) => this.column(state, gene));
    const depths = new Float64Array(cells);
    for (const column of columns) column.forEach((count, c) => (depths[c] += count));
    const [all, filled] = [depths.reduce((a, b) => a + b), depths.filter(Boolean).length];
    const residuals = columns.map((column) => {
      const share = column.reduce((a, b) => a + b) / all;
      const own = column.map((count, c) => (count - share * depths[c]) / Math.sqrt(share * depths[c]) || 0);
      const length = Math.sqrt(own.reduce((total, value) => total + value * value, 0));
      return own.map((value) => value / length || 0);
    });
    const found = [];
    const isBeyond = (r: number, z: number): boolean => Math.atanh(r) * Math.sqrt(filled - 3) < -z && r < -0.1;
    for (let a = 0; a < genes.length; a++)
      for (let b = 0; b < a; b++) {
        let r = 0;
        for (let c = 0, first = residuals[a], second = residuals[b]; c < cells; c++) r += first[c] * second[c];
        if (isBeyond(r, LEAST_Z)) found.push({ r, pair: [genes[b], genes[a]] });
      }
    if (!found.some(({ r }) => isBeyond(r, CLEAR_Z))) return [];
    const uses = new Int32Array(this.columnOf.length);
    return found
      .sort((a, b) => a.r - b.r)
      .flatMap(({ pair }) =>
        pair.every((gene) => uses[gene] < MAX_USES) && pair.map((gene) => uses[gene]++) ? [pair] : [],
      )
      .slice(0, MAX_PAIRS);
  }

  pairs(): MarkerPair[] {
    const known = this.named ?? (this.source.has.nuclei ? this.exclusivePairs("nuclei") : []);
    return (known.length > 0 ? known : this.exclusivePairs("before")).map(([a, b]) => {
      const each = <T>(make: (state: State) => T): Record<State, T> => ({
        before: make("before"),
        after: make("after"),
        nuclei: make("nuclei"),
      });
      const counts = each((state): [Float32Array, Float32Array] => [this.column(state, a), this.column(state, b)]);
      const shares = each((state) => {
        const [first, second] = counts[state];
        return (
          first.filter((count, c) => count && second[c]).length / first.filter((count, c) => count || second[c]).length
        );
      });
      return { names: [this.source.genes[a].name, this.source.genes[b].name], counts, ...shares };
    });
  }
}
