/**
 * A run's transcripts, copied once into the cache at nine bytes each. Rows are taken a block at a time, and each block is
 * sorted by gene. Instruments list transcripts field by field, so a block covers a small area, and a query reads only
 * its own genes in the blocks that it touches.
 */
import { open, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { groupItems } from "../../compute/shared";
import { eachChunk, numbersOf } from "../../formats/tables/duckdb";
import { Table } from "../../formats/tables/table";
import type { Transcripts } from "../../model/dataset";
import { extentOf, type Box } from "../../protocol/geometry";
import { NO_QUALITY } from "../../protocol/view";
import { cachedFolder } from "../../support/cache";
import { stampOf } from "../../support/files";

const BLOCK_ROWS = 1 << 19;
const CHUNK_ROWS = 2048;
/** Genes this close together in a block are read in one piece. */
const GAP_ROWS = 8192;

interface Contents {
  names: string[];
  /** Each block's `starts` has one entry more than the names that were known by then. */
  blocks: { box?: Box; nameCount: number }[];
}

/** Some transcripts of the gene at `place` among those asked for: those from `from` up to `to`. */
export type Visit = (
  place: number,
  points: { xy: Float32Array; quality: Uint8Array },
  from: number,
  to: number,
) => void;

export interface TranscriptIndex {
  /** Visits at least the transcripts in the box. */
  read(names: string[], box: Box, visit: Visit, signal: AbortSignal): Promise<void>;
}

/** Numbers names by their 64-bit hashes, which spares making a string for every row. */
class NameCodes {
  readonly names: string[] = [];
  private readonly codes = new Map<number, number>();
  private readonly highs: number[] = [];

  /** −1 for a name that is new, which must be added next. */
  find(low: number, high: number): number {
    for (let key = low >> 2; ; key++) {
      const code = this.codes.get(key);
      if (code === undefined) {
        this.codes.set(key, this.highs.push(high) - 1);
        return -1;
      }
      if (this.highs[code] === high) return code;
    }
  }
}

async function build(table: Table, folder: string): Promise<void> {
  const [positions, qualities, tables] = await Promise.all(
    ["xy", "quality", "starts"].map((name) => open(join(folder, name), "w")),
  );
  const [known, blocks] = [new NameCodes(), [] as Contents["blocks"]];
  const room = BLOCK_ROWS + CHUNK_ROWS;
  const [x, y, codes, quality] = [
    new Float32Array(room),
    new Float32Array(room),
    new Int32Array(room),
    new Uint8Array(room),
  ];
  const [sortedXy, sortedQuality] = [new Float32Array(2 * room), new Uint8Array(room)];
  let held = 0;
  const flush = async (): Promise<void> => {
    const { starts, members } = groupItems(codes.subarray(0, held), known.names.length);
    for (let i = 0; i < members.length; i++) {
      sortedXy[2 * i] = x[members[i]];
      sortedXy[2 * i + 1] = y[members[i]];
      sortedQuality[i] = quality[members[i]];
    }
    blocks.push({ box: extentOf(x.subarray(0, held), y.subarray(0, held)), nameCount: known.names.length });
    await Promise.all([
      positions.writeFile(new Uint8Array(sortedXy.buffer, 0, 8 * held)),
      qualities.writeFile(sortedQuality.subarray(0, held)),
      tables.writeFile(new Uint8Array(starts.buffer)),
    ]);
    held = 0;
  };
  const name = `coalesce(${table.textSql("feature_name")}, '')`;
  const qv = table.has("qv") ? table.numberSql("qv", "FLOAT") : "'NaN'::FLOAT";
  const sql = `SELECT ${table.numberSql("x_location", "FLOAT")}, ${table.numberSql("y_location", "FLOAT")}, ${qv}, hash(${name}), ${name} FROM ${table.from}`;
  try {
    await table.query((own) =>
      eachChunk(sql, own, table.rowCount, (chunk) => {
        x.set(numbersOf(chunk, 0, Float32Array), held);
        y.set(numbersOf(chunk, 1, Float32Array), held);
        const scores = numbersOf(chunk, 2, Float32Array);
        const hashes = new Int32Array(numbersOf(chunk, 3, BigUint64Array).buffer);
        for (let i = 0; i < scores.length; i++, held++) {
          const code = known.find(hashes[2 * i], hashes[2 * i + 1]);
          codes[held] = code >= 0 ? code : known.names.push(chunk.getColumnVector(4).getItem(i) as string) - 1;
          quality[held] = Number.isNaN(scores[i]) ? NO_QUALITY : Math.max(0, Math.min(NO_QUALITY - 1, scores[i]));
        }
        return held >= BLOCK_ROWS ? flush() : undefined;
      }),
    );
    await flush();
  } finally {
    await Promise.all([positions.close(), qualities.close(), tables.close()]);
  }
  await writeFile(join(folder, "contents.json"), JSON.stringify({ names: known.names, blocks } satisfies Contents));
}

type Wanted = [code: number, place: number];

/** Cuts genes, which are in the order of their codes, into stretches that lie close together. */
function stretchesOf(wanted: Wanted[], starts: Int32Array): Wanted[][] {
  const stretches: Wanted[][] = [];
  let end = -Infinity;
  for (const gene of wanted) {
    const [from, to] = [starts[gene[0]], starts[gene[0] + 1]];
    if (!(to > from)) continue;
    if (from - end > GAP_ROWS) stretches.push([]);
    stretches[stretches.length - 1].push(gene);
    end = to;
  }
  return stretches;
}

export async function indexTranscripts(transcripts: Transcripts): Promise<TranscriptIndex> {
  const path = await transcripts.parquetPath();
  const [table, key] = [await Table.fromParquet(path), [await stampOf(path)]];
  // Asking each time also builds it again if the cache has been cleared.
  const folder = (): Promise<string> => cachedFolder("transcripts", key, (target) => build(table, target));
  const contents = JSON.parse(await readFile(join(await folder(), "contents.json"), "utf8")) as Contents;
  const allStarts = new Int32Array(new Uint8Array(await readFile(join(await folder(), "starts"))).buffer);
  const codeOf = new Map(contents.names.map((name, code) => [name, code]));
  let [entry, row] = [0, 0];
  const blocks = contents.blocks.map(({ box, nameCount }) => {
    const block = { box, starts: allStarts.subarray(entry, (entry += nameCount + 1)), firstRow: row };
    row += block.starts[nameCount];
    return block;
  });

  const read: TranscriptIndex["read"] = async (names, [x0, y0, x1, y1], visit, signal) => {
    const wanted = names
      .map((name, place): Wanted => [codeOf.get(name) ?? -1, place])
      .filter(([code]) => code >= 0)
      .sort(([a], [b]) => a - b);
    const [positions, qualities] = await Promise.all(
      ["xy", "quality"].map(async (name) => open(join(await folder(), name))),
    );
    const room = BLOCK_ROWS + CHUNK_ROWS;
    const points = { xy: new Float32Array(2 * room), quality: new Uint8Array(room) };
    try {
      for (const { box, starts, firstRow } of blocks) {
        if (!box || box[0] > x1 || box[2] < x0 || box[1] > y1 || box[3] < y0) continue;
        signal.throwIfAborted();
        const stretches = stretchesOf(wanted, starts);
        await Promise.all(
          stretches.flatMap((genes) => {
            const [from, to] = [starts[genes[0][0]], starts[genes[genes.length - 1][0] + 1]];
            return [
              positions.read(points.xy, 8 * from, 8 * (to - from), 8 * (firstRow + from)),
              qualities.read(points.quality, from, to - from, firstRow + from),
            ];
          }),
        );
        for (const [code, place] of stretches.flat()) visit(place, points, starts[code], starts[code + 1]);
      }
    } finally {
      await Promise.all([positions.close(), qualities.close()]);
    }
  };
  return { read };
}
