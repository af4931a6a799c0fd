/** Ordinary inputs, written by instruments and common software, that have broken other readers. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { groupsFor } from "../../server/src/analyses/groups";
import { hdf5 } from "../../server/src/formats/hdf5/library";
import { openDataset } from "../../server/src/formats/open-dataset";
import { queryRows } from "../../server/src/formats/tables/duckdb";
import { ZippedZarrWriter } from "../../server/src/formats/zarr/write-zipped-zarr";
import { matrixTotals } from "../../server/src/model/matrix";
import { cellMapOf } from "../../server/src/ops/cell-map";
import { featureValues } from "../../server/src/workspace/feature-index";
import { cutShort, folderWith, mexRun, readCsv, scratch, SIMULATED, subset } from "../support/fixtures";
import { convert, elementsAt, infoOf, operate } from "../support/stores";
import { tiffOf } from "../support/tiff";

const polygonsOf = (part) => part.optional((outlines) => outlines.polygons());
const triangle = (by) => [0, 0, 6, 0, 0, 6, 0, 0].map((value) => value + by);
const ring = (id, by, label = 1) =>
  [0, 2, 4, 6].map((v) => `${id},${triangle(by)[v]},${triangle(by)[v + 1]},${label}\n`).join("");
const RINGS = "cell_id,vertex_x,vertex_y,label_id\n";
const parquet = (path, select) => queryRows(`COPY (${select}) TO $path`, { path });
const positionsOf = async (path) => {
  const cells = await cellMapOf(await openDataset(path));
  return (await cells.ids()).map((id, c) => [id, cells.x[c], cells.y[c]]);
};
const withManifest = (changes, names) => {
  const manifest = { ...JSON.parse(readFileSync(join(SIMULATED, "experiment.xenium"), "utf8")), ...changes };
  return folderWith({ "experiment.xenium": JSON.stringify(manifest) }, subset(names));
};

describe("Xenium", () => {
  test("version text that is no version", async () => {
    const run = withManifest({ analysis_sw_version: "R&D" }, [
      "cell_feature_matrix.h5",
      "cells.parquet",
      "transcripts.parquet",
    ]);
    expect(await infoOf(run)).toMatchObject({ cells: 1500, problems: [], transcripts: expect.any(Number) });
    expect((await (await openDataset(run)).manifest.get()).facts).toContainEqual(["Analysis software", "R&D"]);
  });

  test("an old run in a new layout", async () => {
    const run = withManifest({ analysis_sw_version: "xenium-1.6.0.7", xenium_ranger: { version: "3.0.1" } }, [
      "cells.zarr.zip",
    ]);
    const [own, native] = await Promise.all(
      [run, subset(["cells.zarr.zip"])].map(async (path) => polygonsOf((await openDataset(path)).cellOutlines)),
    );
    expect([own.cellIds.length, Buffer.compare(Buffer.from(own.xy.buffer), Buffer.from(native.xy.buffer))]).toEqual([
      1500, 0,
    ]);
  });

  test("an imported segmentation", async () => {
    const run = folderWith({});
    const store = new ZippedZarrWriter(join(run, "cells.zarr.zip"), "");
    store.group("", { polygon_set_names: ["cell"] });
    await store.array("cell_id", Uint32Array.of(1, 1), [1, 2]);
    await store.array("cell_summary", new Float64Array(8), [1, 8]);
    await store.array("polygon_sets/0/vertices", Float32Array.from(triangle(3)), [1, 8]);
    await store.array("polygon_sets/0/num_vertices", Int32Array.of(4));
    await store.array("polygon_sets/0/cell_index", Uint32Array.of(0));
    await store.close();
    const { parts, problems } = await infoOf(run);
    expect([Object.keys(parts).sort(), problems]).toEqual([["cellOutlines", "cells"], []]);
  });

  const described = (...names) =>
    `<OME><Image><Pixels DimensionOrder="XYZCT" SizeC="${names.length}" SizeZ="1" SizeT="1" PhysicalSizeX="0.2125">${names.map((name) => `<Channel Name="${name}"/>`).join("")}${names.map((name, c) => `<TiffData FirstC="${c}"><UUID FileName="ch000${c}_${name.toLowerCase()}.ome.tif"/></TiffData>`).join("")}</Pixels></Image></OME>`;
  async function focusImage(...names) {
    const files = names.map((name, c) => [
      `morphology_focus/ch000${c}_${name.toLowerCase()}.ome.tif`,
      tiffOf(
        [8, 4].map((side) => ({ side, value: 100 * c + side })),
        described(...names),
      ),
    ]);
    return (await elementsAt(folderWith(Object.fromEntries(files), subset(["cells.parquet"])))).morphology_focus;
  }

  test("a focus image under another name", async () => {
    expect((await focusImage("DAPI")).channels).toEqual(["DAPI"]);
  });

  test("one image in several files", async () => {
    const { channels, levels } = await focusImage("DAPI", "CD45");
    const corners = await Promise.all(
      levels.flatMap(({ read }) => [0, 1].map(async (c) => (await read(c, 0, [0, 0, 1, 1]))[0])),
    );
    expect([channels, corners]).toEqual([
      ["DAPI", "CD45"],
      [8, 108, 4, 104],
    ]);
  });

  test("either of a Parquet file and its CSV", async () => {
    const [one, other] = await Promise.all(
      ["transcripts.parquet", "transcripts.csv.gz"].map(
        async (name) => (await (await openDataset(subset([name]))).transcripts.get()).count,
      ),
    );
    expect([one, one > 100_000]).toEqual([other, true]);
  });

  async function earlyTranscripts() {
    const run = folderWith({});
    await parquet(
      join(run, "transcripts.parquet"),
      `SELECT (18446744073709551000 + x)::UBIGINT AS transcript_id, c::INT AS cell_id, encode(f) AS feature_name, x::FLOAT AS x_location, 1::FLOAT AS y_location, 40::FLOAT AS qv
       FROM (VALUES (1, 'Gad1', 1), (-1, 'Gad1', 2), (2, 'Sst', 3), (2, 'NegControlProbe_00042', 4)) t(c, f, x)`,
    );
    return run;
  }

  test("text stored as bytes, beside 64-bit ids and −1 for no cell", async () => {
    const [run, store] = [await earlyTranscripts(), join(scratch(), "out.zarr")];
    const tally = await (await (await openDataset(run)).transcripts.get()).tally();
    expect(tally.find(({ feature }) => feature.name === "Gad1")).toMatchObject({ total: 2, inCells: 1 });
    await convert(run, store);
    const ids = await queryRows("SELECT transcript_id::TEXT FROM read_parquet($path) ORDER BY 1", {
      path: join(store, "points/transcripts/points.parquet/*"),
    });
    expect(ids.flat()).toEqual([1, 2, 3, 4].map((last) => `1844674407370955100${last}`));
  });

  test("control types that are renamed or absent", async () => {
    const typesOf = async (type) =>
      (await (await openDataset(mexRun([[1, 1]], { types: [undefined, type] }))).matrix.get()).features[1].type;
    expect(await Promise.all(["Blank Codeword", "Unassigned Codeword", undefined].map(typesOf))).toEqual([
      "unassigned_codeword",
      "unassigned_codeword",
      "gene",
    ]);
  });

  test("a control is not taken for a gene", async () => {
    const { matrix } = await openDataset(await earlyTranscripts(), { buildCounts: true });
    const features = await matrix.required((counted) => counted.features);
    expect(
      features
        .filter(({ type }) => type === "gene")
        .map(({ name }) => name)
        .sort(),
    ).toEqual(["Gad1", "Sst"]);
  });

  test("a protein in the count matrix", async () => {
    const matrix = await (
      await openDataset(mexRun([[3, 125]], { types: [undefined, "Protein Expression"] }))
    ).matrix.get();
    expect(await matrixTotals(matrix)).toMatchObject({
      geneCounts: Float64Array.of(3),
      featureSums: Float64Array.of(3, 12.5),
    });
  });

  test("several nuclei in one cell", async () => {
    const run = folderWith({ "nucleus_boundaries.csv": RINGS + ring("a-1", 0, 1) + ring("a-1", 9, 2) });
    expect([
      (await polygonsOf((await openDataset(run)).nucleusOutlines)).starts.length - 1,
      (await infoOf(run)).cells,
    ]).toEqual([2, 1]);
  });

  test("a cell without an outline gets no other's", async () => {
    const extra = {
      "cells.csv": "cell_id,x_centroid,y_centroid\nc0,2,2\nc1,22,22\nc2,42,42\n",
      "cell_boundaries.csv": RINGS + ring("c0", 0) + ring("c2", 40),
    };
    const run = mexRun([[1], [2], [3]], { extra });
    expect((await positionsOf(run))[1]).toEqual(["c1", 22, 22]);
    const store = join(scratch(), "out.zarr");
    await convert(run, store);
    const exported = await openDataset(store);
    expect(await polygonsOf(exported.cellOutlines)).toMatchObject({
      cellIds: ["c0", "c2"],
      xy: Float32Array.of(0, 0, 6, 0, 0, 6, 40, 40, 46, 40, 40, 46),
    });
    expect([...(await exported.matrix.required(matrixTotals)).geneCounts]).toEqual([1, 2, 3]);
  });

  test("labels from another segmentation", async () => {
    const file = join(folderWith({ "groups.csv": "cell_id,group\n1,T\n2,B\n3,T\n" }), "groups.csv");
    await expect(groupsFor({}, file, ["aaaaaaab-1", "aaaaaaac-1", "aaaaaaad-1"], [])).rejects.toThrow(/segmentation/);
  });

  test("the files for Xenium Ranger name the same cells, and keep the transcripts' ids", async () => {
    const { out } = await operate("resegment", SIMULATED, { method: "expand", box: "150,150,250,250" });
    const rows = readCsv(join(out, "baysor.csv"));
    const { geometries } = JSON.parse(readFileSync(join(out, "baysor.geojson"), "utf8"));
    const cells = new Set(rows.flatMap(({ cell }) => (cell ? [Number(/\d+$/.exec(cell)[0])] : [])));
    expect([cells.size > 10, cells]).toEqual([true, new Set(geometries.map(({ cell }) => cell))]);
    const known = await queryRows("SELECT transcript_id::TEXT FROM read_parquet($path)", {
      path: join(SIMULATED, "transcripts.parquet"),
    });
    const ids = new Set(known.flat());
    expect(rows.filter(({ transcript_id }) => !ids.has(transcript_id))).toEqual([]);
  });
});

describe("AnnData and SpatialData", () => {
  const marked = (node, type, more = {}) => {
    for (const [name, value] of Object.entries({ "encoding-type": type, ...more })) node.create_attribute(name, value);
    return node;
  };
  const plainIndex = (frame, data) => frame.create_dataset({ name: "_index", data, dtype: "S" });
  const dense = (file) => file.create_dataset({ name: "X", data: Float32Array.of(1, 0, 2, 3), shape: [2, 2] });
  async function h5ad(write, { index = plainIndex, ids = ["a", "b"], genes = ["G1", "G2"], column } = {}) {
    const path = join(scratch(), "table.h5ad");
    const file = new (await hdf5()).File(path, "w");
    index(
      marked(file.create_group("obs"), "dataframe", { _index: "_index", ...(column && { "column-order": [column] }) }),
      ids,
    );
    index(marked(file.create_group("var"), "dataframe", { _index: "_index" }), genes);
    write(file);
    file.close();
    return path;
  }

  test("an index stored as a group", async () => {
    const index = (frame, data) => {
      const group = marked(frame.create_group("_index"), "nullable-string-array");
      group.create_dataset({ name: "values", data, dtype: "S" });
      group.create_dataset({ name: "mask", data: new Int8Array(2) });
    };
    const matrix = await (await openDataset(await h5ad(dense, { index }))).matrix.get();
    expect([await matrix.cellIds(), matrix.features.map(({ name }) => name)]).toEqual([
      ["a", "b"],
      ["G1", "G2"],
    ]);
  });

  test("null elements", async () => {
    const path = await h5ad((file) => {
      for (const [parent, name] of [
        [file, "X"],
        [file.create_group("uns"), "base"],
      ])
        marked(parent.create_dataset({ name, data: new Float32Array(0) }), "null");
      file.create_group("obsm").create_dataset({ name: "spatial", data: Float64Array.of(1, 2, 3, 4), shape: [2, 2] });
    });
    expect([await positionsOf(path), (await infoOf(path)).problems]).toEqual([
      [
        ["a", 1, 2],
        ["b", 3, 4],
      ],
      [],
    ]);
  });

  test("categories as AnnData 0.7 stored them", async () => {
    const write = (file) => {
      const categories = file
        .get("obs")
        .create_group("__categories")
        .create_dataset({ name: "kind", data: ["B", "T"], dtype: "S" });
      file
        .get("obs")
        .create_dataset({ name: "kind", data: Int8Array.of(1, 0) })
        .create_attribute("categories", categories.create_reference());
      dense(file);
    };
    const { obs } = await (await openDataset(await h5ad(write, { column: "kind" }))).table();
    expect([...obs.columns.keys()]).toEqual(["kind"]);
    const { values: codes, categories } = obs.columns.get("kind");
    expect(Array.from(codes, (code) => categories[code])).toEqual(["T", "B"]);
  });

  test("a 64-bit sparse matrix that would not fit if it were dense", async () => {
    const [cells, genes] = [2_000_000, 50_000];
    const write = (file) => {
      const x = marked(file.create_group("X"), "csc_matrix", { shape: BigInt64Array.of(BigInt(cells), BigInt(genes)) });
      x.create_dataset({ name: "data", data: Float32Array.of(5, 7) });
      x.create_dataset({ name: "indices", data: BigInt64Array.of(3n, BigInt(cells - 1)) });
      x.create_dataset({ name: "indptr", data: new BigInt64Array(genes + 1).fill(2n, 40_001) });
    };
    const index = (frame, count) =>
      frame.create_dataset({ name: "_index", data: new Int32Array(count).map((_, i) => i) });
    const values = await featureValues(
      await (await openDataset(await h5ad(write, { index, ids: cells, genes }))).matrix.get(),
      40_000,
    );
    expect([values[3], values[cells - 1], values.reduce((a, b) => a + b)]).toEqual([5, 7, 12]);
  });

  test("one damaged element", async () => {
    const store = join(scratch(), "out.zarr");
    await convert(
      folderWith(
        { "morphology.ome.tif": tiffOf([{ side: 8, value: 1 }]) },
        subset(["cell_feature_matrix.h5", "cells.parquet"]),
      ),
      store,
    );
    cutShort(join(store, "images/morphology/.zattrs"));
    expect(await infoOf(store)).toMatchObject({
      cells: 1500,
      problems: [expect.stringMatching(/morphology.*not valid JSON/)],
    });
  });

  test("several candidates in a folder", async () => {
    const [a, b] = await Promise.all(
      [
        ["a", "b"],
        ["c", "d"],
      ].map(async (ids) => readFileSync(await h5ad(dense, { ids }))),
    );
    const folder = folderWith({ "a.h5ad": a, "b.h5ad": b });
    expect(await (await (await openDataset(join(folder, "b.h5ad"))).matrix.get()).cellIds()).toEqual(["c", "d"]);
    await expect(openDataset(folder)).rejects.toThrow(/holds these: a.h5ad, b.h5ad/);
  });
});

describe("other platforms", () => {
  const visium = (files) =>
    folderWith({
      "filtered_feature_bc_matrix/matrix.mtx":
        "%%MatrixMarket matrix coordinate integer general\n1 2 2\n1 1 4\n1 2 5\n",
      "filtered_feature_bc_matrix/features.tsv": "ID\tG\tGene Expression\n",
      "filtered_feature_bc_matrix/barcodes.tsv": "AAA-1\nCCC-1\n",
      ...files,
    });
  const COLUMNS = "barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres";
  const SPOTS = [
    ["AAA-1", 20, 10],
    ["CCC-1", 40, 30],
  ];

  test("the first Visium spot is not taken for a header, nor lost", async () => {
    const files = {
      "spatial/tissue_positions.csv": `${COLUMNS}\nAAA-1,1,0,0,10,20\nCCC-1,1,0,2,30,40\n`,
      "spatial/scalefactors_json.json": '{"microns_per_pixel": 1}',
    };
    expect(await positionsOf(visium(files))).toEqual(SPOTS);
  });

  test("Visium HD's positions", async () => {
    const run = visium({ "spatial/scalefactors_json.json": '{"microns_per_pixel": 1, "bin_size_um": 8}' });
    await parquet(
      join(run, "spatial/tissue_positions.parquet"),
      `FROM (VALUES ('CCC-1', 1, 0, 1, 30, 40), ('AAA-1', 1, 0, 0, 10, 20)) t(${COLUMNS})`,
    );
    const dataset = await openDataset(run);
    expect([dataset.kind, await positionsOf(run)]).toEqual(["visium-hd", SPOTS]);
    expect((await dataset.manifest.get()).facts).toEqual([["Bin size", "8 µm"]]);
  });

  test("CosMx's column names drift", async () => {
    const cosmx = (header) =>
      folderWith({
        "s_exprMat_file.csv": "fov,cell_ID,G1\n1,1,3\n",
        "s_fov_positions_file.csv": `${header}\n1,0.5,2\n`,
        "CellLabels/CellLabels_F001.tif": tiffOf([{ side: 4, value: 1 }]),
      });
    const [one, other] = await Promise.all(
      ["FOV,X_mm,Y_mm", "FOV,x_global_mm,y_global_mm"].map(
        async (header) => (await elementsAt(cosmx(header))).cell_labels.systems,
      ),
    );
    expect(one).toEqual(other);
    expect(Math.round(one.get("global")[3])).toBe(500);
    expect((await infoOf(cosmx("FOV,left,top"))).problems.join()).toMatch(/x_global_px.*FOV,left,top/);
  });

  test("MERSCOPE's ids keep every digit", async () => {
    const ids = ["1606388400003100001", "1606388400003100002"];
    const run = folderWith({
      "cell_by_gene.csv": `cell,G1,G2\n${ids[0]},1,0\n${ids[1]},0,2\n`,
      "cell_metadata.csv": `EntityID,fov,volume,center_x,center_y\n${ids[1]},0,9,3,4\n${ids[0]},0,9,1,2\n`,
    });
    const exported = join(scratch(), "out.h5ad");
    await convert(run, exported);
    for (const path of [run, exported])
      expect((await positionsOf(path)).sort()).toEqual([
        [ids[0], 1, 2],
        [ids[1], 3, 4],
      ]);
  });
});
