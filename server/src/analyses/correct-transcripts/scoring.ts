/** Scores each transcript's best candidate, and decides by thresholds. */
import { HELD } from "../../compute/correction/candidates";
import { logistic, type GateModel } from "../../compute/correction/gates";
import { listIn } from "../../ops/filter";
import { floatsIn, type Spool } from "../../support/spool";
import { idsOf, type Decide } from "../assignment/outcome";
import { BLOCK_BITS, geneNamed, type Source } from "../assignment/source";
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
  score: 9,
  width: 10,
};

export interface Thresholds {
  reassign: number;
  /** As a share of `reassign`. */
  remove: number;
}

/** The cell that a transcript with this score ends in. */
export function fateOf(score: number, cell: number, neighbour: number, { reassign, remove }: Thresholds): number {
  return score > reassign ? neighbour : score > reassign * (1 - remove) ? -1 : cell;
}

export function exemptGenesOf(source: Source, names?: string): Uint8Array {
  const isExempt = new Uint8Array(source.genes.length);
  for (const name of listIn(names)) isExempt[geneNamed(source, name, "--exempt-genes")] = 1;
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
      floats[at + BEST.score] = Math.exp(this.evidence.prior.exponent * Math.log(Math.fround(raw)));
    }
    return words.subarray(0, at + BEST.width);
  }

  /** `scored` is by block of rows. `scores` counts the free candidates in equal bins from 0 to 1. */
  decider(source: Source, scored: Spool, thresholds: Thresholds, scores: Float64Array): Decide {
    const { untypical, cells } = this.evidence;
    return ({ first, prior }) => {
      const words = scored.take(first >> BLOCK_BITS);
      const floats = floatsIn(words);
      const cell = prior.map((code) => code >> 1);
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
        probability[i] = floats[at + BEST.raw];
        score[i] = floats[at + BEST.score];
        if (!words[at + BEST.isFree]) continue;
        scores[Math.min(scores.length - 1, Math.floor(score[i] * scores.length))]++;
        cell[i] = fateOf(score[i], cell[i], neighbour[i], thresholds);
      }
      return {
        cell,
        neighbour,
        neighbour_id: idsOf(source, neighbour),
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
