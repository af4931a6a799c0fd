/** anndata and spatialdata as black boxes. STROMA_PYTHONS lists their interpreters, the current release first. */
import { spawn } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { afterAll, describe, expect, test } from "vitest";
import { runAnalysis } from "../../server/src/jobs/run-analysis";
import { scratch, SIMULATED, stromaLater } from "../support/fixtures";
import { convert } from "../support/stores";

const PYTHONS = process.env.STROMA_PYTHONS?.split(delimiter) ?? [];
if (PYTHONS.length === 0)
  console.warn("Skipping the checks against anndata and spatialdata: STROMA_PYTHONS is not set.");

/** Gives a function that runs a script of test/python, and answers with what it printed. */
function startPython(program) {
  // On data this small, compiling takes far longer than running.
  const env = { ...process.env, PYTHONWARNINGS: "ignore", PYTHONDONTWRITEBYTECODE: "1", NUMBA_DISABLE_JIT: "1" };
  const child = spawn(program, ["test/python/serve.py"], { env });
  const [answers, errors] = [createInterface(child.stdout)[Symbol.asyncIterator](), text(child.stderr)];
  started.push(child);
  return async (...command) => {
    child.stdin.write(`${JSON.stringify(command)}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error(await errors);
    return JSON.parse(value);
  };
}

const [started, pythons] = [[], {}];
const python = (program, ...command) => (pythons[program] ??= startPython(program))(...command);
afterAll(() => started.forEach((child) => child.kill()));

async function expectSame(program, count, ...args) {
  const outcomes = Object.entries(JSON.parse((await python(program, ...args)).trim().split("\n").at(-1)));
  expect(
    outcomes
      .filter(([, outcome]) => outcome !== "same")
      .map((failure) => failure.join(": "))
      .join("\n"),
  ).toBe("");
  expect(outcomes.length).toBeGreaterThanOrEqual(count);
}

describe.skipIf(PYTHONS.length === 0)("against Python", { timeout: 600_000 }, () => {
  const folders = PYTHONS.map(() => scratch());

  test.for(PYTHONS.map((program, i) => [program, folders[i]]))(
    "%s and Stroma read each other's files, value for value",
    async ([program, folder]) => {
      const at = (name) => join(folder, name);
      await python(program, "make.py", folder);
      for (const name of ["csr", "csc", "dense"].flatMap((layout) => [`${layout}.h5ad`, `${layout}.zarr`])) {
        await convert(at(name), at(`${name}-copy.h5ad`));
        await convert(at(name), at(`${name}-copy.zarr`), { format: "anndata-zarr" });
      }
      for (const zarrVersion of [2, 3])
        await convert(at("store.zarr"), at(`store-${zarrVersion}.zarr`), { zarrVersion });
      for (const name of ["strips.tif", "tiled.tif", "pages.ome.tif"]) await convert(at(name), at(`${name}.zarr`));
      await convert(at("csr.h5ad"), at("nest.zarr/a/b"));
      for (const name of ["run.h5ad", "run.zarr", "mex"]) await convert(SIMULATED, at(name));
      cpSync(at("store.zarr"), at("edited.zarr"), { recursive: true });
      await convert(at("edited.zarr"), at("edited.zarr"), { element: "mask", as: "mask_2" });
      await convert(at("edited.zarr"), at("edited.zarr"), { element: "spots", as: "zones", overwrite: true });
      expect((await stromaLater(["remove", at("edited.zarr"), "molecules"])).status).toBe(0);
      await expectSame(program, 21, "check_formats.py", folder, SIMULATED);
    },
  );

  test("each operation matches spatialdata's, in plain, scaled and turned coordinate systems", async () => {
    const at = (name) => join(folders[0], name);
    const run = (out, analysis, parameters, input = "store.zarr") =>
      runAnalysis({ analysis, input: at(input), out: at(out), parameters, settings: {} }, () => undefined);
    const box = "20.7,30.6,140.2,110.3";
    const ring = (...numbers) =>
      [...numbers, numbers[0], numbers[1]].flatMap((x, i, all) => (i % 2 === 0 ? [[x, all[i + 1]]] : []));
    const coordinates = [
      ring(30.1, 20.2, 220.3, 45.4, 120.5, 90.6, 190.7, 180.8, 15.9, 150.1),
      ring(50.2, 60.3, 90.4, 62.5, 85.6, 120.7, 45.8, 110.9),
    ];
    writeFileSync(at("border.geojson"), JSON.stringify({ type: "Polygon", coordinates }));
    const pairs = [
      [10, 12, 1, 2],
      [52, 41, 30, 4],
      [21, 80, 28, 31],
      [-18, 49, 2, 27.5],
    ];
    for (const [name, sign] of [
      ["landmarks", 1],
      ["mirrored", -1],
    ]) {
      writeFileSync(
        at(`${name}.csv`),
        ["fixed_x,fixed_y,moving_x,moving_y", ...pairs.map((pair) => pair.with(2, sign * pair[2]))].join("\n"),
      );
      await run(name, "align", { element: "stain", landmarks: at(`${name}.csv`), newSystem: "aligned" });
    }
    for (const bake of [true, false])
      await run(bake ? "baked" : "unbaked", "align", {
        moving: at("store.zarr"),
        landmarks: at("landmarks.csv"),
        bake,
      });
    for (const system of ["global", "scaled", "turned"]) await run(`box-${system}`, "crop", { box, system });
    await run("whole", "crop", { box: "-9000,-9000,9000,9000", system: "turned" });
    await run("polygon", "crop", { polygon: at("border.geojson"), system: "turned" });
    await run("clipped", "crop", { polygon: at("border.geojson"), system: "scaled", clip: true });
    for (const how of ["left", "inner", "right"])
      await run(`join-${how}`, "crop", { join: how, matchRows: how === "left" ? "left" : "right" });
    await run("genes", "aggregate", { by: "cells", system: "turned" });
    await run("genes-circles", "aggregate", { by: "spots", system: "scaled" });
    for (const name of ["mean", "median", "std", "max"])
      await run(name, "aggregate", { by: "zones", value: "strength", function: name, system: "turned" });
    for (const fractions of [false, true])
      await run(fractions ? "fractions" : "shapes", "aggregate", {
        values: "cells",
        by: "zones",
        value: "weight",
        fractions,
        system: "turned",
      });
    await run("channels", "aggregate", { values: "stain", by: "mask", function: "mean,sum,std,min,count" });
    for (const element of ["mask", "cells"])
      await run(`circles-${element}`, "rasterize", { element, to: "circles", system: "turned" });
    const grid = { box, width: 239, system: "turned" };
    await run("points-turned", "rasterize", grid);
    await run("genes-scaled", "rasterize", { ...grid, system: "scaled", reduction: "count_cat" });
    await run("cells-turned", "rasterize", { ...grid, element: "cells", value: "weight" });
    await run("image-turned", "rasterize", { ...grid, element: "stain" });
    await run("blurred", "rasterize", { element: "stain", pixelSize: 1, blur: 1.5 });
    await run("outlined", "rasterize", { to: "polygons" });
    await run("tiles", "tiles", { regions: "cells", image: "stain", pixels: 0, system: "turned", labels: "weight" });
    await run("stack", "tiles", { regions: "cells", image: "stain" });
    await run("squares", "bin", { shape: "square", size: 10 });
    await run("square-pixels", "rasterize", { to: "bins" }, "squares");
    await expectSame(PYTHONS[0], 30, "check_operations.py", folders[0]);
  });
});
