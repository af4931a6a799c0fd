/** Scores each transcript's best candidate, and decides by thresholds. */
import { HELD } from "../../compute/correction/candidates";
import { logistic, type GateModel } from "../../compute/correction/gates";
import type { SparseRows } from "../../compute/sparse";
import { listIn } from "../../ops/filter";
import { UserError } from "../../support/errors";
import { floatsIn, type Spool } from "../../support/spool";
import type { Decide } from "../assignment/outcome";
import { BLOCK_BITS, type Source } from "../assignment/source";
import { numbersIn } from "../spatial/input";
import { Guard } from "./guard";
import type { Evidence, Sample, TileRows } from "./learning";
import type { CorrectionParameters } from "./parameters";

/** A transcript's best candidate in 32-bit words. One that the guard or an exemption protects is not `isFree`. */
export const BEST = {
  row: 0,
  cell: 1,
  gene: 2,
  neighbour: 3,
  order: 4,
  isFree: 5,
  distance: 6,
  nearness: 7,
  raw: 8,
  width: 9,
};

export interface Thresholds {
  reassign: number;
  /** As a share of `reassign`. */
  remove: number;
}

/** The cell that a transcript with this score ends in. */
function fateOf(score: number, cell: number, neighbour: number, { reassign, remove }: Thresholds): number {
  return score > reassign ? neighbour : score > reassign * (1 - remove) ? -1 : cell;
}

export function exemptGenesOf({ genes }: Source, names?: string): Uint8Array {
  const isExempt = new Uint8Array(genes.length);
  for (const name of listIn(names)) {
    const gene = genes.findIndex((own) => own.name.toLowerCase() === name.toLowerCase());
    if (gene < 0) throw new UserError(`--exempt-genes names "${name}", which no transcript has. Check its spelling.`);
    isExempt[gene] = 1;
  }
  return isExempt;
}

export class Scorer {
  /** The second and third gates' chances, by type and gene. */
  private readonly giving: Float32Array;
  private readonly taking: Float32Array;
  private readonly geneCount: number;
  private readonly guard?: Guard;
  /** The longest move in µm. Undefined if the guard allows none. */
  readonly reach?: number;

  constructor(
    private readonly evidence: Evidence,
    readonly model: GateModel,
    private readonly parameters: CorrectionParameters,
    private readonly isExempt: Uint8Array,
    sample: Sample,
  ) {
    const { intercepts, slopes } = model;
    this.giving = evidence.untypical.map((e) => logistic(intercepts[1] + slopes[1] * e));
    this.taking = evidence.untypical.map((e) => logistic(intercepts[2] - slopes[2] * e));
    this.geneCount = isExempt.length;
    this.guard = parameters.guard ? new Guard(evidence) : undefined;
    this.reach = parameters.maxDistance ?? (this.guard ? this.guard.reach(sample.tiles.values()) : Infinity);
  }

  private placeOf(cell: number, gene: number): number {
    return this.evidence.cells.typeOf[cell] * this.geneCount + gene;
  }

  private nearGate(nearness: number): number {
    return logistic(this.model.intercepts[0] + this.model.slopes[0] * nearness);
  }

  /** Records of BEST. A free candidate beats any other, and ties go to the nearer. */
  best({ records, rows }: TileRows): Int32Array {
    const [{ pinNuclear }, { guard, reach = -1 }] = [this.parameters, this];
    const words = new Int32Array((BEST.width * records.length) / HELD.width);
    const floats = floatsIn(words);
    let at = -BEST.width;
    for (let row = 0; row < rows.held.length; row++) {
      const code = records[rows.held[row] + HELD.cell];
      const gene = records[rows.held[row] + HELD.gene];
      const own = this.placeOf(code >> 1, gene);
      const other = this.placeOf(rows.neighbour[row], gene);
      const raw = this.nearGate(rows.nearness[row]) * this.giving[own] * this.taking[other];
      const isFree = Number(
        !this.isExempt[gene] &&
          !(pinNuclear && code & 1) &&
          rows.distance[row] <= reach &&
          (!guard || guard.suspects(own, other)),
      );
      if (rows.order[row] === 0) at += BEST.width;
      else if (
        isFree < words[at + BEST.isFree] ||
        (isFree === words[at + BEST.isFree] && Math.fround(raw) <= floats[at + BEST.raw])
      )
        continue;
      words[at + BEST.row] = records[rows.held[row] + HELD.row];
      words[at + BEST.cell] = code >> 1;
      words[at + BEST.gene] = gene;
      words[at + BEST.neighbour] = rows.neighbour[row];
      words[at + BEST.order] = rows.order[row];
      words[at + BEST.isFree] = isFree;
      floats[at + BEST.distance] = rows.distance[row];
      floats[at + BEST.nearness] = rows.nearness[row];
      floats[at + BEST.raw] = raw;
    }
    return words.subarray(0, at + BEST.width);
  }

  /** `scored` is by block of rows. `scores` counts the free candidates in equal bins from 0 to 1. */
  decider(scored: Spool, thresholds: Thresholds, scores: Float64Array): Decide {
    const { untypical, prior, cells } = this.evidence;
    return ({ first, prior: before }) => {
      const words = scored.take(first >> BLOCK_BITS);
      const floats = floatsIn(words);
      const cell = before.map((code) => code >> 1);
      const [neighbour, neighbor_index, from_type, to_type] = [0, 0, 0, 0].map(() =>
        new Int32Array(cell.length).fill(-1),
      );
      const [
        distance_um,
        distance_feature,
        exp_feature,
        neighbor_exp_feature,
        q_distance,
        q_own,
        q_neighbor,
        probability,
        score,
      ] = Array.from({ length: 9 }, () => new Float32Array(cell.length));
      for (let at = 0; at < words.length; at += BEST.width) {
        const i = words[at + BEST.row] - first;
        const own = this.placeOf(cell[i], words[at + BEST.gene]);
        const other = this.placeOf((neighbour[i] = words[at + BEST.neighbour]), words[at + BEST.gene]);
        neighbor_index[i] = words[at + BEST.order];
        from_type[i] = cells.typeOf[cell[i]];
        to_type[i] = cells.typeOf[neighbour[i]];
        distance_um[i] = floats[at + BEST.distance];
        q_distance[i] = this.nearGate((distance_feature[i] = floats[at + BEST.nearness]));
        exp_feature[i] = untypical[own];
        neighbor_exp_feature[i] = -untypical[other];
        q_own[i] = this.giving[own];
        q_neighbor[i] = this.taking[other];
        score[i] = Math.exp(prior.exponent * Math.log((probability[i] = floats[at + BEST.raw])));
        if (!words[at + BEST.isFree]) continue;
        scores[Math.min(scores.length - 1, Math.floor(score[i] * scores.length))]++;
        cell[i] = fateOf(score[i], cell[i], neighbour[i], thresholds);
      }
      return {
        cell,
        neighbour,
        neighbor_index,
        from_type,
        to_type,
        distance_um,
        distance_feature,
        exp_feature,
        neighbor_exp_feature,
        q_distance,
        q_own,
        q_neighbor,
        probability,
        score,
      };
    };
  }
}

/** The classifier's scores, by cell and type. */
export function typeScores(
  { rowCount, columnCount, starts, columns, values }: SparseRows,
  { weights, biases }: GateModel,
): Float64Array {
  const scores = new Float64Array(rowCount * biases.length);
  for (let cell = 0, at = 0; cell < rowCount; cell++)
    for (let type = 0; type < biases.length; type++, at++) {
      let total = biases[type];
      for (let p = starts[cell]; p < starts[cell + 1]; p++)
        total += values[p] * weights[type * columnCount + columns[p]];
      scores[at] = total;
    }
  return scores;
}

export function logChances(scores: Float64Array): Float64Array {
  const most = Math.max(...scores);
  const total = most + Math.log(scores.reduce((all, score) => all + Math.exp(score - most), 0));
  return scores.map((score) => score - total);
}

export interface Criterion extends Thresholds {
  loss: number;
  reassigned: number;
  removed: number;
}

/** The cross-entropy of the training cells' types after each pair of thresholds, lowest first. */
export function criteriaFor(
  { cells, set }: Sample,
  best: Int32Array[],
  model: GateModel,
  exponent: number,
  parameters: CorrectionParameters,
): Criterion[] {
  const [{ typeCount: types, counts }, localOf] = [set, new Map(Array.from(cells, (cell, local) => [cell, local]))];
  const pairs = numbersIn(parameters.reassignThresholdGrid).flatMap((reassign) =>
    numbersIn(parameters.removeThresholdGrid).map((remove) => ({ reassign, remove })),
  );
  const fixed = { reassign: parameters.reassignThreshold, remove: parameters.removeThreshold };
  if (
    parameters.choice === "fixed" &&
    !pairs.some(({ reassign, remove }) => reassign === fixed.reassign && remove === fixed.remove)
  )
    pairs.push(fixed);
  const open: number[] = [];
  for (const words of best)
    for (let at = 0, floats = floatsIn(words); at < words.length; at += BEST.width)
      if (words[at + BEST.isFree])
        open.push(
          Math.fround(floats[at + BEST.raw] ** exponent),
          localOf.get(words[at + BEST.cell]) ?? 0,
          localOf.get(words[at + BEST.neighbour]) ?? cells.length,
          words[at + BEST.gene],
        );
  const unchanged = typeScores(counts, model);
  const criteria = pairs.map((pair) => {
    // One more row takes what moves to cells outside the sample.
    const [scores, criterion] = [
      new Float64Array(unchanged.length + types),
      { ...pair, loss: 0, reassigned: 0, removed: 0 },
    ];
    scores.set(unchanged);
    for (let at = 0; at < open.length; at += 4) {
      const from = open[at + 1];
      const to = fateOf(open[at], from, open[at + 2], pair);
      if (to === from) continue;
      criterion[to < 0 ? "removed" : "reassigned"]++;
      for (let type = 0; type < types; type++) {
        const weight = model.weights[type * counts.columnCount + open[at + 3]];
        scores[from * types + type] -= weight;
        if (to >= 0) scores[to * types + type] += weight;
      }
    }
    set.typeOf.forEach(
      (type, cell) =>
        (criterion.loss -= logChances(scores.subarray(cell * types, (cell + 1) * types))[type] / cells.length),
    );
    return criterion;
  });
  return criteria.sort((a, b) => a.loss - b.loss || b.reassign - a.reassign || a.remove - b.remove);
}

export function chooseThresholds(
  criteria: Criterion[],
  { choice, reassignThreshold, removeThreshold }: CorrectionParameters,
): Thresholds {
  if (choice === "fixed" || criteria.length === 0) return { reassign: reassignThreshold, remove: removeThreshold };
  if (choice === "conservative") return criteria.find(({ remove }) => remove === 0) ?? criteria[0];
  const close = criteria.filter(({ loss }) => choice === "aggressive" && loss < 1.01 * criteria[0].loss);
  return close.reduce((most, other) => (other.removed > most.removed ? other : most), criteria[0]);
}
