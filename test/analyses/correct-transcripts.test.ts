import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { correctionScores, misassignedTissue } from "../../bench/tissue.mjs";
import { cellsIn, matrixTotal, rowsIn } from "../support/assignments";
import { analyse, folderWith, publicData, scratch } from "../support/fixtures";
import { analyseHere } from "../support/in-process";
import { SOFTWARE_GPU } from "../support/planted";
import { infoOf, operate } from "../support/stores";

const tissue = misassignedTissue(scratch(), { side: 16, seed: 2 });
const typesOf = ({ folder }) => join(folder, "types.csv");
const correct = (parameters = {}, input = tissue) =>
  operate("correct-transcripts", input.folder, { cellGroups: typesOf(input), windows: 60, epochs: 3, ...parameters });
const movedRows = async (result) =>
  (await cellsIn(result)).flatMap((cell, row) => (cell === tissue.given[row] ? [] : [row]));

describe("on simulated tissue with planted misassignments", () => {
  let result;
  beforeAll(async () => (result = await correct()));

  test("markers go back to their cell, and few others move", async () => {
    const { markerRecall, precision } = correctionScores(tissue, await cellsIn(result));
    expect(markerRecall).toBeGreaterThan(0.5);
    expect(precision).toBeGreaterThan(0.6);
    expect(result.record.summary.coexpressionAfter).toBeLessThan(result.record.summary.coexpressionBefore);
  });

  test("with nothing planted, under 1% move", async () => {
    const clean = misassignedTissue(scratch(), { side: 16, seed: 2, share: 0 });
    expect((await correct({}, clean)).record.summary.movedShare).toBeLessThan(0.01);
  });

  test("every transcript is there once, each move is to another type, and the result is a data set", async () => {
    const found = await cellsIn(result);
    expect(await rowsIn(result, "assignments.parquet", "count(*)::INT")).toEqual([[found.filter(Boolean).length]]);
    expect([found.length, matrixTotal(result)]).toEqual([tissue.given.length, tissue.given.length]);
    const typeOf = (id) => tissue.cells[Number(id.slice(4))].type;
    expect((await movedRows(result)).filter((row) => typeOf(found[row]) === typeOf(tissue.given[row]))).toEqual([]);
    expect((await infoOf(join(result.out, "data.zarr"))).problems).toEqual([]);
  });

  test("each moved transcript is listed with the cells that it left and reached", async () => {
    const [found, rows] = [await cellsIn(result), await movedRows(result)];
    expect(await rowsIn(result, "tx_to_reassign.parquet", "from_cell_id, to_cell_id")).toEqual(
      rows.map((row) => [tissue.given[row], found[row]]),
    );
  });

  test("a higher threshold adds no move, and what falls just short can be removed", async () => {
    const strict = await correct({ reassignThreshold: 0.8, removeThreshold: 0.375 });
    const [found, { moved, dropped }] = [await cellsIn(strict), strict.record.summary];
    expect(await movedRows(strict)).toEqual(await movedRows(result));
    expect([moved > 0, dropped > 0, found.filter((cell) => cell === null).length]).toEqual([true, true, dropped]);
    expect(matrixTotal(strict)).toBe(tissue.given.length - dropped);
  });

  test("exempt genes and types stay, and a search removes nothing if conservative", async () => {
    const spared = await correct({ exemptGenes: "g1, G12", exemptTypes: "T3", choice: "conservative" });
    expect(spared.table("flows").length).toBeGreaterThan(10);
    expect(
      spared
        .table("flows")
        .filter(({ gene, from_type, to_type }) => ["G1", "G12"].includes(gene) || [from_type, to_type].includes("T3")),
    ).toEqual([]);
    expect(spared.record.summary).toMatchObject({ dropped: 0, removeThreshold: 0 });
    await expect(correct({ exemptGenes: "Nothing" })).rejects.toThrow(/"Nothing", which no transcript has/);
  });

  test("without types it clusters first, and with one type it changes nothing", async () => {
    expect(correctionScores(tissue, await cellsIn(await correct({ cellGroups: "auto" }))).markerRecall).toBeGreaterThan(
      0.5,
    );
    const same = folderWith({ "types.csv": ["cell_id,group", ...tissue.cells.map(({ id }) => `${id},T`)].join("\n") });
    const { summary, warnings } = (await correct({ cellGroups: join(same, "types.csv") })).record;
    expect([summary.moved, warnings.join()]).toEqual([0, expect.stringContaining("counts are unchanged")]);
  });

  test.skipIf(!SOFTWARE_GPU)("a GPU makes the moves of the CPU", async () => {
    const flags = ["--cell-groups", typesOf(tissue), "--windows", "10", "--epochs", "1", "--device"];
    const cpu = await analyseHere("correct-transcripts", tissue.folder, [...flags, "cpu"]);
    const gpu = analyse("correct-transcripts", tissue.folder, [...flags, "gpu"], SOFTWARE_GPU);
    expect(gpu.record.device).toBe("webgpu");
    const [ours, theirs] = [await movedRows(cpu), new Set(await movedRows(gpu))];
    expect(ours.filter((row) => theirs.has(row)).length / Math.max(ours.length, theirs.size)).toBeGreaterThan(0.99);
  });
});

test.for(["spatialdata-xenium-breast/xenium_sp_subset.zarr", "transcripts-labelled-cells"])(
  "exclusive markers part in %s",
  async (name, context) => {
    const { summary } = (await operate("correct-transcripts", publicData(name, context), { windows: 60, epochs: 3 }))
      .record;
    expect(summary.coexpressionAfter).toBeLessThan(summary.coexpressionBefore);
    expect(summary.assignedAfter).toBe(summary.assignedBefore);
  },
);
