/** What each pair of thresholds would do, and the choice among them. */
import { logChances, typeScores, type GateModel } from "../../compute/correction/gates";
import { floatsIn } from "../../support/spool";
import { numbersIn } from "../spatial/input";
import type { Sample } from "./learning";
import type { CorrectionParameters } from "./parameters";
import { BEST, fateOf, type Thresholds } from "./scoring";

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
          floats[at + BEST.score],
          localOf.get(words[at + BEST.cell]) ?? 0,
          localOf.get(words[at + BEST.neighbour]) ?? cells.length,
          words[at + BEST.gene],
        );
  const unchanged = new Float64Array(cells.length * types);
  cells.forEach((_, cell) => unchanged.set(typeScores(model, counts, cell), cell * types));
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
