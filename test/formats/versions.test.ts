/** What differs between versions of the instrument's software, on files small enough to check by eye. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { queryRows } from "../../server/src/formats/tables/duckdb";
import { hdf5 } from "../../server/src/formats/hdf5/library";
import { decodeGroups } from "../../server/src/formats/xenium/annotations";
import { formatCellId } from "../../server/src/formats/xenium/cell-ids";
import { ZippedZarrWriter } from "../../server/src/formats/zarr/write-zipped-zarr";
import { matrixTotals } from "../../server/src/model/matrix";
import { cellMapOf } from "../../server/src/ops/cell-map";
import { featureValues } from "../../server/src/workspace/feature-index";
import { folderWith, mexRun, SIMULATED, subset } from "../support/fixtures";

const TRIANGLE = [0, 0, 6, 0, 0, 6, 0, 0];
const shifted = (by) => TRIANGLE.map((value) => value + by);
const polygonsOf = (part) => part.optional((outlines) => outlines.polygons());

async function cellsZarr(root, attributes, write) {
  const run = folderWith({ "experiment.xenium": '{"analysis_sw_version": "R&D", "region_area": NaN}' });
  const store = new ZippedZarrWriter(join(run, "cells.zarr.zip"), root);
  store.group("", attributes);
  await write(store);
  await store.close();
  return openDataset(run);
}

test("ids are spelt from unsigned prefixes", () => {
  expect([1, 1437536272, 4294967295].map((prefix) => formatCellId(prefix, 1))).toEqual([
    "aaaaaaab-1",
    "ffkpbaba-1",
    "pppppppp-1",
  ]);
});

test("version 1 Zarr: whole-number ids and padded polygons, with the root in a subfolder", async () => {
  const dataset = await cellsZarr("cells.zarr/", { polygon_set_names: ["nucleus", "cell"] }, async (store) => {
    await store.array("cell_id", Uint32Array.of(7, 9));
    await store.array("cell_summary", Float64Array.of(2, 3, 18, 0, 0, 4, 1, 12, 13, 19, 0, 0, 5, 1), [2, 7]);
    await store.array(
      "polygon_vertices",
      Float32Array.from([1, 11, 0, 10].flatMap((by) => [...shifted(by), -1, -1])),
      [2, 2, 10],
    );
    await store.array("polygon_num_vertices", Int32Array.of(4, 0, 4, 4), [2, 2]);
  });
  expect(await polygonsOf(dataset.cellOutlines)).toMatchObject({
    cellIds: ["7", "9"],
    xy: Float32Array.of(0, 0, 6, 0, 0, 6, 10, 10, 16, 10, 10, 16),
  });
  expect((await polygonsOf(dataset.nucleusOutlines)).cellIds).toEqual(["7"]);
  expect([...(await (await dataset.cells.get()).numbers("cell_area"))]).toEqual([18, 19]);
  expect((await dataset.manifest.get()).facts).toEqual([["Analysis software", "R&D"]]);
});

test("an imported segmentation has cells alone, here without centroids and with one outline missing", async () => {
  const dataset = await cellsZarr("", { polygon_set_names: ["cell"] }, async (store) => {
    await store.array("cell_id", Uint32Array.of(1, 1, 2, 1, 3, 1), [3, 2]);
    await store.array("cell_summary", new Float64Array(24), [3, 8]);
    await store.array("polygon_sets/0/vertices", Float32Array.from([...shifted(30), ...shifted(10)]), [2, 8]);
    await store.array("polygon_sets/0/num_vertices", Int32Array.of(4, 4));
    await store.array("polygon_sets/0/cell_index", Uint32Array.of(2, 0));
  });
  expect([...(await cellMapOf(dataset)).x]).toEqual([12, NaN, 32]);
  expect([await dataset.nucleusOutlines.get(), dataset.nucleusOutlines.problems]).toEqual([undefined, []]);
});

test("two nuclei of one cell stay two outlines", async () => {
  const ring = (label, by) =>
    [0, 1, 2, 3].map((v) => `a-1,${shifted(by)[2 * v]},${shifted(by)[2 * v + 1]},${label}\n`).join("");
  const dataset = await openDataset(
    folderWith({ "nucleus_boundaries.csv": `cell_id,vertex_x,vertex_y,label_id\n${ring(1, 0)}${ring(2, 9)}` }),
  );
  expect(await polygonsOf(dataset.nucleusOutlines)).toMatchObject({
    cellIds: ["a-1", "a-1"],
    starts: Int32Array.of(0, 3, 6),
  });
});

test("version 1 transcripts: text as bytes, −1 for no cell, and controls told by their prefix", async () => {
  const run = folderWith({});
  await queryRows(
    `COPY (SELECT 281474976710657::UBIGINT AS transcript_id, c::INT AS cell_id, encode(f) AS feature_name, x::FLOAT AS x_location, 1::FLOAT AS y_location, q::FLOAT AS qv
     FROM (VALUES (1, 'Gad1', 1, 40), (-1, 'Gad1', 2, 40), (1, 'Gad1', 3, 5), (2, 'NegControlProbe_00042', 4, 40), (2, 'BLANK_0001', 5, 40)) t(c, f, x, q)) TO $path`,
    { path: join(run, "transcripts.parquet") },
  );
  const transcripts = await (await openDataset(run)).transcripts.get();
  expect(
    (await transcripts.tally()).map(({ feature, total, highQuality, inCells }) => [
      feature.type,
      total,
      highQuality,
      inCells,
    ]),
  ).toEqual([
    ["unassigned_codeword", 1, 1, 1],
    ["gene", 3, 2, 1],
    ["negative_control_probe", 1, 1, 1],
  ]);
  const { x } = await transcripts.query({ names: ["Gad1", "'; --"], box: [0, 0, 9, 9], minQuality: 20, limit: 10 });
  expect([...x].sort()).toEqual([1, 2]);
});

test("blank and unassigned codewords are one type, and a protein may share a gene's name", async () => {
  const types = ["Gene Expression", "Protein Expression", "Blank Codeword", "Unassigned Codeword"];
  const matrix = await (
    await openDataset(mexRun([[3, 125, 1, 1]], { genes: ["CD4", "CD4", "B1", "B2"], types }))
  ).matrix.get();
  expect(matrix.features.map(({ type }) => type)).toEqual([
    "gene",
    "protein",
    "unassigned_codeword",
    "unassigned_codeword",
  ]);
  expect(await matrixTotals(matrix)).toMatchObject({
    geneCounts: Float64Array.of(3),
    featureSums: Float64Array.of(3, 12.5, 1, 1),
  });
});

test("an H5 file saved by R as floats, with its own protein scale", async () => {
  const run = folderWith({});
  const file = new (await hdf5()).File(join(run, "cell_feature_matrix.h5"), "w");
  file.create_attribute("protein_scaling_factor", 100);
  const group = file.create_group("matrix");
  group.create_group("features");
  const numbers = { shape: [2, 2], indptr: [0, 2, 3], indices: [1, 0, 0], data: [250, 4, 6] };
  for (const [name, data] of Object.entries(numbers)) group.create_dataset({ name, data: Float64Array.from(data) });
  const texts = {
    barcodes: ["1", "2"],
    "features/id": ["a", "b"],
    "features/name": ["A", "B"],
    "features/feature_type": ["Gene Expression", "Protein Expression"],
  };
  for (const [name, data] of Object.entries(texts)) group.create_dataset({ name, data });
  file.close();
  const matrix = await (await openDataset(run)).matrix.get();
  expect([[...(await featureValues(matrix, 0))], [...(await featureValues(matrix, 1))]]).toEqual([
    [4, 6],
    [2.5, 0],
  ]);
});

test("onboard groups with and without the closing entry, and with padding", () => {
  const decode = (rows, starts) => [...decodeGroups(rows, starts, 2, 5)];
  expect(decode([0, 2, 1, 3], [0, 2, 4])).toEqual([0, 1, 0, 1, -1]);
  expect(decode([0, 2, 1, 0, 0], [0, 2])).toEqual([0, 1, 0, -1, -1]);
  expect(decode([1, 2, 3, 0, 0], [0, 2])).toEqual([-1, 0, 0, 1, -1]);
  expect(decode([1, 2, 0, 0, 0], [0, 2])).toEqual([1, 0, 0, -1, -1]);
  expect(decodeGroups([0, 9], [0, 1, 2], 2, 5)).toBeUndefined();
});

test("a viewport has the same transcripts from Parquet, CSV and Zarr, and is sampled evenly beyond the limit", async () => {
  const query = { names: ["EPCAM", "COL1A1"], box: [200, 150, 400, 320], minQuality: 20, limit: 1e6 };
  const copies = await Promise.all((await openDataset(SIMULATED)).transcripts.sources.map((source) => source.open()));
  const listed = ({ x, y, name }) => Array.from(x, (_, i) => `${x[i]} ${y[i]} ${name[i]}`).sort();
  const all = await copies[0].query(query);
  expect([copies.length, all.total > 400]).toEqual([3, true]);
  for (const copy of copies) {
    expect(listed(await copy.query(query))).toEqual(listed(all));
    const sample = await copy.query({ ...query, limit: 150 });
    expect([sample.total, sample.x.length]).toEqual([all.total, 150]);
    const meanY = ({ y }) => y.reduce((a, b) => a + b) / y.length;
    expect(Math.abs(meanY(sample) - meanY(all))).toBeLessThan(12);
  }
});

test("one feature has the same values from every matrix format", async () => {
  const run = subset(["cell_feature_matrix.h5", "cell_feature_matrix.zarr.zip", "cell_feature_matrix"]);
  const copies = await Promise.all((await openDataset(run)).matrix.sources.map((source) => source.open()));
  for (const feature of [0, 409]) {
    const [h5, zarr, mex] = await Promise.all(copies.map((matrix) => featureValues(matrix, feature)));
    expect(h5.some((value) => value > 0)).toBe(true);
    expect([zarr, mex]).toEqual([h5, h5]);
  }
});
