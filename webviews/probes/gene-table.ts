import { typesOf, type Findings, type GenePair } from "../../server/src/protocol/probes";
import { naturalOrder } from "../../server/src/protocol/text";
import { linkButton } from "../shared/controls";
import { element, type Child } from "../shared/dom";
import { biotypeBadge, expressionCell } from "./badges";
import { admits, mentions, type Filter } from "./filter";
import { longTable } from "./long-table";

const SHOWN_PATTERNS = 4;
const ORDERS = {
  "Target gene": (a: GenePair, b: GenePair) => naturalOrder(a.target, b.target),
  Probes: (a: GenePair, b: GenePair) => a.probes - b.probes,
  "Off-target gene": (a: GenePair, b: GenePair) => naturalOrder(a.offTarget, b.offTarget),
  Biotype: (a: GenePair, b: GenePair) => naturalOrder(typesOf(a).join(), typesOf(b).join()),
};

export interface GeneSort {
  column: keyof typeof ORDERS;
  descending: boolean;
}

export interface GeneActions {
  sortBy(sort: GeneSort): void;
  showProbes(pair: GenePair): void;
  /** Absent without a run. */
  showMap?: (pair: GenePair) => void;
}

export function geneTable({ pairs }: Findings, filter: Filter, sort: GeneSort, actions: GeneActions): HTMLElement {
  const shown = pairs
    .filter(
      (pair) =>
        mentions(filter, pair.target, pair.offTarget) &&
        pair.typesBySource.some(([source, types]) => types.some((type) => admits(filter, { type, source }))),
    )
    .sort((a, b) => (sort.descending ? -1 : 1) * ORDERS[sort.column](a, b));
  const sortable = (Object.keys(ORDERS) as GeneSort["column"][]).map((column) => {
    const isCurrent = column === sort.column;
    const control = linkButton(
      column,
      () => actions.sortBy({ column, descending: isCurrent && !sort.descending }),
      `Sort by ${column}`,
    );
    return element("th", { "aria-sort": !isCurrent ? "none" : sort.descending ? "descending" : "ascending" }, control);
  });
  const hasExpression = pairs.some(({ expression }) => expression);
  const cellsOf = (pair: GenePair): Child[][] => {
    const { target, offTarget, probes, targetProbes, cigars, typesBySource, isRenamed } = pair;
    const { showMap } = actions;
    return [
      [showMap ? linkButton(target, () => showMap(pair), `Show ${target} on the tissue`) : target],
      [
        linkButton(
          `${probes} of ${targetProbes}`,
          () => actions.showProbes(pair),
          `Show the probes of ${target} that bind ${offTarget}`,
        ),
      ],
      [offTarget, isRenamed && element("div", { class: "quiet" }, "same gene id: probably renamed")],
      typesBySource.map(([source, types]) =>
        element(
          "div",
          { class: "row" },
          ...types.map(biotypeBadge),
          element("span", { class: "quiet" }, source && `by ${source}`),
        ),
      ),
      [
        element(
          "span",
          { class: "pattern", title: cigars.join("\n") },
          cigars.slice(0, SHOWN_PATTERNS).join(", "),
          cigars.length > SHOWN_PATTERNS && " …",
        ),
      ],
      ...(hasExpression ? [expressionCell(pair.expression)] : []),
    ];
  };
  const whenEmpty = pairs.length === 0 ? "No probe binds another gene at this tolerance." : "No pair fits the filter.";
  return longTable(
    [...sortable, "Match patterns", ...(hasExpression ? ["Expressed enough?"] : [])],
    shown,
    cellsOf,
    whenEmpty,
  );
}
