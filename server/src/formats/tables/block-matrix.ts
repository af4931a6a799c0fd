/** A matrix in the cache, for formats that are slow to read through: blocks of cells, features and values, end to end. */
import { closeSync, openSync, writeFileSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Relation } from "../../model/elements";
import type { Feature } from "../../model/features";
import type { Matrix } from "../../model/matrix";
import { cachedFolder } from "../../support/cache";
import { rangeReader } from "../../support/locations";
import { BLOCK_ENTRIES, checkShape } from "../tenx/entries";
import { toFeature } from "../tenx/feature-types";
import { checkedIds } from "./cell-columns";
import { numbersOf, withConnection } from "./duckdb";

/** Cells must come in ascending order. */
export type AddEntry = (cell: number, feature: number, value: number) => void;

export interface Axes {
  cellIds: string[];
  features: Feature[];
}

/** `key` must cover all that `fill` reads; `path` names the source in messages. `fill` may leave more files in the folder. */
export async function cachedMatrix(
  path: string,
  key: unknown[],
  fill: (add: AddEntry, folder: string) => Promise<Axes>,
): Promise<Matrix & { folder: string }> {
  const folder = await cachedFolder("matrix", key, async (target) => {
    const words = new Int32Array(3 * BLOCK_ENTRIES);
    const floats = new Float32Array(words.buffer);
    const file = openSync(join(target, "entries"), "w");
    let held = 0;
    const flush = (): void => {
      for (const part of [0, 1, 2])
        writeFileSync(file, words.subarray(part * BLOCK_ENTRIES, part * BLOCK_ENTRIES + held));
      held = 0;
    };
    try {
      const axes = await fill((cell, feature, value) => {
        words[held] = cell;
        words[BLOCK_ENTRIES + held] = feature;
        floats[2 * BLOCK_ENTRIES + held] = value;
        if (++held === BLOCK_ENTRIES) flush();
      }, target);
      flush();
      checkShape(path, checkedIds(path, axes.cellIds).length, axes.features.length);
      await writeFile(join(target, "axes.json"), JSON.stringify(axes));
    } finally {
      closeSync(file);
    }
  });
  const { cellIds, features } = JSON.parse(await readFile(join(folder, "axes.json"), "utf8")) as Axes;
  const file = await rangeReader(join(folder, "entries"));
  const entryCount = file.size / 12;
  return {
    ...{ folder, stamp: folder, features, cellCount: cellIds.length, entryCount, orderedByCell: true },
    cellIds: () => Promise.resolve(cellIds),
    async scan(visit) {
      for (let from = 0; from < entryCount; from += BLOCK_ENTRIES) {
        const count = Math.min(BLOCK_ENTRIES, entryCount - from);
        const { buffer } = await file.read(12 * from, 12 * count);
        visit({
          cells: new Int32Array(buffer, 0, count),
          features: new Int32Array(buffer, 4 * count, count),
          values: new Float32Array(buffer, 8 * count, count),
        });
      }
    },
  };
}

/** From a query of `cell_id, feature, type, value`, which has each pair of cell and feature once. Both axes are sorted by name. */
export function fillFromCounts(counts: Relation, add: AddEntry): Promise<Axes> {
  return withConnection(async (connection) => {
    await connection.run(`CREATE TEMP TABLE counts AS ${counts.sql}`, counts.parameters);
    await connection.run(`
      CREATE TEMP TABLE cells AS SELECT cell_id, (row_number() OVER (ORDER BY cell_id) - 1)::INTEGER AS c FROM counts GROUP BY cell_id;
      CREATE TEMP TABLE features AS SELECT feature, coalesce(min(type), '') AS type, (row_number() OVER (ORDER BY feature) - 1)::INTEGER AS f FROM counts GROUP BY feature`);
    const rows = async (query: string): Promise<string[][]> =>
      (await connection.runAndReadAll(query)).getRowsJS() as string[][];
    const entries = await connection.run(
      "SELECT c, f, value::FLOAT FROM counts JOIN cells USING (cell_id) JOIN features USING (feature) WHERE value <> 0 ORDER BY c, f",
    );
    for (let index = 0, count = entries.chunkCount; index < count; index++) {
      const chunk = entries.getChunk(index);
      const [cells, features, values] = [
        numbersOf(chunk, 0, Int32Array),
        numbersOf(chunk, 1, Int32Array),
        numbersOf(chunk, 2, Float32Array),
      ];
      for (let i = 0; i < cells.length; i++) add(cells[i], features[i], values[i]);
      chunk.reset();
    }
    return {
      cellIds: (await rows("SELECT cell_id::VARCHAR FROM cells ORDER BY c")).map(([id]) => id),
      features: (await rows("SELECT feature, type FROM features ORDER BY f")).map(([name, type]) =>
        toFeature(name, name, type),
      ),
    };
  });
}
