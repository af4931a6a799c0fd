/** Differences between conditions. The observations are replicates, never cells. */
import { leastSquares } from "../../compute/replicates/least-squares";
import { moderatedTests, type Test } from "../../compute/replicates/moderated";
import { voom, wellCounted } from "../../compute/replicates/voom";
import { adjustKnownPValues, logit, mean, sum } from "../../compute/statistics";
import { modelOf, type Model, type Replicate, type StudyDesign } from "./design";
import type { Pseudobulk } from "./measure";

/** The trend of variance with count cannot be drawn through fewer. */
const FEWEST_GENES = 10;

export interface Difference extends Test {
  group: string;
  condition: string;
  /** Over every test of its kind. */
  adjustedP: number;
}

export interface GeneDifference extends Difference {
  gene: string;
  adjustedInGroup: number;
  replicates: Replicate[];
  logCpm: Float64Array;
}

export interface ShareDifference extends Difference {
  /** Means over the replicates. */
  shares: [reference: number, own: number];
}

/** A group's cells and counts in each replicate. */
export function byReplicate(
  bulks: (Pseudobulk | undefined)[],
  replicates: Replicate[],
  geneCount: number,
): Pseudobulk[] {
  return replicates.map(({ samples }) => {
    const own = samples.flatMap((s) => bulks[s] ?? []);
    return {
      cells: sum(own.map(({ cells }) => cells)),
      counts: new Float64Array(geneCount).map((_, gene) => own.reduce((total, { counts }) => total + counts[gene], 0)),
    };
  });
}

export function withAdjusted<T extends Test>(tests: T[]): (T & { adjustedP: number })[] {
  const adjusted = adjustKnownPValues(tests.map(({ pValue }) => pValue));
  return tests.map((test, i) => ({ ...test, adjustedP: adjusted[i] }));
}

/** One group's genes, or why they cannot be tested. `bulks` has one for each replicate of the design. */
export function testGenes(
  group: string,
  bulks: Pseudobulk[],
  genes: string[],
  { replicates, conditions }: Pick<StudyDesign, "replicates" | "conditions">,
  minCells: number,
): Omit<GeneDifference, "adjustedP">[] | string {
  const model = modelOf(
    replicates.filter((_, r) => bulks[r].cells >= minCells && sum(bulks[r].counts) > 0),
    conditions,
  );
  if (typeof model === "string") return `Among the replicates with ${minCells} cells or more, ${model}.`;
  const used = model.replicates.map((replicate) => bulks[replicates.indexOf(replicate)]);
  const rows = genes.map((_, gene) => Float64Array.from(used, ({ counts }) => counts[gene]));
  const smallest = Math.min(
    ...model.conditions.map((name) => model.replicates.filter(({ condition }) => condition === name).length),
  );
  const kept = [...wellCounted(rows, smallest)];
  if (kept.length < FEWEST_GENES) return `Fewer than ${FEWEST_GENES} genes have enough counts.`;
  const { fits, logCpm } = voom(
    kept.map((gene) => rows[gene]),
    model.design,
  );
  return model.conditions.slice(1).flatMap((condition, c) =>
    withAdjusted(moderatedTests(fits, model.freedom, c + 1)).map(({ adjustedP, ...test }, i) => ({
      ...{ ...test, group, condition, gene: genes[kept[i]], adjustedInGroup: adjustedP },
      ...{ replicates: model.replicates, logCpm: logCpm[i] },
    })),
  );
}

/** Moderated t-tests of the log odds (Phipson et al. 2022). `cells` is group × the model's replicates. */
export function testShares(groups: string[], cells: number[][], model: Model): ShareDifference[] {
  const totals = model.replicates.map((_, r) => sum(cells.map((row) => row[r])));
  const fits = cells.map((row) =>
    leastSquares(
      model.design,
      Float64Array.from(row, (count, r) => logit((count + 0.5) / (totals[r] + 0.5 * groups.length))),
    ),
  );
  const shareIn = (g: number, name: string): number =>
    mean(model.replicates.flatMap(({ condition }, r) => (condition === name ? [cells[g][r] / totals[r]] : [])));
  return withAdjusted(
    model.conditions.slice(1).flatMap((condition, c) =>
      moderatedTests(fits, model.freedom, c + 1).map((test, g) => ({
        ...{ ...test, group: groups[g], condition },
        shares: [shareIn(g, model.conditions[0]), shareIn(g, condition)] as [number, number],
      })),
    ),
  );
}
