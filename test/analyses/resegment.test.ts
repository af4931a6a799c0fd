import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import clipping from "polygon-clipping";
import { beforeAll, describe, expect, test } from "vitest";
import { segmentationScores, spillingTissue } from "../../bench/tissue.mjs";
import { writeParquet } from "../../server/src/formats/tables/write-parquet";
import { cellsIn, matrixTotal, npyBytes, polygonsArea, ringArea, rowsIn, unzipped } from "../support/assignments";
import { analyse, CLI, folderWith, publicData, readCsv, scratch } from "../support/fixtures";
import { analyseHere } from "../support/in-process";
import { adjustedRandIndex } from "../support/numerics";
import { infoOf, operate } from "../support/stores";

const tissue = spillingTissue(scratch(), { side: 16, seed: 2 });
const small = spillingTissue(scratch(), { side: 6, seed: 3 });
const QUICK = { burninSamples: 40, samples: 30, recordedSamples: 20, hillclimb: 5 };
const draw = (parameters = {}, input = tissue.path) => operate("resegment", input, parameters);
const scored = async (result, truth = tissue) => segmentationScores(truth, await cellsIn(result));
const fileWith = (name, content) => join(folderWith({ [name]: content }), name);

/** The small tissue's table with another header, and each row changed. */
function rewritten(header, change) {
  const rows = readCsv(small.path).map((row) => change({ ...row, number: Number(row.cell_id.slice(4)) + 1 || 0 }));
  return fileWith("transcripts.csv", [header, ...rows].join("\n"));
}

describe("on simulated tissue with background and spill-over", () => {
  let sampled, expanded;
  beforeAll(async () => ([sampled, expanded] = [await draw(), await draw({ method: "expand" })]));

  test("more transcripts reach their true cell than by growing the nuclei, and fewer markers a wrong type", async () => {
    const [ours, baseline] = [await scored(sampled), await scored(expanded)];
    expect(baseline.right).toBeGreaterThan(0.7);
    expect(ours.right).toBeGreaterThan(baseline.right);
    expect(ours.markersWrongType).toBeLessThan(0.7 * baseline.markersWrongType);
    const { coexpressionBefore, coexpressionAfter } = sampled.record.summary;
    expect(coexpressionAfter).toBeLessThan(0.5 * coexpressionBefore);
  });

  test("with one type there is nothing to learn from expression, and little is lost", async () => {
    const plain = spillingTissue(scratch(), { side: 10, seed: 4, types: 1 });
    const [ours, baseline] = [await draw({}, plain.path), await draw({ method: "expand" }, plain.path)];
    expect((await scored(ours, plain)).right).toBeGreaterThan((await scored(baseline, plain)).right - 0.05);
    expect(ours.record.summary.markerPairs).toBe(0);
  });

  test("every transcript is there once, and the counts are those of the assignments", async () => {
    const count = tissue.makers.length;
    for (const result of [sampled, expanded]) {
      const [[rows, ids, assigned]] = await rowsIn(
        result,
        "assignments.parquet",
        "count(*)::INT, count(DISTINCT transcript_id)::INT, count(cell_id)::INT",
      );
      expect([rows, ids, matrixTotal(result)]).toEqual([count, count, assigned]);
      const statuses = Object.fromEntries(
        await rowsIn(result, "transcript-metadata.parquet", "status, count(*)::INT", "GROUP BY 1"),
      );
      expect(statuses).toEqual({ assigned, background: count - assigned });
      expect(matrixTotal(result, "expected-counts.mtx.gz") / assigned).toBeCloseTo(1, 0.7);
    }
  });

  test("the outlines are valid and disjoint, and Xenium Ranger's files name the same cells", () => {
    const shapes = JSON.parse(unzipped(sampled, "cell-polygons.geojson.gz")).features.map(
      ({ geometry }) => geometry.coordinates,
    );
    expect(shapes).toHaveLength(tissue.cells.length);
    for (const ring of shapes.flat(2)) {
      expect(ring.at(-1)).toEqual(ring[0]);
      expect(new Set(ring.map(String)).size).toBe(ring.length - 1);
      expect(ringArea(ring)).toBeGreaterThan(0);
    }
    expect(polygonsArea(clipping.union(...shapes))).toBeCloseTo(polygonsArea(shapes.flat()), 3);
    const { geometries } = JSON.parse(readFileSync(join(sampled.out, "baysor.geojson"), "utf8"));
    const named = sampled.table("baysor").filter(({ is_noise }) => is_noise === "false");
    expect(new Set(geometries.map(({ cell }) => `cell-${cell}`))).toEqual(new Set(named.map(({ cell }) => cell)));
    expect(geometries.every(({ type, coordinates }) => type === "Polygon" && coordinates.length === 1)).toBe(true);
  });

  test("the result is a data set that clusters into the types", async () => {
    const store = join(sampled.out, "data.zarr");
    expect((await infoOf(store)).problems).toEqual([]);
    const groups = (await operate("cluster", store, { resolution: 0.3 })).table("cell_groups");
    const types = groups.map(({ cell_id }) => tissue.cells[Number(cell_id.slice(4))].type);
    expect(
      adjustedRandIndex(
        types,
        groups.map(({ group }) => group),
      ),
    ).toBeGreaterThan(0.9);
  });

  test("small tiles leave no seam", async () => {
    const tiled = await draw({ tileSize: 110 });
    expect(tiled.record.summary.tiles).toBeGreaterThanOrEqual(4);
    const [whole, parts] = [await cellsIn(sampled), await cellsIn(tiled)];
    const places = readCsv(tissue.path).map(({ x_location }) => Number(x_location));
    for (let from = 24; from < 200; from += 8) {
      const rows = [...places.keys()].filter((row) => places[row] >= from && places[row] < from + 8);
      const right = (found) => rows.filter((row) => found[row] === `cell${tissue.makers[row]}`).length / rows.length;
      expect(right(parts)).toBeGreaterThan(right(whole) - 0.06);
    }
    const [ours, theirs] = [tiled, sampled].map((result) =>
      polygonsArea(
        JSON.parse(unzipped(result, "cell-polygons.geojson.gz")).features.flatMap(
          ({ geometry }) => geometry.coordinates,
        ),
      ),
    );
    expect(ours / theirs).toBeGreaterThan(0.97);
  });

  test("a box takes only its own transcripts", async () => {
    const boxed = await draw({ box: "60,60,120,120", ...QUICK });
    const [[x0, x1]] = await rowsIn(boxed, "transcript-metadata.parquet", "min(observed_x), max(observed_x)");
    expect([Math.floor(x0), Math.ceil(x1)]).toEqual([60, 120]);
    expect(boxed.record.summary.cells).toBeLessThan(50);
  });
});

test("a killed job goes on from its tiles, and ends as one on another number of threads", async () => {
  const flags = [
    "--tile-size",
    "70",
    "--burnin-samples",
    "20",
    "--samples",
    "20",
    "--recorded-samples",
    "10",
    "--hillclimb",
    "5",
  ];
  const env = { STROMA_CACHE_DIR: scratch() };
  const args = [CLI, "run", "resegment", tissue.path, "--out", join(scratch(), "result"), "--threads", "1", ...flags];
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env }, stdio: "ignore" });
  const finished = () =>
    readdirSync(env.STROMA_CACHE_DIR).filter(
      (name) => name.startsWith("tile") && existsSync(join(env.STROMA_CACHE_DIR, name, "rest")),
    );
  await expect.poll(() => finished().length, { interval: 20 }).toBeGreaterThan(1);
  child.kill("SIGKILL");
  await once(child, "close");
  const [resumed, fresh] = [
    analyse("resegment", tissue.path, [...flags, "--threads", "1"], env),
    await analyseHere("resegment", tissue.path, [...flags, "--threads", "2"]),
  ];
  expect([resumed.record.summary.resumedTiles > 0, fresh.record.summary.resumedTiles]).toEqual([true, 0]);
  for (const file of ["counts.mtx.gz", "expected-counts.mtx.gz", "cell-polygons.geojson.gz"])
    expect(unzipped(resumed, file)).toBe(unzipped(fresh, file));
  expect(await cellsIn(resumed)).toEqual(await cellsIn(fresh));
});

describe("starting cells", () => {
  const SIDE = 200;
  const nuclei = small.cells.map(({ nucleus: [x, y] }) => [
    x + 1.3 * Math.sin(y / 3.1) + 20,
    y + 1.3 * Math.sin(x / 3.7) + 20,
  ]);
  const labelAt = (at) =>
    nuclei.findIndex(([x, y]) => Math.hypot(((at % SIDE) + 0.5) / 2 - x, (Math.floor(at / SIDE) + 0.5) / 2 - y) < 3) +
    1;
  const maskOf = (name, keep) =>
    fileWith(
      name,
      npyBytes(
        new Uint32Array(SIDE * SIDE).map((_, at) => labelAt(at) * Number(keep(labelAt(at)))),
        "<u4",
        SIDE,
        SIDE,
      ),
    );
  const bare = rewritten("gene,x,y", (row) => [row.feature_name, row.x_location, row.y_location]);
  const rightBy = async (result, idOf) =>
    segmentationScores(
      small,
      (await cellsIn(result)).map((id) => id && idOf(id)),
    ).right;

  test("a mask is enough, and fixed cells keep their outline", async () => {
    const logits = fileWith("logits.npy", npyBytes(new Float32Array(SIDE * SIDE).fill(3), "<f4", SIDE, SIDE));
    const result = await draw(
      {
        mask: maskOf("mask.npy", (label) => label !== 8),
        fixedMask: maskOf("fixed.npy", (label) => label === 8),
        maskLogits: logits,
        maskScale: 0.5,
      },
      bare,
    );
    expect(await rightBy(result, (id) => `cell${parseInt(id) - 1}`)).toBeGreaterThan(0.65);
    const fixed = result.table("cell-metadata").find(({ original_cell_id }) => original_cell_id === "8-fixed");
    expect(Math.abs(fixed.area_um2 - 9 * Math.PI)).toBeLessThan(9);
  });

  test("so are polygons", async () => {
    const features = nuclei.map(([x, y], c) => ({
      type: "Feature",
      properties: { name: `cell${c}` },
      geometry: {
        type: "Polygon",
        coordinates: [
          [
            [x - 3, y],
            [x, y - 3],
            [x + 3, y],
            [x, y + 3],
            [x - 3, y],
          ],
        ],
      },
    }));
    const mask = fileWith("nuclei.geojson", JSON.stringify({ type: "FeatureCollection", features }));
    expect(await rightBy(await draw({ mask, method: "expand" }, bare), String)).toBeGreaterThan(0.7);
  });

  test.for([
    [
      "cosmx",
      "fov,cell_ID,x_global_px,y_global_px,z,target,CellComp",
      (r) => [
        1,
        r.number,
        r.x_location / 0.12028,
        r.y_location / 0.12028,
        1,
        r.feature_name,
        r.overlaps_nucleus === "1" ? "Nuclear" : "Cytoplasm",
      ],
    ],
    [
      "merscope",
      "global_x,global_y,global_z,gene,fov,cell_id",
      (r) => [r.x_location, r.y_location, 1, r.feature_name, 1, r.overlaps_nucleus === "1" ? r.number : -1],
    ],
  ])("the table of %s gives the cells of Xenium's", async ([preset, header, change]) => {
    const result = await draw({ preset, method: "expand" }, rewritten(header, change));
    expect(await rightBy(result, (id) => `cell${id.split("_").at(-1) - 1}`)).toBeGreaterThan(0.72);
  });

  test("an early AtoMx export is stitched from its fields", async () => {
    const field = (fov) =>
      [
        "fov,CellId,x,y,z,target,CellComp",
        ...readCsv(small.path)
          .filter((row) => row.x_location < 56 === (fov === 1))
          .map((row) => [
            fov,
            Number(row.cell_id.slice(4)) + 1 || 0,
            (row.x_location - 50 * fov) / 0.18,
            (100 - row.y_location) / 0.18,
            2,
            row.feature_name,
            row.overlaps_nucleus === "1" ? "Nuclear" : "None",
          ]),
      ].join("\n");
    const calls = (fov) => `S0/run/AnalysisResults/a/FOV00${fov}/x_complete_code_cell_target_call_coord.csv`;
    const files = {
      "S0/run/RunSummary/x_ExptConfig.txt": "Image Rows: 4256\nImPixel_nm: 180\n",
      "S0/run/RunSummary/latest.fovs.csv": "1,-0.05,-0.1,0,0,1,1\n1,-0.1,-0.1,0,0,1,2\n",
      [calls(1)]: field(1),
      [calls(2)]: field(2),
    };
    const result = await draw({ method: "expand", preset: "cosmx-micron" }, folderWith(files));
    const places = await rowsIn(result, "transcript-metadata.parquet", "observed_x, observed_y");
    const truth = readCsv(small.path).sort((a, b) => (a.x_location >= 56) - (b.x_location >= 56));
    expect(
      Math.max(...truth.map((row, i) => Math.hypot(row.x_location - places[i][0], row.y_location - places[i][1]))),
    ).toBeLessThan(1e-3);
    expect(result.table("cell-metadata").map((row) => row.original_cell_id)).toEqual(
      expect.arrayContaining(["1_1", "2_36"]),
    );
    await expect(draw({}, folderWith({ ...files, [calls(3)]: field(3) }))).rejects.toThrow(/no position for field 3/);
    await expect(draw({}, folderWith({ ...files, [calls(2)]: field(1) }))).rejects.toThrow(/has rows of field 1/);
  });

  test("counts on squares are drawn into cells, from Visium HD's files or a table", async () => {
    const rows = readCsv(small.path);
    const squares = [
      ...new Set(
        rows.map((row) => (row.square = [row.x_location, row.y_location].map((at) => Math.floor(at / 2)).join("_"))),
      ),
    ];
    const entries = rows.map((row) => `${Number(row.feature_name.slice(1)) + 1} ${squares.indexOf(row.square) + 1}`);
    const counts = new Map();
    for (const entry of entries) counts.set(entry, (counts.get(entry) ?? 0) + 1);
    const centre = (square) => square.split("_").map((step) => 2 * step + 1);
    const outs = folderWith(
      Object.fromEntries(
        Object.entries({
          "filtered_feature_bc_matrix/matrix.mtx": [
            "%%MatrixMarket matrix coordinate integer general",
            `100 ${squares.length} ${counts.size}`,
            ...[...counts].map((entry) => entry.join(" ")),
          ],
          "filtered_feature_bc_matrix/features.tsv": Array.from(
            { length: 100 },
            (_, g) => `ID${g}\tG${g}\tGene Expression`,
          ),
          "filtered_feature_bc_matrix/barcodes.tsv": squares,
          "spatial/scalefactors_json.json": ['{"bin_size_um": 2, "microns_per_pixel": 1}'],
          "spatial/tissue_positions.csv": [
            "barcode,in_tissue,array_row,array_col,pxl_row_in_fullres,pxl_col_in_fullres",
            ...squares.map((square) => [square, 1, 0, 0, ...centre(square).reverse()]),
          ],
        }).map(([name, lines]) => [`binned_outputs/square_002um/${name}`, `${lines.join("\n")}\n`]),
      ),
    );
    const firsts = squares.map((square) => rows.find((row) => row.square === square));
    await writeParquet(join(outs, "barcode_mappings.parquet"), [
      {
        square_002um: squares,
        cell_id: firsts.map((row) => row.cell_id.replace("UNASSIGNED", "")),
        in_nucleus: Int32Array.from(firsts, (row) => row.overlaps_nucleus),
      },
    ]);
    const markerPairs = "G1:G11,G21:G31";
    const { summary } = (await draw({ markerPairs }, join(outs, "binned_outputs/square_002um"))).record;
    expect(summary).toMatchObject({ transcripts: rows.length, cells: 36, layers: 1 });
    expect([summary.assignedAfter > 0.9, summary.coexpressionAfter < summary.coexpressionBefore]).toEqual([true, true]);
    const table = rewritten("gene,x,y,cell_id,counts", (row) => [
      row.feature_name,
      row.x_location,
      row.y_location,
      row.cell_id,
      2,
    ]);
    expect((await draw({ method: "expand" }, table)).record.summary.transcripts).toBe(2 * rows.length);
  });

  test("controls, poor and distant transcripts are accounted for, and a large panel is factored", async () => {
    const extra = [
      "90001,UNASSIGNED,0,NegControlProbe_1,30,30,12,40,A1",
      "90002,cell1,0,G1,30,30,12,5,A1",
      "90003,UNASSIGNED,0,G1,400,30,12,40,A1",
    ];
    const input = fileWith("transcripts.csv", readFileSync(small.path, "utf8") + extra.join("\n"));
    const result = await draw({ nunfactored: 10, nhidden: 12 }, input);
    expect(
      await rowsIn(result, "transcript-metadata.parquet", "status, assignment", "WHERE transcript_id > 90000"),
    ).toEqual([
      ["control", null],
      ["low_qv", null],
      ["too_far", null],
    ]);
    expect((await scored(result, small)).right).toBeGreaterThan(0.7);
    expect(await rowsIn(result, "metagene-loadings.parquet", "count(*)::INT")).toEqual([[100]]);
  });

  test("what cannot be used is named", async () => {
    await expect(draw({}, bare)).rejects.toThrow(/transcripts\.csv.*no transcript in it has a cell.*--mask/s);
    await expect(draw({ box: "900,900,950,950" })).rejects.toThrow(/no transcript.*in the box/s);
    await expect(draw({ preset: "cosmx" })).rejects.toThrow(/has no column cell_comp/);
    await expect(draw({ burninVoxelSize: 1.5 })).rejects.toThrow(/whole multiple/);
    await expect(draw({ markerPairs: "G1:Nothing" })).rejects.toThrow(/Nothing/);
    await expect(draw({ mask: maskOf("mask.npy", Boolean), maskScale: 50 }, bare)).rejects.toThrow(
      /No cell of.*--mask-scale/s,
    );
  });
});

test.for(["spatialdata-xenium-breast/xenium_sp_subset.zarr", "transcripts-labelled-cells"])(
  "exclusive markers part in %s",
  async (name, context) => {
    const { summary } = (await draw({}, publicData(name, context))).record;
    expect(summary.coexpressionAfter).toBeLessThan(summary.coexpressionBefore);
    expect(summary.assignedAfter).toBeGreaterThan(0.8);
  },
);
