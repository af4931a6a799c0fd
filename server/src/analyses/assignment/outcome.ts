/** The last pass over the transcripts: it gives each its new cell, and tallies what changed. */
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { Grid } from "../../compute/grid";
import { parquetRelation, saveRelation, sql } from "../../formats/tables/relation";
import { writeParquet, type Batch } from "../../formats/tables/write-parquet";
import type { Relation } from "../../model/elements";
import { CountSpool } from "./counts";
import { MarkerCounts, type MarkerPair } from "./markers";
import { enumOf, LEFT_OUT, type Block, type Source } from "./source";

/** What became of a transcript of a gene. `gained` had no cell before, and `dropped` has none now. */
export const CHANGES = ["kept", "moved", "gained", "dropped", "none"] as const;
export type Change = (typeof CHANGES)[number];
const [KEPT, MOVED, GAINED, DROPPED, NONE] = CHANGES.keys();
/** About the side of the pictures of the tissue. */
const WINDOW_UM = 60;

export interface Outcome {
  /** The source's columns, and `cell` (a number or −1), cell_id, previous_cell_id, change, left_out and the analysis's own. */
  rows: Relation;
  counts: CountSpool;
  changes: Record<Change, number>;
  leftOut: Record<keyof typeof LEFT_OUT, number>;
  /** Per cell. `movedOut` went to other cells. */
  cells: Record<"before" | "after" | "movedIn" | "movedOut" | "dropped", Float64Array>;
  /** Per bin of the tissue. */
  map: { grid: Grid; moved: Float64Array; unassigned: Float64Array; all: Float64Array };
  nuclearMoved: number;
  pairs: MarkerPair[];
}

/** `cell` is each transcript's new cell or −1. */
export type Decide = (block: Block) => Batch & { cell: Int32Array };

/** SQL for the text that a number from 0 stands for. Null for −1. It copies the names for every 2,048 rows, so they must be few. */
export async function spelt(names: string[], number: string): Promise<string> {
  return `CASE WHEN ${number} >= 0 THEN enum_range(NULL::${await enumOf(names)})[${number} + 1] END`;
}

/** The cells' ids, as a column of a batch. Empty for −1. */
export function idsOf({ cellIds }: Source, cells: Int32Array): string[] {
  const ids = new Array<string>(cells.length);
  for (let i = 0; i < cells.length; i++) ids[i] = cells[i] < 0 ? "" : cellIds[cells[i]];
  return ids;
}

export class Reckoning {
  private readonly markers: MarkerCounts;

  /** Made before the work, so that a misspelt marker is refused at once. */
  constructor(
    private readonly source: Source,
    private readonly folder: string,
    markerPairs?: string,
  ) {
    this.markers = new MarkerCounts(source, markerPairs);
  }

  async settle(decide: Decide, report: (fraction: number) => void): Promise<Outcome> {
    const { source, folder, markers } = this;
    const { cellIds, extent } = source;
    const counts = new CountSpool(folder, "counts", cellIds.length, source.genes.length);
    const [before, after, movedIn, movedOut, dropped] = [0, 0, 0, 0, 0].map(() => new Float64Array(cellIds.length));
    const grid = Grid.ofSize(
      extent,
      Math.max(WINDOW_UM, (extent[2] - extent[0]) / 1000, (extent[3] - extent[1]) / 1000),
    );
    const [moved, unassigned, all] = [0, 0, 0].map(() => new Float64Array(grid.count));
    const [changes, reasons, paths] = [new Float64Array(CHANGES.length), new Float64Array(4), [] as string[]];
    let [nuclearMoved, writing] = [0, Promise.resolve()];
    await source.scan(
      async (block) => {
        const { x, y, gene, prior } = block;
        const decided = decide(block);
        const change = new Int32Array(gene.length).fill(-1);
        for (let i = 0; i < gene.length; i++) {
          if (gene[i] < 0) {
            reasons[-gene[i]]++;
            continue;
          }
          const from = prior[i] >> 1;
          const to = decided.cell[i];
          const bin = grid.binAt(x[i], y[i]);
          change[i] = from < 0 ? (to < 0 ? NONE : GAINED) : to < 0 ? DROPPED : from === to ? KEPT : MOVED;
          changes[change[i]]++;
          all[bin]++;
          markers.add(0, from, gene[i]);
          markers.add(1, to, gene[i]);
          if (prior[i] & 1) markers.add(2, from, gene[i]);
          if (from >= 0) before[from]++;
          if (to >= 0) {
            after[to]++;
            counts.add(to, gene[i], 1);
          } else unassigned[bin]++;
          if (from === to) continue;
          if (to >= 0) movedIn[to]++;
          if (from >= 0) (to >= 0 ? movedOut : dropped)[from]++;
          if (change[i] !== MOVED) continue;
          moved[bin]++;
          nuclearMoved += prior[i] & 1;
        }
        const from_cell = prior.map((code) => code >> 1);
        const own = {
          from_cell,
          new_id: idsOf(source, decided.cell),
          // An id is written once for a transcript that stays.
          old_id: idsOf(
            source,
            from_cell.map((cell, i) => (cell === decided.cell[i] ? -1 : cell)),
          ),
          change_code: change,
          reason_code: gene.map((code) => Math.max(-1, -code - 1)),
        };
        await writing;
        writing = writeParquet(paths[paths.push(join(folder, `block-${paths.length}.parquet`)) - 1], [
          { ...decided, ...own },
        ]);
        // A failure is met when the write is next awaited.
        writing.catch(() => undefined);
      },
      (fraction) => report(fraction / 2),
    );
    await writing;
    const path = join(folder, "outcome.parquet");
    const saving = saveRelation(
      sql`SELECT * EXCLUDE (previous, kind, new_id, old_id, change_code, reason_code), CASE WHEN cell >= 0 THEN new_id END AS cell_id,
        CASE WHEN from_cell < 0 THEN NULL WHEN from_cell = cell THEN new_id ELSE old_id END AS previous_cell_id,
        ${await spelt([...CHANGES], "change_code")} AS change,
        ${await spelt(Object.keys(LEFT_OUT), "reason_code")} AS left_out
        FROM (${source.rows}) POSITIONAL JOIN (${parquetRelation(...paths)})`,
      path,
    );
    const [, pairs] = await Promise.all([saving, new Promise(setImmediate).then(() => markers.pairs())]);
    await Promise.all(paths.map((block) => rm(block)));
    return {
      rows: parquetRelation(path),
      counts,
      changes: {
        kept: changes[KEPT],
        moved: changes[MOVED],
        gained: changes[GAINED],
        dropped: changes[DROPPED],
        none: changes[NONE],
      },
      leftOut: { control: reasons[1], low_qv: reasons[2], no_position: reasons[3] },
      cells: { before, after, movedIn, movedOut, dropped },
      map: { grid, moved, unassigned, all },
      nuclearMoved,
      pairs,
    };
  }
}
