import { counted, formatNumber } from "../../server/src/protocol/text";
import { linkButton } from "../shared/controls";
import { element, fill, type Child } from "../shared/dom";

const FIRST_ROWS = 50;

/** A table that draws its first rows, and more on request. */
export function longTable<Row>(
  header: Child[],
  rows: Row[],
  cellsOf: (row: Row) => Child[][],
  whenEmpty: string,
): HTMLElement {
  if (rows.length === 0) return element("p", { class: "quiet" }, whenEmpty);
  const [body, footer] = [element("tbody"), element("p", { class: "row quiet" })];
  const extend = (): void => {
    const shown = body.childElementCount;
    for (const row of rows.slice(shown, Math.max(FIRST_ROWS, 4 * shown)))
      body.append(element("tr", {}, ...cellsOf(row).map((cell) => element("td", {}, ...cell))));
    const count = body.childElementCount;
    fill(
      footer,
      `${formatNumber(count)} of ${counted(rows.length, "row")}`,
      count < rows.length && linkButton("Show more", extend),
    );
  };
  extend();
  const head = element(
    "thead",
    {},
    element("tr", {}, ...header.map((cell) => (cell instanceof HTMLTableCellElement ? cell : element("th", {}, cell)))),
  );
  return element("div", {}, element("table", {}, head, body), footer);
}
