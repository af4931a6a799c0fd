import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { queryRows } from "../../server/src/formats/tables/duckdb";
import { inspectDataset } from "../../server/src/ops/inspect";
import { filesBelow } from "../../server/src/support/files";
import { Rings } from "../../webviews/viewer/stage/rings";
import { scratch, SIMULATED, stroma } from "../support/fixtures";

const transcripts = join(SIMULATED, "transcripts.parquet");

test("every format of the simulated run agrees, and it says that it is simulated", async () => {
  const info = await inspectDataset(await openDataset(SIMULATED), true);
  expect(info).toMatchObject({
    simulated: true,
    cells: 1500,
    features: { gene: 300, protein: 10, control: 100 },
    problems: [],
  });
  const [[counted]] = await queryRows(
    "SELECT count(*) FROM read_parquet($transcripts) WHERE is_gene AND qv >= 20 AND cell_id <> 'UNASSIGNED'",
    { transcripts },
  );
  expect(Number(counted)).toBe(info.geneCounts);
});

test("transcripts belong to the outline that holds them", async () => {
  const { cellIds, starts, xy } = await (
    await openDataset(SIMULATED)
  ).cellOutlines.required((outlines) => outlines.polygons());
  const rings = new Rings({ starts, xy, cells: Int32Array.from(cellIds.keys()) });
  const sample = await queryRows(
    "SELECT x_location, y_location, cell_id FROM read_parquet($transcripts) WHERE transcript_id % 200 = 0",
    { transcripts },
  );
  expect(sample.length).toBeGreaterThan(800);
  expect(sample.filter(([x, y, id]) => (cellIds[rings.cellAt(x, y)] ?? "UNASSIGNED") !== id).length).toBeLessThan(2);
});

test("the truth records background and spill-over", async () => {
  const [[background, spilled]] = await queryRows(
    `SELECT avg((truth.cell_id IS NULL)::INT), avg((seen.cell_id NOT IN (truth.cell_id, 'UNASSIGNED'))::INT) FILTER (truth.cell_id IS NOT NULL)
     FROM read_parquet($transcripts) seen JOIN read_parquet($truth) truth USING (transcript_id)`,
    { transcripts, truth: join(SIMULATED, "truth/transcript_origins.parquet") },
  );
  expect(background).toBeCloseTo(0.031, 2);
  expect(spilled).toBeGreaterThan(0.01);
  expect(spilled).toBeLessThan(0.06);
});

test("a seed fixes the run, down to ten cells", async () => {
  const contents = async (seed) => {
    const run = join(scratch(), "run");
    expect(stroma(["simulate", run, "--cells", "10", "--seed", seed, "--proteins", "false"]).status).toBe(0);
    // HDF5 stamps its datasets with the time.
    return (await filesBelow(run)).filter((path) => !path.endsWith(".h5")).map((path) => readFileSync(path, "base64"));
  };
  const first = await contents("1");
  expect(await contents("1")).toEqual(first);
  expect(await contents("2")).not.toEqual(first);
});
