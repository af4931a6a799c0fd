/** Writing and changing stores, and reading damaged ones. */
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import * as promises from "node:fs/promises";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { openDataset } from "../../server/src/formats/open-dataset";
import { readWkb, wkbWriter } from "../../server/src/formats/shapes/wkb";
import { deleteElements } from "../../server/src/formats/spatialdata/edit";
import { frameCells } from "../../server/src/formats/tables/frame-cells";
import { Table } from "../../server/src/formats/tables/table";
import {
  BINARY,
  I32,
  I64,
  LIST,
  readStruct,
  struct,
  STRUCT,
  writeStruct,
} from "../../server/src/formats/tables/thrift";
import { ZarrWriter } from "../../server/src/formats/zarr/folder-writer";
import { GeometryBuilder, nestedOf } from "../../server/src/model/geometry";
import { lazy } from "../../server/src/support/lazy";
import { analyse, cutShort, folderWith, scratch, SIMULATED, stroma } from "../support/fixtures";
import { convert, elementsAt, entriesOf, infoOf } from "../support/stores";

vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  return { ...real, rename: vi.fn(real.rename) };
});

const STORE = join(scratch(), "run.zarr");
const NAMES = ["cell_boundaries", "cell_circles", "nucleus_boundaries", "table", "transcripts"];
const namesIn = async (store) => Object.keys(await elementsAt(store)).sort();
const contentsOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .sort()
    .map((name) => [name, statSync(join(folder, name)).isFile() && readFileSync(join(folder, name), "base64")]);
function copy() {
  const store = join(scratch(), "copy.zarr");
  cpSync(STORE, store, { recursive: true });
  return store;
}
function editJson(path, change) {
  const json = JSON.parse(readFileSync(path, "utf8"));
  change(json);
  writeFileSync(path, JSON.stringify(json));
}

beforeAll(() => convert(SIMULATED, STORE));

describe("export", () => {
  const infoOfRun = lazy(() => infoOf(SIMULATED));

  test.for([
    ["a.h5ad", {}],
    ["a.zarr", {}],
    ["a.zarr", { zarrVersion: 3 }, "--zarr-version", "3"],
    ["a.zarr", { format: "anndata-zarr" }, "--format", "anndata-zarr"],
    ["a.zarr/b/c", {}],
    ["mex", {}],
  ])("%s %j opens with the run's cells, genes and proteins", async ([name, options, ...flags]) => {
    const path = join(scratch(), name);
    await convert(SIMULATED, path, options);
    const [{ cells, geneCounts, features }, info] = [await infoOfRun(), await infoOf(path)];
    expect(info).toMatchObject({
      cells,
      geneCounts,
      features: { gene: features.gene, protein: features.protein },
      problems: [],
      simulated: name !== "mex",
    });
    await expect(convert(SIMULATED, path, options)).rejects.toMatchObject({
      name: "UserError",
      message: expect.stringMatching(/exists. Add --overwrite/),
    });
    expect(stroma(["convert", SIMULATED, path, ...flags, "--overwrite"])).toMatchObject({
      status: 0,
      stdout: `${path}\n`,
    });
    expect(readdirSync(join(path, "..")).filter((entry) => entry.startsWith(".stroma"))).toEqual([]);
  });

  test("results are attached by cell id, and an export clusters as the run does", async () => {
    const result = analyse("cluster", SIMULATED);
    const { path } = await convert(SIMULATED, join(scratch(), "with.h5ad"), { attach: result.out });
    const table = await (await elementsAt(path)).table.load();
    const { values, categories } = table.obs.columns.get(result.record.layers[0].id);
    const groups = new Map(table.obs.index.map((id, row) => [id, categories[values[row]]]));
    expect(result.table("cell_groups").filter(({ cell_id, group }) => groups.get(cell_id) !== group)).toEqual([]);
    expect([...(await table.members("obsm")).keys()]).toContain("X_umap");
    expect(analyse("cluster", path, ["--no-umap"]).table("cell_groups")).toEqual(result.table("cell_groups"));
  });

  test("data sets are joined on their shared genes, and keep their own systems", async () => {
    const folder = folderWith({
      "a.csv": "cell_id,x,y,A,B\nc1,0,0,1,2\n",
      "b.csv": "cell_id,x,y,C,B\nc1,5,5,3,4\nc2,6,6,5,6\n",
    });
    for (const name of ["joined.h5ad", "joined.zarr"]) {
      const elements = await elementsAt(
        (await convert(join(folder, "a.csv"), join(scratch(), name), { with: join(folder, "b.csv") })).path,
      );
      expect(await entriesOf(await elements.table.load())).toEqual({
        "c1-a.csv B": 2,
        "c1-b.csv B": 4,
        "c2-b.csv B": 6,
      });
      if (name.endsWith("zarr")) expect([...elements["cell_circles-b.csv"].systems.keys()]).toEqual(["global-b.csv"]);
    }
  });

  test("nothing is written over that is being read, is a run, or is of another kind", async () => {
    const [store, notes] = [copy(), folderWith({ "notes.zarr/mine.txt": "keep", "notes.h5ad": "keep" })];
    const before = [store, notes].map(contentsOf);
    for (const [input, out, message, options] of [
      [store, store, /is being read/],
      [join(store, "tables/table"), store, /is being read/],
      [store, join(store, "tables/table"), /is being read/],
      [SIMULATED, join(SIMULATED, "out.h5ad"), /never writes into/],
      [SIMULATED, join(notes, "notes.zarr"), /writes over nothing else/],
      [SIMULATED, join(notes, "notes.zarr"), /writes over nothing else/, { element: "table" }],
      [SIMULATED, join(notes, "notes.h5ad"), /writes over nothing else/],
      [SIMULATED, notes, /writes over nothing else/],
      [SIMULATED, join(store, "shapes"), /writes over nothing else/],
      [SIMULATED, `${store}/../x`, /climbs out/],
      [SIMULATED, join(notes, "out.txt"), /says no format/],
      [store, store, /among its points/, { element: "table", as: "Transcripts" }],
      [store, store, /cannot be an element's name/, { element: "table", as: "../up" }],
    ])
      await expect(convert(input, out, { overwrite: true, ...options })).rejects.toThrow(message);
    expect([store, notes].map(contentsOf)).toEqual(before);
  });
});

describe("changing a store", () => {
  const replace = (store) =>
    convert(store, store, { element: "cell_circles", as: "nucleus_boundaries", overwrite: true });

  test("whichever step fails, the old element or the new is whole, and the others are untouched", async () => {
    const real = (await vi.importActual("node:fs/promises")).rename;
    const seen = new Set();
    for (let failing = 0, hasFailed = true; hasFailed; failing++) {
      const store = copy();
      let calls = 0;
      // As when the process dies: no later step happens either.
      promises.rename.mockImplementation((from, to) =>
        String(from).startsWith(store) && calls++ >= failing ? Promise.reject(new Error("cut off")) : real(from, to),
      );
      hasFailed = await replace(store).then(
        () => false,
        () => true,
      );
      promises.rename.mockImplementation(real);
      const { geometry, frame } = await (await elementsAt(store)).nucleus_boundaries.load();
      seen.add(`${hasFailed} ${geometry.radii ? "new" : "old"}`);
      expect([await namesIn(store), frame.index.length > 1400]).toEqual([NAMES, true]);
      for (const sibling of ["points", "tables", "shapes/cell_circles"])
        expect(contentsOf(join(store, sibling))).toEqual(contentsOf(join(STORE, sibling)));
      await replace(store);
      expect(readdirSync(join(store, "shapes")).filter((name) => name.startsWith(".stroma"))).toEqual([]);
    }
    expect([...seen]).toEqual(["true old", "true new", "false new"]);
  });

  test("an element is added and deleted, and a second writer is refused", async () => {
    const store = copy();
    await convert(SIMULATED, store, { element: "table", as: "second" });
    await expect(convert(SIMULATED, store, { element: "table" })).rejects.toThrow(/already has table/);
    expect((await infoOf(join(store, "tables/second"))).cells).toBe(1500);
    expect(stroma(["remove", store, "second", "absent"])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/no element absent/),
    });
    expect(stroma(["remove", store, "second"]).status).toBe(0);
    expect(readFileSync(join(store, "zmetadata"), "utf8")).not.toMatch(/second/);
    writeFileSync(join(store, ".stroma-lock"), "another-host 1");
    await expect(replace(store)).rejects.toThrow(/Another process is writing/);
    expect(await namesIn(store)).toEqual(NAMES);
  });
});

describe("a damaged store opens with the rest, and names the damage", () => {
  test.for([
    [
      "cut JSON",
      (at) => cutShort(at("shapes/nucleus_boundaries/.zattrs")),
      "nucleus_boundaries",
      /nucleus_boundaries.*not valid JSON/,
    ],
    [
      "no Parquet file",
      (at) => rmSync(at("points/transcripts/points.parquet"), { recursive: true }),
      "transcripts",
      /transcripts.*left out/,
    ],
    [
      "a cut Parquet file",
      (at) => cutShort(at("shapes/cell_boundaries/shapes.parquet")),
      "cell_boundaries",
      /cell_boundaries.*left out/,
    ],
    [
      "an unknown version",
      (at) => editJson(at("shapes/nucleus_boundaries/.zattrs"), (json) => (json.spatialdata_attrs.version = "9.0")),
      "nucleus_boundaries",
      /version 9.0/,
    ],
    [
      "an absent region",
      (at) => rmSync(at("shapes/cell_circles"), { recursive: true }),
      "cell_circles",
      /describes cell_circles, which the store lacks/,
    ],
    [
      "a missing column",
      (at) => rmSync(at("tables/table/obs/cell_area"), { recursive: true }),
      "",
      /cell_area is missing/,
    ],
    [
      "a missing link column",
      (at) => rmSync(at("tables/table/obs/region"), { recursive: true }),
      "",
      /needs the columns region/,
    ],
    [
      "a bad chunk",
      (at) => writeFileSync(at("tables/table/X/data/0"), "not a chunk"),
      "",
      /chunk 0 of X.data cannot be decoded/,
    ],
    [
      "unreadable root metadata",
      (at) => [".zattrs", "zmetadata"].forEach((name) => cutShort(at(name))),
      "",
      /\.zattrs/,
    ],
  ])("%s", async ([, damage, lost, message]) => {
    const store = copy();
    damage((name) => join(store, name));
    const [before, info] = [contentsOf(store), await infoOf(store)];
    expect(info.elements.map(({ name }) => name).sort()).toEqual(NAMES.filter((name) => name !== lost));
    expect([info.cells, info.problems.join(" ")]).toEqual([1500, expect.stringMatching(message)]);
    expect(contentsOf(store)).toEqual(before);
    if (readdirSync(store).some((group) => lost && existsSync(join(store, group, lost))))
      await expect(deleteElements(store, [lost])).resolves.toBeUndefined();
  });
});

test("a named file beats a pattern, and a missing one is never made up for", async () => {
  const matrix = (count) => `fov,cell_ID,A\n1,1,${count}\n`;
  const folder = folderWith({ "one_exprMat_file.csv": matrix(1), "two_exprMat_file.csv": matrix(2) });
  await expect(infoOf(folder)).rejects.toThrow(/one_exprMat_file.csv, two_exprMat_file.csv/);
  expect((await infoOf(folder, { matrixFile: "two_exprMat_file.csv" })).geneCounts).toBe(2);
  renameSync(join(folder, "two_exprMat_file.csv"), join(folder, "other.txt"));
  await expect(infoOf(folder, { matrixFile: "two_exprMat_file.csv" })).rejects.toThrow(/no such file/);
});

describe("binary encodings", () => {
  const options = { seed: 5, numRuns: 300 };

  test("any polygons come back from WKB", () => {
    const ring = fc.uniqueArray(fc.tuple(fc.integer(), fc.double({ noNaN: true })), {
      minLength: 3,
      maxLength: 6,
      selector: ([x]) => x,
    });
    fc.assert(
      fc.property(fc.array(fc.array(ring, { minLength: 1, maxLength: 3 }), { maxLength: 3 }), (parts) => {
        const [written, read] = [new GeometryBuilder(), new GeometryBuilder()];
        written.add(parts);
        readWkb(wkbWriter(written.finish())(0), read);
        expect(nestedOf(read.finish(), 0)).toEqual(parts);
      }),
      options,
    );
  });

  test("any struct comes back from Thrift, and a cut one is refused", () => {
    fc.assert(
      fc.property(
        fc.integer(),
        fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
        fc.array(fc.string(), { maxLength: 40, size: "max" }),
        (small, large, texts) => {
          const value = struct({
            1: [I32, small],
            40: [STRUCT, struct({ 2: [I64, large] })],
            41: [LIST, { type: BINARY, items: texts.map((text) => Buffer.from(text)) }],
          });
          expect(readStruct(writeStruct(value))).toEqual(value);
        },
      ),
      options,
    );
    const bytes = writeStruct(struct({ 1: [BINARY, "text"], 2: [STRUCT, struct({ 1: [I64, 2 ** 40] })] }));
    for (let length = 0; length < bytes.length; length++)
      expect(() => readStruct(bytes.subarray(0, length))).toThrow(/ends early/);
  });
});

test("an OME-Zarr image opens in µm, by its unit or else by the size of a pixel that is given", async () => {
  const scaleOf = async (unit, options) => {
    const folder = join(scratch(), "stain.ome.zarr");
    const writer = new ZarrWriter(folder, 2);
    const datasets = [{ path: "0", coordinateTransformations: [{ type: "scale", scale: [500, 500] }] }];
    writer.group("", { multiscales: [{ axes: ["y", "x"].map((name) => ({ name, unit })), datasets }] });
    writer.describe("0", "uint8", [2, 2], [2, 2]);
    return (await (await openDataset(folder, options)).elements.load()).elements[0].systems.get("global")[0];
  };
  expect([await scaleOf("nanometer"), await scaleOf(), await scaleOf(undefined, { umPerPixel: 2 })]).toEqual([
    0.5, 500, 1000,
  ]);
});

test("the rows of a cell table follow its positions, though its file is unchanged", async () => {
  const xAt = async (x) => {
    const cells = frameCells("same", ["a"], new Map(), async () => ({ x: Float64Array.of(x), y: Float64Array.of(0) }));
    return (await (await Table.fromParquet(await cells.parquetPath())).numbers("x_centroid"))[0][0];
  };
  expect([await xAt(1), await xAt(2)]).toEqual([1, 2]);
});
