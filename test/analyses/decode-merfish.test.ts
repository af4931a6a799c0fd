/** Decoding, against planted molecules, pure noise and another tool's stacks. */
import { readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { callsIn, cellAccuracy, placementErrors, readRows, scoreCalls } from "../../bench/merfish-score.mjs";
import { pearson } from "../../server/src/compute/correlation";
import { multiply, subtract } from "../../server/src/compute/tensor/maths";
import { toOnnx } from "../../server/src/compute/tensor/onnx";
import { input } from "../../server/src/compute/tensor/tensor";
import { writeTiffStack } from "../../server/src/formats/stacks/tiff-stack";
import { folderWith, publicData, readCsv, scratch, SIMULATED, stromaLater } from "../support/fixtures";
import { stromaHere } from "../support/in-process";
import { SOFTWARE_GPU } from "../support/planted";
import { edited, flagsOf, simulateStacks } from "../support/stacks";

/** An environment needs a process of its own. */
async function decode(folder, flags = {}, env = undefined) {
  const out = join(scratch(), "result");
  const { status, stdout, stderr } = await (env ? stromaLater : stromaHere)(
    ["run", "decode-merfish", folder, "--out", out, "--json", ...flagsOf(flags)],
    env,
  );
  if (status !== 0) throw new Error(stderr);
  return { out, record: JSON.parse(stdout), table: (name) => readRows(join(out, `${name}.csv`)) };
}

const scoreOf = (folder, { out }) => scoreCalls(folder, callsIn(out));
/** For stacks that have not moved, which spares the registration. */
const [STILL, QUICK] = [
  { tiles: 1, drift: 0, warp: 0 },
  { registration: "none", mask: "none" },
];

describe("four tiles with drift, warp, hot pixels and uneven bits", () => {
  const env = { STROMA_CACHE_DIR: scratch() };
  let folder, result, score;
  beforeAll(async () => {
    folder = simulateStacks({ tiles: 4, "tile-size": 128, planes: 16, density: 0.3, seed: 1 });
    result = await decode(folder, {}, env);
    score = scoreOf(folder, result);
  });

  test("the molecules, shifts, places and brightnesses are those planted", () => {
    expect(score.molecules).toBeGreaterThan(150);
    expect(score.f1).toBeGreaterThan(0.95);
    const errors = placementErrors(folder, result.out);
    expect(errors.shift).toBeLessThan(0.3);
    expect(errors.tile).toBeLessThan(0.3);
    const { gains } = JSON.parse(readFileSync(join(folder, "truth", "simulation.json"), "utf8"));
    expect(
      pearson(
        gains,
        result.table("bits").map(({ norm }) => norm),
      ),
    ).toBeGreaterThan(0.95);
    expect(result.record.summary.duplicates).toBeGreaterThan(5);
    expect(result.record.warnings).toEqual([]);
  });

  test("the molecules are in their cells, which were refined, and the result is a data set", async () => {
    expect(cellAccuracy(score.matches)).toBeGreaterThan(0.9);
    expect(result.record.timings).toHaveProperty("refine_sample");
    const calls = callsIn(result.out);
    const inCells = calls.filter(({ cell_id, gene_id }) => cell_id > 0 && !gene_id.startsWith("Blank")).length;
    const counts = { cells: result.record.summary.cells, features: { gene: 120, control: 20 }, geneCounts: inCells };
    const info = async (path) => JSON.parse((await stromaHere(["info", path, "--json"])).stdout);
    expect(await info(result.out)).toMatchObject({ ...counts, transcripts: calls.length, problems: [] });
    expect(await info(join(result.out, "mtx_output"))).toMatchObject(counts);
  });

  test("an interrupted run goes on from the finished tiles, on any number of threads, to the same calls", async () => {
    const entries = (kind) => readdirSync(env.STROMA_CACHE_DIR).filter((name) => name.startsWith(kind));
    for (const name of [entries("merfish-calls")[0], entries("merfish-sample")[0]])
      rmSync(join(env.STROMA_CACHE_DIR, name), { recursive: true });
    utimesSync(join(folder, "images", "tile3_round2_channel1.tif"), new Date(), new Date());
    const again = await decode(folder, { threads: 1 }, env);
    expect([2, 3]).toContain(again.record.summary.resumed_tiles);
    expect(callsIn(again.out)).toEqual(callsIn(result.out));
  });

  test("a user's outlines give the cells", async () => {
    const centres = readRows(join(folder, "truth", "cell_centres.csv"));
    const corner = ({ x_um, y_um, radius_um }, i) => [
      x_um + radius_um * Math.cos(i / 8),
      y_um + radius_um * Math.sin(i / 8),
    ];
    const geometries = centres.map((cell) => ({
      type: "Polygon",
      coordinates: [Array.from({ length: 50 }, (_, i) => corner(cell, i))],
    }));
    const mask = join(folderWith({ "cells.geojson": JSON.stringify({ geometries }) }), "cells.geojson");
    const { matches } = scoreOf(folder, await decode(folder, { mask, refine: false, filter: "lr" }, env));
    expect(
      matches.filter(({ call, molecule }) => call.cell_id === molecule.cell).length / matches.length,
    ).toBeGreaterThan(0.95);
  });
});

test("among many stray spots, about as many calls are false as was asked for", async () => {
  const folder = simulateStacks({ ...STILL, "tile-size": 256, planes: 12, density: 0.6, "stray-spots": 0.3 });
  const falseShare = async (flags) => scoreOf(folder, await decode(folder, { ...QUICK, ...flags })).falseShare;
  expect(await falseShare({ filter: "none" })).toBeGreaterThan(0.2);
  for (const filter of ["blank-fraction", "lr"]) {
    const share = await falseShare({ filter, fdr: 0.1 });
    expect(share).toBeGreaterThan(0.04);
    expect(share).toBeLessThan(0.2);
  }
});

test("pure noise decodes to almost nothing, and says so", async () => {
  const folder = simulateStacks({ ...STILL, "tile-size": 160, planes: 12, density: 0, "stray-spots": 0 });
  const { record } = await decode(folder, { registration: "none" });
  expect(record.summary.transcripts).toBeLessThan(10);
  expect(record.warnings.join()).toMatch(/noise|Too few calls/);
});

describe("one small tile", () => {
  const options = { ...STILL, "tile-size": 128, planes: 10, density: 1 };
  let folder;
  beforeAll(() => void (folder = simulateStacks(options)));

  test("is decoded with a user's spot model, and again from the datastore that this saves", async () => {
    const plane = input("plane", ["batch", 1, "y", "x"]);
    const model = join(
      folderWith({ "model.onnx": toOnnx({ spots: multiply(subtract(plane, 70), 0.02) }).bytes }),
      "model.onnx",
    );
    const first = await decode(folder, { ...QUICK, "spot-model": model, datastore: true });
    expect(scoreOf(folder, first).f1).toBeGreaterThan(0.85);
    const again = await decode(join(first.out, "qi2labdatastore"), { ...QUICK, deconvolve: "all" });
    expect(scoreOf(folder, again).f1).toBeGreaterThan(0.9);
  });

  test("has its shift between colours found", async () => {
    const shifted = simulateStacks({ ...options, "colour-shift": 1.5 });
    const [colour] = (await decode(shifted, { ...QUICK, chromatic: true, "normalization-passes": 2 })).table(
      "chromatic",
    );
    const atMiddle = (axis) => 64 * (colour.scale - 1) + colour[`offset_${axis}_px`];
    expect(Math.abs(atMiddle("x") - 1.5)).toBeLessThan(0.3);
    expect(Math.abs(atMiddle("y"))).toBeLessThan(0.3);
  });

  const without = (pattern) => (text) => text.replace(pattern, "");
  test.each([
    ["a missing round", { "stacks.csv": without(/^.*round5.*\n/gm) }, {}, /stacks\.csv: round 5 is missing in tile 0/],
    ["a short codebook", { "codebook.csv": without(/,\w+(?=\r?$)/gm) }, {}, /codebook has 15 bits, and .* lists 16/],
    ["a bit without a round", { "bit_order.csv": without(/^8,.*/m) }, {}, /names no round for bits 15, 16/],
    [
      "twin codewords",
      { "codebook.csv": (text) => text.replace(/^Gene001(.*\r?\n)/m, "$&Twin$1") },
      {},
      /Gene001 and Twin have the same/,
    ],
    ["no voxel size", { "acquisition.json": () => "{}" }, {}, /--voxel-size Z,Y,X/],
    [
      "a stack of another shape",
      { "stacks.csv": (text) => text.replace("images/tile0_round8_channel2", "dark_frame") },
      {},
      /dark_frame\.tif: it has 1 plane/,
    ],
    ["a file that is no model", {}, { "spot-model": "package.json" }, /does not run as a spot model/],
  ])("%s is named before any long work", async (_, edits, flags, message) => {
    const { status, stderr } = await stromaHere([
      "run",
      "decode-merfish",
      edited(folder, edits),
      "--out",
      join(scratch(), "out"),
      ...flagsOf(flags),
    ]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/Registering/);
  });
});

test("a run without stacks is refused", async () => {
  expect((await stromaHere(["run", "decode-merfish", SIMULATED, "--out", join(scratch(), "out")])).stderr).toMatch(
    /holds no MERFISH images/,
  );
});

test("ten tiles give their own flat field, and a mask of the fused image lies on it", async () => {
  const folder = simulateStacks({ ...STILL, tiles: 10, "tile-size": 64, planes: 1, density: 3 });
  const mask = join(scratch(), "halves.tif");
  // The stage puts the tiles 51.2 pixels apart, in three rows of four.
  await writeTiffStack(
    mask,
    [1, 83, 109],
    new Uint16Array(83 * 109).map((_, at) => (at % 109 < 50 ? 7 : 9)),
  );
  const result = await decode(folder, { registration: "none", stitch: false, refine: false, mask });
  expect(result.record.notes).toContain("The flat fields are estimated from the tiles.");
  expect(result.record.summary).toMatchObject({ mode: "2d", cells: 2 });
  expect(scoreOf(folder, result).recall).toBeGreaterThan(0.8);
  for (const { global_x, cell_id } of callsIn(result.out)) expect(cell_id).toBe(global_x / 0.098 < 99.5 ? 1 : 2);
});

test("MERlin's test stacks decode with few blanks", async (context) => {
  const source = publicData("merfish-merlin", context);
  const bits = readCsv(join(source, "test_data_organization.csv")).slice(0, 16);
  const stacks = [0, 1].flatMap((tile) =>
    [0, 1, 2, 3, 4, 5, 6, 7].flatMap((round) =>
      [2, 1, 0].map((page, channel) => [
        join(source, `test_${tile}_${round}.tif`),
        tile,
        round + 1,
        channel,
        0,
        195 * tile,
        0,
        page,
      ]),
    ),
  );
  const folder = folderWith({
    "stacks.csv": ["file,tile,round,channel,z_um,y_um,x_um,pages", ...stacks].join("\n"),
    "bit_order.csv": [
      "round,channel,bit",
      ...bits.map((own) => [Number(own.imagingRound) + 1, 2 - own.frame, own.bitNumber]),
    ].join("\n"),
  });
  writeFileSync(join(folder, "codebook.csv"), readFileSync(join(source, "test_codebook.csv")));
  const summaryOf = async (flags) =>
    (await decode(folder, { "voxel-size": "1.5,0.108,0.108", ...flags })).record.summary;
  const [filtered, bright] = [await summaryOf({}), await summaryOf({ filter: "none", "min-magnitude": 1.2 })];
  expect(Math.min(filtered.transcripts, bright.transcripts)).toBeGreaterThan(40);
  expect(filtered.blank_rate).toBeLessThan(0.05);
  // Half of the codewords are blanks, and neither of these rates is one that a filter has aimed at.
  expect(Math.max(filtered.held_out_blank_rate, bright.blank_rate)).toBeLessThan(0.1);
});

if (!SOFTWARE_GPU && process.env.CI) throw new Error("CI must decode on WebGPU, and has no SwiftShader.");

// No session but the CPU's may fall back to the CPU. A software GPU is slow, so only four rounds are used.
test.skipIf(!SOFTWARE_GPU)("the image stages on WebGPU match the CPU", async () => {
  const whole = simulateStacks({ tiles: 1, "tile-size": 64, planes: 3, density: 8, drift: 2, warp: 1 });
  const folder = edited(whole, { "codebook.csv": (text) => text.replace(/^(?!gene_id|.*(,0){8}\r?$).*\r?\n/gm, "") });
  const flags = {
    bits: 8,
    filter: "none",
    "deconvolution-passes": 2,
    "normalization-passes": 1,
    refine: false,
    "cell-diameter": 3,
  };
  const [cpu, gpu] = await Promise.all(
    ["cpu", "gpu"].map((device) => decode(folder, { ...flags, device }, SOFTWARE_GPU)),
  );
  expect(gpu.record.device).toBe("webgpu");
  const closeTo = (rows) =>
    rows.map((row) =>
      Object.fromEntries(
        Object.entries(row).map(([name, value]) => [
          name,
          typeof value === "number" ? expect.closeTo(value, 2) : value,
        ]),
      ),
    );
  expect(callsIn(cpu.out).length).toBeGreaterThan(10);
  expect(callsIn(gpu.out)).toEqual(closeTo(callsIn(cpu.out)));
  const [onCpu, onGpu] = [cpu, gpu].map(({ out }) => readRows(join(out, "registration.csv")));
  expect(onCpu.map(({ status }) => status)).toContain("deformable");
  expect(onGpu).toEqual(closeTo(onCpu));
});
