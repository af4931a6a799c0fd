import * as z from "zod";
import { readCellGroups } from "../../formats/tables/cell-groups";
import { categoryColumn } from "../../model/columns";
import { cellMapOf } from "../../ops/cell-map";
import { groupColors } from "../../protocol/palette";
import { formatNumber } from "../../protocol/text";
import { UserError } from "../../support/errors";
import type { Analysis } from "../analysis";
import { groupMaps } from "../cell-figures";
import { groupsFor, groupsLayer, groupsParameter, groupsTable, ONBOARD, unknownGroup } from "../groups";
import { tableOf } from "../outputs";
import { about } from "../parameters";

const edits = z.record(z.string(), z.string().trim().min(1).max(200));

/** Text that holds a JSON object, or pairs such as "0=T cells;3=T cells". */
function pairsIn(text = ""): Record<string, string> | undefined {
  try {
    const pairs = text
      .split(";")
      .filter((pair) => pair.trim() !== "")
      .map((pair) => [pair.split("=")[0].trim(), pair.split("=").slice(1).join("=")]);
    return edits.parse(text.trimStart().startsWith("{") ? JSON.parse(text) : Object.fromEntries(pairs));
  } catch {
    return undefined;
  }
}

const parameters = z.strictObject({
  cellGroups: groupsParameter,
  rename: z
    .string()
    .refine(pairsIn, "must be pairs such as 0=T cells;3=T cells")
    .optional()
    .meta({
      ...about(
        undefined,
        "New names",
        "OLD=NEW with semicolons between, or a JSON object. Groups that get one name are merged.",
      ),
      repeatable: true,
    }),
  colors: z
    .string()
    .refine(
      (text) => Object.values(pairsIn(text) ?? [""]).every((hex) => /^#[\da-f]{6}$/i.test(hex)),
      "must be pairs such as T cells=#3b82d6",
    )
    .optional()
    .meta({ ...about(undefined, "Colours", "NAME=#RRGGBB, by the new names."), repeatable: true }),
  skipAbsent: z
    .boolean()
    .default(false)
    .meta({
      ...about(undefined, "Skip absent groups", "A name that these cells lack is no error, as in a study's samples."),
      commandLineOnly: true,
    }),
});

export const curate: Analysis<typeof parameters> = {
  id: "curate",
  title: "Rename and merge groups",
  description: "Saves clusters or cell types under new names and colours, as a new layer. The original stays as it is.",
  needs: ["cells", "matrix", "cellOutlines"],
  isOperation: true,
  parameters,
  async run(given, { dataset }) {
    const [cells, warnings] = [await cellMapOf(dataset), [] as string[]];
    const ids = await cells.ids();
    const before = await groupsFor(dataset, given.cellGroups, ids, warnings);
    const [names, wanted] = [given.rename, given.colors].map((text) => new Map(Object.entries(pairsIn(text) ?? {})));
    for (const name of names.keys())
      if (!given.skipAbsent && !before.categories.includes(name)) throw unknownGroup(name, before);
    const renamed = before.categories.map((name) => names.get(name) ?? name);
    const groups = categoryColumn(Array.from(before.codes, (code) => renamed[code] ?? ""));
    const stray = [...wanted.keys()].find((name) => !renamed.includes(name));
    if (stray !== undefined && !given.skipAbsent)
      throw new UserError(`--colors names "${stray}", which is no group after the renaming. Use the new names.`);
    const stated = given.cellGroups === ONBOARD ? [] : (await readCellGroups(given.cellGroups)).colors;
    const kept = stated.map(([name, color]): [string, string] => [names.get(name) ?? name, color]);
    const colors = groupColors(groups.categories, [...kept, ...wanted]);
    return {
      summary: { groups: groups.categories.length, groupsBefore: before.categories.length },
      highlights: [
        ["Groups", formatNumber(groups.categories.length)],
        ["Groups before", formatNumber(before.categories.length)],
      ],
      warnings,
      notes: [],
      tables: [
        groupsTable(ids, (cell) => groups.categories[groups.codes[cell]]),
        tableOf(
          "changes",
          "Changes",
          "What each group has become.",
          before.categories.map((group, g) => ({ group, new_group: renamed[g] })),
        ),
      ],
      figures: groupMaps("groups", "Groups", cells, { title: "Group", ...groups, colors }),
      layers: [groupsLayer("group", "Curated groups", groups.categories, colors)],
      embeddings: [],
    };
  },
};
