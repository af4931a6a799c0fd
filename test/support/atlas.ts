/** Planted cell types: eight, of which the last is rare and the first two are close relatives. */
import { join } from "node:path";
import { Random } from "../../server/src/compute/random";
import { folderWith } from "./fixtures";

export const TYPES = ["A1", "A2", "B", "C", "D", "E", "MT-High, Jun+/Fos+", "Rare"];
export const GENES = Array.from({ length: 300 }, (_, gene) => `Gene-${gene}`);

const lognormals = (random, spread) => GENES.map(() => Math.exp(spread * random.normal()));
const base = lognormals(new Random(11), 0.8);
/** How well the run's platform sees each gene. */
export const EFFICIENCY = lognormals(new Random(12), 0.5);
/** Fifteen markers each, at eightfold. The relatives share ten. */
const PROFILES = TYPES.map((_, type) =>
  base.map((level, gene) =>
    gene - (type === 1 ? 5 : 15 * type) >= 0 && gene - (type === 1 ? 5 : 15 * type) < 15 ? 8 * level : level,
  ),
);

export const markersOf = (type) => GENES.slice(15 * TYPES.indexOf(type), 15 * TYPES.indexOf(type) + 15);

/** `kinds` lists, for each cell, the one or two types that it is made of. */
export function drawCells(kinds, depth, seed, efficiency = GENES.map(() => 1)) {
  const random = new Random(seed);
  const shares = PROFILES.map((profile) => profile.map((level, gene) => level * efficiency[gene])).map((levels) =>
    levels.map((level) => level / levels.reduce((a, b) => a + b)),
  );
  return kinds.map((types, cell) => ({
    id: `c${cell}`,
    type: TYPES[types[0]],
    counts: GENES.map((_, gene) =>
      random.poisson(
        (depth * Math.exp(0.3 * random.normal()) * types.reduce((total, type) => total + shares[type][gene], 0)) /
          types.length,
      ),
    ),
  }));
}

export const referenceCells = (each = 40) =>
  drawCells(
    Array.from({ length: 8 * each }, (_, cell) => [cell % 8]),
    2000,
    1,
  );
export const queryCells = (count) =>
  drawCells(
    Array.from({ length: count }, (_, cell) => [cell % 200 === 0 ? 7 : cell % 7]),
    150,
    2,
    EFFICIENCY,
  );

export const csvFile = (name, rows) =>
  join(
    folderWith({
      [name]: `${rows.map((row) => row.map((field) => (/,/.test(field) ? `"${field}"` : field))).join("\n")}\n`,
    }),
    name,
  );

export const runFile = (cells) =>
  csvFile("run.csv", [
    ["cell_id", "x", "y", ...GENES],
    ...cells.map(({ id, counts }, c) => [id, 10 * (c % 40), 10 * Math.floor(c / 40), ...counts]),
  ]);

export const referenceFile = (cells, order = [...GENES.keys()], rename = (gene) => gene) =>
  csvFile("reference.csv", [
    ["barcode", "cell_type", ...order.map((gene) => rename(GENES[gene]))],
    ...cells.map(({ id, type, counts }) => [id, type, ...order.map((gene) => counts[gene])]),
  ]);
