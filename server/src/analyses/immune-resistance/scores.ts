/** Standardised markers, and their means. A marker that the run lacks is left out of every mean. */
import { standardDeviation } from "../../compute/correlation";
import { mean, selectMedian } from "../../compute/statistics";
import { findGene, findProtein } from "../rna-protein/names";
import { geneValues, proteinValues, type Mode, type Signals } from "../rna-protein/signals";

const [MAD_TO_SD, SMALLEST_SCALE, CLIP] = [1.4826, 1e-6, 5];

/** One value per cell. */
export type Score = Float32Array;

export function zScores(values: Float32Array, mode: Mode): Score {
  let [centre, scale] = [0, 0];
  if (mode === "compat") {
    centre = selectMedian(values.slice());
    scale = MAD_TO_SD * selectMedian(combine(values, values, (value) => Math.abs(value - centre)));
  }
  if (scale < SMALLEST_SCALE) [centre, scale] = [mean(values), standardDeviation(values)];
  if (scale < SMALLEST_SCALE) scale = 1;
  const [scores, limit] = [new Float32Array(values.length), mode === "compat" ? Infinity : CLIP];
  for (let i = 0; i < scores.length; i++) scores[i] = Math.max(-limit, Math.min(limit, (values[i] - centre) / scale));
  return scores;
}

export function combine(a: Score, b: Score, rule: (a: number, b: number) => number): Score {
  const result = new Float32Array(a.length);
  for (let i = 0; i < result.length; i++) result[i] = rule(a[i], b[i]);
  return result;
}

/** Undefined if none of the scores exists. */
export function meanScore(scores: (Score | undefined)[]): Score | undefined {
  const present = scores.filter((score) => score !== undefined);
  if (present.length < 2) return present.at(0);
  const total = present[0].slice();
  for (const score of present.slice(1)) for (let i = 0; i < total.length; i++) total[i] += score[i];
  for (let i = 0; i < total.length; i++) total[i] /= present.length;
  return total;
}

/** The same thing measured twice. */
export interface Twin {
  protein: Score;
  rna: Score;
}

export const MEASURES = {
  protein: ({ protein }: Twin): Score => protein,
  rna: ({ rna }: Twin): Score => rna,
  signed: ({ protein, rna }: Twin): Score => blend(protein, 1, rna, -1, false),
  abs: ({ protein, rna }: Twin): Score => blend(protein, 1, rna, -1, true),
  joint_activation: ({ protein, rna }: Twin): Score => blend(protein, 0.5, rna, 0.5, false),
};

function blend(a: Score, ofA: number, b: Score, ofB: number, isAbsolute: boolean): Score {
  const result = new Float32Array(a.length);
  for (let i = 0; i < result.length; i++)
    result[i] = isAbsolute ? Math.abs(ofA * a[i] + ofB * b[i]) : ofA * a[i] + ofB * b[i];
  return result;
}

export interface Markers {
  protein(name: string): Score | undefined;
  gene(name: string): Score | undefined;
}

export function markersOf(signals: Signals, mode: Mode): Markers {
  const kind = (find: (name: string) => string | undefined, values: (name: string) => Float32Array) => {
    const made = new Map<string, Score>();
    return (wanted: string): Score | undefined => {
      const name = find(wanted);
      if (name !== undefined && !made.has(name)) made.set(name, zScores(values(name), mode));
      return made.get(name ?? "");
    };
  };
  return {
    protein: kind(
      (name) => findProtein(signals.proteins, name),
      (name) => proteinValues(signals, name),
    ),
    gene: kind(
      (name) => findGene(signals.genes, name),
      (name) => geneValues(signals, name),
    ),
  };
}
