/** What the selection in hand consists of, beside the rest of the run or another selection. */
import type { SelectionGene } from "../../../server/src/protocol/selections";
import { counted, formatNumber, formatPercent } from "../../../server/src/protocol/text";
import { linkButton } from "../../shared/controls";
import { element, type Child } from "../../shared/dom";
import type { Colouring } from "../colouring";
import type { Controller } from "../controller";
import type { Summary } from "../selections";
import { swatch } from "./legend";

const LISTED_GROUPS = 10;

function table(label: string, heads: string[], rows: Child[][]): HTMLElement {
  const head = element("tr", {}, ...heads.map((text) => element("th", { title: text }, text)));
  const body = rows.map((cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell))));
  return element("table", { "aria-label": label }, head, ...body);
}

function composition(groups: Colouring, { own, other }: Summary): HTMLElement {
  const inside = groups.sizesAmong((cell) => own.isIn[cell] === 1);
  const theirs = other
    ? groups.sizesAmong((cell) => other.isIn[cell] === 1)
    : groups.sizes.map((size, code) => size - inside[code]);
  const [names, theirCount] = [groups.names, other?.count ?? own.isIn.length - own.count];
  const codes = [...names.keys()].filter((code) => inside[code] + theirs[code] > 0);
  const order = codes.sort((a, b) => inside[b] - inside[a] || theirs[b] - theirs[a]);
  const rows = order.slice(0, LISTED_GROUPS).map((code): Child[] => {
    const title = `${names[code]}: ${counted(inside[code], "cell")}`;
    const name = element(
      "span",
      { class: "toggle", title },
      swatch(groups.colorOf(code)),
      element("span", {}, names[code]),
    );
    return [name, formatPercent(inside[code] / own.count), formatPercent(theirs[code] / theirCount)];
  });
  const rest = order.slice(LISTED_GROUPS);
  const share = (sizes: number[], count: number): string =>
    formatPercent(rest.reduce((sum, code) => sum + sizes[code], 0) / count);
  if (rest.length > 0) rows.push([`${rest.length} more`, share(inside, own.count), share(theirs, theirCount)]);
  return table("Composition", [groups.layer.title, "Here", other ? "There" : "Rest"], rows);
}

function geneTable(view: Controller, title: string, genes: SelectionGene[]): Child {
  const rows = genes.map(({ gene, total, log2fc }) => {
    const factor = formatNumber(Number((2 ** Math.abs(log2fc)).toPrecision(2)));
    const show = linkButton(gene, () => view.change({ layer: `gene:${gene}` }), `Show ${gene} in the cells`);
    return [show, formatNumber(total), `${log2fc > 0 ? "×" : "÷"}${factor}`];
  });
  return rows.length > 0 && table(title, [title, "Counts", "Fold"], rows);
}

export function selectionSummary(view: Controller, summary: Summary, groups?: Colouring): Child[] {
  const { own, genes } = summary;
  const area =
    own.area === undefined
      ? ""
      : own.area < 1e5
        ? `${formatNumber(Math.round(own.area))} µm²`
        : `${formatNumber(own.area / 1e6)} mm²`;
  const size = [counted(own.count, "cell"), area, genes && counted(Math.round(genes.total), "count")];
  const sizeLine = element("div", { class: "size", role: "status" }, size.filter(Boolean).join(" · "));
  if (own.count === 0) return [sizeLine];
  const quiet = (text: string): HTMLElement => element("div", { class: "quiet" }, text);
  return [
    sizeLine,
    groups ? composition(groups, summary) : quiet("Colour the cells by clusters or types to see its composition."),
    genes && geneTable(view, "Higher here", genes.higher),
    genes && geneTable(view, "Lower here", genes.lower.slice(0, 5)),
    genes?.higher.length === 0 && genes.lower.length === 0 && quiet("No gene stands out."),
  ];
}
