/** What counts as a replicate, and the linear model over the replicates. */
import { hasFullRank, type Design } from "../../compute/replicates/least-squares";
import type { StudySample } from "../../protocol/study";
import { counted } from "../../protocol/text";
import { distinct, groupBy } from "../../support/collections";
import { UserError } from "../../support/errors";
import { hasColumn, valuesIn } from "../samples/samples";
import type { ComparisonParameters } from "./parameters";

const DONOR_COLUMNS = ["donor", "patient", "subject", "animal", "mouse"].flatMap((name) => [name, `${name}_id`]);
const CONTROL = /^(control|ctrl|healthy|normal|wt|wild.?type|untreated|vehicle|sham|baseline|none|pre|before)$/i;
export const FEWEST_REPLICATES = 2;

/** One donor in one condition. */
export interface Replicate {
  name: string;
  condition: string;
  /** Places in the sheet. */
  samples: number[];
  /** Its value of each factor that the model adjusts for. */
  factors: string[];
}

export interface StudyDesign {
  /** The reference comes first. Empty if the sheet has none. */
  conditions: string[];
  conditionOf: string[];
  replicates: Replicate[];
  /** The design in words. */
  choices: string[];
}

export interface Model {
  /** Column `c` is the difference of `conditions[c]` from the reference, which is the first. */
  design: Design;
  conditions: string[];
  replicates: Replicate[];
  freedom: number;
}

function referenceFirst(conditions: string[], wanted?: string): string[] {
  const reference =
    wanted === undefined
      ? (conditions.find((name) => CONTROL.test(name)) ?? conditions[0])
      : conditions.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (reference === undefined)
    throw new UserError(
      `No sample has the condition "${wanted}". Choose a --reference from: ${conditions.join(", ")}.`,
    );
  return distinct([reference, ...conditions]);
}

/** The model of these replicates, or why there is none. */
export function modelOf(given: Replicate[], all: string[]): Model | string {
  const conditions = all.filter(
    (name) => given.filter(({ condition }) => condition === name).length >= FEWEST_REPLICATES,
  );
  if (conditions.length < 2 || conditions[0] !== all[0])
    return `the reference and another condition each need ${FEWEST_REPLICATES} replicates`;
  const replicates = given.filter(({ condition }) => conditions.includes(condition));
  const rowsOf = (columns: number[][]): Design =>
    replicates.map((_, r) => Float64Array.from(columns, (column) => column[r]));
  const columns = [replicates.map(() => 1)];
  for (const f of replicates[0].factors.keys())
    for (const level of distinct(replicates.map(({ factors }) => factors[f]))) {
      const column = replicates.map(({ factors }) => Number(factors[f] === level));
      if (hasFullRank(rowsOf([...columns, column]))) columns.push(column);
    }
  const effects = conditions.slice(1).map((name) => replicates.map(({ condition }) => Number(condition === name)));
  columns.splice(1, 0, ...effects);
  if (!hasFullRank(rowsOf(columns))) return "the conditions cannot be told from the donors or covariates";
  const freedom = replicates.length - columns.length;
  return freedom < 1
    ? "there are too few replicates for so many covariates"
    : { design: rowsOf(columns), conditions, replicates, freedom };
}

export function designOf(samples: StudySample[], parameters: ComparisonParameters): StudyDesign {
  if (parameters.condition === undefined && parameters.reference === undefined && !hasColumn(samples, "condition"))
    return {
      ...{ conditions: [], conditionOf: samples.map(() => ""), replicates: [] },
      choices: ["The samples have no condition, so they are described and nothing is tested."],
    };
  const conditionOf = valuesIn(samples, parameters.condition ?? "condition", "--condition");
  const conditions = referenceFirst(distinct(conditionOf), parameters.reference);
  const donorColumn = parameters.donor ?? DONOR_COLUMNS.find((name) => hasColumn(samples, name)) ?? "none";
  const donorOf = valuesIn(samples, donorColumn === "none" ? "sample" : donorColumn, "--donor");
  const covariates = (parameters.covariates?.split(";") ?? []).map((name) => name.trim()).filter(Boolean);
  const factors = covariates.map((name) => valuesIn(samples, name, "--covariates"));
  const members = [...groupBy(samples.keys(), (s) => JSON.stringify([donorOf[s], conditionOf[s]])).values()];
  const isPaired = members.length > distinct(donorOf).length;

  const replicates = members.map((own): Replicate => {
    const [donor, condition] = [donorOf[own[0]], conditionOf[own[0]]];
    const mixed = factors.findIndex((values) => own.some((s) => values[s] !== values[own[0]]));
    if (mixed >= 0)
      throw new UserError(
        `The sections of ${donor} count as one replicate, and differ in ${covariates[mixed]}. Leave that out of --covariates.`,
      );
    const adjusted = [...(isPaired ? [donorOf] : []), ...factors].map((values) => values[own[0]]);
    return { name: isPaired ? `${donor} (${condition})` : donor, condition, samples: own, factors: adjusted };
  });
  const sizes = conditions.map(
    (name) => `${name} (${counted(replicates.filter(({ condition }) => condition === name).length, "replicate")})`,
  );
  const model = modelOf(replicates, conditions);
  const choices = [
    typeof model === "string"
      ? `Nothing is tested, since ${model}. There are: ${sizes.join(", ")}.`
      : `It tests ${sizes.slice(1).join(", ")} against ${sizes[0]}.`,
    donorColumn === "none"
      ? "Each sample counts as a replicate. If several are from one donor, add a donor column."
      : `Each ${donorColumn} counts once in a condition${isPaired ? ", and is compared with itself" : ""}.`,
    ...(covariates.length > 0 ? [`Adjusted for ${covariates.join(", ")}.`] : []),
  ];
  return { conditions, conditionOf, replicates, choices };
}
