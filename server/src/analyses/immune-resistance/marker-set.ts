/** The markers, niches and hypotheses of a tissue. syntaxes/markers.schema.json is made from this schema. */
import * as z from "zod";
import { readJsonObject } from "../../formats/text/json";
import { FileError } from "../../support/errors";
import renal from "./renal.markers.json";

export const BUILT_IN = "renal";
export const UNASSIGNED = "unassigned";
export const NO_NICHE = "mixed_low_signal";

const name = z
  .string()
  .regex(/^[A-Za-z][A-Za-z0-9_]{0,59}$/, "a name has up to 60 letters, digits and _, and starts with a letter");
const markers = z.array(z.string().min(1).max(100)).max(100);
const text = z.string().max(1000);

export const markerSet = z.strictObject({
  $schema: z.string().optional(),
  name: name.describe("Names the manuscript bundle's folder."),
  states: z
    .array(
      z.strictObject({
        name,
        class: name.describe("A cell gets a class first, and then a state within it."),
        proteins: markers,
        genes: markers,
      }),
    )
    .min(1)
    .max(50),
  pathways: z
    .array(
      z.strictObject({
        name,
        axis: name.optional().describe("Makes the pathway an axis of the scores, under this name."),
        pairs: z
          .array(z.strictObject({ label: name, protein: z.string(), gene: z.string() }))
          .min(1)
          .max(50),
      }),
    )
    .max(20),
  niches: z
    .array(
      z.strictObject({
        name,
        weights: z
          .record(name, z.number().positive())
          .describe("Per state, the weight of its share among a cell's neighbours."),
        combine: z.enum(["sum", "min"]).default("sum"),
        needsAll: z
          .boolean()
          .default(false)
          .describe("The score is 0 unless every state is among the neighbours. Ignored in compat mode."),
        takesOver: z
          .strictObject({ niche: name, state: name })
          .optional()
          .describe(
            "Takes the cells of that niche where this state makes up over half of its score. Ignored in compat mode.",
          ),
      }),
    )
    .max(20),
  branches: z
    .array(
      z.strictObject({
        niche: name.describe("The niche that the scores are tested against."),
        axes: z.array(name).min(1).describe("The axes whose mean is the model NICHE_branch."),
        otherModels: z
          .array(name)
          .default([])
          .describe("Further models that may win, such as AXIS_only or joint_minus_AXIS."),
        hints: markers.default([]).describe("The proteins among which the key marker is chosen."),
        hypothesis: text,
        followUp: text,
      }),
    )
    .max(10),
  panelGaps: z
    .array(
      z.strictObject({
        marker: text,
        names: markers.describe("The panel needs one of these genes or proteins."),
        domain: text,
        rationale: text,
      }),
    )
    .max(100)
    .default([]),
  cautions: z.array(text).max(20).default([]),
});

export type MarkerSet = z.output<typeof markerSet>;

function firstFault({ states, pathways, niches, branches }: MarkerSet): string | undefined {
  const [stateNames, nicheNames] = [states, niches].map((items) => items.map((item) => item.name));
  const axes = pathways.flatMap(({ axis }) => axis ?? []);
  const lists = [
    [...stateNames, UNASSIGNED],
    [...nicheNames, NO_NICHE],
    axes,
    pathways.map((pathway) => pathway.name),
    pathways.flatMap(({ pairs }) => pairs.map(({ label }) => label)),
    branches.map(({ niche }) => niche),
  ];
  const repeated = lists.flatMap((names) => names.filter((one, i) => names.indexOf(one) < i)).at(0);
  if (repeated) return `the name ${repeated} is used twice, or is reserved`;
  const models = ["discordance_burden", ...axes.flatMap((axis) => [`${axis}_only`, `joint_minus_${axis}`])];
  const references: [kind: string, used: string[], known: string[]][] = [
    [
      "state",
      niches.flatMap(({ weights, takesOver }) => [...Object.keys(weights), ...(takesOver ? [takesOver.state] : [])]),
      stateNames,
    ],
    [
      "niche",
      [...branches.map(({ niche }) => niche), ...niches.flatMap(({ takesOver }) => takesOver?.niche ?? [])],
      nicheNames,
    ],
    ["axis", branches.flatMap((branch) => branch.axes), axes],
    ["model", branches.flatMap(({ otherModels }) => otherModels), models],
  ];
  return references
    .flatMap(([kind, used, known]) =>
      used
        .filter((one) => !known.includes(one))
        .map((one) => `it refers to the ${kind} ${one}, which is not one of ${known.join(", ")}`),
    )
    .at(0);
}

export async function readMarkerSet(source: string): Promise<MarkerSet> {
  if (source === BUILT_IN) return markerSet.parse(renal);
  const parsed = markerSet.safeParse(await readJsonObject(source));
  const issue = parsed.error?.issues[0];
  const fault = parsed.success
    ? firstFault(parsed.data)
    : `at ${issue?.path.join(".") || "the top"}: ${issue?.message}`;
  if (parsed.success && !fault) return parsed.data;
  throw new FileError(
    source,
    `it is not a sound marker set (${fault})`,
    "Start from the markers.json of any immune-resistance result.",
  );
}
