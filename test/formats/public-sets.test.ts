/** Public data of other formats and platforms, against the figures measured on them by other software. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { matrixTotals } from "../../server/src/model/matrix";
import { measure } from "../../server/src/model/geometry";
import { instancesOf, toPolygons } from "../../server/src/ops/instances";
import { picture } from "../../server/src/workspace/elements";
import { OpenRun } from "../../server/src/workspace/open-run";
import { publicData, scratch } from "../support/fixtures";
import { convert, elementsAt, entriesOf, infoOf, operate } from "../support/stores";

const NO_VAR = /folder var is missing/;
const _ = undefined;

// Cells, features, the sum of the matrix, transcripts, whether it has positions, and what is wrong with it.
test.for([
  ["spatialdata-xenium-breast/xenium_sp_subset.zarr", 122, 313, 17_803, 23_691, true, NO_VAR],
  ["spatialdata-xenium-ileum/spatialdata_example.zarr", 23, 5006, 433, 1985, true, NO_VAR],
  ["spatialdata-legacy/small_data.zarr", 6, 3, _, 5582, true, NO_VAR],
  ["spatialdata-blobs/blobs.zarr", 10, 3, _, 200, true],
  ["spatialdata-blobs/blobs_v3.zarr", 10, 3, _, 200, true],
  ["anndata-versions/v0.5.0/adata.h5ad", 700, 765],
  ...["h5ad", "zarr.zip"].flatMap((ending) => [
    [`anndata-versions/v0.7.0/adata.${ending}`, 30, 20, 285],
    [`anndata-versions/v0.7.8/adata.${ending}`, 30, 20, 302],
    [`anndata-versions/v0.11.4/adata.${ending}`, 10, 0],
  ]),
  ...["csr", "csc", "dense"].map((layout) => [`h5ad-layouts/${layout}_adata.h5ad`, 10, 100, 4966]),
  ["pbmc3k-reference/adata_pbmc3k.h5ad", 2638, 1838],
  ["pbmc3k-reference/small_data_raw_counts.h5ad", 2700, 2000, 529_631],
  ["pbmc68k-reference/10x_pbmc68k_reduced.h5ad", 700, 765],
  ["xenium-melanoma-h5ad/melanoma_xenium_subset.h5ad", 992, 382, 167_749, _, true],
  ["tenx-h5/3.0.0", 1107, 507, 41_549],
  ["tenx-h5/1.2.0/filtered_gene_bc_matrices_h5.h5", 12, 343, 12],
  ["visium-scanpy", 100, 100, 932, _, true],
  ["visium-io/section1", 50, 49, 607, _, true, /disagree/],
  ["visium-hd", 10, 10, 0, _, true],
  ["visium-breast-table/eevee.csv.gz", 709, 18_085, 11_840_246, _, true],
  ["xenium-breast-table/pikachu.csv.gz", 17_136, 313, 3_479_987, _, true],
  ["codex-spleen-table/codex_spleen_subset.csv.gz", 11_512, 28, _, _, true],
  ["cosmx-sfe", 27, 960, 58_633, 4188, true],
  ["cosmx-lung-molecules", _, 0, _, 23_844, true],
  ["merscope-sfe", 1058, 88, 74_469, 11_135, true],
  ["stomics-gem/SS200000135TL_D1_bin1_small.gem.gz", _, 10_631, 131_002, 77_634, true],
  ["transcripts-labelled-cells", 266, 500, 94_759, 94_759, true],
  ["baysor-output/segmentation.csv", _, 0, _, 540, true],
  ["baysor-output/segmentation_cell_stats.csv", 18, 0, _, _, true],
  ["xenium-segmentation-masks/cell_mask_um.tif", _, 0, _, _, true],
  ["xenium-segmentation-masks/dapi_um.tif", 0, 0, _, _, true],
])("%s", async ([name, cells, features, total, transcripts = null, hasPositions = false, problem], context) => {
  const path = publicData(name, context);
  const [info, dataset] = [await infoOf(path), await openDataset(path)];
  expect(info).toMatchObject({ ...(cells !== undefined && { cells }), transcripts });
  expect(Object.values(info.features).reduce((a, b) => a + b)).toBe(features);
  expect(info.problems.filter((text) => !problem?.test(text))).toEqual([]);
  if (total !== undefined)
    expect((await dataset.matrix.required(matrixTotals)).featureSums.reduce((a, b) => a + b)).toBe(total);
  const drawing = picture(new OpenRun(dataset), { pixels: 200 });
  if (hasPositions) expect((await drawing).url.length).toBeGreaterThan(500);
  else await expect(drawing).rejects.toThrow(/no positions/);
  // What is exported has the same cells, genes and counts.
  for (const ending of info.features.gene > 0 ? ["h5ad", "zarr"] : []) {
    const copy = await infoOf((await convert(path, join(scratch(), `copy.${ending}`))).path);
    expect([copy.cells, copy.features.gene, copy.geneCounts]).toEqual([
      info.cells,
      info.features.gene,
      expect.closeTo(info.geneCounts, 1),
    ]);
  }
});

test("binning the ileum's transcripts by cell gives the instrument's matrix", async (context) => {
  const run = publicData("xenium-prime-ileum-v3", context);
  const binned = await (await elementsAt((await operate("bin", run)).out)).table.load();
  const [ours, theirs] = [
    await entriesOf(binned, binned.obs.columns.get("cell_id").values),
    await entriesOf(await (await elementsAt(run)).table.load()),
  ];
  expect(ours).toMatchObject(theirs);
  expect([ours, theirs].map((entries) => Object.values(entries).reduce((a, b) => a + b))).toEqual([434, 433]);
});

test("the ileum's JPEG 2000 image and its mask are those that spatialdata-io made of them", async (context) => {
  const [ours, theirs] = await Promise.all(
    ["xenium-prime-ileum-v3", "spatialdata-xenium-ileum/spatialdata_example.zarr"].map((name) =>
      elementsAt(publicData(name, context)),
    ),
  );
  for (const name of ["morphology_focus", "cell_labels"]) {
    const [mine, other] = await Promise.all(
      [ours, theirs].map((elements) => elements[name].levels[0].read(0, 0, [1000, 900, 2400, 2000])),
    );
    expect(Buffer.from(mine.buffer).equals(Buffer.from(other.buffer)) && mine.some(Boolean)).toBe(true);
  }
});

test("the outlines of a real mask enclose exactly its pixels", async (context) => {
  const { cell_mask_um: mask } = await elementsAt(publicData("xenium-segmentation-masks/cell_mask_um.tif", context));
  const [traced, counted] = [measure((await (await toPolygons(mask)).load()).geometry), await instancesOf(mask)];
  expect(traced.area.length).toBeGreaterThan(2000);
  expect(traced.area).toEqual(counted.area);
});

test("CosMx's fields of view are stitched so that the masks lie on their own cells' transcripts", async (context) => {
  const run = publicData("cosmx-lung-molecules", context);
  const { record } = await operate("aggregate", run, { by: "cell_labels" });
  expect(record.summary.values / (await operate("bin", run)).record.summary.counts).toBeCloseTo(1, 1);
});
