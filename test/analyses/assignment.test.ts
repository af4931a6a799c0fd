/** The parts that both ways of reassigning transcripts share. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { CountSpool } from "../../server/src/analyses/assignment/counts";
import { matrixMarketFile } from "../../server/src/analyses/assignment/matrix-market";
import { geneNamed } from "../../server/src/analyses/assignment/source";
import { scratch } from "../support/fixtures";

test("counts are added up, and written with up to four decimals", async () => {
  const [counts, path] = [new CountSpool(scratch(), "counts", 100_000, 1000), join(scratch(), "counts.mtx.gz")];
  for (const entry of [
    [99_999, 999, 99],
    [9, 9, 0.0105],
    [0, 1, 2.5],
    [99_999, 999, 1],
    [9, 0, 0.99999],
  ])
    counts.add(...entry);
  await matrixMarketFile("", "", "", counts, "real").write(path);
  expect(gunzipSync(readFileSync(path)).toString()).toBe(
    "%%MatrixMarket matrix coordinate real general\n100000 1000 4\n1 2 2.5\n10 1 1\n10 10 0.0105\n100000 1000 100\n",
  );
});

test("a gene's own spelling beats another gene's in other letter case", () => {
  const source = { genes: [{ name: "CD4" }, { name: "Cd4" }, { name: "Krt8" }] };
  expect(["Cd4", "CD4", "KRT8"].map((name) => geneNamed(source, name, "--flag"))).toEqual([1, 0, 2]);
});
