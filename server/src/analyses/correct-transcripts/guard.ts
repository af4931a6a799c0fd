/** The model's features are ranks, so some transcripts score high even where none is misassigned. The guard asks for absolute evidence. */
import { HELD } from "../../compute/correction/candidates";
import type { Evidence, TileRows } from "./learning";

const FOLD = 2;
/** Distances are counted in so many steps of so many µm. The last takes all beyond. */
const [STEP, STEPS] = [0.25, 80];
/** Suspects must be this much commoner than far from the neighbour, so that a quarter or more are the neighbour's. */
const EXCESS = 4 / 3;
const STANDARD_ERRORS = 3;

export class Guard {
  /** By type and gene, of the type's transcripts. */
  private readonly shares: Float64Array;
  private readonly geneCount: number;

  constructor(private readonly evidence: Evidence) {
    const { starts, columns, values, columnCount } = evidence.dealt.counts;
    const [sums, totals] = [
      new Float64Array(evidence.untypical.length).fill(0.5),
      new Float64Array(evidence.typeCount).fill(0.5 * columnCount),
    ];
    evidence.cells.typeOf.forEach((type, cell) => {
      for (let p = starts[cell]; type >= 0 && p < starts[cell + 1]; p++) {
        sums[type * columnCount + columns[p]] += values[p];
        totals[type] += values[p];
      }
    });
    this.shares = sums.map((sum, at) => sum / totals[Math.floor(at / columnCount)]);
    this.geneCount = columnCount;
  }

  /** Whether a gene suits the other type far better. Both are places by type and gene. */
  suspects(own: number, other: number): boolean {
    const { untypical } = this.evidence;
    return untypical[own] > 0 && untypical[other] < 0 && this.shares[other] >= FOLD * this.shares[own];
  }

  private suspectShare(type: number, other: number): number {
    let total = 0;
    for (let gene = 0, { geneCount } = this; gene < geneCount; gene++)
      if (this.suspects(type * geneCount + gene, other * geneCount + gene))
        total += this.shares[type * geneCount + gene];
    return total;
  }

  /** Up to which distance from a neighbour its genes are in excess, in µm. Undefined if they are nowhere. */
  reach(tiles: Iterable<TileRows>): number | undefined {
    const [{ cells, typeCount }, { geneCount }] = [this.evidence, this];
    const [rowsAt, seen, expected] = [0, 0, 0].map(() => new Float64Array(STEPS));
    const byPair = new Float64Array(typeCount * typeCount).fill(-1);
    let count = 0;
    for (const { records, rows } of tiles)
      for (let row = 0; row < rows.held.length; row++, count++) {
        const type = cells.typeOf[records[rows.held[row] + HELD.cell] >> 1];
        const other = cells.typeOf[rows.neighbour[row]];
        const gene = records[rows.held[row] + HELD.gene];
        const step = Math.min(STEPS - 1, Math.floor(rows.distance[row] / STEP));
        if (byPair[type * typeCount + other] < 0) byPair[type * typeCount + other] = this.suspectShare(type, other);
        rowsAt[step]++;
        seen[step] += Number(this.suspects(type * geneCount + gene, other * geneCount + gene));
        expected[step] += byPair[type * typeCount + other];
      }
    let [far, farRows, farSeen, farExpected] = [STEPS, 0, 1, 1];
    while (farRows < count / 2)
      [farRows, farSeen, farExpected] = [farRows + rowsAt[--far], farSeen + seen[far], farExpected + expected[far]];
    let [reach, most, nearSeen, nearExpected] = [undefined as number | undefined, 0, 0, 0];
    for (let step = 0; step < far; step++) {
      nearSeen += seen[step];
      nearExpected += (expected[step] * farSeen) / farExpected;
      const [gain, isClear] = [
        nearSeen - EXCESS * nearExpected,
        nearSeen - nearExpected > STANDARD_ERRORS * Math.sqrt(nearExpected),
      ];
      if (gain > most && isClear) [reach, most] = [(step + 1) * STEP, gain];
    }
    return reach;
  }
}
