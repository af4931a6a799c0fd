/** A table of any size, a page at a time. */
import "../shared/base.css";
import "./table.css";
import type { TablePage, TableSort, Target } from "../../server/src/protocol/requests";
import { counted, formatNumber } from "../../server/src/protocol/text";
import { button } from "../shared/controls";
import { element, fill, notice } from "../shared/dom";
import { warningMark } from "../shared/gene-warning";
import { Latest, listen, request, saveView, send, startPanel } from "../shared/host";

const PAGE_ROWS = 100;

interface Position {
  offset: number;
  sort?: TableSort;
}

let shown: Extract<Target, { panel: "table" }>;
let position: Position = { offset: 0 };
let lastOffset = 0;

const status = element("span", { class: "status quiet", role: "status" });
const body = element("div", { class: "scroller" });
const pager = [
  button("First", () => go({ ...position, offset: 0 })),
  button("Previous", () => go({ ...position, offset: position.offset - PAGE_ROWS })),
  button("Next", () => go({ ...position, offset: position.offset + PAGE_ROWS })),
  button("Last", () => go({ ...position, offset: lastOffset })),
];
const saveButton = button("Save as CSV…", () =>
  send({ type: "saveTable", name: shown.title, table: shown.table, sort: position.sort }),
);
document.body.append(element("div", { class: "toolbar row" }, ...pager, status, saveButton), body);
const loading = new Latest((message) => {
  status.textContent = "";
  fill(body, notice("error", message));
});

/** Decimals are shortened for reading; the cell's tooltip and the saved file keep every digit. */
function readable(text: string | null, isNumeric: boolean): string {
  return isNumeric && text && /[.e]/.test(text) ? String(Number(Number(text).toPrecision(7))) : (text ?? "");
}

function headerCell({ name, isNumeric }: TablePage["columns"][number]): HTMLElement {
  const direction = position.sort?.column !== name ? "none" : position.sort.descending ? "descending" : "ascending";
  const control = element("button", { title: `Sort by ${name}` }, name);
  control.addEventListener("click", () =>
    go({
      offset: 0,
      sort: direction === "descending" ? undefined : { column: name, descending: direction === "ascending" },
    }),
  );
  return element("th", { class: isNumeric ? "number" : "", "aria-sort": direction }, control);
}

function go(to: Position): void {
  position = { ...to, offset: Math.max(0, to.offset) };
  saveView(position);
  status.textContent = "Reading…";
  void loading.run(async (signal) => {
    const { columns, rows, rowCount, warnings } = await request(
      "stroma/table/page",
      { table: shown.table, limit: PAGE_ROWS, ...position },
      signal,
    );
    const { offset } = position;
    lastOffset = PAGE_ROWS * Math.max(0, Math.ceil(rowCount / PAGE_ROWS) - 1);
    if (offset > lastOffset) return go({ ...position, offset: lastOffset });
    pager.forEach((control, i) => (control.disabled = offset === (i < 2 ? 0 : lastOffset)));
    status.textContent =
      rowCount === 0
        ? "No rows"
        : `${formatNumber(offset + 1)}–${formatNumber(offset + rows.length)} of ${counted(rowCount, "row")}`;
    const cell = (text: string | null, c: number, r: number): HTMLElement =>
      element(
        "td",
        { class: columns[c].isNumeric ? "number" : "", title: text ?? "" },
        readable(text, columns[c].isNumeric),
        c === warnings?.column && warningMark(warnings.byRow[r] ?? undefined, true),
      );
    const head = element("thead", {}, element("tr", {}, ...columns.map(headerCell)));
    fill(
      body,
      element(
        "table",
        {},
        head,
        element("tbody", {}, ...rows.map((row, r) => element("tr", {}, ...row.map((text, c) => cell(text, c, r))))),
      ),
    );
    body.scrollTop = 0;
  });
}

listen(
  "didChange",
  ({ changedRuns }) => shown && "run" in shown.table && changedRuns.includes(shown.table.run) && go(position),
);
startPanel<"table", Position>((target, saved) => {
  shown = target;
  go(saved ?? position);
});
