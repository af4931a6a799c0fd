/** Neighbourhood enrichment: which groups touch more, or less, than by chance. */
import { neighbourShares } from "../../compute/spatial/edges";
import type { Contact } from "../../compute/spatial/enrichment";
import { adjustKnownPValues } from "../../compute/statistics";
import { heatMap } from "../../figures/charts";
import { formatNumber } from "../../protocol/text";
import { falling, sevenDigits, tableOf } from "../outputs";
import { numberValues, SIGNIFICANT, spoken, type Finding } from "./finding";
import type { Groups, Linked } from "./tissue";

/** The colours end at an eightfold difference. */
const MOST_LOG2 = 3;

export function describeContacts(contacts: Contact[], { near }: Linked, { categories, codes }: Groups): Finding {
  const qValues = adjustKnownPValues(contacts.map(({ pValue }) => pValue));
  const rows = contacts.map(({ group, neighbour, observed, expected, z, pValue }, i) => ({
    ...{ group: categories[group], neighbor: categories[neighbour], observed, expected: sevenDigits(expected) },
    ...{
      ratio: sevenDigits(observed / expected),
      z: sevenDigits(z),
      p_value: sevenDigits(pValue),
      q_value: sevenDigits(qValues[i]),
    },
  }));
  const sure = (row: (typeof rows)[number], sign: number): boolean => row.q_value <= SIGNIFICANT && sign * row.z > 0;
  // Being a nearest neighbour is not mutual, so a pair counts only if both directions agree.
  const pairs = (sign: number): typeof rows =>
    rows.filter((row, i) => {
      const { group, neighbour } = contacts[i];
      return group < neighbour && sure(row, sign) && sure(rows[neighbour * categories.length + group], sign);
    });
  const [together, apart] = [pairs(1), pairs(-1)];
  const best = falling(together, ({ z }) => z).at(0);
  const tiles = rows.map(({ group, neighbor, ratio, q_value }) => ({
    row: group,
    column: neighbor,
    value: q_value <= SIGNIFICANT ? Math.max(-MOST_LOG2, Math.log2(ratio)) : 0,
  }));
  const titles = { row: "Cells of", column: "Their neighbours", value: "log₂ observed / expected" };
  return {
    summary: {
      pairsTogether: together.length,
      pairsApart: apart.length,
      groupsClumped: rows.filter((row) => row.group === row.neighbor && sure(row, 1)).length,
    },
    highlights: [["Pairs of groups that keep together", formatNumber(together.length)]],
    sentence: best
      ? `The clearest neighbours are ${spoken(best.group)} and ${spoken(best.neighbor)}, side by side ${best.ratio.toFixed(1)} times as often as by chance.`
      : "No two groups are neighbours more often than by chance.",
    tables: [
      tableOf(
        "neighborhood_enrichment",
        "Neighbourhood enrichment",
        "How often a group's cells have the other group among their neighbours, against shuffled labels.",
        rows,
      ),
    ],
    figures: [
      {
        id: "neighborhood_enrichment",
        title: "Which groups are neighbours",
        caption: `Orange pairs are neighbours more often than with shuffled labels, and blue pairs less often; 1 is twice as often. Pairs that cannot be told from chance (q > ${SIGNIFICANT}) are drawn as 0.`,
        spec: heatMap(tiles, titles, [-MOST_LOG2, MOST_LOG2]),
      },
    ],
    perCell: [
      numberValues(
        "same_group_share",
        "Share of neighbours in the cell's own group",
        neighbourShares(near, codes, (own, other) => own === other),
        3,
      ),
    ],
  };
}
