/** The transcripts as blocks of numbers, in the order of their file. */
import { numbersOf, withConnection } from "../../formats/tables/duckdb";
import { bound, rowsOf, scanRelation, sql } from "../../formats/tables/relation";
import { createTable } from "../../formats/tables/write-parquet";
import { toFeature } from "../../formats/tenx/feature-types";
import type { Dataset } from "../../model/dataset";
import type { Feature } from "../../model/features";
import { MAX_CELLS } from "../../model/matrix";
import { joinBoxes, type Box } from "../../protocol/geometry";
import { FileError, UserError } from "../../support/errors";
import { transcriptRows, type TranscriptRows } from "./columns";
import type { SourceOptions } from "./parameters";

export const BLOCK_BITS = 20;
const BLOCK_ROWS = 2 ** BLOCK_BITS;
const [MAX_ROWS, MAX_GENES] = [2_000_000_000, 30_000];

/** In place of a gene, why a transcript takes no part. */
export const LEFT_OUT = { control: -1, low_qv: -2, no_position: -3 };

export interface Block {
  first: number;
  x: Float32Array;
  y: Float32Array;
  z: Float32Array;
  gene: Int32Array;
  /** Twice its cell, plus 1 if it is nuclear; −2 without one. */
  prior: Int32Array;
}

export interface Source extends TranscriptRows {
  count: number;
  extent: Box;
  genes: Feature[];
  totals: Float64Array;
  cellIds: string[];
  /** Block b starts at row b × 2²⁰. Its arrays are reused. */
  scan(visit: (block: Block) => Promise<void> | void, report?: (fraction: number) => void): Promise<void>;
}

/** A name in other letter case will do, unless a gene has that very name. */
export function geneNamed({ genes }: Pick<Source, "genes">, name: string, flag: string): number {
  const exact = genes.findIndex((own) => own.name === name);
  const gene = exact >= 0 ? exact : genes.findIndex((own) => own.name.toLowerCase() === name.toLowerCase());
  if (gene < 0) throw new UserError(`${flag} names "${name}", which no transcript has. Check its spelling.`);
  return gene;
}

let nextType = 0;

/** A DuckDB type whose values are the names, in their order. Unlike a join, a cast to it keeps the order of rows. */
export async function enumOf(names: string[]): Promise<string> {
  const type = `names_${nextType++}`;
  await withConnection(async (connection) => {
    await createTable(connection, "names", [{ name: names.length > 0 ? names : [""] }]);
    await connection.run(`CREATE TYPE ${type} AS ENUM (SELECT name FROM names)`);
  });
  return type;
}

export async function openSource(dataset: Dataset, options: SourceOptions): Promise<Source> {
  const found = await transcriptRows(dataset, options);
  const { rows, path } = found;
  const isGood = sql`coalesce(qv >= ${bound(options.minQv)}, ${String(!found.has.qv || options.minQv === 0)})`;
  const placed = "coalesce(isfinite(x + y), false)";
  const ends = ["min(x)", "min(y)", "max(x)", "max(y)"].map((end) => `${end} FILTER (is_used)`).join(", ");
  const features = (
    await rowsOf(sql`SELECT coalesce(gene, ''), coalesce(min(kind), ''), count(*), count(*) FILTER (is_used), ${ends}
      FROM (SELECT *, ${placed} AND ${isGood} AS is_used FROM (${rows})) GROUP BY 1 ORDER BY 1 LIMIT ${String(2 * MAX_GENES)}`)
  ).map(([name, kind, all, used, ...box]) => ({
    feature: toFeature(name as string, name as string, kind as string),
    all: Number(all),
    used: Number(used),
    box: box as Box,
  }));
  const genes = features.filter(({ feature }) => feature.type === "gene" && feature.name !== "");
  const extent = joinBoxes(genes.flatMap(({ used, box }) => (used > 0 ? [box] : [])));
  const count = features.reduce((total, { all }) => total + all, 0);
  if (!extent)
    throw new FileError(
      path,
      `it has no transcript of a gene with a position${found.has.qv ? ` and a quality from ${options.minQv}` : ""}${options.box ? ` in the box ${options.box}` : ""}`,
      "Check --box, --min-qv and the columns.",
    );
  if (count > MAX_ROWS || genes.length > MAX_GENES)
    throw new FileError(
      path,
      "it passes the limit of 2 billion transcripts or 30,000 genes",
      "Check --gene-column, or choose a --box.",
    );
  const cellIds = (
    await rowsOf(
      sql`SELECT previous FROM (${rows}) WHERE previous IS NOT NULL AND ${placed} GROUP BY 1 ORDER BY length(previous), 1 LIMIT ${String(MAX_CELLS + 1)}`,
    )
  ).map(([id]) => id as string);
  if (cellIds.length > MAX_CELLS) throw new FileError(path, "it names over 16 million cells", "Check --cell-column.");

  const [geneType, cellType] = [
    await enumOf([...genes, ...features.filter((one) => !genes.includes(one))].map(({ feature }) => feature.name)),
    await enumOf(cellIds),
  ];
  const code = `enum_code(coalesce(gene, '')::${geneType})::INTEGER`;
  const numbers = sql`SELECT ${["x", "y", "z"].map((axis) => `coalesce(${axis}, 'NaN'::FLOAT)`).join(", ")},
    CASE WHEN ${code} >= ${String(genes.length)} THEN ${String(LEFT_OUT.control)} WHEN NOT ${placed} THEN ${String(LEFT_OUT.no_position)}
      WHEN ${isGood} THEN ${code} ELSE ${String(LEFT_OUT.low_qv)} END,
    coalesce(2 * enum_code(TRY_CAST(previous AS ${cellType}))::INTEGER + nuclear::INTEGER, -2) FROM (${rows})`;
  return {
    ...found,
    count,
    extent,
    cellIds,
    genes: genes.map(({ feature }) => feature),
    totals: Float64Array.from(genes, ({ used }) => used),
    async scan(visit, report) {
      const held = Array.from({ length: 5 }, () => new Int32Array(Math.min(count, BLOCK_ROWS) + 2048));
      let [first, length] = [0, 0];
      const flush = async (size: number): Promise<void> => {
        const [x, y, z] = held.map(({ buffer }) => new Float32Array(buffer, 0, size));
        await visit({ first, x, y, z, gene: held[3].subarray(0, size), prior: held[4].subarray(0, size) });
        for (const column of held) column.copyWithin(0, size, length);
        [first, length] = [first + size, length - size];
        report?.(first / count);
      };
      await scanRelation(
        numbers,
        (chunk) => {
          held.forEach((column, c) => column.set(numbersOf(chunk, c, Int32Array), length));
          return (length += chunk.rowCount) >= BLOCK_ROWS ? flush(BLOCK_ROWS) : undefined;
        },
        count,
      );
      if (length > 0) await flush(length);
    },
  };
}
