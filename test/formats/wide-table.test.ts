import { join } from "node:path";
import { expect, test } from "vitest";
import { parquetRelation, rowsOf, sql } from "../../server/src/formats/tables/relation";
import { writeParquet } from "../../server/src/formats/tables/write-parquet";
import { scratch } from "../support/fixtures";

test("a table with a column for each gene of a large panel is written", async () => {
  const [path, values] = [join(scratch(), "rates.parquet"), Float32Array.from({ length: 800 }, (_, i) => i)];
  const batch = Object.fromEntries(Array.from({ length: 5000 }, (_, gene) => [`g${gene}`, values]));
  await writeParquet(path, Array(5).fill(batch));
  expect(await rowsOf(sql`SELECT count(*)::INTEGER, max(g4999) FROM (${parquetRelation(path)})`)).toEqual([
    [4000, 799],
  ]);
});
