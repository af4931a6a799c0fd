/** A cell × gene matrix that is added up on disk, from entries in any order. */
import { float32s, groupItems, int32s } from "../../compute/shared";
import type { SparseRows } from "../../compute/sparse";
import type { Sheet } from "../../model/annotated";
import { MAX_ENTRIES, type Entries } from "../../model/matrix";
import { UserError } from "../../support/errors";
import { floatsIn, Spool } from "../../support/spool";

export const CELL_BITS = 12;

/** Lists a bucket's records by cell, which is their first word. */
export function byCell(records: Int32Array, width: number): ReturnType<typeof groupItems> {
  const cells = new Int32Array(records.length / width);
  for (let i = 0; i < cells.length; i++) cells[i] = records[i * width] & ((1 << CELL_BITS) - 1);
  return groupItems(cells, 1 << CELL_BITS);
}

export class CountSpool {
  private readonly spool: Spool;
  private isSummed = false;

  constructor(
    folder: string,
    name: string,
    readonly cellCount: number,
    readonly geneCount: number,
  ) {
    this.spool = new Spool(folder, name, 3);
  }

  add(cell: number, gene: number, value: number): void {
    const { words, floats } = this.spool;
    words[0] = cell;
    words[1] = gene;
    floats[2] = value;
    this.spool.add(cell >> CELL_BITS);
  }

  /** Leaves one record per cell and gene, in order. Nothing may be added afterwards. */
  private summed(): Spool {
    const [{ spool }, sums, seen] = [this, new Float64Array(this.geneCount), new Int32Array(this.geneCount)];
    for (const key of this.isSummed ? [] : spool.keys) {
      const records = spool.take(key);
      const [floats, { starts, members }] = [floatsIn(records), byCell(records, 3)];
      for (let own = 0; own + 1 < starts.length; own++) {
        let count = 0;
        for (let p = starts[own]; p < starts[own + 1]; p++) {
          const gene = records[3 * members[p] + 1];
          if (sums[gene] === 0) seen[count++] = gene;
          sums[gene] += floats[3 * members[p] + 2];
        }
        for (const gene of seen.subarray(0, count).sort()) {
          this.add((key << CELL_BITS) + own, gene, sums[gene]);
          sums[gene] = 0;
        }
      }
    }
    this.isSummed = true;
    return spool;
  }

  get entryCount(): number {
    return this.summed().keys.reduce((total, key) => total + this.spool.countOf(key), 0);
  }

  scan(visit: (entries: Entries) => void): void {
    for (const key of this.summed().keys) {
      const records = this.spool.read(key);
      const [cells, features, values] = [0, 0, 0].map(() => new Int32Array(records.length / 3));
      for (let i = 0; i < cells.length; i++) {
        cells[i] = records[3 * i];
        features[i] = records[3 * i + 1];
        values[i] = records[3 * i + 2];
      }
      visit({ cells, features, values: floatsIn(values) });
    }
  }

  asSheet(): Sheet {
    const { cellCount: rowCount, geneCount: columnCount, entryCount } = this;
    const scan: Sheet["scan"] = (visit) => Promise.resolve(this.scan(visit));
    return {
      is: "sheet",
      rowCount,
      columnCount,
      type: "float32",
      isDense: false,
      orderedByRow: true,
      entryCount,
      scan,
    };
  }

  asRows(): SparseRows {
    const { cellCount: rowCount, geneCount: columnCount, entryCount } = this;
    if (entryCount > MAX_ENTRIES)
      throw new UserError("The counts pass the limit of 530 million stored values. Choose a --box.");
    const matrix = {
      rowCount,
      columnCount,
      starts: int32s(rowCount + 1),
      columns: int32s(entryCount),
      values: float32s(entryCount),
    };
    let at = 0;
    this.scan(({ cells, features, values }) => {
      matrix.columns.set(features, at);
      matrix.values.set(values, at);
      for (let i = 0; i < cells.length; i++) matrix.starts[cells[i] + 1] = ++at;
    });
    for (let row = 0; row < rowCount; row++) matrix.starts[row + 1] ||= matrix.starts[row];
    return matrix;
  }
}
