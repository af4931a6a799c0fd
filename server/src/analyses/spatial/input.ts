/** What the spatial operations share: their common parameters, and the elements that those give. */
import * as z from "zod";
import { cellIdsOf } from "../../formats/anndata/parts";
import { inputOptions } from "../../formats/input-options";
import { elementsOf, findElement, type Container, type ElementKind, type View } from "../../model/elements";
import { seriesOf } from "../../model/frame";
import { viewFor } from "../../model/systems";
import { containerOf } from "../../ops/container";
import { tableElement } from "../../ops/joins";
import type { Box } from "../../protocol/geometry";
import { UserError } from "../../support/errors";
import type { AnalysisContext } from "../analysis";
import { groupsFor } from "../groups";
import { about, optionalText, type OptionalText } from "../parameters";

/** The form offers the data set's elements of these kinds. */
export function elementName(
  group: string | undefined,
  title: string,
  description: string,
  ...elements: (ElementKind | "system")[]
): OptionalText {
  return optionalText(group, title, description, { elements });
}

export function numbersIn(text: string): number[] {
  return text
    .trim()
    .replace(/^[[(]|[)\]]$/g, "")
    .split(/\s*[,;]\s*|\s+/)
    .map((field) => (field === "" ? NaN : Number(field)));
}

/** Text that holds `count` numbers, which pass `holds`. */
export function numberList(
  count: number,
  demand: string,
  meta: z.GlobalMeta,
  holds: (numbers: number[]) => boolean = () => true,
): OptionalText {
  return z
    .string()
    .refine(
      (text) =>
        [numbersIn(text)].every(
          (numbers) => numbers.length === count && numbers.every(Number.isFinite) && holds(numbers),
        ),
      `must be ${demand}`,
    )
    .optional()
    .meta(meta);
}

export function boxParameter(description: string): OptionalText {
  return numberList(
    4,
    "XMIN,YMIN,XMAX,YMAX, with each minimum below its maximum",
    about(undefined, "Box", description),
    ([x0, y0, x1, y1]) => x0 <= x1 && y0 <= y1,
  );
}

export const boxIn = (text?: string): Box | undefined => (text === undefined ? undefined : (numbersIn(text) as Box));

export const minQuality = (fallback: number, group?: string): z.ZodDefault<z.ZodNumber> =>
  z
    .number()
    .min(0)
    .default(fallback)
    .meta(
      about(
        group,
        "Least quality",
        "Transcripts with a lower qv are left out. The instrument's matrix counts those from 20.",
      ),
    );

const GROUP = "Coordinates and tables";

export const spatialOptions = {
  system: elementName(
    GROUP,
    "Coordinate system",
    "Positions and lengths are in this system's units. By default they are the µm of the spatial view.",
    "system",
  ),
  table: elementName(GROUP, "Table", "By default, the first that describes the element.", "table"),
  layer: optionalText(GROUP, "Layer", "Genes are read from this layer of the table, in place of X."),
  cellGroups: optionalText(
    GROUP,
    "Cell groups",
    "A file with cell_id and group, like a result's cell_groups.csv. The table gets it as the column group.",
    { path: "file" },
  ),
  ...inputOptions.shape,
};

export interface SpatialInput {
  container: Container;
  view: View;
  /** What its lengths are called. */
  unit: string;
  warnings: string[];
}

export function spatialInput(
  context: AnalysisContext,
  { system, cellGroups }: { system?: string; cellGroups?: string },
): Promise<SpatialInput> {
  return context.stage({ id: "read", title: "Reading the elements", share: 0.05 }, async () => {
    const { dataset } = context;
    let container = await containerOf(dataset);
    const warnings = dataset.remarks === container.problems ? [] : container.problems.map(({ message }) => message);
    if (cellGroups) {
      const element = findElement(container, dataset.tableName ?? "table", "The table for --cell-groups", "table");
      const table = await element.load();
      const columns = new Map(table.obs.columns).set(
        "group",
        seriesOf(await groupsFor(dataset, cellGroups, cellIdsOf(table), warnings)),
      );
      container = {
        ...container,
        elements: container.elements.map((other) =>
          other === element ? tableElement(element.name, { ...table, obs: { ...table.obs, columns } }) : other,
        ),
      };
    }
    return { container, view: viewFor(container, system), unit: system ?? "µm", warnings };
  });
}

/** The named element; else the first of `usual` that is there; else the first of the first kind that there is. */
export function chooseElement<Kind extends ElementKind>(
  container: Container,
  name: string | undefined,
  flag: string,
  kinds: Kind[],
  ...usual: string[]
): ReturnType<typeof findElement<Kind>> {
  if (name !== undefined) return findElement(container, name, flag, ...kinds);
  const all = kinds.flatMap((kind) => elementsOf(container, kind));
  const found = usual.flatMap((wanted) => all.filter((element) => element.name === wanted)).at(0) ?? all.at(0);
  if (!found)
    throw new UserError(`The data set has no ${kinds.join(" or ")} for ${flag}. "stroma info" lists what it has.`);
  return found;
}
