// Compares decoded calls with the truth that the simulator planted.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Papa from "papaparse";

const RADIUS_UM = 1;

export function readRows(path) {
  const bytes = path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path);
  return Papa.parse(bytes.toString(), { header: true, skipEmptyLines: true, dynamicTyping: true }).data;
}

export const callsIn = (result) => readRows(join(result, "decoded_features.csv.gz"));

/** Pairs of one gene within 1 µm are matched one to one, the nearest first. Blanks count as false calls. */
export function scoreCalls(experiment, calls) {
  const truth = readRows(join(experiment, "truth", "molecules.csv"));
  const byGene = new Map(truth.map(({ gene }) => [gene, []]));
  for (const molecule of truth) byGene.get(molecule.gene).push(molecule);
  const pairs = calls.flatMap((call) =>
    (byGene.get(call.gene_id) ?? []).flatMap((molecule) => {
      const apart = Math.hypot(...[..."zyx"].map((axis) => call[`global_${axis}`] - molecule[`${axis}_um`]));
      return apart <= RADIUS_UM ? [{ call, molecule, apart }] : [];
    }),
  );
  const taken = new Set();
  const matches = pairs
    .sort((a, b) => a.apart - b.apart)
    .filter(({ call, molecule }) => !taken.has(call) && !taken.has(molecule) && taken.add(call).add(molecule));
  const genes = calls.filter(({ gene_id }) => !/^blank/i.test(gene_id)).length;
  return {
    matches,
    molecules: truth.length,
    precision: matches.length / calls.length,
    recall: matches.length / truth.length,
    f1: (2 * matches.length) / (calls.length + truth.length),
    falseShare: 1 - matches.length / genes,
  };
}

/** The share of matched molecules whose cell is the one that holds most of their true cell's, or none if they had none. */
export function cellAccuracy(matches) {
  const votes = new Map(matches.map(({ molecule }) => [molecule.cell, new Map()]));
  for (const { call, molecule } of matches)
    votes.get(molecule.cell).set(call.cell_id, (votes.get(molecule.cell).get(call.cell_id) ?? 0) + 1);
  const right = [...votes].map(([cell, own]) =>
    cell === 0 ? (own.get(0) ?? 0) : Math.max(0, ...[...own].flatMap(([id, count]) => (id > 0 ? [count] : []))),
  );
  return right.reduce((a, b) => a + b) / matches.length;
}

/** The largest errors along any axis: of the rounds' shifts, and of the tiles' places, in voxels. */
export function placementErrors(experiment, result) {
  const { motions, originsUm } = JSON.parse(readFileSync(join(experiment, "truth", "simulation.json"), "utf8"));
  const voxelUm = [0.315, 0.098, 0.098];
  const worst = (rows, error) =>
    Math.max(...rows.flatMap((row) => [..."zyx"].map((axis, i) => Math.abs(error(row, axis, i)))));
  const plantedFor = (row) => motions.find(({ tile, round }) => tile === row.tile && round === row.round);
  return {
    shift: worst(
      readRows(join(result, "registration.csv")),
      (row, axis, i) => row[`shift_${axis}_px`] - plantedFor(row).shift[i],
    ),
    tile: worst(
      readRows(join(result, "tiles.csv")),
      (row, axis, i) => (row[`origin_${axis}_um`] - originsUm[row.tile][i]) / voxelUm[i],
    ),
  };
}
