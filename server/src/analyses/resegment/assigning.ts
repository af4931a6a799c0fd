/** Gives each transcript its fate, and gathers what depends on all of a cell's transcripts. */
import { FATE, TOO_FAR } from "../../compute/segmentation/tile";
import type { Report } from "../../compute/workers";
import { floatsIn } from "../../support/spool";
import { CountSpool } from "../assignment/counts";
import { Hulls } from "../assignment/hulls";
import type { Outcome, Reckoning } from "../assignment/outcome";
import { BLOCK_BITS } from "../assignment/source";
import type { Plan, Sampling } from "./sampling";

export interface Assigned {
  outcome: Outcome;
  hulls: Hulls;
  previous: CountSpool;
  /** Per cell, the sum of its transcripts' probabilities. */
  certainty: Float64Array;
  tooFar: number;
}

/** `oldHulls` is filled with the prior cells. */
export async function assign(
  plan: Plan,
  { fates }: Sampling,
  reckoning: Reckoning,
  oldHulls: Hulls | undefined,
  report: Report,
): Promise<Assigned> {
  const { cellIds, genes } = plan.source;
  const [hulls, previous] = [
    new Hulls(plan.folder, "hulls"),
    new CountSpool(plan.folder, "previous", cellIds.length, genes.length),
  ];
  const certainty = new Float64Array(cellIds.length);
  let tooFar = 0;
  const outcome = await reckoning.settle(({ first, x, y, z, gene, prior }) => {
    const records = fates.take(first >> BLOCK_BITS);
    const floats = floatsIn(records);
    const [cell, too_far] = [new Int32Array(gene.length).fill(-1), new Int32Array(gene.length)];
    const made = {
      made_x: x.slice(),
      made_y: y.slice(),
      made_z: z.slice(),
      probability: new Float32Array(gene.length).fill(NaN),
    };
    for (let at = 0; at < records.length; at += FATE.width) {
      const i = records[at + FATE.row] - first;
      tooFar += too_far[i] = Number(records[at + FATE.cell] === TOO_FAR);
      cell[i] = Math.max(-1, records[at + FATE.cell]);
      made.probability[i] = floats[at + FATE.probability];
      made.made_x[i] = floats[at + FATE.x];
      made.made_y[i] = floats[at + FATE.y];
      made.made_z[i] = floats[at + FATE.z];
      if (prior[i] >= 0) {
        previous.add(prior[i] >> 1, gene[i], 1);
        oldHulls?.add(prior[i] >> 1, x[i], y[i]);
      }
      if (cell[i] < 0) continue;
      certainty[cell[i]] += made.probability[i];
      hulls.add(cell[i], x[i], y[i]);
    }
    return { cell, too_far, ...made };
  }, report);
  return { outcome, hulls, previous, certainty, tooFar };
}
