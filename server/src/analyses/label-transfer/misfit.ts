/**
 * How unlike the reference a cell is, whatever the method. A single cell has too few transcripts to tell, so this asks how much
 * better the cell's neighbours in expression predict them than the best mixture of the reference's types does, in nats per
 * transcript. A mixture, because cells pick up their neighbours' transcripts.
 */
import { rowSums, type SparseRows } from "../../compute/sparse";
import { descendingOrder, median, sum } from "../../compute/statistics";
import type { Clustering } from "../cluster/pipeline";
import { projectValues } from "../cluster/sketch";
import { shareProfiles } from "./decomposition";
import { asShares, sumsByGroup } from "./method";
import type { Reference } from "./reference";

/** The share of a cell's transcripts that may be background, or spill over from any other type. */
const STRAY = 0.05;
/** The base of a reference's logarithms is not known, so the power of its profiles that fits best is taken. */
const POWERS = [1, 0.7, 0.5, 0.35];
const MIXING_ROUNDS = 8;
/** The neighbours that predict a cell, the mixture's weight beside them in cells, and the neighbours that the result is averaged over. */
const [POOLED, PRIOR_CELLS, SMOOTHED] = [8, 3, 6];
/** In nats. Without it, a run that fits perfectly would have outliers too. */
const LEAST_SPREAD = 0.025;

function tempered(profiles: Float64Array[], observed: Float64Array[]): Float64Array[] {
  const tried = POWERS.map((power) => profiles.map((profile) => asShares(profile.map((share) => share ** power))));
  const likelihoods = tried.map((own) =>
    sum(
      own.map((profile, type) =>
        sum(observed[type].map((count, gene) => count * Math.log(profile[gene] + STRAY / profile.length))),
      ),
    ),
  );
  return tried[descendingOrder(likelihoods)[0]];
}

/** The chance of each of a row's genes under the mixture that suits it, found by expectation and maximisation. `byGene` is gene × type. */
function mixtureChances(
  { starts, columns, values }: SparseRows,
  row: number,
  byGene: Float64Array,
  count: number,
  own: number,
): Float64Array {
  const chances = new Float64Array(starts[row + 1] - starts[row]);
  let weights: Float64Array = new Float64Array(count).fill(0.3 / count).fill(0.7 + 0.3 / count, own, own + 1);
  for (let round = 0; round < MIXING_ROUNDS; round++) {
    const next = new Float64Array(count);
    for (let i = 0, p = starts[row]; i < chances.length; i++, p++) {
      const at = columns[p] * count;
      let chance = 0;
      for (let type = 0; type < count; type++) chance += weights[type] * byGene[at + type];
      for (let type = 0, factor = values[p] / chance; type < count; type++)
        next[type] += factor * weights[type] * byGene[at + type];
      chances[i] = chance;
    }
    weights = asShares(next);
  }
  return chances;
}

/** Each type's profile on this platform. A gene's factor is the weighted median over the types, which one odd type cannot move. */
function correctedProfiles(query: SparseRows, reference: Reference, typeOf: Int32Array): Float64Array[] {
  const observed = sumsByGroup(query, typeOf, reference.types.length);
  const profiles = reference.isCounts ? shareProfiles(reference) : tempered(shareProfiles(reference), observed);
  const sizes = observed.map(sum);
  const bulk = profiles[0].map(
    (_, gene) =>
      sum(profiles.map((profile, type) => sizes[type] * profile[gene])) / sum(sizes) + 0.01 / query.columnCount,
  );
  const mixed = profiles.map((profile) => profile.map((share, gene) => (1 - STRAY) * share + STRAY * bulk[gene]));
  const factors = bulk.map((_, gene) => {
    const expected = mixed.map((profile, type) => sizes[type] * profile[gene]);
    const ratios = expected.map((count, type) => (observed[type][gene] + 2) / (count + 2));
    const weights = expected.map(Math.sqrt);
    let left = sum(weights) / 2;
    return ratios[descendingOrder(ratios).find((type) => (left -= weights[type]) <= 0) ?? 0];
  });
  return mixed.map((profile) => asShares(profile.map((share, gene) => share * factors[gene])));
}

/** In robust standard deviations above the run's median. NaN for a cell without a type. */
export function misfitOf(
  query: SparseRows,
  reference: Reference,
  typeOf: Int32Array,
  { neighbours: { k, indices }, sketch }: Pick<Clustering, "neighbours" | "sketch">,
): Float32Array {
  const [{ starts, columns, values }, totals, profiles] = [
    query,
    rowSums(query),
    correctedProfiles(query, reference, typeOf),
  ];
  const count = sketch?.cells.length ?? query.rowCount;
  const rowOf = (place: number): number => sketch?.cells[place] ?? place;
  const nearest = (place: number, most: number): Int32Array =>
    indices.subarray(place * k, place * k + Math.min(k, most));
  const [pooled, gains] = [new Float64Array(query.columnCount), new Float64Array(count)];
  const [prior, byGene] = [
    PRIOR_CELLS * median(totals),
    new Float64Array(query.columnCount * profiles.length).map(
      (_, i) => profiles[i % profiles.length][Math.floor(i / profiles.length)],
    ),
  ];
  for (let place = 0; place < count; place++) {
    const [row, others] = [rowOf(place), nearest(place, POOLED).map(rowOf)];
    if (typeOf[row] < 0) continue;
    const chances = mixtureChances(query, row, byGene, profiles.length, typeOf[row]);
    let total = prior;
    for (let p = starts[row]; p < starts[row + 1]; p++) pooled[columns[p]] = prior * chances[p - starts[row]];
    for (const other of others) {
      total += totals[other];
      for (let p = starts[other]; p < starts[other + 1]; p++) pooled[columns[p]] += values[p];
    }
    for (let p = starts[row]; p < starts[row + 1]; p++)
      gains[place] += values[p] * Math.log(pooled[columns[p]] / total / chances[p - starts[row]]);
  }
  const smooth = Float32Array.from(gains, (gain, place) => {
    const others = [...nearest(place, SMOOTHED)];
    return (
      (gain + sum(others.map((other) => gains[other]))) /
      (totals[rowOf(place)] + sum(others.map((other) => totals[rowOf(other)])) || 1)
    );
  });
  const all = sketch ? projectValues(sketch.projection, smooth) : smooth;
  const usual = median(all);
  const spread = Math.max(LEAST_SPREAD, 1.4826 * median(all.map((misfit) => Math.abs(misfit - usual))));
  return all.map((misfit, row) => (typeOf[row] < 0 ? NaN : (misfit - usual) / spread));
}
