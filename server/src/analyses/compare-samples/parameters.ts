import * as z from "zod";
import { optionalText, real, whole } from "../parameters";

const [DESIGN, LIMITS] = ["Design", "Limits"];

export const comparisonParameters = z.strictObject({
  reference: optionalText(
    undefined,
    "Reference condition",
    "The others are compared with it. By default, one with a name such as control, or else the first.",
  ),
  condition: optionalText(DESIGN, "Column of conditions", "By default, condition."),
  donor: optionalText(
    DESIGN,
    "Column of donors",
    "A donor's sections of one condition count as one replicate. By default, donor, patient, subject, animal or mouse; or none.",
  ),
  covariates: optionalText(
    DESIGN,
    "Adjust for",
    "Columns such as slide or sex, with semicolons between. Their values are categories.",
  ),
  minCells: whole(
    10,
    1,
    100_000,
    LIMITS,
    "Fewest cells",
    "A replicate with fewer cells of a group is left out of that group's genes.",
  ),
  fdr: real(0.05, 0.0001, 0.5, LIMITS, "False discovery rate", "Over all groups and genes together."),
});

export type ComparisonParameters = z.output<typeof comparisonParameters>;
