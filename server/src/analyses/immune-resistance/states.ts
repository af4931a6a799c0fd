/** Gives each cell a class, and then a state within it, from its RNA and protein together. */
import type { CategoryColumn } from "../../model/columns";
import { distinct } from "../../support/collections";
import { UserError } from "../../support/errors";
import { UNASSIGNED, type MarkerSet } from "./marker-set";
import type { ResistanceParameters } from "./parameters";
import { combine, meanScore, type Markers, type Score, type Twin } from "./scores";

export interface StateScore extends Partial<Twin> {
  name: string;
  class: string;
  joint: Score;
}

/** A cell's choice among several, whose last category is for none. The margin is NaN where there was no rival. */
export interface Choice extends CategoryColumn {
  margin: Score;
}

export interface States {
  /** Of the states that have any marker on the panel. */
  scores: StateScore[];
  classScores: Map<string, Score>;
  classes: Choice;
  states: Choice;
}

/** Per cell: the highest of the scores (the first, on a tie), and its lead over the next. */
export function contest(scores: Score[], cellCount: number): { winner: Int32Array; best: Score; margin: Score } {
  const winner = new Int32Array(cellCount);
  const [best, second] = [0, 0].map(() => new Float32Array(cellCount).fill(-Infinity));
  scores.forEach((score, index) => {
    for (let i = 0; i < cellCount; i++) {
      if (score[i] > best[i]) winner[i] = index;
      second[i] = Math.max(second[i], Math.min(best[i], score[i]));
      best[i] = Math.max(best[i], score[i]);
    }
  });
  return { winner, best, margin: scores.length > 1 ? combine(best, second, (a, b) => a - b) : second.fill(NaN) };
}

export function assignStates(
  set: MarkerSet,
  markers: Markers,
  { mode, minScore, minMargin }: ResistanceParameters,
): States {
  const scores = set.states.flatMap((state): StateScore[] => {
    const [protein, rna] = [
      meanScore(state.proteins.map((name) => markers.protein(name))),
      meanScore(state.genes.map((name) => markers.gene(name))),
    ];
    const joint = meanScore([protein, rna]);
    return joint ? [{ name: state.name, class: state.class, protein, rna, joint }] : [];
  });
  if (scores.length === 0)
    throw new UserError(
      `The run has none of the markers of the set "${set.name}". Give --markers a set for this panel.`,
    );
  const cellCount = scores[0].joint.length;
  const classNames = distinct(scores.map((state) => state.class));
  const members = classNames.map((name) => scores.filter((state) => state.class === name));
  const within = members.map((states) =>
    contest(
      states.map(({ joint }) => joint),
      cellCount,
    ),
  );
  const classScores = members.map(
    (states, c) => (mode === "compat" && meanScore(states.map(({ joint }) => joint))) || within[c].best,
  );
  const among = contest(classScores, cellCount);
  const isClear = ({ best, margin }: typeof among, cell: number): boolean =>
    best[cell] >= minScore && !(margin[cell] < minMargin);

  const classCodes = among.winner.map((c, cell) => (isClear(among, cell) ? c : classNames.length));
  const codeOf = members.map((states) => states.map((state) => scores.indexOf(state)));
  const stateCodes = classCodes.map((c, cell) =>
    c < classNames.length && isClear(within[c], cell) ? codeOf[c][within[c].winner[cell]] : scores.length,
  );
  return {
    scores,
    classScores: new Map(classNames.map((name, c) => [name, classScores[c]])),
    classes: { kind: "category", codes: classCodes, categories: [...classNames, UNASSIGNED], margin: among.margin },
    states: {
      kind: "category",
      codes: stateCodes,
      categories: [...scores.map(({ name }) => name), UNASSIGNED],
      margin: among.margin.map((_, cell) =>
        classCodes[cell] < within.length ? within[classCodes[cell]].margin[cell] : NaN,
      ),
    },
  };
}
