/** Text files as people save them: the same result as from a clean file, or a message that names the cause. */
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { readJsonObject } from "../../server/src/formats/text/json";
import { unguardText, writeCsv } from "../../server/src/formats/text/write-csv";
import { loadRows } from "../../server/src/model/matrix";
import { sequence } from "../../server/src/compute/shared";
import { inspectDataset } from "../../server/src/ops/inspect";
import { folderWith, mexRun, readCsv, scratch, SIMULATED } from "../support/fixtures";
import { denseFrom } from "../support/numerics";
import { readFileSync } from "node:fs";

const HEADER = "cell_id,x_centroid,y_centroid\n";

async function readCells(content) {
  const { cells } = await openDataset(folderWith({ "cells.csv": content }));
  return cells.required(async (table) => {
    const { x, y } = await table.positions();
    return (await table.ids()).map((id, row) => [id, x[row], y[row]]);
  });
}

const ENCODINGS = {
  utf8: (text) => Buffer.from(text),
  marked: (text) => Buffer.from(`\ufeff${text}`),
  utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  utf16be: (text) => Buffer.from(text, "utf16le").swap16(),
  gzip: (text) => gzipSync(text),
};

test("a cell table reads the same however it was saved", async () => {
  const coordinate = fc.integer({ min: 0, max: 9e5 }).map((n) => (10 * n + 5) / 100);
  const rows = fc.uniqueArray(fc.tuple(fc.stringMatching(/^[a-p]{8}-1$|^[1-9][0-9]{18}$/), coordinate, coordinate), {
    minLength: 1,
    selector: ([id]) => id,
  });
  const style = fc.record({
    delimiter: fc.constantFrom(",", ";", "\t", "|"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
    encoding: fc.constantFrom(...Object.values(ENCODINGS)),
    title: fc.constantFrom([], ["Cells of slide 3"], ["# exported", ""]),
    names: fc.constantFrom(["cell_id", "x_centroid", "y_centroid"], ["Cell ID", "X Centroid", "Y_CENTROID"]),
    wrap: fc.constantFrom(
      (field) => field,
      (field) => `"${field}"`,
      (field) => ` ${field} `,
    ),
    decimalComma: fc.boolean(),
    emptyRows: fc.boolean(),
  });
  const property = fc.asyncProperty(
    rows,
    style,
    async (cells, { delimiter, lineEnd, encoding, title, names, wrap, decimalComma, emptyRows }) => {
      const field = (value) =>
        wrap(typeof value === "number" && decimalComma && delimiter !== "," ? String(value).replace(".", ",") : value);
      const lines = [names, ...cells].flatMap((row) => [
        row.map(field).join(delimiter),
        ...(emptyRows ? ["", delimiter + delimiter] : []),
      ]);
      expect(await readCells(encoding([...title, ...lines].join(lineEnd)))).toEqual(cells);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

test("ids that R wrote as floats, its row numbers and its NA", async () => {
  expect(await readCells(`"",${HEADER}"1",1e+05,1.5,NA\n"2",7.0,2,3\n`)).toEqual([
    ["100000", 1.5, NaN],
    ["7", 2, 3],
  ]);
});

test("a µ in a Western code page is read", async () => {
  expect(await readCells(Buffer.from(`${HEADER}5µm,1,2\n`, "latin1"))).toEqual([["5µm", 1, 2]]);
});

test("the rows of a long table keep their order", async () => {
  const ids = Array.from({ length: 400_000 }, (_, row) => `c${row}`);
  const cells = await readCells(gzipSync(HEADER + ids.map((id, row) => `${id},${row},1\n`).join("")));
  expect(cells.findIndex(([id, x], row) => id !== ids[row] || x !== row)).toBe(-1);
});

test.for([
  ["", /it is empty/],
  ["id,x,y\n1,2,3\n", /no line has the columns cell_id, x_centroid, y_centroid; the file starts with "id,x,y"/],
  [`${HEADER}a,1,2\nb,3`, /line 3 has 2 of the header's 3 fields/],
  [`${HEADER}a,1,2\n\nb,left,4\n`, /line 4 has "left" where x_centroid should be a number/],
  [`${HEADER}a,1,2\n"b,3,4\n`, /line 3 has a quotation mark/],
  [`${HEADER}a,1,2\na,3,4\n`, /"a" appears twice/],
  [`${HEADER}a,1,2\nTotal,1,2\n`, /line 3 is a total/],
  [`${HEADER},1,2\n`, /line 2 has no cell_id/],
  [`${HEADER}a,"1,234",2\n`, /"1,234" on line 2 could be a decimal or a number of thousands/],
  ["cell_id;x_centroid;y_centroid\na;1,5;2.5\n", /mixes decimal points/],
  ["cell_id,x_centroid,y_centroid,X_Centroid\n", /two columns named x_centroid/],
  [Buffer.from(`${HEADER}\xe8\xe4\xe0,1,2\n`, "latin1"), /line 2 has a character in an old code page/],
  [gzipSync(`${HEADER}a,1,2\n`).subarray(0, -6), /incomplete/],
])("refusal %#", async ([content, message]) => {
  await expect(readCells(content)).rejects.toThrow(RegExp(`cells.csv: .*${message.source}`));
});

test("JSON that nests without end is refused", async () => {
  await expect(readJsonObject(join(folderWith({ a: "[".repeat(1e6) }), "a"))).rejects.toThrow(/limit of 100 levels/);
});

test("a slip in edited JSON is named by its line", async () => {
  await expect(readJsonObject(join(folderWith({ a: '{\n"a": 1,\n}' }), "a"))).rejects.toThrow(
    /on line 3\).*no comma before/,
  );
});

describe("MEX", () => {
  test("any matrix comes back as it was written", async () => {
    const counts = fc
      .integer({ min: 1, max: 6 })
      .chain((genes) => fc.array(fc.array(fc.nat(1000), { minLength: genes, maxLength: genes }), { minLength: 1 }));
    const property = fc.asyncProperty(counts, async (dense) => {
      const matrix = await (await openDataset(mexRun(dense))).matrix.get();
      expect(denseFrom(await loadRows(matrix, sequence(dense[0].length)))).toEqual(dense);
    });
    await fc.assert(property, { seed: 2, numRuns: 40 });
  });

  test.for([
    ["1 1 2\n1 1 5\n", /promises 2 values and it holds 1/],
    ["1 1 1\n2 1 5\n", /outside its stated cells and features/],
    ["1 1 1\n1 1 -0.5\n", /-0.5, which is no count/],
    ["1 1 1\n1 1\n", /line 2 is not three numbers/],
    ["1 9000000000 1\n", /the limit is 16,000,000/],
    ["2 1 0\n", /lists 1 feature where the matrix has 2/],
  ])("refusal %#", async ([text, message]) => {
    const dataset = await openDataset(mexRun([[1]], { extra: { "cell_feature_matrix/matrix.mtx": text } }));
    expect((await inspectDataset(dataset)).problems.join()).toMatch(message);
  });
});

test.for([
  "experiment.xenium",
  "metrics_summary.csv",
  "gene_panel.json",
  "cells.csv.gz",
  "cells.parquet",
  "cells.zarr.zip",
  "cell_feature_matrix.h5",
  "cell_feature_matrix.zarr.zip",
])("a garbled %s is read or named, and never crashes the reader", async (name) => {
  const sound = readFileSync(join(SIMULATED, name));
  // Indexes sit near either end of a binary file.
  const place = fc.integer({ min: -3000, max: 3000 }).map((at) => ((at % sound.length) + sound.length) % sound.length);
  const property = fc.asyncProperty(
    fc.array(fc.tuple(place, fc.nat(255)), { minLength: 1, maxLength: 6 }),
    async (changes) => {
      const bytes = Buffer.from(sound);
      for (const [at, value] of changes) bytes[at] = value;
      const { parts, problems } = await inspectDataset(
        await openDataset(folderWith({ "cell_boundaries.csv": "cell_id,vertex_x,vertex_y\n", [name]: bytes })),
      );
      expect(
        Object.values(parts).some(({ file }) => file === name) || problems.some((text) => text.includes(name)),
      ).toBe(true);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 25 });
});

test("written text comes back whole, and none of it is a formula", async () => {
  const path = join(scratch(), "table.csv");
  const text = fc.string({ unit: fc.constantFrom(..."=+-@'\", \n1aµ") });
  const property = fc.asyncProperty(fc.array(text), async (texts) => {
    await writeCsv(path, { rowCount: texts.length, columns: { n: (row) => row, text: texts } });
    const stored = readCsv(path).map((row) => row.text);
    expect(stored.map(unguardText)).toEqual(texts);
    expect(stored.filter((value) => /^[=@+-]/.test(value) && !/^[+-][\d.]+$/.test(value))).toEqual([]);
  });
  await fc.assert(property, { seed: 4, numRuns: 100 });
});

test("numbers are written to a fixed count of decimals", async () => {
  const path = join(scratch(), "numbers.csv");
  const property = fc.asyncProperty(fc.array(fc.double({ min: -1e6, max: 1e6 })), async (drawn) => {
    const values = [...drawn, -0.00004, 0.99996, -12.5, 100];
    await writeCsv(path, {
      rowCount: values.length,
      columns: { n: (row) => row, value: { decimals: 4, at: (row) => values[row] } },
    });
    const stored = readCsv(path).map(({ value }) => value);
    expect(stored.slice(-4)).toEqual(["0.0000", "1.0000", "-12.5000", "100.0000"]);
    values.forEach((value, row) =>
      Number.isNaN(value) ? expect(stored[row]).toBe("") : expect(Math.abs(stored[row] - value)).toBeLessThan(5.1e-5),
    );
  });
  await fc.assert(property, { seed: 5, numRuns: 100 });
});
