/** Names each cell's surroundings by the states of its neighbours. */
import type { NeighbourTable } from "../../compute/neighbours/exact";
import type { Mode } from "../rna-protein/signals";
import { NO_NICHE, type MarkerSet } from "./marker-set";
import type { Score } from "./scores";
import { contest, type Choice } from "./states";

const LEAST_SCORE = 0.25;

type Rule = MarkerSet["niches"][number];

export interface Niches {
  /** Per state, its share among each cell's neighbours. */
  shares: Map<string, Score>;
  /** Of the niches that the panel can tell. */
  scores: Map<string, Score>;
  niche: Choice;
  /** Of the cell's niche, or of the best if it has none. */
  score: Score;
}

function sharesOf({ codes, categories }: Choice, { k, indices }: NeighbourTable): Map<string, Score> {
  const shares = categories.map(() => new Float32Array(codes.length));
  const counts = new Int32Array(categories.length);
  for (let cell = 0; cell < codes.length; cell++) {
    let total = 0;
    for (; total < k && indices[cell * k + total] >= 0; total++) counts[codes[indices[cell * k + total]]]++;
    for (let state = 0; state < counts.length; state++) {
      shares[state][cell] = counts[state] / (total || 1);
      counts[state] = 0;
    }
  }
  return new Map(categories.slice(0, -1).map((name, state) => [name, shares[state]]));
}

/** Undefined if it would rest on a state that has no marker on the panel. */
function scoreOf({ weights, combine, needsAll }: Rule, shares: Map<string, Score>, mode: Mode): Score | undefined {
  const terms = Object.entries(weights).flatMap(([state, weight]) => {
    const share = shares.get(state);
    return share ? [{ share, weight: Math.fround(weight) }] : [];
  });
  if (terms.length < (combine === "min" || needsAll ? Object.keys(weights).length : 1) || terms.length === 0)
    return undefined;
  const score = new Float32Array(terms[0].share.length).fill(combine === "min" ? Infinity : 0);
  for (const { share, weight } of terms)
    for (let i = 0; i < score.length; i++) {
      const term = Math.fround(weight * share[i]);
      score[i] = combine === "min" ? Math.min(score[i], term) : score[i] + term;
    }
  if (mode === "compat") return score;
  for (const { share } of needsAll ? terms : [])
    for (let i = 0; i < score.length; i++) if (share[i] === 0) score[i] = 0;
  // Scores that are equal on paper then tie, whatever the rounding.
  for (let i = 0; i < score.length; i++) score[i] = Math.round(1e5 * score[i]) / 1e5;
  return score;
}

export function findNiches(set: MarkerSet, states: Choice, neighbours: NeighbourTable, mode: Mode): Niches {
  const shares = sharesOf(states, neighbours);
  const rules = set.niches.flatMap((rule) => {
    const score = scoreOf(rule, shares, mode);
    return score ? [{ ...rule, score }] : [];
  });
  const { winner, best, margin } = contest(
    rules.map(({ score }) => score),
    states.codes.length,
  );
  const codes = winner.map((code, cell) => (best[cell] >= LEAST_SCORE ? code : rules.length));
  for (const [code, { takesOver, score }] of rules.entries()) {
    const from = rules.findIndex(({ name }) => name === takesOver?.niche);
    const share = takesOver && shares.get(takesOver.state);
    if (mode === "compat" || from < 0 || !share) continue;
    const weight = rules[from].weights[takesOver.state] ?? 0;
    for (let cell = 0; cell < codes.length; cell++) {
      if (codes[cell] !== from || share[cell] < LEAST_SCORE || 2 * weight * share[cell] <= best[cell] + 1e-4) continue;
      [codes[cell], best[cell], margin[cell]] = [code, score[cell], 2 * weight * share[cell] - best[cell]];
    }
  }
  return {
    shares,
    scores: new Map(rules.map(({ name, score }) => [name, score])),
    niche: { kind: "category", codes, categories: [...rules.map(({ name }) => name), NO_NICHE], margin },
    score: rules.length > 0 ? best : best.fill(NaN),
  };
}
