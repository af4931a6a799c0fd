/** The spatial operations on small cases that can be worked by hand. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chunksOver, memoryLevel } from "../../server/src/formats/images/chunked";
import { chain, IDENTITY, mapPoint, planar, scaling } from "../../server/src/model/affine";
import { membersFrom } from "../../server/src/model/annotated";
import { circles, GeometryBuilder, measure, nestedOf } from "../../server/src/model/geometry";
import { findMapping } from "../../server/src/model/systems";
import { aggregate } from "../../server/src/ops/aggregate";
import { inGlobal, shapesOf } from "../../server/src/ops/container";
import { boxGeometry, crop } from "../../server/src/ops/crop";
import { parseConditions } from "../../server/src/ops/filter";
import { extentIn, idsOf, instancesOf, toCircles, toPolygons } from "../../server/src/ops/instances";
import { joinTable } from "../../server/src/ops/joins";
import { fitAffine, fitSimilarity } from "../../server/src/ops/landmarks";
import { relabel, unpad } from "../../server/src/ops/raster-maps";
import { gridOver, rasterize } from "../../server/src/ops/rasterize";
import { transform } from "../../server/src/ops/transform";
import { UserError } from "../../server/src/support/errors";
import { analyse, folderWith, scratch, SIMULATED, stroma } from "../support/fixtures";
import { convert, elementsAt, entriesOf, infoOf, operate } from "../support/stores";

const VIEW = { system: "global", unit: 1 };
const holding = (...elements) => ({ elements, view: VIEW, attrs: {}, problems: [] });
const frameOf = (index, columns = {}) => ({ index, columns: new Map(Object.entries(columns)) });
const pointsAt = (...rows) => ({
  kind: "points",
  name: "points",
  systems: inGlobal(),
  rows: async () => ({
    sql: `SELECT x::DOUBLE AS x, y::DOUBLE AS y FROM (VALUES ${rows.map((row) => `(${row})`)}) AS t(x, y)`,
    parameters: {},
  }),
});
const maskOf = (width, pixels) => ({
  kind: "labels",
  name: "mask",
  systems: inGlobal(),
  channels: ["0"],
  type: "uint32",
  levels: [memoryLevel(width, pixels.length / width, "uint32", async () => [Uint32Array.from(pixels)])],
});
const pixelsOf = async ({ levels: [level] }) => [...(await level.read(0, 0, [0, 0, level.width, level.height]))];
const cropped = async (element, cut) => (await crop(holding(element), [element], VIEW, cut)).elements[0];
const csv = (text) => join(folderWith({ "table.csv": text }), "table.csv");

describe("queries", () => {
  test("a box is strict, a polygon has its border, and half-open boxes tile", async () => {
    const points = pointsAt([0, 0], [1, 1], [2, 2]);
    const kept = async (cut) => [...(await idsOf(await cropped(points, cut)))].map(Number);
    expect(await kept({ box: [0, 0, 2, 2] })).toEqual([1]);
    expect(await kept({ polygons: boxGeometry([0, 0, 2, 2]) })).toEqual([0, 1, 2]);
    expect(await kept({ box: [0, 0, 2, 2], isHalfOpen: true })).toEqual([0, 1]);
    const circle = shapesOf("circle", circles([3], [1], Float64Array.of(1.5)), frameOf(["c"]));
    expect(await cropped(circle, { box: [0, 0, 2, 2] })).toBeUndefined();
    expect(await idsOf(await cropped(circle, { polygons: boxGeometry([0, 0, 2, 2]) }))).toEqual(["c"]);
  });

  test("a raster keeps the pixels whose centres are inside, and its place", async () => {
    const cut = await cropped(maskOf(8, [1, 2, 3, 4, 5, 6, 7, 8]), { box: [2.3, 0, 5.5, 1] });
    expect([await pixelsOf(cut), mapPoint(cut.systems.get("global"), 0, 0)]).toEqual([
      [3, 4, 5, 6],
      [2, 0],
    ]);
    expect(chunksOver([0, 0, 10, 1], 4).map(([from, , to]) => [from, to - from])).toEqual([
      [0, 4],
      [4, 4],
      [8, 2],
    ]);
  });

  test("four half-open boxes share out a run's cells and transcripts, and each is a data set", async () => {
    const whole = await infoOf(SIMULATED);
    const parts = [];
    for (const box of ["-99,-99,200,150", "200,-99,9999,150", "-99,150,200,9999", "200,150,9999,9999"])
      parts.push(await infoOf((await operate("crop", SIMULATED, { box, edges: "half-open" })).out));
    for (const key of ["cells", "geneCounts", "transcripts"])
      expect(parts.reduce((total, part) => total + part[key], 0)).toBe(whole[key]);
    expect(parts[0]).toMatchObject({
      simulated: true,
      problems: [],
      features: { gene: whole.features.gene, protein: whole.features.protein },
    });
  });

  test("conditions keep cells with their outlines, and the result can be clustered", async () => {
    const { out, record } = await operate("crop", SIMULATED, { where: "cell_area >= 60; epcam > 0" });
    const [all, kept] = [await (await elementsAt(SIMULATED)).table.load(), await elementsAt(out)];
    const [counts, areas] = [await entriesOf(all), all.obs.columns.get("cell_area").values];
    const expected = all.obs.index.filter((id, row) => areas[row] >= 60 && counts[`${id} EPCAM`] > 0);
    expect([(await kept.table.load()).obs.index, await idsOf(kept.cell_boundaries)]).toEqual([expected, expected]);
    expect(record.summary.cells).toBeGreaterThan(50);
    expect(analyse("cluster", out).table("cell_groups").length).toBeGreaterThan(50);
  });

  test.for([
    [[], /Say what to keep/],
    [["--box", "1,2,3"], /XMIN,YMIN,XMAX,YMAX/],
    [["--box", "5,0,1,9"], /minimum below/],
    [["--box", "90000,90000,90001,90001"], /Nothing of simulated lies there/],
    [["--box", "0,0,9,9", "--system", "other"], /no coordinate system "other". Choose from: global/],
    [["--where", "size > 3"], /no column or gene "size".*cell_area/],
    [["--elements", "cells"], /Choose from: .*cell_boundaries/],
  ])("crop %j is refused", ([flags, message]) => {
    const out = join(scratch(), "out");
    expect(stroma(["run", "crop", SIMULATED, "--out", out, ...flags])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
    expect(existsSync(out)).toBe(false);
  });

  test("any text is a list of conditions or a clear error", () => {
    const parses = (text) => {
      try {
        return parseConditions(text).every(({ key, value }) => text.includes(key) && text.includes(value));
      } catch (error) {
        return error instanceof UserError;
      }
    };
    fc.assert(fc.property(fc.string({ unit: fc.constantFrom(..."a1 <>=!;,'\n") }), parses), { seed: 1, numRuns: 2000 });
  });
});

describe("joins", () => {
  const element = shapesOf(
    "cells",
    circles([0, 1, 2], [0, 0, 0], Float64Array.of(1, 1, 1)),
    frameOf(Int32Array.of(30, 10, 20)),
  );
  const tableWith = (ids) => ({
    obs: frameOf(["20", "40", "30"], { id: { values: ids }, of: { values: ["cells", "cells", "cells"] } }),
    var: frameOf([]),
    link: { regions: ["cells"], regionKey: "of", instanceKey: "id" },
    members: membersFrom({}),
  });

  test.for([
    ["left", "no", [30, 10, 20], ["20", "30"]],
    ["left", "left", [30, 10, 20], ["30", "20"]],
    ["inner", "right", [20, 30], ["20", "30"]],
    ["right", "no", [30, 20], ["20", "40", "30"]],
    ["left_exclusive", "no", [10], undefined],
    ["right_exclusive", "no", undefined, ["40"]],
  ])("%s, ordered by %s", async ([how, order, instances, rows]) => {
    const { elements, table } = await joinTable([element], tableWith(Int32Array.of(20, 40, 30)), how, order);
    expect([elements[0] && [...(await idsOf(elements[0]))], table?.obs.index]).toEqual([instances, rows]);
  });

  test("ids of different types are an error", () =>
    expect(joinTable([element], tableWith(["20", "40", "30"]), "inner")).rejects.toThrow(/same type/));
});

describe("labels, shapes and pixels", () => {
  test("a block of labels has its centroid, outline and circle", async () => {
    const mask = maskOf(
      8,
      Array.from({ length: 32 }, (_, i) => Number([1, 2].includes(i >> 3) && i % 8 >= 3 && i % 8 <= 6)),
    );
    expect(await instancesOf(mask)).toMatchObject({
      x: Float64Array.of(5),
      y: Float64Array.of(2),
      area: Float64Array.of(8),
    });
    expect(await extentIn(await toPolygons(mask), IDENTITY)).toEqual([3, 1, 7, 3]);
    expect((await (await toCircles(mask)).load()).geometry.radii[0]).toBeCloseTo(1.5958, 4);
    expect(await pixelsOf(await unpad(mask))).toEqual(Array(8).fill(1));
    expect(await pixelsOf(await relabel(maskOf(3, [0, 9, 5])))).toEqual([0, 2, 1]);
  });

  test("any labels, outlined and rasterised, are the same labels", () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.integer({ min: 0, max: 3 }), { minLength: 42, maxLength: 42 }), async (pixels) => {
        const shapes = await toPolygons(maskOf(7, pixels));
        const again = await rasterize(holding(shapes), VIEW, shapes, gridOver([0, 0, 7, 6], 1), { asLabels: true });
        expect((await pixelsOf(again)).map((label) => Number(again.categories[label - 1] ?? 0))).toEqual(pixels);
      }),
      { seed: 2, numRuns: 200 },
    ));

  test("rasterised counts add up to the points in the closed box", async () => {
    const points = pointsAt([0, 0], [1, 1], [2, 2], [2.1, 2]);
    expect(await pixelsOf(await rasterize(holding(points), VIEW, points, gridOver([0, 0, 2, 2], 1)))).toEqual([
      1, 0, 0, 2,
    ]);
  });

  test("a square that is half inside counts whole, or by half; a point on a shared edge counts twice", async () => {
    const builder = new GeometryBuilder();
    for (const box of [
      [1, -5, 9, 9],
      [-5, -5, 1, 0],
      [50, 50, 51, 51],
    ])
      builder.add(nestedOf(boxGeometry(box), 0));
    const [regions, square] = [
      shapesOf("regions", builder.finish(), frameOf(["a", "b", "far"])),
      shapesOf("square", boxGeometry([0, 1, 2, 3]), frameOf(["s"], { v: { values: Float64Array.of(8) } })),
    ];
    const summed = async (values, how) =>
      entriesOf(
        await aggregate(holding(regions, values), VIEW, values, regions, { keys: [], functions: ["sum"], ...how }),
      );
    expect(await summed(square, { keys: ["v"] })).toEqual({ "a v": 8 });
    expect(await summed(square, { keys: ["v"], fractions: true })).toEqual({ "a v": 4 });
    expect(await summed(pointsAt([1, -1]))).toEqual({ "a ones": 1, "b ones": 1 });
    expect(await summed(pointsAt([30, 30]))).toEqual({});
    await expect(summed(pointsAt([1, 1]), { fractions: true })).rejects.toThrow(/Only shapes have an area/);
  });

  test("points go by labels, and an image by shapes as by the same labels", async () => {
    const [mask, points] = [maskOf(3, [0, 7, 7, 4, 4, 7]), pointsAt([0.5, 0.5], [1, 0], [2.9, 1.9], [1.5, 1], [3, 1])];
    const [image, shapes] = [
      { ...maskOf(3, [1, 2, 3, 4, 5, 7]), kind: "image", name: "image" },
      await toPolygons(mask),
    ];
    const by = async (values, regions, name) =>
      entriesOf(await aggregate(holding(values, regions), VIEW, values, regions, { keys: [], functions: [name] }));
    expect(await by(points, mask, "sum")).toEqual({ "4 ones": 1, "7 ones": 2 });
    for (const regions of [mask, shapes])
      expect(await by(image, regions, "mean")).toEqual({ "4 channel_0_mean": 4.5, "7 channel_0_mean": 4 });
  });
});

describe("coordinates", () => {
  const turn = (angle, scale = 1, mirror = 1) =>
    planar(
      mirror * scale * Math.cos(angle),
      -scale * Math.sin(angle),
      3,
      mirror * scale * Math.sin(angle),
      scale * Math.cos(angle),
      -8,
    );
  const close = (numbers) => numbers.map((value) => expect.closeTo(value, 9));

  test("planted maps are recovered, mirrored or not", () => {
    const pairsFor = (m) =>
      [
        [0, 0],
        [10, 1],
        [3, 9],
        [-4, 2],
      ].map((moving) => ({ moving, fixed: mapPoint(m, ...moving) }));
    fc.assert(
      fc.property(
        fc.double({ min: -3, max: 3, noNaN: true }),
        fc.double({ min: 0.1, max: 10, noNaN: true }),
        fc.constantFrom(1, -1),
        (...planted) => {
          const [similar, sheared] = [turn(...planted), chain(scaling(1, 3), turn(...planted))];
          expect([fitSimilarity(pairsFor(similar)), fitAffine(pairsFor(sheared))]).toEqual([
            close(similar),
            close(sheared),
          ]);
        },
      ),
      { seed: 3 },
    );
    expect(fitSimilarity([0, 1, 2].map((i) => ({ moving: [i, i], fixed: [10 * i, 10 * i] })))).toEqual(
      close(scaling(10)),
    );
    expect(() => fitSimilarity(pairsFor(IDENTITY).slice(2))).toThrow(/at least three/);
    expect(() => fitSimilarity([...pairsFor(IDENTITY), pairsFor(IDENTITY)[0]])).toThrow(/same point/);
  });

  test("an exact extent is tighter than mapped corners, and transforming in place moves nothing", async () => {
    const [points, m] = [
      pointsAt([0, 0], [1, 1]),
      planar(Math.SQRT1_2, -Math.SQRT1_2, 0, Math.SQRT1_2, Math.SQRT1_2, 0),
    ];
    expect(await extentIn(points, m)).toEqual(close([0, 0, 0, Math.SQRT2]));
    expect(await extentIn(points, m, false)).toEqual(close([-Math.SQRT1_2, 0, Math.SQRT1_2, Math.SQRT2]));
    const moved = await transform(points, turn(1, 2));
    expect(await extentIn(moved, moved.systems.get("global"))).toEqual(close([0, 0, 1, 1]));
    const square = await transform(shapesOf("square", boxGeometry([0, 0, 1, 1]), frameOf(["s"])), turn(1, 2), "new");
    expect([measure((await square.load()).geometry).area[0], [...square.systems.keys()]]).toEqual([
      expect.closeTo(4),
      ["new"],
    ]);
  });

  test("an element reaches a system through another, unless two ways disagree", () => {
    const placed = (name, systems) => ({ ...pointsAt([0, 0]), name, systems: new Map(Object.entries(systems)) });
    const [own, bridge] = [placed("own", { a: scaling(2) }), placed("bridge", { a: scaling(4), b: scaling(12) })];
    expect(findMapping(holding(own, bridge), own, "b")).toEqual(close(scaling(6)));
    expect(() => findMapping(holding(own, bridge, placed("rival", { a: IDENTITY, b: IDENTITY })), own, "b")).toThrow(
      /two ways that disagree/,
    );
  });

  test("Xenium Explorer's matrix and its keypoints give the same alignment, which is saved for it again", async () => {
    const [moving, matrix] = [csv("cell_id,x,y,A\na,0,0,1\nb,100,0,2\nc,0,50,3\n"), "0,-2,400\n2,0,80\n0,0,1\n"];
    for (const given of [
      { matrix: csv(matrix) },
      { landmarks: csv("fixedX,fixedY,alignmentX,alignmentY\n400,80,0,0\n400,280,100,0\n300,80,0,50\n") },
    ]) {
      const { out, record } = await operate("align", SIMULATED, { moving, ...given });
      expect(record.summary).toMatchObject({ scale: expect.closeTo(0.425), rotationDegrees: expect.closeTo(90) });
      const { cell_circles: cells } = await elementsAt(out);
      expect(mapPoint(cells.systems.get("global"), 100, 0)).toEqual(close([85, 59.5]));
      expect(readFileSync(join(out, "alignment.csv"), "utf8").trim().split(/[,\n]/).map(Number)).toEqual(
        close(matrix.trim().split(/[,\n]/).map(Number)),
      );
    }
  });

  test("an alignment is saved into its store as a new system, which can be removed", async () => {
    const { path } = await convert(csv("cell_id,x,y,A\na,0,0,1\nb,100,0,2\n"), join(scratch(), "store.zarr"));
    await operate("align", path, {
      element: "cell_circles",
      pairs: "1,1,0,0; 3,1,1,0; 1,3,0,1",
      newSystem: "aligned",
      saveToStore: true,
    });
    expect((await elementsAt(path)).cell_circles.systems.get("aligned")).toEqual(close(planar(2, 0, 1, 0, 2, 1)));
    expect(stroma(["remove", path, "--system", "aligned"]).status).toBe(0);
    expect(stroma(["remove", path, "--system", "global"]).stderr).toMatch(/only coordinate system of cell_circles/);
  });
});

describe("bins", () => {
  const FOUR = "gene,x,y\nA,0,0\nA,5,5\nB,6,1\nNegPrb1,10,8\n";
  const binned = async (input, parameters) => {
    const result = await operate("bin", input, parameters);
    return { ...result, entries: await entriesOf(await (await elementsAt(result.out)).table.load()) };
  };

  test("four points fall into their squares and hexagons", async () => {
    const squares = (await operate("bin", csv(FOUR), { shape: "square", nbins: 2 })).table("bins");
    expect(squares).toMatchObject([
      { bin_id: "1", x: "2.5", y: "2.5", area: "25", total_counts: "2" },
      { bin_id: "2" },
      { bin_id: "4", area: "15", total_counts: "0", control_counts: "1" },
    ]);
    const hexagons = (await operate("bin", csv(FOUR), { shape: "hex", nbins: 2 })).table("bins");
    expect(hexagons.map(({ x, bin_x, bin_y }) => [x, bin_x, bin_y].join(" ")).sort()).toEqual([
      "0 0 0",
      "10 2 2",
      "5 1 1",
      "6 1 0",
    ]);
  });

  test("every count is kept, whatever the order of rows and the other samples; hexagons are the nearest; squares nest", async () => {
    const row = fc.tuple(
      fc.constantFrom("s1", "s2"),
      fc.constantFrom("A", "B", "it's"),
      fc.integer({ min: 0, max: 9999 }),
      fc.integer({ min: 0, max: 9999 }),
      fc.integer({ min: 1, max: 9 }),
    );
    const rows = fc
      .sample(row, { seed: 4, numRuns: 1500 })
      .map(([sample, gene, x, y, count]) => [sample, gene, x / 100, y / 100, count]);
    const file = (list) => csv(["sample_id,gene,x,y,counts", ...list].join("\n"));
    const expected = (keyOf) =>
      rows.reduce(
        (sums, [sample, gene, x, y, count], _, __, key = `${sample} ${keyOf(x, y)} ${gene}`) => ({
          ...sums,
          [key]: (sums[key] ?? 0) + count,
        }),
        {},
      );
    const found = async (list, parameters, keyOf = (bin) => [bin.bin_x, bin.bin_y]) => {
      const { out, table } = await operate("bin", file(list), { origin: "0,0", ...parameters });
      return entriesOf(
        await (await elementsAt(out)).table.load(),
        table("bins").map((bin) => `${bin.sample_id} ${keyOf(bin)}`),
      );
    };
    const centres = Array.from({ length: 400 }, (_, i) => [i % 20, Math.floor(i / 20)]);
    const distance = ([i, j], x, y) => Math.hypot(7 * (i + (j % 2) / 2) - x, (7 * j * Math.sqrt(3)) / 2 - y);
    const hexagons = expected((x, y) =>
      centres.reduce((best, centre) => (distance(centre, x, y) <= distance(best, x, y) ? centre : best)),
    );
    expect(await found(rows, { shape: "hex", size: 7 })).toEqual(hexagons);
    expect(hexagons).toMatchObject(
      await found(rows.filter(([sample]) => sample === "s2").reverse(), { shape: "hex", size: 7 }),
    );
    for (const size of [8, 16])
      expect(await found(rows, { shape: "square", size })).toEqual(
        expected((...place) => place.map((value) => Math.max(1, Math.ceil(value / size)))),
      );
  });

  test("by cell, a run gives its own matrix; by region, the last polygon wins", async () => {
    const table = await (await elementsAt((await operate("bin", SIMULATED)).out)).table.load();
    expect(await entriesOf(table, table.obs.columns.get("cell_id").values)).toMatchObject(
      await entriesOf(await (await elementsAt(SIMULATED)).table.load()),
    );
    const feature = (name, box) => ({
      type: "Feature",
      properties: { name },
      geometry: { type: "MultiPolygon", coordinates: nestedOf(boxGeometry(box), 0) },
    });
    const regions = join(scratch(), "regions.geojson");
    writeFileSync(
      regions,
      JSON.stringify({
        type: "FeatureCollection",
        features: [feature("stroma", [-1, -1, 7, 7]), feature("tumour's edge", [4, 4, 6, 6])],
      }),
    );
    const { entries, record } = await binned(csv(FOUR), { shape: "region", regions });
    expect(entries).toEqual({ "table.csv_stroma A": 1, "table.csv_stroma B": 1, "table.csv_tumour's edge A": 1 });
    expect(record.notes).toEqual(["Left out: 1 row without a region."]);
    expect((await operate("bin", csv(FOUR), { shape: "square", size: 5, regions })).table("bins")[0]).toMatchObject({
      region: "tumour's edge",
      region_purity: "0.5",
    });
  });

  test.for([
    [FOUR, { shape: "cell" }, /no column of cell ids/],
    [FOUR, { shape: "region" }, /no column region/],
    [FOUR, { shape: "hex", size: 0 }, /above 0/],
    [FOUR, { shape: "square", origin: "1,0" }, /origin must not be beyond/],
    ["gene,x,y\nA,1,1\nA,1,2\n", { shape: "square" }, /same x/],
    ["gene,x,y\nNegPrb1,1,1\nNegPrb1,2,2\n", { shape: "square" }, /controls only/],
    ["gene,x,y\nA,1,1\nA,left,2\n", { shape: "square" }, /line 3.*left/],
  ])("%j with %j is refused", ([text, parameters, message]) =>
    expect(operate("bin", csv(text), parameters)).rejects.toThrow(message),
  );
});
