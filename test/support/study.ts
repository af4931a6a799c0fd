/** A simulated study with planted truth: donors differ, slides differ, and treatment changes some genes of one type. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import Papa from "papaparse";
import { Random } from "../../server/src/compute/random";
import { folderWith } from "./fixtures";

export const TYPES = ["Tumour", "T cell", "Fibroblast", "Macrophage"];
export const GENES = Array.from({ length: 120 }, (_, g) => `G${g}`);
/** In treated T cells, by log₂ fold change. */
export const CHANGED = new Map(GENES.slice(100, 108).map((gene, i) => [gene, i % 2 ? 1.5 : -1.5]));

const BASE = Array.from(GENES, (_, g) => Math.exp(0.5 * new Random(1, g).normal()));

/** Every gene varies by donor, and by slide in proportion to `batch`. With `effect` 0, the conditions are alike. */
export function plantedSample(index, { cells = 400, effect = 1, batch = 0.25, seed = 0 } = {}) {
  const [random, isTreated, slide] = [new Random(seed, index), index % 2 === 1, (index >> 1) % 2];
  const ofSlide = new Random(seed, 1000 + slide);
  const levels = BASE.map((level) => level * Math.exp(0.15 * random.normal() + batch * ofSlide.normal()));
  const weights = [4, 2, 2, isTreated ? 1 + 2.5 * effect : 1].map((weight) => weight * Math.exp(0.1 * random.normal()));
  const total = weights.reduce((a, b) => a + b);
  const rows = Array.from({ length: cells }, () => {
    let left = total * random.uniform();
    const type = weights.findIndex((weight) => (left -= weight) < 0);
    const change = (gene) => 2 ** (isTreated && type === 1 ? effect * (CHANGED.get(gene) ?? 0) : 0);
    const counts = GENES.map((gene, g) =>
      random.poisson(levels[g] * change(gene) * (Math.floor(g / 12) === type ? 5 : 1)),
    );
    return { type: TYPES[type], counts };
  });
  return { condition: isTreated ? "treated" : "control", slide: `slide ${slide + 1}`, rows };
}

export function writeSample({ rows }, folder) {
  const entries = rows.flatMap(({ counts }, c) =>
    counts.flatMap((count, g) => (count ? `${g + 1} ${c + 1} ${count}\n` : [])),
  );
  const lines = (header, line) => header + rows.map((row, c) => `${line(`c${c}`, row, c)}\n`).join("");
  return folderWith(
    {
      "cell_feature_matrix/matrix.mtx": `%%MatrixMarket matrix coordinate integer general\n${GENES.length} ${rows.length} ${entries.length}\n${entries.join("")}`,
      "cell_feature_matrix/features.tsv": GENES.map((gene) => `${gene}\t${gene}\tGene Expression\n`).join(""),
      "cell_feature_matrix/barcodes.tsv": lines("", (id) => id),
      "cells.csv": lines(
        "cell_id,x_centroid,y_centroid\n",
        (id, _, c) => `${id},${10 * (c % 20)},${10 * Math.floor(c / 20)}`,
      ),
      "types.txt": lines("cell_id,group\n", (id, { type }) => `${id},${type}`),
    },
    folder,
  );
}

export function writeSheet(path, rows) {
  writeFileSync(path, Papa.unparse(rows));
  return path;
}

/** The runs are `s0`, `s1`, … in `folder`, and the odd ones are treated. */
export function plantedStudy(folder, count, options = {}) {
  const samples = Array.from({ length: count }, (_, s) => plantedSample(s, options));
  const rows = samples.map((sample, s) => {
    writeSample(sample, join(folder, `s${s}`));
    const { condition, slide } = sample;
    return {
      sample: `s${s}`,
      run: `s${s}`,
      condition,
      slide,
      ...(options.withTypes && { cell_groups: `s${s}/types.txt` }),
    };
  });
  return { samples, rows, sheet: writeSheet(join(folder, "samples.csv"), rows) };
}

/** Gene × sample counts of one type. */
export function pseudobulk(samples, type) {
  return GENES.map((_, g) =>
    Float64Array.from(samples, ({ rows }) =>
      rows.reduce((sum, row) => sum + (row.type === type ? row.counts[g] : 0), 0),
    ),
  );
}

/** Three types in ten dimensions, in three batches that are shifted, each type in its own way. */
export function shiftedPoints(count, shift = 1.2) {
  const random = new Random(3);
  const draw = (scale) => Array.from({ length: 10 }, () => scale * random.normal());
  const [centres, common, own] = [
    [3, 3],
    [3, shift],
    [9, shift / 3],
  ].map(([n, scale]) => Array.from({ length: n }, () => draw(scale)));
  const [types, batches] = [(i) => i % 3, (i) => Math.floor(i / 3) % 3].map((of) =>
    Array.from({ length: count }, (_, i) => of(i)),
  );
  const rows = types.map((type, i) =>
    draw(1).map((noise, d) => centres[type][d] + common[batches[i]][d] + own[3 * type + batches[i]][d] + noise),
  );
  return { rows, types, batches };
}
