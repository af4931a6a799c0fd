/** Refines the outlines by the transcripts, and gives each call its cell. */
import { join } from "node:path";
import { sum } from "../../compute/statistics";
import { positions } from "../../compute/images/volume";
import { assemble, sourcesFor } from "../../formats/assemble";
import { memoryOutlines } from "../../formats/tables/frame-cells";
import { parquetRelation, saveRelation, scanNumbers, sql } from "../../formats/tables/relation";
import { writeParquet } from "../../formats/tables/write-parquet";
import { openTranscriptTable } from "../../formats/xenium/transcripts-table";
import { IDENTITY } from "../../model/affine";
import type { Relation } from "../../model/elements";
import { outlinesOf, regroup, shapeCount, type Geometry } from "../../model/geometry";
import { PolygonIndex } from "../../ops/polygon-index";
import { UserError } from "../../support/errors";
import type { AnalysisContext } from "../analysis";
import { CountSpool } from "../assignment/counts";
import { resegmentParameters } from "../resegment/parameters";
import { redraw } from "../resegment/resegment";
import type { Outlines } from "./outlines";
import type { Selection } from "./selecting";
import type { Setup } from "./setup";

/** With fewer transcripts per cell than this, an outline from the image is better than one from them. */
export const LEAST_PER_CELL = 20;

/** The outlines are of whole cells and are trusted as nuclei are, and a transcript stays in the cell that covers it. */
const REFINING = { mask: "cells", priorSegReassignmentProb: 0.2, diffusion: false, largeFiles: "no" };

export interface Cells extends Outlines {
  /** The outlines before they were refined, if they were. */
  before?: Geometry;
  /** The calls, with cell_id: a cell's number from 1, 0 for none, and −1 if there are no cells. */
  rows: Relation;
  /** Cells × codewords. */
  counts: CountSpool;
  inCells: number;
}

export const cellNames = (count: number): string[] => positions(1, count).map((number) => `cell_${number}`);

/** SQL for the kind of a call's codeword. */
export function categorySql({ words }: Setup): Relation {
  const blanks = [0, ...words.flatMap(({ id, isBlank }) => (isBlank ? [id] : []))];
  // A long IN would become a join, and lose the order of the rows.
  return sql`CASE WHEN list_contains([${blanks.join(", ")}], barcode_id) THEN 'blank_codeword' ELSE 'gene' END`;
}

/** The new outlines, in the order of the old, and a query for each call's place among them. */
async function refined(
  setup: Setup,
  { rows }: Selection,
  geometry: Geometry,
  folder: string,
  context: AnalysisContext,
): Promise<{ geometry: Geometry; cells: Relation; numbers: number[] }> {
  const [path, names] = [join(folder, "transcripts.parquet"), positions(0, shapeCount(geometry)).map(String)];
  await saveRelation(
    sql`SELECT transcript_id, gene_id AS feature_name, ${categorySql(setup)} AS codeword_category, global_x AS x_location,
      global_y AS y_location${setup.shape[0] > 1 ? ", global_z AS z_location" : ""} FROM (${rows})`,
    path,
  );
  const outlines = memoryOutlines(path, () => Promise.resolve(outlinesOf(geometry, names, IDENTITY)));
  const dataset = assemble("table", context.dataset, {
    transcripts: sourcesFor([path], (own) => openTranscriptTable(own)),
    cellOutlines: sourcesFor([path], () => Promise.resolve(outlines)),
  });
  const stage: AnalysisContext["stage"] = ({ id, title, share }, work) =>
    context.stage(
      { id: `refine_${id}`, title: `Refining the cells: ${title.toLowerCase()}`, share: 0.1 * share },
      work,
    );
  const parameters = resegmentParameters.parse(REFINING);
  const { plan, assigned, shapes } = await redraw(parameters, { ...context, dataset, stage }, []);
  // It leaves out the cells that lie beyond all transcripts.
  const numbers = plan.source.cellIds.map(Number);
  const parts = names.map((): number[] => []);
  const starts = shapes.geometry.shapes;
  numbers.forEach((cell, i) => (parts[cell] = positions(starts[i], starts[i + 1] - starts[i])));
  return {
    numbers,
    geometry: regroup(shapes.geometry, parts),
    cells: sql`SELECT cell AS refined_cell FROM (${assigned.outcome.rows})`,
  };
}

export async function assignCells(
  setup: Setup,
  selection: Selection,
  outlines: Outlines,
  folder: string,
  context: AnalysisContext,
  notes: string[],
): Promise<Cells> {
  const [{ words, given }, count, total] = [setup, shapeCount(outlines.geometry), sum(selection.kept)];
  const isRich = total >= LEAST_PER_CELL * count;
  if (given.refine && count > 0 && !isRich)
    notes.push(`The outlines were not refined, since there are under ${LEAST_PER_CELL} transcripts per cell.`);
  const redrawn =
    given.refine && count > 0 && isRich
      ? await refined(setup, selection, outlines.geometry, folder, context).catch((error: unknown) => {
          if (!(error instanceof UserError)) throw error;
          return void notes.push(`The outlines were not refined. ${error.message}`);
        })
      : undefined;
  const { geometry } = redrawn ?? outlines;
  const counts = new CountSpool(folder, "counts", count, words.length);
  const made = { ...outlines, geometry, before: redrawn && outlines.geometry, counts, inCells: 0 };
  if (count === 0 || total === 0) return { ...made, rows: sql`SELECT *, -1 AS cell_id FROM (${selection.rows})` };

  return context.stage({ id: "assign", title: "Counting the transcripts in cells", share: 0.01 }, async (report) => {
    const [index, found, paths] = [new PolygonIndex(geometry), new Int32Array(count), [] as string[]];
    const wordOf = new Map(words.map(({ id }, word) => [id, word]));
    const columns = ["global_x", "global_y", "barcode_id", redrawn ? "refined_cell" : "0"];
    const source = redrawn ? sql`(${selection.rows}) POSITIONAL JOIN (${redrawn.cells})` : sql`(${selection.rows})`;
    await scanNumbers(
      sql`SELECT ${columns.map((name) => `${name}::DOUBLE`).join(", ")} FROM ${source}`,
      async ([x, y, ids, cells], first) => {
        const cell_id = new Int32Array(x.length).map((_, i) => {
          const word = wordOf.get(ids[i]) ?? 0;
          const covering = (): number => Math.min(...found.subarray(0, index.find(x[i], y[i], found)));
          const cell = redrawn && !words[word].isBlank ? (redrawn.numbers[cells[i]] ?? Infinity) : covering();
          if (cell === Infinity) return 0;
          counts.add(cell, word, 1);
          made.inCells += Number(!words[word].isBlank);
          return cell + 1;
        });
        await writeParquet(paths[paths.push(join(folder, `cells-${paths.length}.parquet`)) - 1], [{ cell_id }]);
        report((first + x.length) / total);
      },
      total,
    );
    return { ...made, rows: sql`SELECT * FROM (${selection.rows}) POSITIONAL JOIN (${parquetRelation(...paths)})` };
  });
}
