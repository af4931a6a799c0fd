/** Exact nearest neighbours in many dimensions, by dense products of blocks. */
import { Densifier, type Features } from "../features";
import { int32s, sharedInt32s } from "../shared";
import { affine } from "../tensor/maths";
import { floatsOf, Program } from "../tensor/program";
import { input } from "../tensor/tensor";
import { cutInto } from "../training/problem";
import { defineTask, type Range, type Report, type Workers } from "../workers";

/** A task makes its queries dense once, and each block of candidates once for all of them. */
const [TASK_QUERIES, BLOCK_QUERIES, BLOCK_CANDIDATES] = [2048, 512, 1024];

export type Metric = "cosine" | "euclidean";

/** Row `i` holds cell i's k nearest others, nearest first. */
export interface NeighbourTable {
  k: number;
  indices: Int32Array;
}

interface Search {
  features: Features;
  metric: Metric;
  queries: Int32Array;
  /** Ascending. */
  candidates: Int32Array;
  table: NeighbourTable;
}

/** Scales the rows and returns the offsets with which a product ranks as the metric does, highest nearest. */
function prepare(dense: Float32Array, width: number, metric: Metric): Float32Array {
  const offsets = new Float32Array(dense.length / width);
  for (let row = 0; row < offsets.length; row++) {
    let squares = 0;
    for (let i = row * width; i < (row + 1) * width; i++) squares += dense[i] * dense[i];
    if (metric === "euclidean") offsets[row] = -squares / 2;
    else if (squares > 0)
      for (let i = row * width, scale = 1 / Math.sqrt(squares); i < (row + 1) * width; i++) dense[i] *= scale;
  }
  return offsets;
}

/** Merges a block of scores into each query's ranking. An equal score ranks after, so ties go to the lowest index. */
function merge(
  scores: Float32Array,
  queries: Int32Array,
  others: Int32Array,
  best: Float32Array,
  { k, indices }: NeighbourTable,
): void {
  for (let q = 0; q < queries.length; q++) {
    const cell = queries[q];
    const [first, slot, row] = [q * k, cell * k, q * others.length];
    let worst = best[first + k - 1];
    for (let c = 0; c < others.length; c++) {
      const score = scores[row + c];
      if (score <= worst || others[c] === cell) continue;
      let at = k - 1;
      for (; at > 0 && best[first + at - 1] < score; at--) {
        best[first + at] = best[first + at - 1];
        indices[slot + at] = indices[slot + at - 1];
      }
      best[first + at] = score;
      indices[slot + at] = others[c];
      worst = best[first + k - 1];
    }
  }
}

export const exactSearchTask = defineTask("exactSearch", async (search: Search & Range) => {
  const { features, metric, table } = search;
  const queries = search.queries.subarray(search.from, search.to);
  const [asking, offered] = [new Densifier(features), new Densifier(features)];
  const { width } = asking;
  const product = affine(
    input("queries", ["query", width]),
    input("others", ["other", width]),
    metric === "euclidean" ? input("offsets", ["other"]) : undefined,
  );
  const program = await Program.load({ scores: product });
  const dense = asking.rowsOf(queries);
  const best = new Float32Array(queries.length * table.k).fill(-Infinity);
  for (const block of cutInto(search.candidates, BLOCK_CANDIDATES)) {
    const others = offered.rowsOf(block);
    const offsets = prepare(others, width, metric);
    for (let from = 0; from < queries.length; from += BLOCK_QUERIES) {
      const to = from + BLOCK_QUERIES;
      const { scores } = await program.run({ queries: dense.subarray(from * width, to * width), others, offsets });
      merge(floatsOf(scores), queries.subarray(from, to), block, best.subarray(from * table.k), table);
    }
  }
  await program.release();
});

/** There must be more than k candidates. Rows of cells that are not among the queries stay zero. */
export async function exactNeighbours(
  search: Omit<Search, "table">,
  k: number,
  workers: Workers,
  report?: Report,
): Promise<NeighbourTable> {
  const table = { k, indices: int32s(search.features.rows.rowCount * k) };
  const shared = {
    ...search,
    queries: sharedInt32s(search.queries),
    candidates: sharedInt32s(search.candidates),
    table,
  };
  await workers.overRanges(exactSearchTask, shared, search.queries.length, TASK_QUERIES, report);
  return table;
}
