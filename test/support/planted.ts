/** Runs with a known link between expression and position, and the means to train on them. */
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { Random } from "../../server/src/compute/random";
import { decodeSafetensors } from "../../server/src/formats/safetensors/safetensors";
import { analyse, mexRun } from "./fixtures";

/** Cells uniform on a 1,000 µm square. 50 genes are Poisson(5 exp(a·u)), and 5 proteins b·u plus noise. */
export function plantedCells(count, { axes = [1, 1] } = {}) {
  const random = new Random(7);
  const slopes = Array.from({ length: 55 }, () => axes.map((isOn) => 2 * isOn * random.normal()));
  return Array.from({ length: count }, () => {
    const [x, y] = [1000 * random.uniform(), 1000 * random.uniform()];
    const trends = slopes.map(([a, b]) => a * (x / 1000 - 0.5) + b * (y / 1000 - 0.5));
    // Protein values are stored as whole numbers above zero.
    const values = trends.map((trend, f) =>
      f < 50 ? random.poisson(5 * Math.exp(trend)) : Math.round(2000 + 100 * (trend + random.normal())),
    );
    return { x, y, values };
  });
}

export function runOf(cells, options = {}) {
  const table = `cell_id,x_centroid,y_centroid\n${cells.map(({ x, y }, i) => `c${i},${x},${y}\n`).join("")}`;
  const types = cells[0].values.map((_, f) => (f < 50 ? "Gene Expression" : "Protein Expression"));
  return mexRun(
    cells.map(({ values }) => values),
    { types, extra: { "cells.csv": table }, ...options },
  );
}

/** Takes flags as one string, and further arguments that may hold spaces. */
export function trainOn(run, flags, ...more) {
  const env = typeof more.at(-1) === "object" ? more.pop() : {};
  const result = analyse("position-gnn", run, ["--device", "cpu", ...flags.split(" ").filter(Boolean), ...more], env);
  return {
    ...result,
    summary: result.record.summary,
    checkpoint: () => readFileSync(join(result.out, "spatial_gat_model.safetensors")),
  };
}

export function vectorIn({ checkpoint }, prefix) {
  return [...decodeSafetensors("", checkpoint()).values()]
    .filter(({ name }) => name.startsWith(prefix))
    .flatMap(({ values }) => [...values]);
}

const CHROMIUM = "/usr/lib/chromium";
const SWIFTSHADER = join(CHROMIUM, "vk_swiftshader_icd.json");

/** Gives WebGPU the software Vulkan device that Debian's Chromium ships. */
export const SOFTWARE_GPU = existsSync(SWIFTSHADER) && {
  VK_ICD_FILENAMES: SWIFTSHADER,
  LD_LIBRARY_PATH: [CHROMIUM, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter),
  XDG_RUNTIME_DIR: process.env.STROMA_TEST_ROOT,
};
