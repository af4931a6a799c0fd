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
