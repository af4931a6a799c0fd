import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readPolygonFile } from "../../server/src/formats/shapes/polygon-files";
import { nestedOf } from "../../server/src/model/geometry";
import { folderWith } from "../support/fixtures";

async function cornersIn(path) {
  const { geometry, names } = await readPolygonFile(path);
  return names.map((name, shape) => `${name}: ${nestedOf(geometry, shape)[0][0].join(" ")}`);
}

test("ImageJ regions have the corners that roifile was given, and a line is left out", async () => {
  expect(await cornersIn("test/reference/rois.zip")).toEqual([
    "exact: -12.25,3.5 40.5,3.5 7.125,9000.75",
    "whole: 40000,20 40030,20 40030,55",
    "box: 1,2 11,2 11,22 1,22",
  ]);
  expect(await cornersIn("test/reference/cell.roi")).toEqual(["cell: -12.25,3.5 40.5,3.5 7.125,9000.75"]);
});

test("one that is cut short, or is an oval, is named", async () => {
  const bytes = readFileSync("test/reference/cell.roi");
  const folder = folderWith({ "short.roi": bytes.subarray(0, 80), "oval.roi": Buffer.from(bytes).fill(2, 6, 7) });
  await expect(cornersIn(join(folder, "short.roi"))).rejects.toThrow("short.roi is no whole ImageJ region");
  await expect(cornersIn(join(folder, "oval.roi"))).rejects.toThrow("oval.roi is an oval");
});

test("in a table of vertices, a ring that closes ends its polygon, and padding does not", async () => {
  const triangle = (x) => `${x},0\n${x + 4},0\n${x},4\n${x},0\n`;
  const text = `x,y\n${triangle(0)}0,0\n${triangle(10)}${triangle(20)}`;
  const { geometry } = await readPolygonFile(join(folderWith({ "a.csv": text }), "a.csv"));
  expect(nestedOf(geometry, 0).map(([ring]) => ring[0][0])).toEqual([0, 10, 20]);
});
