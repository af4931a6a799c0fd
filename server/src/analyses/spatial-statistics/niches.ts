/** Niches as named groups of cells, with what each is made of. */
import type { Niches } from "../../compute/spatial/niches";
import { crossCounts, descendingOrder, sum } from "../../compute/statistics";
import { tissueMap } from "../../figures/point-map";
import { stackedShares } from "../../figures/spatial-charts";
import { groupColors } from "../../protocol/palette";
import { formatNumber } from "../../protocol/text";
import { groupsLayer, groupsTable } from "../groups";
import { sevenDigits, tableOf } from "../outputs";
import { spoken, type Finding } from "./finding";
import type { Groups, Linked } from "./tissue";

/** A niche is named after up to two groups that have this share of its cells. */
const NAMED_SHARE = 0.2;

function nameOf(counts: number[], { categories }: Groups): string {
  const shares = counts.map((count) => count / sum(counts));
  const leaders = descendingOrder(shares).filter((group, rank) => rank < 2 && shares[group] >= NAMED_SHARE);
  if (leaders.length === 1) return `${Math.round(100 * shares[leaders[0]])}% ${spoken(categories[leaders[0]])}`;
  return leaders.map((group) => spoken(categories[group])).join(" + ") || "mixed";
}

export function describeNiches(
  { count, nicheOf, heterogeneity }: Niches,
  tissue: Linked,
  groups: Groups,
  most: number,
): Finding {
  const outline = {
    summary: { niches: count, nicheHeterogeneity: sevenDigits(heterogeneity) },
    highlights: [["Niches", formatNumber(count)]] as Finding["highlights"],
    perCell: [],
  };
  if (count === 0)
    return { ...outline, sentence: "The groups are too evenly mixed to form niches.", tables: [], figures: [] };

  const counts = crossCounts(nicheOf, groups.codes, count, groups.sizes.length);
  const names = counts.map((ofNiche, niche) => `Niche ${niche + 1}: ${nameOf(ofNiche, groups)}`);
  const [colors, everywhere] = [groupColors(names), sum(groups.sizes)];
  const rows = counts.flatMap((ofNiche, niche) =>
    groups.categories.map((group, code) => {
      const share = ofNiche[code] / sum(ofNiche);
      const enrichment = sevenDigits((share * everywhere) / groups.sizes[code]);
      return { niche: names[niche], group, n_cells: ofNiche[code], share: sevenDigits(share), enrichment };
    }),
  );
  const help = "The cells of each niche by group. enrichment is the group's share there over its share of all cells.";
  return {
    ...outline,
    sentence:
      count < most
        ? `The tissue falls into ${count} niches.`
        : `The tissue was cut into ${count} niches, the most that were allowed.`,
    tables: [
      tableOf("niche_composition", "Groups by niche", help, rows),
      { ...groupsTable(tissue.cellIds, (cell) => names[nicheOf[cell]]), title: "Niches of the cells" },
    ],
    figures: [
      {
        id: "niche_map",
        title: "Niches",
        caption: `Cells whose ${tissue.wide.k} nearest neighbours are a similar mix of groups share a niche. It is named after its commonest groups.`,
        spec: tissueMap(tissue, { title: "Niche", codes: nicheOf, categories: names, colors }),
      },
      {
        id: "niche_composition",
        title: "What each niche is made of",
        caption: "Each bar is a niche, with its number of cells.",
        spec: stackedShares(
          counts.map((ofNiche, niche) => [names[niche], ofNiche]),
          groups,
          "Group",
        ),
      },
    ],
    layers: [groupsLayer("niche", "Niche", names, colors)],
  };
}
