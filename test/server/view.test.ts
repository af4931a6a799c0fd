import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { folderWith, mexRun, publicData, readCsv, scratch, SIMULATED } from "../support/fixtures";
import { startServer } from "../support/server";

const server = await startServer(scratch());
afterAll(server.stop);
const square = (id, at) =>
  [
    [0, 0],
    [2, 0],
    [2, 2],
    [0, 2],
  ]
    .map(([x, y]) => `${id},${at + x},${y}\n`)
    .join("");

describe("files that list their cells in different orders", () => {
  const run = mexRun(
    [
      [1, 50],
      [2, 60],
      [3, 70],
    ],
    {
      genes: ["CD4", "CD4"],
      types: ["Gene Expression", "Protein Expression"],
      extra: {
        "cells.csv": "cell_id,x_centroid,y_centroid,note,area\nc2,21,1,=1+1,9\nc0,1,1,<b>,\nc1,11,1,=1+1,10\n",
        "cell_boundaries.csv": `cell_id,vertex_x,vertex_y\n${square("c0", 0)}${square("c2", 20)}`,
        "analysis/clustering/mine/clusters.csv": "Barcode,Cluster\nc1,10\nc2,2\n",
        "analysis/clustering/foreign/clusters.csv": "Barcode,Cluster\n1,1\n2,1\n3,1\n",
        "analysis/umap/two/projection.csv": "Barcode,UMAP-1,UMAP-2\nc1,5,6\n",
      },
    },
  );
  const layer = (id) => server.request("view/layer", { run, layer: id });
  const table = { run, part: "cells" };

  test("genes, proteins, groups, embeddings and outlines all follow the id", async () => {
    expect([...(await server.request("view/open", { run })).x]).toEqual([21, 1, 11]);
    expect([...(await layer("gene:CD4")).values]).toEqual([3, 1, 2]);
    expect([...(await layer("protein:CD4")).values]).toEqual([7, 5, 6]);
    expect(await layer("onboard:mine")).toMatchObject({
      categories: ["Cluster 2", "Cluster 10"],
      values: Float32Array.of(0, NaN, 1),
    });
    expect([...(await server.request("view/embedding", { run, embedding: "onboard:two" })).y]).toEqual([NaN, NaN, 6]);
    expect([...(await server.request("view/outlines", { run, of: "cells", box: [5, 0, 30, 5] })).cells]).toEqual([0]);
    expect((await server.request("view/cell", { run, cell: 2 })).id).toBe("c1");
  });

  test("labels from another segmentation match nothing, and say so", async () => {
    expect(await layer("onboard:foreign")).toMatchObject({
      values: Float32Array.of(NaN, NaN, NaN),
      warning: expect.stringMatching(/^0 of the 3 cell ids/),
    });
    await expect(layer("gene:CD8")).rejects.toThrow(/no "CD8"/);
  });

  test("tables sort numbers as numbers, with missing values last", async () => {
    const ids = async (descending) =>
      (
        await server.request("table/page", { table, offset: 0, limit: 9, sort: { column: "area", descending } })
      ).rows.map(([id]) => id);
    expect([await ids(false), await ids(true)]).toEqual([
      ["c2", "c1", "c0"],
      ["c1", "c2", "c0"],
    ]);
  });

  test("an export keeps text from being a formula, and stays out of the run", async () => {
    const path = join(scratch(), "cells.csv");
    await server.request("table/export", { table, path });
    expect(readCsv(path).map(({ note }) => note)).toEqual(["'=1+1", "<b>", "'=1+1"]);
    await expect(server.request("table/export", { table, path: join(run, "cells.csv") })).rejects.toThrow(
      /never writes into a run/,
    );
    const spec = { data: { values: [] }, mark: "point" };
    await expect(server.request("figure/export", { spec, format: "svg", path: join(run, "a.svg") })).rejects.toThrow(
      /never writes into a run/,
    );
  });
});

test("every part of a run opens as a table, from Zarr too", async () => {
  const zarrs = ["cells", "transcripts", "analysis", "cell_feature_matrix"].map((name) => [
    `${name}.zarr.zip`,
    readFileSync(join(SIMULATED, `${name}.zarr.zip`)),
  ]);
  for (const run of [SIMULATED, folderWith(Object.fromEntries(zarrs))]) {
    const { tables } = await server.request("report", { run });
    expect(tables.length).toBeGreaterThanOrEqual(6);
    for (const { ref } of tables) {
      const { rows, rowCount } = await server.request("table/page", { table: ref, offset: 1, limit: 3 });
      expect([rows.length, rowCount > 3], ref.part).toEqual([3, true]);
    }
  }
});

test("pages of a sorted table neither repeat nor skip rows, and long ids keep every digit", async () => {
  const request = {
    table: { run: SIMULATED, part: "transcripts" },
    sort: { column: "feature_name", descending: true },
  };
  const ids = async (offset, limit) =>
    (await server.request("table/page", { ...request, offset, limit })).rows.map(([id]) => id);
  expect([...(await ids(5000, 100)), ...(await ids(5100, 100))]).toEqual(await ids(5000, 200));
  expect((await server.request("table/page", { table: request.table, offset: 1, limit: 1 })).rows[0][0]).toBe(
    "281474976710657",
  );
});

test("a real run without a matrix or a cell table shows its outlines and transcripts", async (context) => {
  const run = publicData("xenium-brain-molecules-v1/sample2", context);
  expect((await server.request("view/open", { run })).cellCount).toBe(9);
  const names = (await server.request("view/choices", { run })).features.map(({ name }) => name);
  expect(
    (await server.request("view/transcripts", { run, names, box: [0, 0, 1e5, 1e5], minQuality: 0 })).x,
  ).toHaveLength(777);
});
