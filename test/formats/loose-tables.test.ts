import { join } from "node:path";
import { expect, test } from "vitest";
import { readTextColumns } from "../../server/src/formats/tables/labelled-text";
import { openWideTable } from "../../server/src/formats/tables/wide-table";
import { folderWith } from "../support/fixtures";

const fileWith = (text) => join(folderWith({ "table.csv": text }), "table.csv");

test.for(["", "My labels,\n,\n", "sep=,\n"])("labels under %j have their own header", async (title) => {
  const columns = await readTextColumns(fileWith(`${title}barcode,type\na,T\nb,B\nc,T\n`));
  expect(Object.fromEntries(columns)).toEqual({ barcode: ["a", "b", "c"], type: ["T", "B", "T"] });
});

test("genes stay genes when the ids and positions come after them", async () => {
  const genes = Array.from({ length: 30 }, (_, gene) => `G${gene}`);
  const { matrix } = await openWideTable(fileWith(`${genes},y,x,cell_id\n${genes.map(() => 1)},2,3,a\n`));
  expect(matrix.features.map(({ name }) => name)).toEqual(genes);
});

test("facts keep their rows over several batches, and one late word makes a column text", async () => {
  const [count, names] = [6000, Array.from({ length: 100 }, (_, fact) => `n_${fact}`)];
  const rows = Array.from(
    { length: count },
    (_, row) => `c${row},${row + 1 < count ? 1 : "many"},${names.map(() => row)}\n`,
  );
  const { facts } = await openWideTable(fileWith(`cell_id,n_late,${names}\n${rows.join("")}`));
  expect(facts.get("n_late").values.slice(-2)).toEqual(["1", "many"]);
  expect(facts.get("n_99").values).toEqual(new Float64Array(count).map((_, row) => row));
});
