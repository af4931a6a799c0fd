/** The spatial view's images, transcripts and selections, as the server gives them. */
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inflateSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { CancellationTokenSource } from "vscode-languageserver-protocol";
import { readSelectionFile, selectionJson } from "../../server/src/formats/shapes/selection-file";
import { readGeneList } from "../../server/src/formats/tables/gene-list";
import { fromDifferences } from "../../server/src/protocol/images";
import { packCells, unpackCells } from "../../server/src/protocol/selections";
import { UserError } from "../../server/src/support/errors";
import { analyse, folderWith, publicData, readCsv, scratch, SIMULATED, stroma } from "../support/fixtures";
import { startServer } from "../support/server";
import { addStains, cellsOf, PIXEL_UM, writeOmeZarr } from "../support/stains";

const workspace = scratch();
const run = join(workspace, "run");
cpSync(SIMULATED, run, { recursive: true });
const cells = cellsOf(run);
addStains(
  run,
  cells.slice(0, 400).map(({ at }) => at),
);
const server = await startServer(workspace);
afterAll(server.stop);
const ask = (method, params, ...token) => server.request(method, { run, ...params }, ...token);
const transcripts = readCsv(join(run, "transcripts.csv.gz"));
const BOX = [200, 190, 290, 300];
const isInBox = (x, y) => x >= BOX[0] && x <= BOX[2] && y >= BOX[1] && y <= BOX[3];
const OUTLINE = [[[0, 2, 2, 0].map((side, i) => [BOX[side], BOX[i < 2 ? 1 : 3]])]];
const inside = cells.filter(({ at }) => isInBox(...at));
const written = (name, text) => join(folderWith({ [name]: text }), name);

/** One channel of a level's tiles over a window, as a function of the level's own pixels. */
async function pixelsOver(of, image, [x0, y0, x1, y1], { level = 0, z = 0, high = 255 } = {}) {
  const [tiles, plane] = [new Map(), image.kind === "labels" ? 3 : 0];
  const channels = [{ channel: 0, color: "#ff0000", low: 0, high }];
  for (let row = y0 >> 8; row <= y1 >> 8; row++)
    for (let column = x0 >> 8; column <= x1 >> 8; column++) {
      const { width, deflated } = await ask("view/tile", {
        run: of,
        source: image.source,
        level,
        column,
        row,
        z,
        channels,
      });
      tiles.set(1000 * row + column, { width, rgba: fromDifferences(inflateSync(deflated)) });
    }
  return (x, y) => {
    const tile = tiles.get(1000 * (y >> 8) + (x >> 8));
    return tile?.rgba[4 * ((y & 255) * tile.width + (x & 255)) + plane] ?? 0;
  };
}

describe("images", () => {
  test("tiles hold the file's pixels at every level and plane, and the histogram finds their value", async () => {
    const { images } = await ask("view/images", { added: [] });
    expect(images.map(({ id, channels, depth }) => [id, channels, depth])).toEqual([
      ["morphology", ["DAPI"], 3],
      ["morphology_focus", ["DAPI", "Membrane"], 1],
    ]);
    const [x, y] = cells[100].at.map((um) => um / PIXEL_UM);
    for (const level of [0, 1]) {
      const at = (z) =>
        pixelsOver(
          run,
          images[0],
          [x - 20, y - 20, x + 20, y + 20].map((edge) => edge >> level),
          { level, z },
        );
      const radial = (pixel) => [0, 1.5, 2.5, 4].map((um) => pixel((x + um / PIXEL_UM) >> level, y >> level));
      expect([radial(await at(0)), radial(await at(2))]).toEqual([
        [200, 0, 0, 0],
        [200, 200, 200, 0],
      ]);
    }
    expect(await ask("view/histogram", { source: images[1].source, channel: 1, z: 0 })).toMatchObject({
      low: 0,
      high: 120,
    });
  });

  test("an OME-Zarr image is placed by its scales and its unit", async () => {
    const pixels = Uint8Array.from({ length: 100 }, (_, i) => i);
    const path = writeOmeZarr(join(scratch(), "if.ome.zarr"), { side: 10, um: 2, pixels });
    const { images, problems } = await ask("view/images", { added: [{ path }, { path: scratch() }] });
    expect([images[2].toUm, problems]).toEqual([[2, 0, 0, 0, 2, 0], [expect.stringContaining("no OME-Zarr image")]]);
    expect((await pixelsOver(run, images[2], [0, 0, 9, 9]))(3, 7)).toBe(73);
  });

  test("a file that is no image is named, and so is a plane that does not exist", async () => {
    const { images, problems } = await ask("view/images", { added: [{ path: written("he.tif", "not an image") }] });
    expect(problems).toEqual([expect.stringContaining("he.tif")]);
    await expect(ask("view/histogram", { source: images[0].source, channel: 0, z: 7 })).rejects.toThrow(/plane 8/);
  });

  test("requests that are cancelled while they wait are dropped", async () => {
    const [{ source }] = (await ask("view/images", { added: [] })).images;
    const cancelling = new CancellationTokenSource();
    const query = {
      source,
      level: 2,
      column: 0,
      row: 0,
      z: 1,
      channels: [{ channel: 0, color: "#ffffff", low: 0, high: 9 }],
    };
    const outcomes = Promise.allSettled(Array.from({ length: 60 }, () => ask("view/tile", query, cancelling.token)));
    cancelling.cancel();
    expect((await outcomes).filter(({ status }) => status === "rejected").length).toBeGreaterThan(40);
  });

  test("on the ileum, the stain, the masks, the outlines and the transcripts coincide to a pixel", async (context) => {
    const ileum = publicData("xenium-prime-ileum-v3", context);
    const { images } = await ask("view/images", { run: ileum, added: [] });
    const { extent } = await ask("view/open", { run: ileum });
    const box = extent.map((edge, i) => edge + (i < 2 ? -20 : 20));
    const window = box.map((um) => Math.max(0, Math.floor(um / PIXEL_UM)));
    const named = (id) => images.find((image) => image.id === id);
    const { high } = await ask("view/histogram", {
      run: ileum,
      source: named("morphology_focus").source,
      channel: 0,
      z: 0,
    });
    const stain = await pixelsOver(ileum, named("morphology_focus"), window, { high: 2 * high });
    const mask = await pixelsOver(ileum, named("nucleus_labels"), window);
    /** The shift of the points, in pixels, under which they gather the most of a picture. */
    const bestShift = (points, picture) => {
      const shifts = Array.from({ length: 121 }, (_, i) => [(i % 11) - 5, Math.floor(i / 11) - 5]);
      const gathered = shifts.map(([dx, dy]) =>
        points.reduce((sum, [x, y, weight = 1]) => sum + weight * picture(Math.floor(x + dx), Math.floor(y + dy)), 0),
      );
      return shifts[gathered.indexOf(Math.max(...gathered))];
    };
    const { starts, xy } = await ask("view/outlines", { run: ileum, of: "nuclei", box });
    const filled = [];
    for (let ring = 0; ring + 1 < starts.length; ring++) {
      const corners = Array.from({ length: starts[ring + 1] - starts[ring] }, (_, i) =>
        [0, 1].map((axis) => xy[2 * (starts[ring] + i) + axis] / PIXEL_UM),
      );
      for (let y = window[1] + 0.5; y < window[3]; y++) {
        const crossings = corners.flatMap(([x0, y0], i) => {
          const [x1, y1] = corners.at(i - 1);
          return y0 > y === y1 > y ? [] : [x0 + ((x1 - x0) * (y - y0)) / (y1 - y0)];
        });
        for (let x = Math.round(Math.min(...crossings)) + 0.5; x < Math.max(...crossings); x++) filled.push([x, y]);
      }
    }
    const names = (await ask("view/choices", { run: ileum })).features.map(({ name }) => name);
    const dots = await ask("view/molecules", {
      run: ileum,
      names,
      colors: [],
      box,
      minQuality: 0,
      mostPoints: 1e5,
      binUm: 10,
    });
    const table = await server.request("table/page", {
      table: { run: ileum, part: "transcripts" },
      offset: 0,
      limit: 1000,
    });
    const column = (name) => table.rows.map((row) => Number(row[table.columns.findIndex((one) => one.name === name)]));
    const [xs, ys, isNuclear] = ["x_location", "y_location", "overlaps_nucleus"].map(column);
    const flagged = Array.from(dots.x, (x, i) => {
      const row = xs.findIndex((other, row) => Math.hypot(other - x, ys[row] - dots.y[i]) < 0.06);
      return [x / PIXEL_UM, dots.y[i] / PIXEL_UM, row < 0 ? 0 : 2 * isNuclear[row] - 1];
    });
    expect(flagged.filter(([, , weight]) => weight > 0).length).toBeGreaterThan(100);
    const shifts = [bestShift(filled, stain), bestShift(filled, mask), bestShift(flagged, mask)];
    expect(Math.max(...shifts.flat().map(Math.abs))).toBeLessThanOrEqual(1);
  });
});

describe("transcripts", () => {
  const query = {
    names: ["EPCAM", "COL1A1", "CD3E"],
    colors: ["#ff0000", "#00ff00", "#0000ff"],
    box: BOX,
    minQuality: 20,
    binUm: 10,
  };
  const expected = transcripts.filter(
    (row) => query.names.includes(row.feature_name) && row.qv >= 20 && isInBox(row.x_location, row.y_location),
  );

  test("the points are the table's own", async () => {
    const { x, name, quality, binned } = await ask("view/molecules", { ...query, mostPoints: 1e5 });
    const found = Array.from(x, (at, i) => `${query.names[name[i]]} ${quality[i]} ${at}`);
    const rows = expected.map((row) => `${row.feature_name} ${Math.floor(row.qv)} ${Math.fround(row.x_location)}`);
    expect([binned, found.sort()]).toEqual([[], rows.sort()]);
  });

  test("a map counts them in its bins, and leaves a rare gene as points", async () => {
    const { counts, grid } = await ask("view/molecules", { ...query, mostPoints: 0 });
    const wanted = new Float32Array(counts.length);
    for (const row of expected)
      wanted[Math.floor(row.y_location / 10 - 19) * grid.columns + Math.floor(row.x_location / 10 - 20)]++;
    expect(counts).toEqual(wanted);
    const rare = expected.filter((row) => row.feature_name === "CD3E").length;
    const mixed = await ask("view/molecules", { ...query, mostPoints: 3 * rare });
    expect(mixed.binned).toContain(0);
    expect([mixed.total, mixed.name.filter((gene) => gene === 2).length]).toEqual([expected.length, rare]);
  });
});

describe("selections", () => {
  const selection = { name: "../Core: <1>", color: "#102030", outline: OUTLINE };
  const bitsOf = (isIn) => packCells(Uint8Array.from(cells, (cell, i) => Number(isIn(cell, i))));

  test("an outline holds the cells whose centres are in it", async () => {
    const found = await ask("selection/cells", { outline: OUTLINE });
    expect([found.cells, found.area]).toEqual([bitsOf(({ at }) => isInBox(...at)), 9900]);
    expect(unpackCells(found.cells, cells.length).filter(Boolean)).toHaveLength(inside.length);
  });

  test("a type's top genes are its planted markers, and an arbitrary tenth of a type has none against the rest of it", async () => {
    const markerOf = new Map(readCsv(join(run, "truth/genes.csv")).map((row) => [row.gene, row.marker_of]));
    const { higher } = await ask("selection/genes", { cells: bitsOf(({ cell_type }) => cell_type === "Fibroblast") });
    expect(higher.map(({ gene }) => markerOf.get(gene))).toEqual(Array(10).fill("Fibroblast"));
    const [tenth, other] = [true, false].map((side) =>
      bitsOf(({ cell_type }, i) => cell_type === "Fibroblast" && (i % 10 === 0) === side),
    );
    expect(await ask("selection/genes", { cells: tenth, other })).toMatchObject({ higher: [], lower: [] });
  });

  test("they are stored beside the results whatever their names, and a damaged file spoils no other", async () => {
    const folder = join(workspace, "stroma-results/run/selections");
    const first = await ask("selection/put", { selection });
    const second = await ask("selection/put", {
      selection: { ...selection, outline: undefined, cells: bitsOf((_, i) => i < 5) },
    });
    writeFileSync(join(folder, "bad.geojson"), "{");
    const { selections, problems } = await ask("selection/list");
    expect(selections).toEqual(expect.arrayContaining([first, second]));
    expect([join(first.file, ".."), second.name, problems]).toEqual([
      folder,
      "../Core: <1> 2",
      [expect.stringContaining("bad.geojson")],
    ]);
    await expect(ask("selection/remove", { file: join(run, "cells.parquet") })).rejects.toThrow(/is not in/);
    expect(existsSync(join(run, "cells.parquet"))).toBe(true);

    for (const [format, name] of [
      ["geojson", "a.geojson"],
      ["outline", "a.csv"],
    ]) {
      const path = join(scratch(), name);
      await ask("selection/export", { files: [first.file], format, path });
      const [{ outline }] = (await ask("selection/read", { path })).selections;
      expect(outline.flat(3).slice(0, 8)).toEqual(OUTLINE.flat(3).map((um) => expect.closeTo(um, 3)));
    }
    const path = join(scratch(), "genes.csv");
    await ask("selection/export", { files: [second.file], format: "genes", path });
    const ids = cells.slice(0, 5).map(({ cell_id }) => cell_id);
    const own = transcripts.filter((row) => row.feature_name === "EPCAM" && row.qv >= 20 && ids.includes(row.cell_id));
    expect(Number(readCsv(path).find(({ gene }) => gene === "EPCAM").counts)).toBe(own.length);
    await expect(
      ask("selection/export", { files: [first.file], format: "cells", path: join(run, "a.csv") }),
    ).rejects.toThrow();
  });

  test("QuPath's GeoJSON is in pixels, and Xenium Explorer's CSV in µm", async () => {
    const ring = [...OUTLINE[0][0], OUTLINE[0][0][0]];
    const geometry = { type: "Polygon", coordinates: [ring.map((xy) => xy.map((um) => um / PIXEL_UM))] };
    const properties = { objectType: "annotation", classification: { name: "Tumor", color: [200, 0, 0] } };
    const quPath = written("a.geojson", JSON.stringify([{ type: "Feature", geometry, properties }]));
    const explorer = written("a.csv", `#Selection name: Selection 1\n#Area (µm^2): 9900\nX,Y\n${ring.join("\n")}\n`);
    for (const path of [quPath, explorer]) {
      const [{ outline }] = (await ask("selection/read", { path })).selections;
      expect((await ask("selection/cells", { outline })).area).toBeCloseTo(9900, 0);
    }
    expect((await ask("selection/read", { path: quPath })).selections[0]).toMatchObject({
      name: "Tumor",
      color: "#c80000",
    });
  });

  test("a saved view comes back, and can be deleted", async () => {
    await ask("view/save", { name: "A/B", state: { layer: "gene:EPCAM" } });
    expect((await ask("view/saved")).views).toEqual([{ name: "A/B", state: { layer: "gene:EPCAM" } }]);
    await ask("view/save", { name: "A/B" });
    expect((await ask("view/saved")).views).toEqual([]);
  });
});

describe("a selection as the input of an analysis", () => {
  const file = written("core.geojson", selectionJson([{ name: "Core", outline: OUTLINE }], {}));
  const ids = inside.map(({ cell_id }) => cell_id);

  test("clustering, the checks and binning see its cells and transcripts only", () => {
    const clustered = analyse("cluster", SIMULATED, ["--selection", file, "--no-umap"]);
    expect(clustered.table("cell_groups").map(({ cell_id }) => cell_id)).toEqual(ids);
    expect(readFileSync(join(clustered.out, "selection.geojson"))).toEqual(readFileSync(file));
    const checked = analyse("qc", SIMULATED, ["--selection", file]).record;
    expect([checked.summary.cells, checked.warnings]).toEqual([ids.length, []]);
    const { summary } = analyse("bin", SIMULATED, ["--selection", file, "--shape", "square"]).record;
    const good = transcripts.filter(
      (row) => row.qv >= 20 && isInBox(row.x_location, row.y_location) && !/^(Neg|Unass)/.test(row.feature_name),
    );
    expect(summary.geneCounts).toBe(good.length);
  });

  test("it is cropped out, and compared with the rest", () => {
    const { out } = analyse("crop", SIMULATED, ["--selection", file]);
    expect(JSON.parse(stroma(["info", join(out, "data.zarr"), "--json"]).stdout).cells).toBe(ids.length);
    const { summary } = analyse("compare-groups", SIMULATED, ["--group-selection", file]).record;
    expect([summary.cellsIn, summary.cellsOut]).toEqual([ids.length, cells.length - ids.length]);
  });

  test("one that misses the tissue is refused", () => {
    const far = written(
      "far.geojson",
      selectionJson([{ name: "Far", outline: [[OUTLINE[0][0].map(([x, y]) => [x + 1e4, y])]] }], {}),
    );
    expect(stroma(["run", "cluster", SIMULATED, "--selection", far, "--out", join(scratch(), "o")]).stderr).toMatch(
      /No cell of .* is in .*far\.geojson/,
    );
  });
});

describe("the parsers", () => {
  const [settings, folder] = [{ seed: 1, numRuns: 100 }, join(scratch(), "files")];
  mkdirSync(folder);
  const saved = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
  const panel = new Map(["CD4", "CD8A", "EPCAM"].map((name) => [name.toLowerCase(), name]));

  test("a gene list reads the same however it is laid out", async () => {
    const genes = fc.uniqueArray(fc.constantFrom(...panel.values()), { minLength: 1 });
    const layouts = [
      fc.constantFrom(",", ";", "\t"),
      fc.constantFrom("\n", "\r\n", "\n\n"),
      fc.boolean(),
      fc.boolean(),
    ];
    await fc.assert(
      fc.asyncProperty(genes, ...layouts, async (names, separator, newline, hasHeader, isLower) => {
        const rows = [
          ...(hasHeader ? [["Gene", "Group"]] : []),
          ...names.map((name) => [isLower ? name.toLowerCase() : name, "T cells"]),
        ];
        const list = await readGeneList(
          saved("genes.csv", rows.map((row) => row.join(separator)).join(newline)),
          panel,
        );
        expect(list).toEqual({ genes: names.map((name) => ({ name, group: "T cells" })), unknown: [] });
      }),
      settings,
    );
  });

  test("any JSON is a selection, or is refused in words", async () => {
    const feature = fc.record({
      type: fc.constant("Feature"),
      properties: fc.jsonValue(),
      geometry: fc.record({ type: fc.constantFrom("Polygon", "MultiPolygon", "Point"), coordinates: fc.jsonValue() }),
    });
    await fc.assert(
      fc.asyncProperty(fc.oneof(fc.jsonValue(), fc.array(feature)), async (json) => {
        const outcome = await readSelectionFile(saved("any.geojson", JSON.stringify(json)), 1).catch((error) => error);
        expect(outcome instanceof UserError || outcome.selections.length > 0).toBe(true);
      }),
      settings,
    );
  });
});
