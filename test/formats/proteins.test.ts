import { cpSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readSignals } from "../../server/src/analyses/rna-protein/signals";
import { hdf5 } from "../../server/src/formats/hdf5/library";
import { openDataset } from "../../server/src/formats/open-dataset";
import { matrixTotals } from "../../server/src/model/matrix";
import { folderWith, scratch, SIMULATED, stroma, subset } from "../support/fixtures";
import { infoOf } from "../support/stores";

const FORMATS = { h5: "cell_feature_matrix.h5", zarr: "cell_feature_matrix.zarr.zip", mex: "cell_feature_matrix" };
const signals = async (run, options, mode = "default") => readSignals(await openDataset(run, options), ["CD68"], mode);
const info = (...args) => JSON.parse(stroma(["info", ...args, "--json"]).stdout);

test("every format gives the same intensities, by the factor that the H5 file states", async () => {
  const run = subset(Object.values(FORMATS));
  const usual = (await signals(run, { prefer: "h5" })).intensities.get("CD68");
  const file = new (await hdf5()).File(join(run, FORMATS.h5), "a");
  file.delete_attribute("protein_scaling_factor");
  file.create_attribute("protein_scaling_factor", 40, null, "<i");
  file.close();
  for (const prefer of Object.keys(FORMATS)) {
    const { intensities, counts, warnings } = await signals(run, { prefer });
    expect([intensities.get("CD68"), warnings]).toEqual([usual.map((value) => value / 4), []]);
    expect(counts.get("CD68")[0].every(Number.isInteger)).toBe(true);
    expect((await signals(run, { prefer }, "compat")).intensities.get("CD68")).toEqual(
      usual.map((value) => Math.round(10 * value)),
    );
  }
  const alone = await signals(subset([FORMATS.mex]));
  expect([alone.intensities.get("CD68"), alone.warnings]).toEqual([
    usual,
    [expect.stringContaining("factor of 10 is assumed")],
  ]);
});

test("a named format never gives way, and a named file beats the run's own", async () => {
  const run = subset([FORMATS.zarr, "cells.parquet"]);
  folderWith({ [FORMATS.h5]: "broken", "few.csv": "cell_id,centroid_x,centroid_y\na,1,2\n" }, run);
  expect((await infoOf(run)).parts.matrix.file).toBe(FORMATS.zarr);
  expect(stroma(["run", "cluster", run, "--out", join(scratch(), "r"), "--no-umap"]).status).toBe(0);
  expect(stroma(["run", "immune-resistance", run, "--out", join(scratch(), "r"), "--prefer", "h5"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(FORMATS.h5),
  });
  await expect(infoOf(run, { prefer: "mex" })).rejects.toThrow("no matrix in the format mex");
  expect(info(run, "--cells-file", "few.csv").cells).toBe(1);
  expect(stroma(["info", run, "--cells-file", "lost.csv"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("lost.csv: there is no such file"),
  });
  const lists = subset([FORMATS.mex]);
  for (const name of ["matrix.mtx.gz", "features.tsv.gz", "barcodes.tsv.gz"])
    renameSync(join(lists, FORMATS.mex, name), join(run, `mine_${name}`));
  expect(info(run, "--matrix-file", "mine_matrix.mtx.gz")).toMatchObject({
    geneCounts: (await infoOf(subset([FORMATS.h5]))).geneCounts,
    parts: { matrix: { file: "mine_matrix.mtx.gz" } },
  });
});

test("counts built from the transcripts are the matrix's", async () => {
  const run = subset(["transcripts.parquet"]);
  const byName = async (dataset) => {
    const matrix = await dataset.matrix.get();
    const { featureSums, geneCounts } = await matrixTotals(matrix);
    const ids = await matrix.cellIds();
    return [
      matrix.features
        .flatMap(({ name, type }, f) => (type === "gene" && featureSums[f] > 0 ? [[name, featureSums[f]]] : []))
        .sort(),
      ids.map((id, c) => [id, geneCounts[c]]).sort(),
    ];
  };
  expect(await byName(await openDataset(run, { buildCounts: true }))).toEqual(
    await byName(await openDataset(SIMULATED)),
  );
  expect((await infoOf(run)).geneCounts).toBe(0);
});

const VALUES = {
  ids: ["g", "p", "q"],
  names: ["CD4", "CD4", "CD4"],
  types: ["Gene Expression", "Protein Expression", "protein_stain"],
  barcodes: ["a", "b"],
};
const BY_FEATURE = { data: [3, 10, 20, 5], indices: [1, 0, 1, 0], indptr: [0, 1, 3, 4], shape: [3, 2] };

async function smallH5() {
  const run = scratch();
  const file = new (await hdf5()).File(join(run, FORMATS.h5), "w");
  const group = file.create_group("X");
  for (const [name, data] of Object.entries(BY_FEATURE)) group.create_dataset({ name, data: Int32Array.from(data) });
  group.create_dataset({ name: "barcodes", data: VALUES.barcodes });
  const features = group.create_group("features");
  for (const [name, data] of Object.entries({ id: VALUES.ids, name: VALUES.names, feature_type: VALUES.types }))
    features.create_dataset({ name, data });
  file.close();
  return run;
}

function smallZarr() {
  const array = (node, dtype, length, bytes) => ({
    [`${node}/.zarray`]: JSON.stringify({
      zarr_format: 2,
      shape: [length],
      chunks: [length],
      dtype,
      order: "C",
      compressor: null,
      fill_value: null,
      filters: null,
    }),
    [`${node}/0`]: bytes,
  });
  const texts = (node, values) =>
    array(node, "|S20", values.length, values.map((value) => value.padEnd(20, "\0")).join(""));
  const numbers = Object.entries(BY_FEATURE).map(([name, data]) =>
    array(`X/${name}`, "<i4", data.length, new Uint8Array(Int32Array.from(data).buffer)),
  );
  const files = Object.assign(
    { ".zgroup": '{"zarr_format":2}' },
    ...numbers,
    texts("barcodes", VALUES.barcodes),
    texts("features/id", VALUES.ids),
    texts("features/name", VALUES.names),
    texts("features/feature_type", VALUES.types),
  );
  return join(folderWith(files, join(scratch(), "cell_feature_matrix.zarr")), "..");
}

function transposedMex() {
  return folderWith({
    "matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n2 3 4\n2 1 3\n1 2 10\n2 2 20\n1 3 5\n",
    "features.tsv": VALUES.ids.map((id, f) => `${id}\t${VALUES.names[f]}\t${VALUES.types[f]}\n`).join(""),
    "barcodes.tsv": "a\nb\n",
  });
}

test.each([smallH5, smallZarr, transposedMex])(
  "other layouts of the matrix read alike, with repeated names numbered: %o",
  async (make) => {
    const { intensities, counts } = await readSignals(await openDataset(await make()), ["cd4"], "default");
    expect(Object.fromEntries([...intensities].map(([name, values]) => [name, [...values]]))).toEqual({
      CD4: [1, 2],
      CD4_2: [0.5, 0],
    });
    expect([...counts.get("CD4")[0]]).toEqual([0, 3]);
  },
);

test("numbered clusters take the matrix's order, and clusters alone give cells", async () => {
  expect(await infoOf(subset([FORMATS.h5, "analysis.zarr.zip"]))).toMatchObject({
    problems: [],
    parts: { annotations: { count: 1 } },
  });
  const folder = scratch();
  cpSync(join(SIMULATED, "analysis/clustering/simulated_tissue_regions/clusters.csv"), join(folder, "mine.csv"));
  expect(info(folder, "--clusters-file", "mine.csv").cells).toBe(1500);
});
